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
	// maxRequestID is the length in bytes of the longest request ID. Every one is
	// kept for ever.
	maxRequestID = 128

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

	ErrUnauthenticated = errors.New("not authenticated")
	ErrForbidden       = errors.New("not allowed")
	ErrOpenCluster     = errors.New("the cluster was started without credentials, so it has no principals")
	ErrNoSuchPrincipal = errors.New("no such principal")
	ErrNoSuchRoute     = errors.New("no such route")
	ErrConflict        = errors.New("conflict")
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

// SetLimits changes the limits for the commands after it. A zero keeps its limit.
type SetLimits struct {
	RequestID string
	By        Submitter
	Limits    Limits
}

func (SetLimits) kind() Kind                     { return KindSetLimits }
func (c SetLimits) request() (string, Submitter) { return c.RequestID, c.By }
func (SetLimits) check() error                   { return nil }
func (c SetLimits) append(b []byte) []byte       { return c.Limits.append(b) }

func readSetLimits(r *codec.Reader) Command {
	id, by := readRequest(r)
	return SetLimits{id, by, readLimits(r)}
}

func (c SetLimits) amend(r *registry, _ moment) (amendment, error) {
	rules := *r.rules
	rules.Limits = rules.Limits.changedBy(c.Limits)
	return amendment{rules: &rules}, rules.Limits.validate()
}

func validateRequestID(id string) error {
	if len(id) == 0 || len(id) > maxRequestID {
		return fmt.Errorf("%w: a request ID takes 1 to %d bytes, not %d", ErrMalformed, maxRequestID, len(id))
	}
	return nil
}
