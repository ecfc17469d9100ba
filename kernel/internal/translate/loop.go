package translate

import "slices"

// A program cannot contain itself, so a loop finds its own code in its message and sends a new
// message to that. The translator cannot know such a target, but it can guess that it is the program
// being translated, and go on into another turn if the guess holds. The message is then built only
// once in several turns.

// unrollSteps is the size from which a routine takes no more turns.
const unrollSteps = 1024

// again writes the tail send op, which is skipped in favour of another turn if its target is the
// routine's own program.
func (t *translator) again(op Op, message *symbol) {
	t.emit(Op{Code: Same, Exit: OnAtom, A: op.A, B: t.constant(t.own)}, settled)
	t.emit(op, settled)
	t.Ops[len(t.Ops)-2].Goal = uint16(len(t.Ops))
	outer := t.entered
	t.entered = nil
	t.enter(t.own, message, site{last: true})
	t.entered = outer
}

// postponed returns the places of the Builds that only the tail send after the Same at i needs, and
// that can wait until then: nothing between may build pairs of its own, so their numbers are known.
func postponed(ops []Op, i int, uses []int) (places []int) {
	needed := []Operand{ops[i+1].B}
	for j := i - 1; j >= 0 && (ops[j].Code.pure() || ops[j].Code.onlyCharges()); j-- {
		if op := ops[j]; op.Code == Build && uses[op.To] == 1 && slices.Contains(needed, register(int(op.To))) {
			places, needed = append(places, j), append(needed, op.A, op.B)
		}
	}
	slices.Reverse(places)
	return places
}
