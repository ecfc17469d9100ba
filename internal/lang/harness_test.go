package lang_test

import (
	"cmp"
	"fmt"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/sendkernel/sendkernel/internal/lang"
	"github.com/sendkernel/sendkernel/internal/lang/value"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// compileText compiles main.star. A line "-- name --" in the text starts another file.
func compileText(text string) (*lang.Program, error) {
	files, name := fstest.MapFS{"main.star": {}}, "main.star"
	for line := range strings.Lines(text) {
		if header, ok := strings.CutPrefix(line, "-- "); ok {
			name = strings.TrimSuffix(header, " --\n")
			files[name] = new(fstest.MapFile)
		} else {
			files[name].Data = append(files[name].Data, line...)
		}
	}
	return lang.Compile(files, "main.star")
}

func compile(t testing.TB, text string) sexpr.Value {
	t.Helper()
	p, err := compileText(text)
	if err != nil {
		t.Fatal(err)
	}
	return p.Code
}

func kind(t testing.TB, text string) sexpr.Value { return value.Code(compile(t, text)) }

// A ledger is a kernel in memory, whose transactions fail the test if they cannot be run.
type ledger struct {
	kernel.Memory
	t testing.TB
}

func newLedger(t testing.TB) *ledger { return &ledger{t: t} }

func (l *ledger) execute(tx sexpr.Value) kernel.Receipt {
	l.t.Helper()
	const quick = 5_000_000 // gas that is soon interpreted
	interpreter := l.Memory
	interpreter.Gas, interpreter.Tracer = quick, silent{}
	want, _ := interpreter.Query(tx)
	receipt, err := l.Execute(tx)
	if err != nil {
		l.t.Fatal(err)
	}
	if want.Gas < min(quick, cmp.Or(l.Gas, quick)) && (receipt.Gas != want.Gas || outcome(receipt) != outcome(want)) {
		l.t.Errorf("got %s for %d gas, and interpreted %s for %d", outcome(receipt), receipt.Gas, outcome(want), want.Gas)
	}
	return receipt
}

// silent is a tracer, so that the kernel interprets what it would otherwise translate.
type silent struct{}

func (silent) Step(kernel.Step)               {}
func (silent) Send(kernel.Send)               {}
func (silent) Return(kernel.Lazy, kernel.Gas) {}

// values turns integers, strings, identities and ready values into arguments.
func values(args []any) []sexpr.Value {
	converted := make([]sexpr.Value, len(args))
	for i, arg := range args {
		switch arg := arg.(type) {
		case int:
			converted[i] = value.Int(int64(arg))
		case string:
			converted[i] = value.String(arg)
		case kernel.Identity:
			converted[i] = arg.Value()
		default:
			converted[i] = arg.(sexpr.Value)
		}
	}
	return converted
}

func (l *ledger) identity(receipt kernel.Receipt) kernel.Identity {
	l.t.Helper()
	id, ok := kernel.IdentityOf(receipt.Result)
	if !ok || receipt.Reason != kernel.Committed {
		l.t.Fatalf("expected an identity, got %s", outcome(receipt))
	}
	return id
}

func (l *ledger) deploy(text string, args ...any) kernel.Identity {
	l.t.Helper()
	return l.identity(l.execute(value.Deploy(compile(l.t, text), values(args), nil).Transaction()))
}

func (l *ledger) call(object kernel.Identity, method string, args ...any) kernel.Receipt {
	l.t.Helper()
	return l.execute(value.Call(object, value.Message{Method: method, Args: values(args)}).Transaction())
}

// outcome shows a receipt's result as source, or why it aborted.
func outcome(r kernel.Receipt) string {
	if r.Reason != kernel.Committed {
		return fmt.Sprintf("%s: %s (%s)", r.Reason, r.Message, r.Source)
	}
	n, err := value.Decode(r.Result)
	if err != nil {
		return fmt.Sprintf("%v: %.200s", err, r.Result)
	}
	return n.String()
}

func (l *ledger) returns(want string, r kernel.Receipt) {
	l.t.Helper()
	if got := outcome(r); got != want {
		l.t.Errorf("got %s, want %s", got, want)
	}
}

func (l *ledger) vetoes(want string, r kernel.Receipt) {
	l.t.Helper()
	if got := outcome(r); r.Reason != kernel.Veto || !strings.Contains(got, want) {
		l.t.Errorf("got %s, want a veto with %q", got, want)
	}
}

func checkpoints(r kernel.Receipt) (n int) {
	for _, e := range r.Entries {
		if e.Checkpoint {
			n++
		}
	}
	return n
}
