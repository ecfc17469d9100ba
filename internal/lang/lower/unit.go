package lower

import (
	"slices"

	"go.starlark.net/syntax"

	"github.com/sendkernel/sendkernel/internal/lang/emit"
	"github.com/sendkernel/sendkernel/internal/lang/ir"
	"github.com/sendkernel/sendkernel/internal/lang/source"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// A unit is the functions of one program: a kind of object, or the computation of one constant.
// A function is lowered when it is first called, so a program holds only what it uses.
type unit struct {
	*compiler
	isConstant bool // it may be run by the compiler, outside any object

	procs map[procKey]*proc
	all   []*proc // in order of first use
	stale []*proc // lowered on assumptions that have since grown

	// What a kind has in its table. A constant has none, as its functions may run in any object.
	shape shape
	kinds []sexpr.Value // the programs that its functions name
	rare  []*proc
}

// A procKey names one way to enter a function.
type procKey struct {
	function *function
	way      way
}

type way uint8

const (
	directly   way = iota // with the arguments matched by the compiler
	asValue               // with lists of arguments and keywords
	asBound               // likewise, and the first argument captured: "a b".split
	asMethod              // with a message, from outside the object
	asFallback            // with a message for a method that is missing
)

// A proc is a function of the IR, and what its callers may assume. A recursive function's callers
// start by assuming that it never returns, and are lowered again each time that grows.
type proc struct {
	ir.Func
	module    *module
	build     func(*builder) *ir.Value // declares the parameters and gives the result
	outermost bool                     // it starts a world of its own, and returns only its result
	isRare    bool

	returns types
	writes  bool // it may return a different world
	callers []*proc
	faults  []*source.Error
}

func (c *compiler) newUnit() *unit { return &unit{compiler: c, procs: make(map[procKey]*proc)} }

// procFor returns the proc that enters a function in a certain way.
func (u *unit) procFor(f *function, w way) *proc {
	key := procKey{f, w}
	if u.procs[key] == nil {
		p := &proc{module: f.module, build: func(b *builder) *ir.Value { return b.enterFunction(f, w) }}
		if p.isRare = f.declares("rare"); p.isRare && !u.isConstant {
			u.rare = append(u.rare, p)
		}
		u.procs[key] = p
		u.start(p)
	}
	return u.procs[key]
}

func (u *unit) start(p *proc) *proc {
	u.all = append(u.all, p)
	u.lower(p)
	return p
}

func (u *unit) lower(p *proc) {
	p.Func = ir.Func{Body: new(ir.Block)}
	b := &builder{
		unit: u, proc: p, block: p.Body,
		scope: newScope(p.module, nil),
		types: make(map[*ir.Value]types), tests: make(map[*ir.Value]typeTest),
		parts: make(map[part]*ir.Value), loops: make(map[syntax.Node]*loopShape),
	}
	b.vars = []*ir.Value{b.atom(0)}
	end := b.openJunction(func(end *junction) {
		b.returned = end
		b.jump(end, p.build(b))
	})
	p.Return, p.faults = end.label, b.faults
	if b.param(p.Return, anyType); !p.outermost {
		b.param(p.Return, anyType)
	}

	returns, writes := p.returns, p.writes
	for _, a := range end.arrivals {
		a.exit.Args = []*ir.Value{a.vars[worldSlot], a.result}[2-len(p.Return.Params):]
		returns |= b.typeGiven(a.facts, a.result)
		writes = writes || a.vars[worldSlot] != b.given
	}
	if returns != p.returns || writes != p.writes {
		p.returns, p.writes = returns, writes
		for _, caller := range p.callers {
			if !slices.Contains(u.stale, caller) {
				u.stale = append(u.stale, caller)
			}
		}
	}
}

// declare adds a parameter to the function being built.
func (b *builder) declare() *ir.Value {
	p := b.value(ir.Param)
	b.proc.Params = append(b.proc.Params, p)
	return p
}

// callProc calls a function directly. Its parameters are the site, the world and then args.
func (b *builder) callProc(callee *proc, args []*ir.Value) *ir.Value {
	if !slices.Contains(callee.callers, b.proc) {
		callee.callers = append(callee.callers, b.proc)
	}
	var world, result *ir.Value
	if n := slices.Index(b.unit.rare, callee); n >= 0 {
		both := b.library("run_rare", b.atom(uint64(n)), b.chain(args...))
		world, result = b.head(both), b.tail(both)
	} else {
		call := b.add(ir.Call, append([]*ir.Value{b.site, b.world()}, args...)...)
		world, result = b.value(ir.Param), b.value(ir.Param)
		call.Func, call.Results = &callee.Func, []*ir.Value{world, result}
	}
	if callee.returns == 0 {
		b.end(&ir.Exit{Way: ir.Unreachable})
		return b.none()
	}
	if callee.writes {
		b.setWorld(world)
	}
	return b.typed(result, callee.returns)
}

// settle lowers functions again until every assumption holds, and reports what can only fail.
func (u *unit) settle() {
	for len(u.stale) > 0 {
		p := u.stale[0]
		u.stale = u.stale[1:]
		u.lower(p)
	}
	for _, p := range u.all {
		if len(p.faults) > 0 {
			panic(p.faults[0])
		}
	}
}

// link returns the programs of the procs, and the packs of the rare functions that they call.
func (u *unit) link(procs ...*proc) (programs, rare []sexpr.Value) {
	u.settle()
	for _, p := range u.all {
		p.Apart = p.isRare && u.isConstant || p.module.isLibrary && p.returns == 0
	}
	var roots []*ir.Func
	for _, p := range slices.Concat(procs, u.rare) {
		roots = append(roots, &p.Func)
	}
	programs = emit.Programs(roots...)
	for _, program := range programs[len(procs):] {
		rare = append(rare, emit.Pack(program))
	}
	return programs[:len(procs)], rare
}
