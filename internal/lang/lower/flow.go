package lower

import (
	"maps"
	"slices"

	"go.starlark.net/syntax"

	"github.com/sendkernel/sendkernel/internal/lang/ir"
)

// A junction is a point where paths meet. It becomes a label, with a parameter for each variable on
// which they differ.
type junction struct {
	label    *ir.Label
	arrivals []arrival
}

// An arrival is one path's jump to a junction.
type arrival struct {
	exit *ir.Exit
	state
	result *ir.Value
}

func (s state) clone() state { return state{slices.Clone(s.vars), s.facts} }

func (b *builder) valueIn(s state, slot int) *ir.Value {
	if slot < len(s.vars) && s.vars[slot] != nil {
		return s.vars[slot]
	}
	return b.marker(tagUnbound)
}

func same(v, w *ir.Value) bool {
	return v == w || v.Op == ir.Const && w.Op == ir.Const && v.Const.Equal(w.Const)
}

// end ends the path, unless it has ended.
func (b *builder) end(exit *ir.Exit) {
	if b.block != nil {
		b.block.Exit, exit.From, b.block = exit, b.block, nil
	}
}

// jump ends the path at a junction.
func (b *builder) jump(to *junction, result *ir.Value) {
	if b.block != nil {
		exit := &ir.Exit{Way: ir.Jump, Label: to.label}
		to.arrivals = append(to.arrivals, arrival{exit, b.clone(), result})
		b.end(exit)
	}
}

// branch follows the path for True and then that for False. Each must end.
func (b *builder) branch(boolean *ir.Value, then, otherwise func()) {
	test, inverted := b.test(boolean)
	if inverted {
		then, otherwise = otherwise, then
	}
	switch {
	case b.block == nil:
	case test.Op == ir.Const && test.Const.IsAtom():
		then()
	case test.Op == ir.Const:
		otherwise()
	default:
		exit := &ir.Exit{Way: ir.If, Args: []*ir.Value{test}, Then: new(ir.Block), Else: new(ir.Block)}
		b.end(exit)
		before, meaning := b.state, b.tests[test]
		follow := func(block *ir.Block, t types, path func()) {
			if b.block, b.state = block, before.clone(); meaning.value != nil {
				b.assume(meaning.value, t)
			}
			path()
		}
		follow(exit.Then, meaning.types, then)
		follow(exit.Else, ^meaning.types, otherwise)
	}
}

// choose returns what then or otherwise gives, as the bool is True or False.
func (b *builder) choose(boolean *ir.Value, then, otherwise func() *ir.Value) *ir.Value {
	return b.join(func(end *junction) {
		b.branch(boolean, func() { b.jump(end, then()) }, func() { b.jump(end, otherwise()) })
	})
}

// openJunction starts a junction, which stays open while body runs.
func (b *builder) openJunction(body func(*junction)) *junction {
	j := &junction{label: &ir.Label{Env: b.value(ir.Env)}}
	j.label.Env.Label = j.label
	b.open = append(b.open, j)
	body(j)
	b.open = b.open[:len(b.open)-1]
	return j
}

// arrivals counts the jumps so far to each open junction.
func (b *builder) arrivals() []int {
	counts := make([]int, len(b.open))
	for i, j := range b.open {
		counts[i] = len(j.arrivals)
	}
	return counts
}

// join runs body, which must end every path, and goes on from those that jump to the junction.
// It returns the result that they bring.
func (b *builder) join(body func(end *junction)) *ir.Value {
	if b.block == nil {
		return b.none()
	}
	block, from, firstID, outer := b.block, len(b.block.Values), b.values, b.arrivals()
	j := b.openJunction(body)
	if len(j.arrivals) == 0 {
		return b.none()
	}
	// A lone path just goes on, unless the others all abort: then a join keeps the stack in reach.
	if a := j.arrivals[0]; len(j.arrivals) == 1 && (a.exit.From == block || !slices.Equal(outer, b.arrivals())) {
		b.block, b.state = a.exit.From, a.state
		return a.result
	}
	inside := &ir.Block{Values: slices.Clone(block.Values[from:]), Exit: block.Exit}
	inside.Exit.From, block.Values, b.block = inside, block.Values[:from], block
	join := b.add(ir.Join)
	join.Label, join.Body = j.label, inside
	return b.merge(j, firstID)
}

