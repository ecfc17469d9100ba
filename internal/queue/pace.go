package queue

import (
	"time"

	"github.com/sendkernel/sendkernel/kernel"
)

// The queue knows each transaction's gas limit, and most use a hundredth of it. Counting limits alone
// would starve honest load, and trusting the past alone would let a flood of endless loops into the
// log. So, like TCP, the queue starts small, widens while transactions prove cheap, and narrows at once
// when they do not.
const (
	// The gas that transactions in flight, and those waiting, are expected to use.
	expectInFlight = kernel.MaxGas
	expectWaiting  = 4 * kernel.MaxGas

	// maxDiscount is how many times over the limits may exceed those, however cheap the past was.
	maxDiscount = 128

	// After idleAfter with nothing applied, the window is small again.
	idleAfter = time.Second
)

// worthOf is about the gas that a plain loop uses in so long. An entry counts for no more than the time
// that it took, since gas prices every read as if from a cold disk.
func worthOf(took time.Duration) kernel.Gas { return kernel.Gas(took / time.Nanosecond) }

// A pace says how much gas, counted by limits, may be in flight and may wait.
type pace struct {
	dearness kernel.Gas // of recent entries: maxDiscount if they used all they might, 0 if next to nothing
	window   kernel.Gas // twice what was last in flight and proved itself
	learned  time.Time
}

func (p *pace) discount() kernel.Gas { return maxDiscount / max(p.dearness, 1) }

func (p *pace) mayWait() kernel.Gas { return expectWaiting * p.discount() }

func (p *pace) mayFly() kernel.Gas {
	return max(expectInFlight, min(p.window, expectInFlight*p.discount()))
}

// learn notes that an entry used so much of its limits, while so much was in flight.
func (p *pace) learn(now time.Time, limits, used, inFlight kernel.Gas) {
	p.learned = now
	p.window = max(2*inFlight, p.window-p.window/16)
	// A small entry says little: one dear transaction must not shed a thousand cheap ones.
	p.dearness = max(maxDiscount*used/max(limits, expectInFlight), p.dearness-(p.dearness+7)/8)
}

// wake forgets a window that has not been used for a while.
func (p *pace) wake(now time.Time) {
	if now.Sub(p.learned) > idleAfter {
		p.window = 0
	}
}
