package fsm

import (
	"cmp"
	"errors"
	"fmt"
	"math"

	"github.com/sendkernel/sendkernel/internal/codec"
	"github.com/sendkernel/sendkernel/kernel"
)

const (
	// MaxRequestID is the length in bytes of the longest request ID. Every one is
	// kept for ever.
	MaxRequestID = 128

	// MaxBodyBytes is the most that a cluster may allow in a transaction's body.
	// It keeps Raft entries small enough to replicate between heartbeats.
	MaxBodyBytes = 1 << 20

	// The lowest limits still let a small transaction run.
	minGas       = 1000
	minBodyBytes = 64
)

// The reasons for which a command is refused. A refused command takes no index,
// changes nothing, and leaves its request ID free.
var (
	ErrMalformed     = errors.New("malformed request")
	ErrOverLimit     = errors.New("over the cluster's limit")
	ErrRequestReused = errors.New("request ID already used for something else")
	ErrNoGenesis     = errors.New("the cluster has no genesis yet")
	ErrSecondGenesis = errors.New("the cluster already has its genesis")
)

// Limits bound every transaction. They are in T, so all replicas apply the same.
type Limits struct {
	DefaultGas   kernel.Gas // for a transaction that states no limit
	MaxGas       kernel.Gas // at most kernel.MaxGas
	MaxBodyBytes int        // at most MaxBodyBytes
}

// DefaultLimits returns the limits that a cluster starts with.
func DefaultLimits() Limits {
	return Limits{DefaultGas: kernel.DefaultGas, MaxGas: kernel.MaxGas, MaxBodyBytes: MaxBodyBytes}
}

// changedBy returns l with the fields that change sets.
func (l Limits) changedBy(change Limits) Limits {
	return Limits{
		DefaultGas:   cmp.Or(change.DefaultGas, l.DefaultGas),
		MaxGas:       cmp.Or(change.MaxGas, l.MaxGas),
		MaxBodyBytes: cmp.Or(change.MaxBodyBytes, l.MaxBodyBytes),
	}
}

func (l Limits) validate() error {
	if l.DefaultGas < minGas || l.DefaultGas > l.MaxGas || l.MaxGas > kernel.MaxGas {
		return fmt.Errorf("%w: limits need %d <= default gas <= maximum gas <= %d, but those are %d and %d",
			ErrMalformed, minGas, kernel.MaxGas, l.DefaultGas, l.MaxGas)
	}
	if l.MaxBodyBytes < minBodyBytes || l.MaxBodyBytes > MaxBodyBytes {
		return fmt.Errorf("%w: the limit on a transaction's size must be from %d to %d bytes, not %d",
			ErrMalformed, minBodyBytes, MaxBodyBytes, l.MaxBodyBytes)
	}
	return nil
}

// Admit returns the gas that a transaction may use, or an [ErrOverLimit].
func (l Limits) Admit(t Transaction) (kernel.Gas, error) {
	switch {
	case len(t.Body) > l.MaxBodyBytes:
		return 0, errTooLarge(t, l.MaxBodyBytes)
	case t.Gas > l.MaxGas:
		return 0, fmt.Errorf("%w: it asks for %d gas, and the maximum is %d", ErrOverLimit, t.Gas, l.MaxGas)
	case t.Gas == 0:
		return l.DefaultGas, nil
	}
	return t.Gas, nil
}

func errTooLarge(t Transaction, limit int) error {
	return fmt.Errorf("%w: it takes %d bytes, and the maximum is %d", ErrOverLimit, len(t.Body), limit)
}

func (l Limits) append(b []byte) []byte {
	b = codec.AppendNumber(codec.AppendNumber(b, l.DefaultGas), l.MaxGas)
	return codec.AppendNumber(b, min(uint64(l.MaxBodyBytes), math.MaxInt32)) // out of range stays so
}

func readLimits(r *codec.Reader) Limits {
	return Limits{
		DefaultGas:   kernel.Gas(r.Number()),
		MaxGas:       kernel.Gas(r.Number()),
		MaxBodyBytes: int(r.UpTo(math.MaxInt32)),
	}
}

// An Allocator is a way of choosing the identities of new objects.
type Allocator uint64

// Sequential counts up from 14, as the paper does.
const Sequential Allocator = 1

// Genesis is the command at index 1. It fixes the rules that T is read by.
type Genesis struct {
	// Cluster names the cluster that began this history. One restored from a
	// backup has another name in Raft, and the same genesis.
	Cluster   string
	Semantics uint64 // a kernel.Version
	Allocator Allocator
	Limits    Limits
	// Secret salts the leaves of the Merkle tree. It must be random.
	Secret [32]byte
}

// NewGenesis returns the genesis of a cluster with this build's defaults.
func NewGenesis(cluster string, secret [32]byte) Genesis {
	return Genesis{Cluster: cluster, Semantics: kernel.Version, Allocator: Sequential, Limits: DefaultLimits(), Secret: secret}
}

func (Genesis) kind() Kind { return KindGenesis }

func (g Genesis) append(b []byte) []byte {
	b = codec.AppendString(b, g.Cluster)
	b = codec.AppendNumber(codec.AppendNumber(b, g.Semantics), g.Allocator)
	return append(g.Limits.append(b), g.Secret[:]...)
}

func readGenesis(r *codec.Reader) Genesis {
	g := Genesis{Cluster: string(r.Bytes()), Semantics: r.Number(), Allocator: Allocator(r.Number()), Limits: readLimits(r)}
	r.Fill(g.Secret[:])
	return g
}

func (g Genesis) supported() error {
	if g.Semantics != kernel.Version {
		return fmt.Errorf("semantics version %d: %w", g.Semantics, ErrUnsupported)
	}
	if g.Allocator != Sequential {
		return fmt.Errorf("allocator %d: %w", g.Allocator, ErrUnsupported)
	}
	return nil
}

// decodeRules reads the rules that a store keeps: the genesis, with the limits
// that are in force. There are none before genesis.
func decodeRules(data []byte) (*Genesis, error) {
	if len(data) == 0 {
		return nil, ErrNoGenesis
	}
	r := codec.NewReader(data)
	rules := readGenesis(r)
	return &rules, r.End()
}

func validateRequestID(id string) error {
	if len(id) == 0 || len(id) > MaxRequestID {
		return fmt.Errorf("%w: a request ID takes 1 to %d bytes, not %d", ErrMalformed, MaxRequestID, len(id))
	}
	return nil
}
