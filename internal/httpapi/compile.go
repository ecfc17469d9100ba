package httpapi

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"maps"
	"net/http"
	"path"
	"time"

	"github.com/sendkernel/sendkernel/internal/jsonform"
	"github.com/sendkernel/sendkernel/internal/lang"
	"github.com/sendkernel/sendkernel/internal/quota"
	"github.com/sendkernel/sendkernel/internal/sandbox"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

const (
	// At most maxCompilers run at once, and one for each principal. Others wait for up to compilerPatience.
	maxCompilers     = 2
	compilerPatience = 5 * time.Second
	// maxPrograms bounds the compilations of one request.
	maxPrograms = 8
	maxFileName = 255
	// maxFaultText bounds a message of the compiler's, which may quote any of the source.
	maxFaultText = 1000

	defaultFile = "main.star"
)

var compileLimits = sandbox.Limits{Time: 5 * time.Second, Memory: 256 << 20}

// A workspace is the files that one request brought, and the programs made of them so far.
type workspace struct {
	*exchange
	files    map[string]string
	programs map[string]*lang.Program
}

func (x *exchange) workspace(files map[string]string) (*workspace, error) {
	w := &workspace{x, make(map[string]string), make(map[string]*lang.Program)}
	for name := range files {
		if err := checkFileName(name); err != nil {
			return nil, err
		}
	}
	maps.Copy(w.files, files)
	return w, nil
}

func checkFileName(name string) error {
	if !fs.ValidPath(name) || path.Ext(name) != ".star" || len(name) > maxFileName {
		return refuse(invalid, "%.100q is not a file's name: give a relative path that ends in .star, of at most %d bytes, such as lib/math.star", name, maxFileName)
	}
	return nil
}

// programOf compiles the file that a step names or brings.
func (w *workspace) programOf(s step) (*lang.Program, error) {
	name := cmp.Or(s.File, defaultFile)
	if s.Source != nil {
		if known, ok := w.files[name]; ok && known != *s.Source {
			return nil, refuse(invalid, "there are two sources for %.100q: give each its own name, as file", name)
		}
		w.files[name] = *s.Source
	}
	return w.compile(name)
}

func (w *workspace) code(name string) (sexpr.Value, error) {
	program, err := w.compile(name)
	if err != nil {
		return sexpr.Value{}, err
	}
	return program.Code, nil
}

func (w *workspace) compile(name string) (*lang.Program, error) {
	if program := w.programs[name]; program != nil {
		return program, nil
	}
	if err := checkFileName(name); err != nil {
		return nil, err
	}
	if _, ok := w.files[name]; !ok {
		return nil, refuse(invalid, "the request has no file %q: send it as source or among files, since a node reads none of its own", name)
	}
	if len(w.programs) == maxPrograms {
		return nil, refuse(tooLarge, "one request may compile at most %d programs", maxPrograms)
	}
	done, err := w.takeCompiler()
	if err != nil {
		return nil, err
	}
	defer done()
	program, err := sandbox.Compile(w.ctx, compileLimits, name, w.files)
	if errors.Is(err, sandbox.ErrSource) {
		return nil, problemOfSource(err)
	} else if err != nil {
		return nil, problemOf(err)
	}
	w.programs[name] = program
	return program, nil
}

// takeCompiler waits for a turn, and charges the caller for as long as it lasts. A debt refuses only a
// request's first program: one that had to pay for each before the next could never finish.
func (w *workspace) takeCompiler() (done func(), err error) {
	waiting, cancel := context.WithTimeout(w.ctx, compilerPatience)
	defer cancel()
	yield, err := w.compilers.wait(waiting)
	if err != nil {
		return nil, refuse(overloaded, "this node is busy compiling; try again shortly")
	}
	meter, began := w.Node.CompileMeter(w.ctx), time.Now()
	if exceeded := meter.Room(quota.Cost{}); exceeded != nil && len(w.programs) == 0 {
		yield()
		return nil, &problem{Code: overloaded, Message: "for compiling, " + exceeded.Error(), RetryAfterMS: exceeded.RetryAfter.Milliseconds()}
	}
	return func() { meter.Spend(began); yield() }, nil
}

func problemOfSource(err error) *problem {
	fault, located := errors.AsType[*lang.Error](err)
	if !located {
		return refuse(compileError, "%.*s", maxFaultText, err)
	}
	p := refuse(compileError, "%s:%d:%d: %.*s", fault.File, fault.Line, fault.Column, maxFaultText, fault.Message)
	p.File, p.Line, p.Column = fault.File, fault.Line, fault.Column
	return p
}

// source returns the step that a request with source describes, and the files that it may use.
func (x *exchange) source() (*workspace, step, error) {
	s, err := x.sourceBody()
	if err == nil && !s.deploys() {
		err = refuse(invalid, "the body must have source, or a file among files, and no object or method: it is like %s", sourceExample)
	}
	if err != nil {
		return nil, step{}, err
	}
	w, err := x.workspace(s.Files)
	return w, s.step, err
}

func serveCompile(x *exchange) error {
	w, s, err := x.source()
	if err != nil {
		return err
	}
	program, err := w.programOf(s)
	if err != nil {
		return err
	}
	return x.reply(http.StatusOK, func(p *jsonform.Printer) (any, error) { return p.Program(program), nil })
}
