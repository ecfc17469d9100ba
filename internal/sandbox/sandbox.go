// Package sandbox compiles a stranger's source in a process of its own.
//
// The compiler bounds the nesting, the size and the constants of what it reads, but those bounds
// allow seconds of work and much memory, and a fault in it must not stop a replica. A child can be
// held to limits whatever it runs, and all that it took comes back when it ends. It is handed the
// files to compile, and the compiler has no way to open any other.
package sandbox

import (
	"bytes"
	"context"
	"encoding/gob"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"runtime"
	"time"

	"github.com/sendkernel/sendkernel/internal/lang"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// Command is the argument with which this program is started again, and must then call [Work].
const Command = "compile-worker"

const (
	// maxProgram is the most that a transaction can carry.
	maxProgram = 1 << 20
	// maxAnswer has room for that, and for documentation or a line as long as all the source.
	maxAnswer = 8 << 20
)

// Limits bound one compilation.
type Limits struct {
	Time   time.Duration // of a processor, so that a busy machine refuses no more than an idle one
	Memory uint64        // in bytes
}

// ErrSource is matched by the errors that the source is to blame for. One that has a place in a file
// is also a [*lang.Error].
var ErrSource = errors.New("cannot compile")

type job struct {
	Limits Limits
	Name   string
	Files  map[string]string
}

// An answer has a program, a fault or a problem.
type answer struct {
	Code    []byte
	Methods []lang.Method
	Fault   *lang.Error
	Problem string
}

// Compile compiles the named one of some files. When it returns, the child has ended.
func Compile(ctx context.Context, limits Limits, name string, files map[string]string) (*lang.Program, error) {
	a, err := ask(ctx, job{limits, name, files})
	switch {
	case err != nil:
		return nil, err
	case a.Fault != nil:
		return nil, fmt.Errorf("%w: %w", ErrSource, a.Fault)
	case a.Problem != "":
		return nil, fmt.Errorf("%w: %s", ErrSource, a.Problem)
	}
	code, err := sexpr.Decode(a.Code)
	return &lang.Program{Code: code, Methods: a.Methods}, err
}

func ask(ctx context.Context, j job) (a answer, err error) {
	var input bytes.Buffer
	if err := gob.NewEncoder(&input).Encode(j); err != nil {
		return a, err
	}
	program, err := self()
	if err != nil {
		return a, err
	}
	child := exec.CommandContext(ctx, program, Command)
	child.Stdin, child.Env = &input, []string{"GOMAXPROCS=1"} // and none of the node's variables
	output, err := child.StdoutPipe()
	if err == nil {
		err = child.Start()
	}
	if err != nil {
		return a, fmt.Errorf("starting the compiler: %w", err)
	}
	unread := gob.NewDecoder(io.LimitReader(output, maxAnswer)).Decode(&a)
	_ = child.Process.Kill() // It has answered or ended.
	ended := child.Wait()
	const crashed = 2 // Go's exit code for a panic, or a stack that outgrew its limit
	switch {
	case unread == nil:
		return a, nil
	case ctx.Err() != nil:
		return a, context.Cause(ctx)
	case child.ProcessState.ExitCode() == crashed:
		return answer{Problem: j.Name + " is more than the compiler can follow: nest it less deeply"}, nil
	}
	return a, fmt.Errorf("the compiler gave no answer: %w", errors.Join(ended, unread))
}

// self returns the path of this program. On Linux it stays the same program if its file is replaced.
func self() (string, error) {
	if runtime.GOOS == "linux" {
		return "/proc/self/exe", nil
	}
	return os.Executable()
}
