package gas

import "math/bits"

// Gas is an amount of work. One unit pays for up to about ten nanoseconds, two bytes of live memory
// and a quarter of a byte of disk, so a limit on gas is a limit on all three. The margins are in docs/kernel.md.
type Gas uint64

// A Tick is a tenth of a unit of gas. Prices are in ticks, as an instruction is worth less than a unit.
type Tick uint64

const (
	ticksPerGas = 10

	// Unlimited is more than any transaction can use up.
	Unlimited = ^Tick(0)
)

// Ticks returns g in ticks, or else [Unlimited].
func Ticks(g Gas) Tick { return Tick(g).Times(ticksPerGas) }

// Gas returns t in gas, rounded up.
func (t Tick) Gas() Gas { return Gas(t/ticksPerGas + min(t%ticksPerGas, 1)) }

// Times is the price of n units. It saturates, so that a hostile n cannot wrap round to cheap.
func (t Tick) Times(n int) Tick {
	over, product := bits.Mul64(uint64(t), uint64(n))
	if over != 0 {
		return Unlimited
	}
	return Tick(product)
}
