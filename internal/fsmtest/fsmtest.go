// Package fsmtest makes logs and transactions for testing what lies between
// raft and the kernel.
package fsmtest

import (
	"fmt"
	"math/rand/v2"
	"os"
	"strings"
	"testing"

	"github.com/hashicorp/raft"

	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// Must returns v, and panics on an error.
func Must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// Check ends the test on an error.
func Check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Value parses the text form.
func Value(format string, args ...any) sexpr.Value {
	return Must(sexpr.Parse(fmt.Sprintf(format, args...)))
}

// Create returns a transaction that creates an object that runs each of its
// messages as a program.
func Create() sexpr.Value { return Value("[[? 1 KERNEL * 0] [0 ? 1 * 0]]") }

// Send returns a transaction that sends a message to an object.
func Send(object int, message sexpr.Value) sexpr.Value {
	return sexpr.Pair(Value("[? 1 %d * 0]", object), message)
}

// Emit returns a transaction that sends each message on a route.
func Emit(route string, messages ...int) sexpr.Value {
	var code strings.Builder
	for _, message := range messages {
		fmt.Fprintf(&code, "! %d ! [7 %v] * ", message, sexpr.BytesAtom([]byte("\x01"+route)))
	}
	return Value("[[%s 0] 0]", &code)
}

// Objects is how many objects a Workload uses. Their identities start at 14.
const Objects = 5

// Workload returns n transactions that between them create objects, write
// checkpoints and long runs of entries, read old entries and the time, store
// references to old cells, emit externals and abort.
func Workload(seed uint64, n int) []sexpr.Value {
	random := rand.New(rand.NewPCG(seed, 0))
	object := func() int { return 14 + random.IntN(Objects) }
	messages := []func(i int) sexpr.Value{
		func(i int) sexpr.Value { return Value("[! %d 0]", i) },
		func(i int) sexpr.Value { return Value("[! %d%040d 0]", i, i) },
		func(i int) sexpr.Value { return Value("[! [CHECKPOINT ! %d 0] ? 2 * 0]", i) },
		func(i int) sexpr.Value { return Value("[0 NOW * ! [7 %d] * ? 1 ! [7 1 2] * 0]", i) },
		func(int) sexpr.Value { return Value("[? 3 HEAD * %d * 0]", object()) },
		func(int) sexpr.Value { return Value("[? 3 TAIL * TAIL * HEAD * 0]") },
		func(int) sexpr.Value { return Value("[? 3 LENGTH * 0]") },
		func(int) sexpr.Value { return Value("[! [! 0 0] %d * FAIL]", object()) },
		func(int) sexpr.Value { return Value("[0 999999 * 0]") },
		func(int) sexpr.Value { return Value("[%s 0]", strings.Repeat("! [! 1 0] ? 2 * ", random.IntN(80)+1)) },
	}
	var txs []sexpr.Value
	for i := range n {
		if i < Objects {
			txs = append(txs, Create())
		} else {
			txs = append(txs, Send(object(), messages[random.IntN(len(messages))](i)))
		}
	}
	return txs
}

// Describe returns all that a user can see of a receipt.
func Describe(r kernel.Receipt) string {
	var b strings.Builder
	fmt.Fprintf(&b, "%v %q %q gas %d result %v", r.Reason, r.Message, r.Source, r.Gas, r.Result)
	for _, e := range r.Entries {
		fmt.Fprintf(&b, "\n%v[%d] from %v: %v checkpoint %t", e.Object, e.Position, e.Caller, e.Message, e.Checkpoint)
	}
	for _, x := range r.Externals {
		fmt.Fprintf(&b, "\n%v to %v: %v", x.Sender, x.Target, x.Message)
	}
	return b.String()
}

// A Log is a Raft log in memory.
type Log struct{ *raft.InmemStore }

// NewLog returns a log that holds a configuration of one voter, n1.
func NewLog() Log {
	l := Log{raft.NewInmemStore()}
	l.Add(raft.LogConfiguration, raft.EncodeConfiguration(raft.Configuration{Servers: []raft.Server{{ID: "n1", Address: "n1"}}}))
	return l
}

// Last returns the index of the last entry.
func (l Log) Last() uint64 { return Must(l.LastIndex()) }

// Add appends an entry in term 1.
func (l Log) Add(kind raft.LogType, data []byte) *raft.Log {
	entry := &raft.Log{Index: l.Last() + 1, Term: 1, Type: kind, Data: data}
	return Must(entry, l.StoreLog(entry))
}

// FlipByte damages a file in place, and so all of its hard links too.
func FlipByte(t testing.TB, path string, offset int64) {
	t.Helper()
	f := Must(os.OpenFile(path, os.O_RDWR, 0))
	b := make([]byte, 1)
	Must(f.ReadAt(b, offset))
	b[0] ^= 0x40
	Must(f.WriteAt(b, offset))
	Check(t, f.Close())
}
