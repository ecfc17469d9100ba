package emit

import (
	"slices"

	"github.com/sendkernel/sendkernel/internal/lang/ir"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// The atoms of section 5.2, and the one extra built-in that branching needs.
var (
	send, recall, fail, quote = named("SEND"), named("RECALL"), named("FAIL"), named("QUOTE")
	pairTag, pairBuiltin      = named("PAIR_TAG"), named("PAIR")
	choose                    = named("CHOOSE")
	projection                = [...]sexpr.Value{headSide: named("HEAD"), tailSide: named("TAIL")}
)

func named(name string) sexpr.Value {
	v, _ := sexpr.Named(name)
	return v
}

func atom(n int) sexpr.Value { return sexpr.Atom(uint64(n)) }

const (
	messageSlot = 1
	contextSize = 5
	noSlot      = -1
)

// A side is one half of a pair, and a path leads from a value to one of its parts.
type (
	side uint8
	path []side
)

const (
	headSide side = iota
	tailSide
)

func (p path) then(more ...side) path { return slices.Concat(p, more) }

// A place is where a frame can get a value: a slot of its stack, a part of another place, or both,
// or else a constant. Parts are fetched when first used.
type place struct {
	slot     int
	constant *sexpr.Value
	whole    *place
	side     side
	parts    [2]*place
}

func constant(v sexpr.Value) *place { return &place{slot: noSlot, constant: &v} }

func (p *place) part(s side) *place {
	if p.parts[s] == nil {
		p.parts[s] = &place{slot: noSlot, whole: p, side: s}
	}
	return p.parts[s]
}

func (p *place) follow(to path) *place {
	for _, s := range to {
		p = p.part(s)
	}
	return p
}

// origin returns the outermost place that p is a part of, and the path from there to p.
func (p *place) origin() (root *place, from path) {
	for ; p.whole != nil; p = p.whole {
		from = append(from, p.side)
	}
	slices.Reverse(from)
	return p, from
}

// A layout says where in a message each value is.
type layout []binding

type binding struct {
	value *ir.Value
	at    path
}

// chainPath leads to element i of the chain [a, [b, c]] of n.
func chainPath(i, n int) path {
	p := slices.Repeat(path{tailSide}, i)
	if i < n-1 {
		p = append(p, headSide)
	}
	return p
}

func chainLayout(values []*ir.Value) layout {
	l := make(layout, len(values))
	for i, v := range values {
		l[i] = binding{v, chainPath(i, len(values))}
	}
	return l
}

// under returns l for a message that holds the old one at a path.
func (l layout) under(at path) layout {
	moved := make(layout, len(l))
	for i, b := range l {
		moved[i] = binding{b.value, at.then(b.at...)}
	}
	return moved
}

// A frame is one program being written, and what its stack will hold.
type frame struct {
	code   []sexpr.Value
	size   int
	places map[*ir.Value]*place
}

func newFrame(message layout) *frame {
	f := &frame{size: contextSize, places: make(map[*ir.Value]*place)}
	f.bind(&place{slot: messageSlot}, message)
	return f
}

// bind records that the values of a layout are parts of whole.
func (f *frame) bind(whole *place, l layout) {
	for _, b := range l {
		p := whole.follow(b.at)
		if old := f.places[b.value]; old != nil && p.slot == noSlot {
			p.slot = old.slot
		}
		f.places[b.value] = p
	}
}

func (f *frame) place(v *ir.Value) *place {
	switch v.Op {
	case ir.Const:
		return constant(v.Const)
	case ir.Context:
		position, _ := v.Const.Uint64()
		return &place{slot: int(position)}
	case ir.Head:
		return f.place(v.Args[0]).part(headSide)
	case ir.Tail:
		return f.place(v.Args[0]).part(tailSide)
	}
	return f.places[v]
}

func (f *frame) placeAll(values []*ir.Value) []*place {
	places := make([]*place, len(values))
	for i, v := range values {
		places[i] = f.place(v)
	}
	return places
}

// fetch gives a slot to a place that is a part of another.
func (f *frame) fetch(p *place) {
	if p.slot == noSlot && p.constant == nil {
		p.slot = f.send(constant(projection[p.side]), p.whole).slot
	}
}

func (f *frame) instruction(parts ...sexpr.Value) *place {
	f.code = append(f.code, parts...)
	f.size++
	return &place{slot: f.size - 1}
}

// push copies a fetched place to the top of the stack.
func (f *frame) push(p *place) *place {
	if p.constant == nil {
		return f.instruction(recall, atom(p.slot))
	}
	// The atoms from 2 to 7 would be read as an instruction, or make the program a special pair.
	if n, ok := p.constant.Uint64(); ok && 2 <= n && n <= 7 {
		return f.instruction(quote, *p.constant)
	}
	return f.instruction(*p.constant)
}

// raise makes sure that the last instruction has put p at the top of the stack.
func (f *frame) raise(p *place) {
	if f.fetch(p); p.slot != f.size-1 || len(f.code) == 0 {
		f.push(p)
	}
}

func (f *frame) send(target, message *place) *place {
	f.fetch(target)
	if f.fetch(message); message.slot != f.size-2 || target.slot != f.size-1 {
		f.raise(message)
		f.push(target)
	}
	return f.instruction(send)
}

// pair builds [head, tail]: for nothing if they came from such a pair, with one send if the head is
// a constant, and otherwise with two, as PAIR first makes a closure.
func (f *frame) pair(head, tail *place) *place {
	switch {
	case head.whole != nil && head.whole == tail.whole && head.side == headSide && tail.side == tailSide:
		return head.whole
	case head.constant != nil && tail.constant != nil:
		return constant(sexpr.Pair(*head.constant, *tail.constant))
	case head.constant != nil:
		return f.send(constant(sexpr.Pair(pairTag, *head.constant)), tail)
	}
	return f.send(f.send(constant(pairBuiltin), head), tail)
}

// chain builds [a, [b, c]], or the atom 0 from no places.
func (f *frame) chain(places ...*place) *place {
	if len(places) == 0 {
		return constant(atom(0))
	}
	whole := places[len(places)-1]
	for _, p := range slices.Backward(places[:len(places)-1]) {
		whole = f.pair(p, whole)
	}
	return whole
}

// pack builds a message from which another frame can get the values. Those that are already parts of
// one pair travel in that pair, so a branch that needs only its function's parameters builds nothing.
func (f *frame) pack(values []*ir.Value) (*place, layout) {
	var roots []*place
	var common []path // for each root, the path to the smallest part that has all its values
	for _, v := range values {
		root, at := f.places[v].origin()
		if i := slices.Index(roots, root); i >= 0 {
			common[i] = commonPrefix(common[i], at)
		} else {
			roots, common = append(roots, root), append(common, at)
		}
	}
	l := make(layout, len(values))
	for n, v := range values {
		root, at := f.places[v].origin()
		i := slices.Index(roots, root)
		l[n] = binding{v, chainPath(i, len(roots)).then(at[len(common[i]):]...)}
	}
	for i, root := range roots {
		roots[i] = root.follow(common[i])
	}
	return f.chain(roots...), l
}

func commonPrefix(p, q path) path {
	n := 0
	for n < min(len(p), len(q)) && p[n] == q[n] {
		n++
	}
	return p[:n]
}

// choice gives yes if test is an atom, and otherwise no.
func (f *frame) choice(test *place, yes, no sexpr.Value) *place {
	return f.send(f.send(constant(choose), test), constant(sexpr.Pair(yes, no)))
}

// finish ends the program with an atom: 0 to return the top of the stack, or FAIL.
func (f *frame) finish(last sexpr.Value) sexpr.Value {
	if len(f.code) == 0 {
		return choose // any target that takes every message will do, and a built-in is the cheapest
	}
	return sexpr.Chain(append(f.code, last)...)
}
