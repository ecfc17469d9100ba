package gas

// A Reason says why a transaction aborted. The numbers are stored and hashed: never change one.
type Reason uint8

// The reasons.
const (
	Committed Reason = iota
	Veto
	BadInstruction
	UnknownObject
	BadOperand
	OutOfGas
	TooDeep
)

var reasons = [...]string{
	"committed", "veto", "bad instruction", "unknown object", "bad operand", "out of gas", "too deep",
}

func (r Reason) String() string {
	if int(r) >= len(reasons) {
		return "unknown reason"
	}
	return reasons[r]
}

// An Abort is the paper's ⊥. Nothing inside a transaction can catch it, so it travels as a panic
// and is recovered in one place, where the transaction began.
type Abort struct {
	Reason          Reason
	Message, Source string
}

// Stop aborts the transaction.
func Stop(r Reason) { panic(Abort{Reason: r}) }

// A Meter holds the ticks that a transaction has left.
type Meter struct{ Left Tick }

// Charge takes g, or else takes all that is left and aborts. Call it before the work it pays for.
func (m *Meter) Charge(g Tick) {
	if g > m.Left {
		m.Left = 0
		panic(Abort{Reason: OutOfGas})
	}
	m.Left -= g
}

// Require aborts as Charge would, but takes nothing if g is affordable.
func (m *Meter) Require(g Tick) {
	m.Charge(g)
	m.Left += g
}
