package sandbox

import (
	"encoding/gob"
	"errors"
	"fmt"
	"io"
	"runtime/debug"
	"runtime/metrics"
	"syscall"
	"testing/fstest"
	"time"

	"github.com/sendkernel/sendkernel/internal/lang"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// watchInterval is short enough that little can be allocated between two looks.
const watchInterval = 5 * time.Millisecond

// Work is the child's side of [Compile]. The process must exit when it returns, since that is what
// stops a compilation that is over its limits, even if the parent has died.
func Work(in io.Reader, out io.Writer) error {
	var j job
	if err := gob.NewDecoder(in).Decode(&j); err != nil {
		return fmt.Errorf("%s is for a node's own use: %w", Command, err)
	}
	debug.SetMemoryLimit(int64(j.Limits.Memory / 4 * 3)) // so that garbage does not count
	debug.SetMaxStack(int(j.Limits.Memory / 4))          // since a stack doubles at one stroke
	answers := make(chan answer)
	go func() { answers <- j.compile() }()
	go func() { answers <- j.watch() }()
	return gob.NewEncoder(out).Encode(<-answers)
}

func (j job) compile() answer {
	files := make(fstest.MapFS, len(j.Files))
	for name, text := range j.Files {
		files[name] = &fstest.MapFile{Data: []byte(text)}
	}
	program, err := lang.Compile(files, j.Name)
	if fault, located := errors.AsType[*lang.Error](err); located {
		return answer{Fault: fault}
	} else if err != nil {
		return answer{Problem: err.Error()}
	}
	code := sexpr.Encode(program.Code)
	if len(code) > maxProgram {
		return answer{Problem: fmt.Sprintf("the program of %s takes %d bytes, and a transaction has at most %d: "+
			"split it into several objects", j.Name, len(code), maxProgram)}
	}
	return answer{Code: code, Methods: program.Methods}
}

// watch returns once the process is over a limit.
func (j job) watch() answer {
	const advice = "simplify it, or deploy it with cluster-cli, which compiles on your own machine"
	for ; ; time.Sleep(watchInterval) {
		if memoryUsed() > j.Limits.Memory {
			return answer{Problem: fmt.Sprintf("%s needs more than %d MiB: %s", j.Name, j.Limits.Memory>>20, advice)}
		}
		if timeUsed() > j.Limits.Time {
			return answer{Problem: fmt.Sprintf("%s takes longer than %v: %s", j.Name, j.Limits.Time, advice)}
		}
	}
}

func memoryUsed() uint64 {
	samples := []metrics.Sample{{Name: "/memory/classes/total:bytes"}, {Name: "/memory/classes/heap/released:bytes"}}
	metrics.Read(samples)
	return samples[0].Value.Uint64() - samples[1].Value.Uint64()
}

func timeUsed() time.Duration {
	var usage syscall.Rusage
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &usage) // It fails only for other arguments.
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}
