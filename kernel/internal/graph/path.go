package graph

import (
	"math/bits"

	"github.com/sendkernel/sendkernel/kernel/internal/gas"
)

// A Path is from 1 to 15 steps into a value, each to a head or to a tail. It has a bit for each,
// the first lowest, and a 1 above them.
type Path uint16

// The paths of one step.
const (
	ToHead Path = 0b10
	ToTail Path = 0b11
)

// Then returns p followed by one more step, if there is room.
func (p Path) Then(step Path) (longer Path, ok bool) {
	const most = 15
	steps := bits.Len16(uint16(p)) - 1
	return p&^(1<<steps) | step<<steps, steps < most
}

// Part splits v at each step of a path, and pays a fee between one and the next.
func (h *Heap) Part(v Value, p Path, fee gas.Tick) Value {
	for ; v.cell != nil && h.Left >= fee && (h.IsYoung(v) || h.opensFreely(v)); p >>= 1 {
		if v = p.step(v); p <= ToTail {
			return v
		}
		h.Left -= fee
	}
	return h.slowPart(v, p, fee)
}

func (h *Heap) slowPart(v Value, p Path, fee gas.Tick) Value {
	for ; ; p >>= 1 {
		if v = p.step(h.openPair(v)); p <= ToTail {
			return v
		}
		h.Charge(fee)
	}
}

func (p Path) step(pair Value) Value {
	if p&1 == ToHead&1 {
		return pair.cell.head
	}
	return pair.cell.tail
}
