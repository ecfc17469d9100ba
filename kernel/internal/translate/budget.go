package translate

import (
	"sync/atomic"

	"github.com/sendkernel/sendkernel/kernel/internal/gas"
	"github.com/sendkernel/sendkernel/kernel/internal/graph"
)

// A Budget keeps the time that a process spends translating in proportion to the gas that its
// transactions use. No transaction can be charged for translating, since that depends on a cache.
// Goroutines may share a Budget, and the zero Budget is full.
type Budget struct {
	owed atomic.Int64 // in gas
}

const (
	gasPerStep = 64
	maxOwed    = 8 * maxSteps * gasPerStep // some milliseconds of translating
)

// Earn notes gas that was used.
func (b *Budget) Earn(used gas.Gas) {
	if owed := b.owed.Load(); owed > 0 {
		b.owed.Add(-int64(min(used, gas.Gas(owed))))
	}
}

// Translate returns a new routine for a packed program. It returns nil if the program is to be
// interpreted: for now, as the budget is spent, or for good.
func (b *Budget) Translate(program graph.Value) *Routine {
	if b.owed.Load() >= maxOwed {
		return nil
	}
	p := packOf(program)
	r, steps := p.translate(program)
	b.owed.Add(int64(steps) * gasPerStep)
	p.routines[program.Place()].Store(r)
	r, _ = RoutineOf(program)
	return r
}
