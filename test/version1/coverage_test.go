package version1_test

import (
	"strings"
	"testing"

	"github.com/hashicorp/raft"

	"github.com/sendkernel/sendkernel/fsm"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// coverage is what the fixtures hold. It is the [kernel.Tracer] of their transactions.
type coverage struct {
	kinds    map[fsm.Kind]bool
	reasons  map[kernel.Reason]bool
	cases    map[kernel.Case]bool
	builtins map[uint64]bool // those that answered, or that vetoed
	last     uint64          // the built-in that was sent to last, if it has yet to answer
}

func (c *coverage) Step(kernel.Step) {}

func (c *coverage) Send(s kernel.Send) {
	if c.cases[s.Case], c.last = true, 0; s.Case == kernel.CaseBuiltin {
		c.last, _ = s.Target.Uint64()
	}
}

func (c *coverage) Return(kernel.Lazy, kernel.Gas) { c.builtins[c.last] = true }

func (c *coverage) add(n node) {
	for index := kernel.Index(1); index <= n.Index(); index++ {
		record := must(n.Record(index))
		if c.kinds[record.Kind] = true; record.Kind != fsm.KindTransaction {
			continue
		}
		check(n.t, n.Trace(record, c))
		if c.reasons[record.Receipt.Reason] = true; record.Receipt.Reason == kernel.Veto {
			c.builtins[c.last] = true
		}
	}
	for entry, err := range n.log.Entries(1, n.log.Committed()) { // Two kinds take no index.
		if check(n.t, err); entry.Type != raft.LogCommand {
			continue
		}
		for _, command := range must(fsm.DecodeEntry(entry.Data)).Commands {
			switch command.(type) {
			case fsm.Handover:
				c.kinds[fsm.KindHandover] = true
			case fsm.Delivered:
				c.kinds[fsm.KindDelivered] = true
			}
		}
	}
}

// Whoever adds a kind of anything must pin it too, in a fixture of its own.
func TestEveryKindOfCommandBuiltinAndAbortIsPinned(t *testing.T) {
	t.Parallel()
	c := &coverage{map[fsm.Kind]bool{}, map[kernel.Reason]bool{}, map[kernel.Case]bool{}, map[uint64]bool{}, 0}
	for _, f := range []fixture{open, secured} {
		c.add(openNode(t, f.unpack(t, t.TempDir())).catchUp())
	}
	for n := range 256 {
		if kind := fsm.Kind(n); !c.kinds[kind] && !strings.HasPrefix(kind.String(), "kind ") {
			t.Errorf("no command is %q", kind)
		}
		if reason := kernel.Reason(n); !c.reasons[reason] && reason.String() != kernel.Reason(255).String() {
			t.Errorf("no transaction comes to %q", reason)
		}
	}
	for send := range kernel.CaseInvalid + 1 {
		if !c.cases[send] {
			t.Errorf("no send is %q", send)
		}
	}
	for _, atoms := range [][2]uint64{{8, 14}, {5_000_000_000, 5_000_001_000}} { // the paper's, and the extra ones
		for atom := atoms[0]; atom < atoms[1]; atom++ {
			if name, ok := sexpr.NameOf(sexpr.Atom(atom)); ok && !c.builtins[atom] {
				t.Errorf("nothing uses %s", name)
			}
		}
	}
}
