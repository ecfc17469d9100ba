// Package emit is the compiler's last stage: it turns functions of package ir into programs of the
// kernel's five instructions.
//
// Three facts about the kernel shape it. The stack only grows, so a value stays where it was put and
// straight-line code needs no allocation of registers. The only way to branch is to send to one of
// two programs, which starts a new stack: whatever the branch needs must be packed in the message,
// and pairs are the main cost, so frame.go goes to some length to reuse those it has. And a program
// cannot contain itself, so loops and recursive functions are handed their own code.
package emit

import (
	"slices"

	"github.com/sendkernel/sendkernel/internal/lang/ir"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// Programs returns a program for each of the functions. It takes its parameters as a chain,
// [a, [b, c]], and returns its results in the same way.
func Programs(roots ...*ir.Func) []sexpr.Value {
	ir.Mark(roots)
	l := linker{funcs: make(map[*ir.Func]*linked)}
	programs := make([]sexpr.Value, len(roots))
	for i, f := range roots {
		programs[i] = l.visit(f).program()
	}
	return programs
}

// A linked function has been emitted, or is about to be.
type linked struct {
	code  sexpr.Value
	atom  *sexpr.Value // its program, once it has been packed
	cycle *cycle       // nil unless it is recursive
	path  path         // to its code in the cycle's table

	order, low int // of Tarjan's algorithm
	done       bool
}

// A cycle is a set of functions that call each other. Each takes, before its parameters, a table of
// the code of all.
type cycle struct {
	table sexpr.Value
	param *ir.Value // stands for the table inside the functions
}

// program returns code that can be sent the function's parameters alone.
func (f *linked) program() sexpr.Value {
	if f.cycle == nil {
		return f.code
	}
	return sexpr.Chain(recall, atom(messageSlot), sexpr.Pair(pairTag, f.cycle.table), send, f.code, send, atom(0))
}

// A linker emits functions before their callers, finding cycles by Tarjan's algorithm.
type linker struct {
	funcs map[*ir.Func]*linked
	stack []*ir.Func
}

func (l *linker) visit(f *ir.Func) *linked {
	if known := l.funcs[f]; known != nil {
		return known
	}
	at := len(l.stack)
	this := &linked{order: len(l.funcs), low: len(l.funcs)}
	l.funcs[f], l.stack = this, append(l.stack, f)
	for _, used := range f.Uses {
		if other := l.visit(used); !other.done {
			this.low = min(this.low, other.low)
		}
	}
	if this.low == this.order {
		l.emit(l.stack[at:])
		l.stack = l.stack[:at]
	}
	return this
}

func (l *linker) emit(group []*ir.Func) {
	if f := group[0]; len(group) == 1 && !slices.Contains(f.Uses, f) {
		l.funcs[f].code, l.funcs[f].done = l.function(f), true
		return
	}
	c := &cycle{param: &ir.Value{ID: -1, Op: ir.Param, Live: true}}
	l.arrange(group, c, nil)
	c.table = l.tabulate(group)
}

// arrange gives each function of a cycle its place in a balanced tree, which tabulate then builds.
func (l *linker) arrange(group []*ir.Func, c *cycle, at path) {
	if len(group) == 1 {
		l.funcs[group[0]].cycle, l.funcs[group[0]].path = c, at
		return
	}
	l.arrange(group[:len(group)/2], c, at.then(headSide))
	l.arrange(group[len(group)/2:], c, at.then(tailSide))
}

func (l *linker) tabulate(group []*ir.Func) sexpr.Value {
	if len(group) == 1 {
		f := l.funcs[group[0]]
		f.code, f.done = l.function(group[0]), true
		return f.code
	}
	return sexpr.Pair(l.tabulate(group[:len(group)/2]), l.tabulate(group[len(group)/2:]))
}

func (l *linker) function(f *ir.Func) sexpr.Value {
	e := &emitter{linker: l, cycle: l.funcs[f].cycle, needs: make(map[*ir.Block]set), labels: make(map[*ir.Label]*target)}
	params := live(f.Params)
	if e.cycle != nil {
		params = slices.Insert(params, 0, e.cycle.param)
	}
	return e.program(f.Body, chainLayout(params))
}

func live(values []*ir.Value) []*ir.Value { return liveArgs(values, values) }

// liveArgs returns the arguments whose parameters are live.
func liveArgs(args, params []*ir.Value) []*ir.Value {
	var kept []*ir.Value
	for i, p := range params {
		if p.Live {
			kept = append(kept, args[i])
		}
	}
	return kept
}
