package kernel_test

import (
	"math/big"
	"slices"
	"strings"

	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// This file is sections 3 and 5 of the paper, transcribed as plainly as Go allows: values are
// trees, K is a list, and run and send call each other. It is slow, and shares no code with the
// kernel. Beyond the paper it names the reason for each ⊥, and defines NOW and CHECKPOINT.

// A term is an atom n, or else the pair [head, tail].
type term struct {
	n          *big.Int
	head, tail *term
	leaves     int
}

func natural(n int64) *term { return &term{n: big.NewInt(n), leaves: 1} }

func cons(head, tail *term) *term {
	if head.leaves+tail.leaves > maxLeaves {
		panic(givenUp{})
	}
	return &term{head: head, tail: tail, leaves: head.leaves + tail.leaves}
}

func (t *term) atom() bool      { return t.n != nil }
func (t *term) is(n int64) bool { return t.atom() && t.n.IsInt64() && t.n.Int64() == n }

func (t *term) equals(u *term) bool {
	if t.atom() || u.atom() {
		return t.atom() && u.atom() && t.n.Cmp(u.n) == 0
	}
	return t.head.equals(u.head) && t.tail.equals(u.tail)
}

// A triple is an entry (object, caller, message), or an external send (sender, target, message).
type triple [3]*term

// A paper is K, with the Δ and Ξ of the transaction that is running.
type paper struct {
	k, delta, xi []triple
	time         kernel.Time
	steps        int
}

// The paper assumes that programs end and values fit. The transcription gives up where they may not.
const maxSteps, maxLeaves = 20_000, 2_000

type givenUp struct{}

const nowAtom, checkpointAtom = 5_000_000_000, 5_000_000_002

// bottom is ⊥, which nothing but execute catches.
func bottom(why kernel.Reason) *term { panic(why) }

// log is log(n, K ++ Δ).
func (p *paper) log(n *term) (log []triple) {
	for _, entries := range [][]triple{p.k, p.delta} {
		for _, e := range entries {
			if e[0].equals(n) {
				log = append(log, e)
			}
		}
	}
	return log
}

func (p *paper) exists(n *term) bool {
	return n.atom() && !n.is(0) && slices.ContainsFunc(p.log(natural(0)), func(e triple) bool { return e[2].equals(n) })
}

func encode(log []triple) *term {
	if len(log) == 0 {
		return natural(0)
	}
	return cons(cons(log[0][1], log[0][2]), encode(log[1:]))
}

func (p *paper) builtin(n, m *term) *term {
	switch {
	case n.is(8) && !m.atom():
		return m.head
	case n.is(9) && !m.atom():
		return m.tail
	case n.is(10):
		return cons(natural(6), m)
	case n.is(11) && !m.atom() && m.head.equals(m.tail):
		return natural(0)
	case n.is(11) && !m.atom():
		return m
	case n.is(12) && !m.atom() && !m.tail.atom() && !m.tail.tail.atom():
		if m.head.atom() {
			return m.tail.head
		}
		return m.tail.tail.head
	case n.is(13) && m.atom():
		return &term{n: new(big.Int).Add(m.n, big.NewInt(1)), leaves: 1}
	case n.is(nowAtom):
		return natural(int64(p.time))
	case n.is(checkpointAtom) && !m.atom():
		return latestCheckpoint(m.head, m.tail)
	}
	return bottom(kernel.BadOperand)
}

func latestCheckpoint(who, list *term) *term {
	latest := natural(0)
	for at := int64(0); !list.atom(); at, list = at+1, list.tail {
		if e := list.head; !e.atom() && e.head.equals(who) && !e.tail.atom() && e.tail.head.is(checkpointAtom) {
			latest = cons(natural(at), e.tail.tail)
		}
	}
	return latest
}

func (p *paper) send(t, m, s, l, c *term) *term {
	switch {
	case slices.ContainsFunc([]int64{8, 9, 10, 11, 12, 13, nowAtom, checkpointAtom}, t.is):
		return p.builtin(t, m)
	case t.is(0):
		id := natural(14 + int64(len(p.log(natural(0)))))
		p.delta = append(p.delta, triple{natural(0), s, id}, triple{id, s, m})
		return id
	case p.exists(t):
		log := p.log(t)
		program := log[0][2]
		v := p.run([]*term{program, m, t, encode(log), s}, program)
		p.delta = append(p.delta, triple{t, s, m})
		return v
	case !t.atom() && t.head.is(6):
		return cons(t.tail, m)
	case !t.atom() && t.head.is(7):
		p.xi = append(p.xi, triple{s, t, m})
		return natural(1)
	case !t.atom():
		return p.run([]*term{t, m, s, l, c}, t)
	}
	return bottom(kernel.UnknownObject)
}

func (p *paper) run(stack []*term, i *term) *term {
	if p.steps++; p.steps > maxSteps {
		panic(givenUp{})
	}
	top := len(stack) - 1
	switch {
	case i.is(4):
		return bottom(kernel.Veto)
	case i.atom():
		return stack[top]
	case i.head.is(2):
		return p.run(append(stack, p.send(stack[top], stack[top-1], stack[2], stack[3], stack[4])), i.tail)
	case i.head.is(3) && !i.tail.atom() && i.tail.head.atom() && i.tail.head.n.Cmp(big.NewInt(int64(top))) <= 0:
		return p.run(append(stack, stack[i.tail.head.n.Int64()]), i.tail.tail)
	case i.head.is(5) && !i.tail.atom():
		return p.run(append(stack, i.tail.head), i.tail.tail)
	case i.head.is(3), i.head.is(5):
		return bottom(kernel.BadInstruction)
	}
	return p.run(append(stack, i.head), i.tail)
}

// execute runs and commits a transaction, or else gives up and changes nothing.
func (p *paper) execute(tx sexpr.Value) (o outcome, finished bool) {
	defer func() {
		switch cause := recover().(type) {
		case nil, givenUp:
		case kernel.Reason:
			o, finished = outcome{Reason: cause}, true
		default:
			panic(cause)
		}
	}()
	p.delta, p.xi, p.steps = nil, nil, 0
	body := termOf(tx)
	v := p.run([]*term{body.head, body.tail, natural(1), encode(nil), natural(1)}, body.head)
	p.k = append(p.k, p.delta...)
	return outcome{Result: v.String(), Entries: texts(p.delta), Externals: texts(p.xi)}, true
}

func termOf(v sexpr.Value) *term {
	if head, tail, ok := v.Split(); ok {
		return cons(termOf(head), termOf(tail))
	}
	n, _ := v.Big()
	return &term{n: n, leaves: 1}
}

func (t *term) String() string {
	var b strings.Builder
	t.print(&b)
	return b.String()
}

func (t *term) print(b *strings.Builder) {
	if t.atom() {
		b.WriteString(t.n.String())
		return
	}
	b.WriteString("[")
	t.head.print(b)
	b.WriteString(", ")
	t.tail.print(b)
	b.WriteString("]")
}

func texts(triples []triple) (all [][3]string) {
	for _, t := range triples {
		all = append(all, [3]string{t[0].String(), t[1].String(), t[2].String()})
	}
	return all
}
