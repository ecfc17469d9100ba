package emit

import (
	"cmp"
	"maps"
	"slices"

	"github.com/sendkernel/sendkernel/internal/lang/ir"
)

// A set holds the values that some code uses and does not compute. The Env of a label is among them
// if the code jumps there.
type set map[*ir.Value]bool

func (s set) add(values ...*ir.Value) {
	for _, v := range values {
		if !v.Everywhere() {
			s[v.Base()] = true
		}
	}
}

func (s set) remove(values ...*ir.Value) {
	for _, v := range values {
		delete(s, v)
	}
}

// addInside adds what the code that a label encloses needs from outside the label.
func (s set) addInside(label *ir.Label, inside set) {
	maps.Copy(s, inside)
	s.remove(label.Env)
	s.remove(label.Params...)
}

// sorted keeps the order of a Go map out of the program.
func (s set) sorted() []*ir.Value {
	return slices.SortedFunc(maps.Keys(s), func(a, b *ir.Value) int { return cmp.Compare(a.ID, b.ID) })
}

// need returns what a block needs. The result must not be changed.
func (e *emitter) need(b *ir.Block) set {
	if known, ok := e.needs[b]; ok {
		return known
	}
	s := e.exitNeeds(b.Exit)
	for _, v := range slices.Backward(b.Values) {
		if v.Live {
			e.stepBack(s, v)
		}
	}
	e.needs[b] = s
	return s
}

func (e *emitter) exitNeeds(exit *ir.Exit) set {
	s := make(set)
	switch exit.Way {
	case ir.Jump:
		s.add(exit.Label.Env)
		s.add(liveArgs(exit.Args, exit.Label.Params)...)
	case ir.Loop:
		s.addInside(exit.Label, e.need(exit.Then))
		s.add(liveArgs(exit.Args, exit.Label.Params)...)
	case ir.If:
		maps.Copy(s, e.need(exit.Then))
		maps.Copy(s, e.need(exit.Else))
		s.add(exit.Args...)
	}
	return s
}

// stepBack turns what is needed after v into what is needed before it.
func (e *emitter) stepBack(s set, v *ir.Value) {
	s.remove(v)
	if v.Func != nil && e.inCycle(v.Func) {
		s.add(e.cycle.param)
	}
	switch v.Op {
	case ir.Call:
		s.remove(v.Results...)
		s.add(liveArgs(v.Args, v.Func.Params)...)
	case ir.Join:
		s.addInside(v.Label, e.need(v.Body))
	default:
		s.add(v.Args...)
	}
}

// leavesOnlyBy reports whether every path through a block aborts or jumps to the label.
func (e *emitter) leavesOnlyBy(b *ir.Block, label *ir.Label) bool {
	for v := range e.need(b) {
		if v.Op == ir.Env && v != label.Env {
			return false
		}
	}
	return true
}
