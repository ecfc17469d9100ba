package value

import (
	"slices"
	"strings"
	"testing"

	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

func sampleSteps() (call, deploy Step) {
	object, _ := kernel.ParseIdentity("14")
	return Call(object, Message{"pay", []sexpr.Value{Int(0), Int(5)}, []Keyword{{"memo", String("rent")}}}),
		Deploy(Chain(sexpr.Atom(recallAtom), sexpr.Atom(1)), []sexpr.Value{Int(-1)}, nil)
}

func TestStepsOfReadsWhatWasWritten(t *testing.T) {
	call, deploy := sampleSteps()
	for _, s := range []Step{call, deploy} {
		if got, list := StepsOf(s.Transaction()); len(got) != 1 || list || got[0].Message().String() != s.Message().String() {
			t.Errorf("%s came back as %v, %t", s.Message(), got, list)
		}
	}
	for _, steps := range [][]Step{{call}, {deploy}, {deploy, call, call, deploy}} {
		if got, list := StepsOf(Atomically(steps...)); len(got) != len(steps) || !list {
			t.Errorf("%d steps came back as %d, %t", len(steps), len(got), list)
		}
	}
}

// A transaction that does more than it seems to must not be shown as a plain call.
func TestStepsOfRefusesALookalike(t *testing.T) {
	call, _ := sampleSteps()
	program, _, _ := call.Transaction().Split()
	code, _ := unchain(program)
	for name, tx := range map[string]sexpr.Value{
		"a further send":  sexpr.Pair(Chain(append(code, sexpr.Atom(15), sexpr.Atom(sendAtom))...), sexpr.Value{}),
		"a built-in":      Step{target: sexpr.Atom(pairAtom), message: call.message}.Transaction(),
		"code as target":  Step{target: program, message: call.message}.Transaction(),
		"a plain message": Step{target: call.target, message: program}.Transaction(),
	} {
		if steps, _ := StepsOf(tx); steps != nil {
			t.Errorf("%s passed for %s", name, steps[0].Message())
		}
	}
}

func FuzzStepsOf(f *testing.F) {
	call, deploy := sampleSteps()
	f.Add(sexpr.Encode(call.Transaction()))
	f.Add(sexpr.Encode(Atomically(deploy, call)))
	f.Fuzz(func(t *testing.T, data []byte) {
		tx, _ := sexpr.Decode(data)
		steps, list := StepsOf(tx)
		for i, s := range steps {
			m := s.Message()
			if program, deploys := s.Program(); deploys {
				steps[i] = Deploy(program, m.Args, m.Keywords)
			} else {
				steps[i] = Call(s.Object(), m)
			}
		}
		if list && !Atomically(steps...).Equal(tx) || !list && steps != nil && !steps[0].Transaction().Equal(tx) {
			t.Errorf("%s is not what its steps say", tx)
		}
	})
}

func TestOnlyALargeBinaryFormGetsAnAllowance(t *testing.T) {
	for size := 1; size < 20_000; size += 1 + size/50 {
		long, list := String(strings.Repeat("x", size)), Chain(slices.Repeat([]sexpr.Value{Int(1 << 62)}, size/10)...)
		for _, tx := range []sexpr.Value{long, list, sexpr.Pair(long, long)} {
			if bytes := len(sexpr.Encode(tx)); Allowance(tx) > 0 != (bytes > 8<<10) {
				t.Fatalf("%d bytes get %d gas", bytes, Allowance(tx))
			}
		}
	}
}
