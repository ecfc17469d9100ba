package translate

import "slices"

// fuse drops most of the operations that are there only for their exits, which are about a third.
func fuse(r *Routine) {
	uses := countUses(r)
	for i := range slices.Backward(r.Ops) {
		thread(&r.Ops[i], r.Ops, uses)
	}
	kept, moved, reached := r.Ops[:0], make([]uint16, len(r.Ops)), make([]bool, len(r.Ops)+1)
	reached[0] = true
	for i, op := range r.Ops {
		if moved[i] = uint16(len(kept)); !reached[i] {
			continue
		}
		reached[i+1] = reached[i+1] || op.Exit != always && op.Code < Return
		reached[op.Goal] = true
		if len(kept) == 0 || !absorb(&kept[len(kept)-1], op, r.Ops, i, uses) {
			kept = append(kept, op)
		}
	}
	redirect(kept, moved)
	r.Ops = slices.Clone(kept)
}

// thread makes a jump do the work of the one that it leads to, if that only passes its value on.
func thread(op *Op, ops []Op, uses []int) {
	if op.Exit != always {
		return
	}
	next := ops[op.Goal]
	if next.Exit != always {
		return
	}
	if next.A == register(int(op.To)) && uses[op.To] == 1 {
		op.To = next.To
	} else if uses[next.To] > 0 {
		return
	}
	op.owe(next)
	op.Goal = next.Goal
}

// absorb gives to last the exit of op, which follows it at i, if op copies its result.
func absorb(last *Op, op Op, ops []Op, i int, uses []int) bool {
	if op.Code != Copy || op.A != register(int(last.To)) || last.Exit != 0 || last.Code >= Send {
		return false
	}
	switch {
	case op.Exit != always: // Nothing else leads to either arm, so they can pay for the branch.
		ops[i+1].owe(op)
		ops[op.Goal].owe(op)
	case last.Code.pure() && op.Built == 0 && uses[last.To] == 1: // It cannot tell that it has paid early.
		last.owe(op)
		last.To = op.To
	default:
		return false
	}
	last.Exit, last.Goal = op.Exit, op.Goal
	return true
}

// owe makes op pay for another too.
func (op *Op) owe(other Op) { op.Ticks, op.Built = op.Ticks+other.Ticks, op.Built+other.Built }
