package translate

import (
	"slices"

	"github.com/sendkernel/sendkernel/kernel/internal/gas"
	"github.com/sendkernel/sendkernel/kernel/internal/graph"
)

// A pruner copies a routine without the operations and constants that nothing uses.
type pruner struct {
	Routine
	old  *Routine
	uses []int // of each register
}

// prune passes what a dropped operation owed to the next, which no jump leads to unless it led to
// the dropped one: a path never runs on into the target of a jump.
func prune(r *Routine) *Routine {
	p := pruner{old: r, uses: countUses(r)}
	late, after := p.postpone()
	moved := make([]uint16, len(r.Ops))
	var owed Op
	for i, op := range r.Ops {
		moved[i] = uint16(len(p.Ops))
		owed.owe(op)
		if late[i] || op.Code.pure() && p.uses[op.To] == 0 {
			continue
		}
		op.Ticks, op.Built, owed = owed.Ticks, owed.Built, Op{}
		if !p.join(op) {
			p.copy(op)
		}
		for _, build := range after[i] {
			p.copy(build)
		}
	}
	redirect(p.Ops, moved)
	return &Routine{p.Ops, slices.Clone(p.Constants), r.Registers, r.Height}
}

// redirect tells each exit where its goal has moved.
func redirect(ops []Op, moved []uint16) {
	for i, op := range ops {
		if op.Exit != 0 {
			ops[i].Goal = moved[op.Goal]
		}
	}
}

// countUses needs only one pass, as every jump leads forward. It also takes the operand from a jump
// that sets a register in vain.
func countUses(r *Routine) []int {
	uses := make([]int, r.Registers)
	for i, op := range slices.Backward(r.Ops) {
		switch {
		case op.Code.pure() && uses[op.To] == 0:
		case op.Exit == always && uses[op.To] == 0:
			r.Ops[i].A = register(0)
		default:
			named := op.registers()
			uses[named[1]]++
			uses[named[2]]++
		}
	}
	return uses
}

// postpone returns which operations are to come later, and what is to follow each Same.
func (p *pruner) postpone() (late []bool, after map[int][]Op) {
	ops := p.old.Ops
	late, after = make([]bool, len(ops)), make(map[int][]Op)
	for i, op := range ops {
		if op.Code != Same {
			continue
		}
		for _, j := range postponed(ops, i, p.uses) {
			build := Op{Code: Build, To: ops[j].To, A: ops[j].A, B: ops[j].B}
			for _, passed := range ops[j+1 : i+1] {
				build.N += passed.Built
			}
			late[j], after[i] = true, append(after[i], build)
		}
	}
	return late, after
}

// join makes op one more step of the Part before it, if it is one and nothing else wants that part.
func (p *pruner) join(op Op) bool {
	if op.Code != Part || gas.Tick(op.Ticks) != NextStep || op.Built != 0 || len(p.Ops) == 0 {
		return false
	}
	last := &p.Ops[len(p.Ops)-1]
	if last.Code != Part || op.A != register(int(last.To)) || p.uses[last.To] != 1 {
		return false
	}
	path, ok := graph.Path(last.N).Then(graph.Path(op.N))
	if ok {
		last.To, last.N = op.To, uint16(path)
	}
	return ok
}

func (p *pruner) copy(op Op) {
	for _, o := range [...]*Operand{&op.A, &op.B} {
		if o.Bank() == 1 {
			*o = p.constant(p.old.Constants[o.Index()])
		}
	}
	p.Ops = append(p.Ops, op)
}
