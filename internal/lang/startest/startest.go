// Package startest runs tests of objects, written in Starlark, with no cluster.
//
// A test file is a script, not an object: starlark-go interprets it. The objects that it deploys
// are compiled, and run on a kernel in memory with the receipts and gas that a cluster would give.
// Each deploy or call is one transaction, and each test_ function gets a kernel of its own.
package startest

import (
	"errors"
	"fmt"
	"strings"

	"go.starlark.net/starlark"
	"go.starlark.net/syntax"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/internal/lang/source"
	"github.com/sendkernel/sendkernel/kernel"
)

const (
	// maxSteps ends a script that loops for ever, after a few seconds.
	maxSteps = 50_000_000
	// maxTransactions bounds the memory of one test, whose kernel keeps everything.
	maxTransactions = 200_000
	// maxFrames is how many of a failure's innermost callers are reported.
	maxFrames = 8
)

// A Suite is a test file that is ready to run.
type Suite struct {
	// Tests names its test_ functions, in the order of the file.
	Tests []string

	loader  *loader
	globals starlark.StringDict
}

// Load reads a test file and compiles the kinds of object that it loads.
// A fault in any of the files is a [*source.Error].
func Load(path string) (*Suite, error) {
	s := &Suite{loader: newLoader()}
	m, err := s.loader.module(path)
	if err != nil {
		return nil, err
	}
	if s.globals, err = s.loader.run(m); err != nil {
		return nil, err
	}
	for _, stmt := range m.file.Syntax.Stmts {
		if def, ok := stmt.(*syntax.DefStmt); ok && strings.HasPrefix(def.Name.Name, "test_") {
			if len(def.Params) > 0 {
				return nil, m.file.Errorf(def.Name.NamePos, "a test takes no parameters: call a function to set things up")
			}
			s.Tests = append(s.Tests, def.Name.Name)
		}
	}
	if len(s.Tests) == 0 {
		return nil, fmt.Errorf("%s has no tests: a test is a function whose name starts with test_", path)
	}
	return s, nil
}

// A Result is how one test went.
type Result struct {
	// Failure is nil if the test passed. Its text starts FILE:LINE:COLUMN:.
	Failure error
	// Printed has a line for each call of print.
	Printed []string
	// Trace is that of the transaction whose abort failed the test, if one did.
	Trace *api.TraceResponse
}

// Run runs one of the suite's tests, giving each transaction a limit of gas.
func (s *Suite) Run(test string, gas kernel.Gas) Result {
	var result Result
	w := newWorld(gas)
	thread := newThread()
	thread.SetLocal(worldKey, w)
	thread.Print = func(_ *starlark.Thread, line string) { result.Printed = append(result.Printed, line) }
	_, err := starlark.Call(thread, s.globals[test], nil, nil)
	if err == nil {
		return result
	}
	result.Failure = s.loader.locate(err)
	if abort, ok := errors.AsType[*abortError](err); ok {
		result.Trace, err = w.trace(abort.tx)
		result.Failure = errors.Join(result.Failure, err)
	}
	return result
}

func newThread() *starlark.Thread {
	thread := &starlark.Thread{Print: func(*starlark.Thread, string) {}}
	thread.SetMaxExecutionSteps(maxSteps)
	return thread
}

// locate gives an error of the interpreter its place in the source, and the calls that led there.
func (l *loader) locate(err error) error {
	failure, ok := errors.AsType[*starlark.EvalError](err)
	if located, inFile := errors.AsType[*source.Error](err); inFile {
		return located
	} else if !ok {
		return err
	}
	// The interpreter takes a missing predeclared name for its embedder's mistake.
	message := failure.Msg
	if name, ok := strings.CutPrefix(message, "internal error: predeclared variable "); ok {
		message = strings.TrimSuffix(name, " is uninitialized") + " exists only inside an object: deploy one, and call it"
	}
	var located error
	for i, frames := len(failure.CallStack)-1, 0; i >= 0 && frames < maxFrames; i-- {
		at := failure.CallStack[i].Pos
		m := l.modules[at.Filename()]
		if m == nil { // a built-in function
			continue
		}
		if frames++; located == nil {
			located = m.file.Errorf(at, "%s", message)
		} else {
			located = fmt.Errorf("%w\n%s: called from here", located, at)
		}
	}
	if located == nil {
		return err
	}
	return located
}
