package emit

import (
	"maps"
	"slices"

	"github.com/sendkernel/sendkernel/internal/lang/ir"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// An emitter writes one function.
type emitter struct {
	*linker
	cycle  *cycle
	needs  map[*ir.Block]set
	labels map[*ir.Label]*target // a jump to any other label returns its arguments
}

// A target is a label that is reached by a tail send. Its message is a chain of the label's
// parameters and then, if it needs one, its Env: the other values, packed once beforehand.
type target struct {
	code   *sexpr.Value // nil for a loop, whose code is the head of its Env
	hasEnv bool
}

func (e *emitter) inCycle(f *ir.Func) bool { return e.cycle != nil && e.funcs[f].cycle == e.cycle }

// program writes a block as a program whose message has the given layout.
func (e *emitter) program(b *ir.Block, message layout) sexpr.Value {
	f := newFrame(message)
	last := atom(0)
	if result := e.block(f, b); result != nil {
		f.raise(result)
	} else if b.Exit.Way == ir.Unreachable {
		last = fail
	}
	return f.finish(last)
}

// block writes b into a frame, and returns the place of what b returns: nil if that is nothing.
func (e *emitter) block(f *frame, b *ir.Block) *place {
	for i, v := range b.Values {
		switch {
		case !v.Live:
		case v.Op != ir.Join:
			e.value(f, v)
		case e.leavesOnlyBy(v.Body, v.Label):
			// The body is as good as a call, and this frame is still there after it.
			f.bind(f.settle(e.block(f, v.Body)), chainLayout(live(v.Label.Params)))
		default:
			e.continuation(f, v.Label, &ir.Block{Values: b.Values[i+1:], Exit: b.Exit})
			return e.block(f, v.Body)
		}
	}
	return e.exit(f, b.Exit)
}

// settle puts a constant on the stack, so that it can be packed and taken apart like any value.
func (f *frame) settle(p *place) *place {
	if p != nil && p.constant != nil {
		return f.push(p)
	}
	return p
}

func (e *emitter) value(f *frame, v *ir.Value) {
	var p *place
	switch v.Op {
	case ir.Pair:
		p = f.pair(f.place(v.Args[0]), f.place(v.Args[1]))
	case ir.Apply, ir.Send:
		p = f.send(f.place(v.Args[0]), f.place(v.Args[1]))
	case ir.Select:
		p = f.choice(f.place(v.Args[0]), v.Args[1].Const, v.Args[2].Const)
	case ir.Code:
		p = e.code(f, v.Func)
	case ir.Show:
		f.raise(f.place(v.Args[0]))
		return
	case ir.Call:
		f.bind(e.call(f, v), resultLayout(v))
		return
	}
	f.places[v] = f.settle(p)
}

// resultLayout has a place for each result that any caller of the function uses.
func resultLayout(call *ir.Value) layout {
	return chainLayout(liveArgs(call.Results, call.Func.Return.Params))
}

func (e *emitter) call(f *frame, v *ir.Value) *place {
	callee := e.funcs[v.Func]
	code, args := constant(callee.code), f.placeAll(liveArgs(v.Args, v.Func.Params))
	if e.inCycle(v.Func) {
		table := f.places[e.cycle.param]
		code, args = table.follow(callee.path), slices.Insert(args, 0, table)
	} else if v.Func.Apart {
		code = f.unpacked(callee.packed())
	} else if callee.cycle != nil {
		args = slices.Insert(args, 0, constant(callee.cycle.table))
	}
	return f.send(code, f.chain(args...))
}

// code gives a function's program. Inside its cycle that is no constant, and is built as the program
// runs: recall the message, pair the table with it, and send that to the function.
func (e *emitter) code(f *frame, of *ir.Func) *place {
	callee := e.funcs[of]
	if !e.inCycle(of) {
		return constant(callee.program())
	}
	table := f.places[e.cycle.param]
	return f.chain(constant(recall), constant(atom(messageSlot)), f.pair(constant(pairTag), table), constant(send),
		table.follow(callee.path), constant(sexpr.Pair(send, atom(0))))
}

// pack packs what another frame needs. A label that is reached by returning needs nothing.
func (e *emitter) pack(f *frame, needed set) (*place, layout) {
	return f.pack(slices.DeleteFunc(needed.sorted(), func(v *ir.Value) bool {
		return v.Op == ir.Env && (e.labels[v.Label] == nil || !e.labels[v.Label].hasEnv)
	}))
}

// packOutside packs what the code at a label needs besides the label's own parameters.
func (e *emitter) packOutside(f *frame, label *ir.Label, code *ir.Block) (*place, layout) {
	outside := make(set)
	outside.addInside(label, e.need(code))
	return e.pack(f, outside)
}

// messageAt is the layout of a message to a target whose Env has the given layout.
func messageAt(label *ir.Label, env layout) layout {
	message := chainLayout(append(live(label.Params), label.Env))
	return append(message, env.under(message[len(message)-1].at)...)
}

// continuation writes the code that follows a label as a program of its own.
func (e *emitter) continuation(f *frame, label *ir.Label, rest *ir.Block) {
	env, inEnv := e.packOutside(f, label, rest)
	message := chainLayout(live(label.Params))
	if len(inEnv) > 0 {
		message = messageAt(label, inEnv)
		f.places[label.Env] = env
		f.bind(env, inEnv)
	}
	code := e.program(rest, message)
	e.labels[label] = &target{&code, len(inEnv) > 0}
}

func (e *emitter) exit(f *frame, exit *ir.Exit) *place {
	switch exit.Way {
	case ir.Jump:
		return e.jump(f, exit)
	case ir.If:
		return e.branch(f, exit)
	case ir.Loop:
		return e.loop(f, exit)
	}
	return nil
}

func (e *emitter) jump(f *frame, exit *ir.Exit) *place {
	args := f.placeAll(liveArgs(exit.Args, exit.Label.Params))
	to, env := e.labels[exit.Label], f.places[exit.Label.Env]
	switch {
	case to == nil && len(args) == 0:
		return nil
	case to == nil:
		return f.chain(args...)
	case to.hasEnv:
		args = append(args, env)
	}
	if to.code == nil {
		return f.send(env.part(headSide), f.chain(args...))
	}
	return f.send(constant(*to.code), f.chain(args...))
}

func (e *emitter) branch(f *frame, exit *ir.Exit) *place {
	needed := maps.Clone(e.need(exit.Then))
	maps.Copy(needed, e.need(exit.Else))
	message, l := e.pack(f, needed)
	arm := f.choice(f.place(exit.Args[0]), e.program(exit.Then, l), e.program(exit.Else, l))
	if len(l) == 0 {
		message = &place{slot: arm.slot - 1} // whatever is under the target already
	}
	return f.send(arm, message)
}

func (e *emitter) loop(f *frame, exit *ir.Exit) *place {
	invariant, l := e.packOutside(f, exit.Label, exit.Then)
	e.labels[exit.Label] = &target{hasEnv: true}
	code := constant(e.program(exit.Then, messageAt(exit.Label, l.under(path{tailSide}))))
	args := f.placeAll(liveArgs(exit.Args, exit.Label.Params))
	return f.send(code, f.chain(append(args, f.pair(code, invariant))...))
}
