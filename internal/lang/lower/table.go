package lower

import (
	"math"
	"slices"

	"github.com/sendkernel/sendkernel/internal/lang/emit"
	"github.com/sendkernel/sendkernel/internal/lang/ir"
	"github.com/sendkernel/sendkernel/internal/lang/source"
	"github.com/sendkernel/sendkernel/internal/lang/value"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// assemble returns the program of a kind: a stub that gives the library's main a table. The layout of
// that is in library/table.star. A call pays for all of each pack that it opens, so the code is in many.
//
// A large atom ends a page, and a value is stored head first. So the packs come before the cells that
// every call reads, which then share one page.
func (c *compiler) assemble(m *module, methods []method) sexpr.Value {
	u := c.newUnit()
	u.shape = shapeOf(m)
	main := u.start(&proc{module: m, build: (*builder).enterMain, outermost: true})
	initial := method{value.Init, c.runtime["init"].function()}
	if i := slices.IndexFunc(methods, func(m method) bool { return m.name == value.Init }); i >= 0 {
		initial = methods[i]
		methods = slices.Delete(methods, i, i+1)
	}
	procs := []*proc{main, u.procFor(initial.function, asMethod)}
	for _, method := range methods {
		procs = append(procs, u.procFor(method.function, method.way()))
	}
	programs, rare := u.link(procs...)
	packs, together := packMethods(programs[2:])

	var fallback sexpr.Value
	var names []string
	entries := make(map[string]sexpr.Value)
	for i, method := range methods {
		if at := entry(i/together, i%together); method.way() == asFallback {
			fallback = at
		} else {
			names, entries[method.name] = append(names, method.name), at
		}
	}
	seldom := sexpr.Chain(value.Chain(u.kinds...), value.Chain(rare...), entry(len(packs), 0), fallback, value.Text(m.file.Name()))
	packs = append(packs, emit.Pack(value.Chain(programs[1])))
	return emit.Stub(programs[0], sexpr.Chain(seldom, value.Chain(packs...), tabulate(names, entries), u.shape.blank()))
}

func (m method) way() way {
	if m.name == source.Fallback {
		return asFallback
	}
	return asMethod
}

func entry(pack, place int) sexpr.Value {
	return sexpr.Pair(sexpr.Atom(uint64(pack)), sexpr.Atom(uint64(place)))
}

// mostTogether is the most methods in one pack, and the most packs unless all are that full.
const mostTogether = 32

// packMethods packs methods in groups of one size. Each pack has its own copy of the functions that
// its methods use, so the groups are as small as they can be without adding much to the program.
func packMethods(programs []sexpr.Value) (packs []sexpr.Value, together int) {
	const leastAdded, mostAdded = 8 << 10, 64 << 10 // bytes; between these, the code may double
	inGroupsOf := func(n int) (packs []sexpr.Value, bytes int) {
		for group := range slices.Chunk(programs, n) {
			pack := emit.Pack(value.Chain(group...))
			packs, bytes = append(packs, pack), bytes+len(sexpr.Encode(pack))
		}
		return packs, bytes
	}
	packs, size := inGroupsOf(mostTogether)
	room := size + min(size+leastAdded, mostAdded)
	for together = 1; together < min(len(programs), mostTogether); together *= 2 {
		if len(programs) <= together*mostTogether {
			if smaller, bytes := inGroupsOf(together); bytes <= room {
				return smaller, together
			}
		}
	}
	return packs, mostTogether
}

// enterMain builds the function that every message goes to.
func (b *builder) enterMain() *ir.Value {
	table, message := b.declare(), b.declare()
	b.site = b.library("file_of", table)
	return b.library("main", table, message)
}

// tabulate returns the kernel's map from texts to entries. The kernel decides its shape, on the
// names alone, and the entries are then put in its leaves.
func tabulate(names []string, entries map[string]sexpr.Value) sexpr.Value {
	put, _ := sexpr.Named("PUT")
	send, _ := sexpr.Named("SEND")
	pairTag, _ := sexpr.Named("PAIR_TAG")
	script := []sexpr.Value{{}} // the empty map
	for _, name := range names {
		script = append(script, sexpr.Chain(pairTag, value.Text(name), sexpr.Value{}), send, put, send)
	}
	var fill func(tree sexpr.Value) sexpr.Value
	fill = func(tree sexpr.Value) sexpr.Value {
		bit, body, ok := tree.Split()
		left, right, _ := body.Split()
		if !ok {
			return tree
		} else if n, _ := bit.Uint64(); n > 0 {
			return sexpr.Chain(bit, fill(left), fill(right))
		}
		name, _ := value.TextOf(left)
		return sexpr.Chain(bit, left, entries[name])
	}
	return fill(run(value.Chain(script...), sexpr.Value{}, math.MaxUint64).Result)
}

// MethodsOf returns the file's name and the methods, in order of name, that a program's table has.
// The program may be anything at all, so it reads only so much of it.
func MethodsOf(program sexpr.Value) (file string, methods []string) {
	const most = 1000 // nodes of the map
	head := func(v sexpr.Value) sexpr.Value { h, _, _ := v.Split(); return h }
	tail := func(v sexpr.Value) sexpr.Value { _, t, _ := v.Split(); return t }
	table := emit.TableOf(program)
	nodes := []sexpr.Value{head(tail(tail(table)))}
	for i := 0; i < len(nodes) && i < most; i++ { // nodes grows as it is walked
		left, right, _ := tail(nodes[i]).Split()
		if bit, _ := head(nodes[i]).Uint64(); bit > 0 {
			nodes = append(nodes, left, right)
		} else if name, ok := value.TextOf(left); ok {
			methods = append(methods, name)
		}
	}
	slices.Sort(methods)
	file, _ = value.TextOf(tail(tail(tail(tail(head(table))))))
	return file, methods
}
