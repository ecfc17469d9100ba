package fsm

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"math"

	"github.com/sendkernel/sendkernel/internal/codec"
	"github.com/sendkernel/sendkernel/internal/proof"
	"github.com/sendkernel/sendkernel/kernel"
)

// entryVersion is the first byte of every Raft entry that carries commands.
const entryVersion = 1

// ErrUnsupported halts an FSM that meets a version or a command that it does not
// know. To skip it would be to diverge from the replicas that do know it.
var ErrUnsupported = errors.New("this build cannot apply it; upgrade send-node")

// A Kind tells the commands apart. The numbers are stored in T.
type Kind uint8

// The kinds of command.
const (
	KindGenesis     Kind = 1
	KindTransaction Kind = proof.KindTransaction
	KindSetLimits   Kind = 3
	KindHandover    Kind = 4
)

// String returns the kind's name in lower case.
func (k Kind) String() string {
	switch k {
	case KindGenesis:
		return "genesis"
	case KindTransaction:
		return "transaction"
	case KindSetLimits:
		return "set limits"
	case KindHandover:
		return "hand-over"
	}
	return fmt.Sprintf("kind %d", uint8(k))
}

// A Command is a [Genesis], a [Transaction], a [SetLimits] or a [Handover].
type Command interface {
	kind() Kind
	append(b []byte) []byte
}

// A Transaction asks for a program to be run.
type Transaction struct {
	// RequestID makes the request safe to send again, for ever.
	RequestID string
	// Gas is the most it may use. Zero means the cluster's default.
	Gas kernel.Gas
	// Body is the binary form of [program, input].
	Body []byte
}

func (Transaction) kind() Kind { return KindTransaction }

func (t Transaction) append(b []byte) []byte {
	return codec.AppendString(codec.AppendNumber(codec.AppendString(b, t.RequestID), t.Gas), t.Body)
}

func readTransaction(r *codec.Reader) Transaction {
	return Transaction{RequestID: string(r.Bytes()), Gas: kernel.Gas(r.Number()), Body: r.Bytes()}
}

// SetLimits changes the limits for the commands after it. A zero keeps its limit.
type SetLimits struct {
	RequestID string
	Limits    Limits
}

func (SetLimits) kind() Kind { return KindSetLimits }

func (s SetLimits) append(b []byte) []byte {
	return s.Limits.append(codec.AppendString(b, s.RequestID))
}

func readSetLimits(r *codec.Reader) SetLimits {
	return SetLimits{RequestID: string(r.Bytes()), Limits: readLimits(r)}
}

// An Entry is the data of one Raft entry. Its commands are applied in order,
// each as if it had an entry of its own with the same time.
type Entry struct {
	// Time is the leader's clock. A command gets the later of this and the time
	// of the command before it.
	Time     kernel.Time
	Commands []Command
}

// Encode returns the bytes to propose. They are described in docs/formats.md.
func (e Entry) Encode() []byte {
	b := codec.AppendNumber([]byte{entryVersion}, e.Time)
	b = codec.AppendNumber(b, len(e.Commands))
	for _, c := range e.Commands {
		b = c.append(codec.AppendNumber(b, c.kind()))
	}
	return b
}

// DecodeEntry is the inverse of [Entry.Encode]. Bodies alias data.
func DecodeEntry(data []byte) (Entry, error) {
	r := codec.NewReader(data)
	if version := r.Number(); r.Err() == nil && version != entryVersion {
		return Entry{}, fmt.Errorf("entry format %d: %w", version, ErrUnsupported)
	}
	e := Entry{Time: kernel.Time(r.Number())}
	for range r.Count(1) {
		switch kind := Kind(r.UpTo(math.MaxUint8)); {
		case r.Err() != nil:
			return Entry{}, r.Err()
		case kind == KindGenesis:
			e.Commands = append(e.Commands, readGenesis(r))
		case kind == KindTransaction:
			e.Commands = append(e.Commands, readTransaction(r))
		case kind == KindSetLimits:
			e.Commands = append(e.Commands, readSetLimits(r))
		case kind == KindHandover:
			e.Commands = append(e.Commands, Handover{Note: r.Bytes()})
		default:
			return Entry{}, fmt.Errorf("a command of %v: %w", kind, ErrUnsupported)
		}
	}
	if err := r.End(); err != nil {
		return Entry{}, err
	}
	return e, nil
}

// A content is the hash of what a command asks for.
type content = [sha256.Size]byte

func contentOf(c Command) content {
	return sha256.Sum256(c.append(codec.AppendNumber(nil, c.kind())))
}
