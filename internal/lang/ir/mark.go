package ir

import "slices"

// Mark finds what a program needs, given the functions that are entered from outside. It sets Live
// on each value that can affect the outcome, and Uses on each function that can be reached.
//
// It looks across calls: an argument is live only if the callee's parameter is, and a result only
// if some caller uses it. That is what lets every function take the heap and return it, while
// arithmetic pays for neither.
func Mark(roots []*Func) {
	m := marker{needs: make(map[*Value][]*Value), owner: make(map[*Value]*Func), seen: make(map[*Func]bool)}
	for _, f := range roots {
		m.expose(f)
	}
	for len(m.work) > 0 {
		v := m.work[len(m.work)-1]
		m.work = m.work[:len(m.work)-1]
		m.follow(v)
	}
}

type marker struct {
	needs map[*Value][]*Value // what else is live if a value is
	owner map[*Value]*Func    // of each Code value
	seen  map[*Func]bool
	work  []*Value
}

func (m *marker) mark(values ...*Value) {
	for _, v := range values {
		if !v.Live {
			v.Live = true
			m.work = append(m.work, v)
		}
	}
}

func (m *marker) follow(v *Value) {
	m.mark(m.needs[v]...)
	if v.Op != Call {
		m.mark(v.Args...)
	}
	if v.Op == Code {
		m.owner[v].use(v.Func)
		m.expose(v.Func)
	}
}

// link records that each of from is live if its counterpart in to is.
func (m *marker) link(to, from []*Value) {
	for i, v := range to {
		if m.needs[v] = append(m.needs[v], from[i]); v.Live {
			m.mark(from[i])
		}
	}
}

// expose keeps all of a function's parameters and results, since its callers are unknown.
func (m *marker) expose(f *Func) {
	m.function(f)
	m.mark(f.Params...)
	m.mark(f.Return.Params...)
}

func (m *marker) function(f *Func) {
	if !m.seen[f] {
		m.seen[f] = true
		m.block(f, f.Body)
	}
}

func (f *Func) use(g *Func) {
	if !slices.Contains(f.Uses, g) {
		f.Uses = append(f.Uses, g)
	}
}

func (m *marker) block(f *Func, b *Block) {
	for _, v := range b.Values {
		if v.Op >= Send {
			m.mark(v)
		}
		switch v.Op {
		case Code:
			m.owner[v] = f
		case Call:
			f.use(v.Func)
			m.link(v.Func.Params, v.Args)
			m.link(v.Results, v.Func.Return.Params)
			m.function(v.Func)
		case Join:
			m.block(f, v.Body)
		}
	}
	switch exit := b.Exit; exit.Way {
	case Jump:
		m.link(exit.Label.Params, exit.Args)
	case Loop:
		m.link(exit.Label.Params, exit.Args)
		m.block(f, exit.Then)
	case If:
		m.mark(exit.Args...)
		m.block(f, exit.Then)
		m.block(f, exit.Else)
	}
}
