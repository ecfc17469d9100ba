package fsm

import "github.com/sendkernel/sendkernel/kernel"

const (
	// heavyGas is what a transaction must usually take for waking another processor to pay. Reading
	// and writing are priced as if cold, so even a mere transfer has a tenth of this.
	heavyGas = 1_000_000

	// maxWindow is how many transactions are tried at once, at most.
	maxWindow = 64

	// One part in wasteShare of all gas may be spent on guesses that fail, beyond what others save.
	wasteShare = 50
)

// The odds say how many transactions to try in parallel. No result depends on them.
//
// Guesses are staked from a credit, which grows by a small share of all work and by half of what
// guesses save. So where transactions conflict it soon runs out, and where they do not it doubles
// every few windows. One window can overdraw it, by the gas of one transaction at most.
type odds struct {
	processors int
	usual      int64 // a moving average of the gas that transactions use
	credit     int64 // in gas

	// For tests and benchmarks.
	fixed       int // if not 0, the window whatever the odds
	made, saved int // guesses; the first of a window saves nothing
}

// window returns how many transactions to try. Each can have twice the usual gas.
func (o *odds) window() int {
	if o.fixed != 0 || o.usual < heavyGas || o.processors < 2 {
		return o.fixed
	}
	window := int(min(1+o.credit/o.usual, int64(kernel.MaxGas)/(2*o.usual), maxWindow))
	if window > o.processors {
		window -= window % o.processors // so that none is idle in the last round
	}
	return window
}

// ran notes a transaction that took an index.
func (o *odds) ran(gas kernel.Gas) {
	const memory = 8 // transactions
	o.usual += (int64(gas) - o.usual) / memory
	o.credit = min(o.credit+int64(gas)/wasteShare, int64(kernel.MaxGas))
}

// staked notes a guess that was run.
func (o *odds) staked(gas kernel.Gas) { o.credit, o.made = o.credit-int64(gas), o.made+1 }

// held notes a guess that was used. The first of a window only returns its stake.
func (o *odds) held(gas kernel.Gas, first bool) {
	if o.credit += int64(gas); !first {
		o.credit += int64(gas) / 2
		o.saved++
	}
}