// merge sets the state to what holds on every arrival. Values made after firstID are out of reach
// here, so they come as arguments too.
func (b *builder) merge(j *junction, firstID int) *ir.Value {
	column := func(of func(arrival) *ir.Value) *ir.Value {
		first := of(j.arrivals[0])
		differs := func(a arrival) bool { return !same(of(a), first) }
		if (first.Everywhere() || first.Base().ID <= firstID) && !slices.ContainsFunc(j.arrivals, differs) {
			return first
		}
		var t types
		for _, a := range j.arrivals {
			a.exit.Args, t = append(a.exit.Args, of(a)), t|b.typeGiven(a.facts, of(a))
		}
		return b.param(j.label, t)
	}
	slots := 0
	for _, a := range j.arrivals {
		slots = max(slots, len(a.vars))
	}
	b.state = state{make([]*ir.Value, slots), b.commonFacts(j.arrivals)}
	for slot := range b.vars {
		b.vars[slot] = column(func(a arrival) *ir.Value { return b.valueIn(a.state, slot) })
	}
	return column(func(a arrival) *ir.Value { return a.result })
}

func (b *builder) param(label *ir.Label, t types) *ir.Value {
	p := b.typed(b.value(ir.Param), t)
	label.Params = append(label.Params, p)
	return p
}

func (b *builder) commonFacts(arrivals []arrival) *fact {
	shared := arrivals[0].facts
	for _, a := range arrivals {
		shared = shared.shared(a.facts)
	}
	common := shared
	for f := arrivals[0].facts; f != shared; f = f.older {
		var t types
		for _, a := range arrivals {
			t |= b.typeGiven(a.facts, f.value)
		}
		if t != b.typeGiven(common, f.value) {
			common = common.with(f.value, t)
		}
	}
	return common
}

// A loopShape is what has been learnt about a loop. It only grows.
type loopShape struct {
	carried map[int]types // the variables that a pass may change
	writes  bool          // a pass may change the world
}

// loop writes a loop whose body ends every path: at next to repeat, or at done. If the loop iterates
// over something, that is locked against change meanwhile.
//
// It assumes that the body changes nothing, and writes it again for as long as that proves wrong.
// What it learns is kept, so that nested loops do not multiply the work.
func (b *builder) loop(node syntax.Node, over *ir.Value, body func(next, done *junction)) {
	if b.block == nil {
		return
	}
	shape := b.loops[node]
	if shape == nil {
		shape = &loopShape{carried: make(map[int]types)}
		b.loops[node] = shape
	}
	for undo := b.mark(); !b.tryLoop(shape, over, body); {
		undo()
	}
}

// mark returns a function that forgets everything written from now on.
func (b *builder) mark() (undo func()) {
	block, values, before, arrivals, faults := b.block, len(b.block.Values), b.clone(), b.arrivals(), len(b.faults)
	return func() {
		b.block, block.Values, b.state, b.faults = block, block.Values[:values], before.clone(), b.faults[:faults]
		for i, j := range b.open {
			j.arrivals = j.arrivals[:arrivals[i]]
		}
	}
}

func (b *builder) tryLoop(shape *loopShape, over *ir.Value, body func(next, done *junction)) (stable bool) {
	if shape.writes && over != nil && b.typeOf(over)&containers != 0 {
		b.library("lock", over)
		b.locks++
		defer func() {
			b.locks--
			b.library("unlock")
		}()
	}
	writes := b.writes
	stable = true
	b.join(func(done *junction) {
		var atHead state
		next := b.openJunction(func(next *junction) {
			b.enter(shape, next.label)
			atHead = b.clone()
			body(next, done)
		})
		stable = b.closeLoop(shape, atHead, next.arrivals)
	})
	if b.writes != writes && !shape.writes {
		shape.writes, stable = true, false
	}
	return stable
}

// enter starts the first pass, making the carried variables parameters of the label.
func (b *builder) enter(shape *loopShape, label *ir.Label) {
	exit := &ir.Exit{Way: ir.Loop, Label: label, Then: new(ir.Block)}
	for _, slot := range slices.Sorted(maps.Keys(shape.carried)) {
		initial := b.valueIn(b.state, slot)
		shape.carried[slot] |= b.typeOf(initial)
		exit.Args = append(exit.Args, initial)
		b.store(slot, b.param(label, shape.carried[slot]))
	}
	b.end(exit)
	b.block = exit.Then
}

// closeLoop gives arguments to the jumps that repeat a loop, and reports whether they fit its shape.
func (b *builder) closeLoop(shape *loopShape, atHead state, repeats []arrival) (fits bool) {
	fits = true
	for _, a := range repeats {
		for slot := range max(len(a.vars), len(atHead.vars)) {
			v := b.valueIn(a.state, slot)
			assumed, carried := shape.carried[slot]
			if !carried && same(v, b.valueIn(atHead, slot)) {
				continue
			}
			a.exit.Args = append(a.exit.Args, v)
			if t := b.typeGiven(a.facts, v); !carried || !t.within(assumed) {
				shape.carried[slot], fits = assumed|t, false
			}
		}
	}
	return fits
}
