package fsm

import (
	"cmp"
	"fmt"
	"math"

	"github.com/sendkernel/sendkernel/internal/codec"
	"github.com/sendkernel/sendkernel/kernel"
)

// An Allocator is a way of choosing the identities of new objects.
type Allocator uint64

const (
	// Sequential counts up from 14, as the paper does.
	Sequential Allocator = 1
	// Keyed hashes with the cluster's secret, so that identities cannot be guessed or counted.
	Keyed Allocator = 2
)

// Genesis is the command at index 1. It fixes the rules that T is read by.
type Genesis struct {
	// Cluster names the cluster that began this history. One restored from a
	// backup has another name in Raft, and the same genesis.
	Cluster   string
	Semantics uint64 // a kernel.Version
	Allocator Allocator
	// Shard keeps the cluster's identities apart from those of clusters with another.
	Shard  uint16
	Limits Limits
	// Quota stands in for the zeros in a principal's own.
	Quota Quota
	// Admin is the first principal, who has AdminKey and no quota. An open cluster has none.
	Admin    string
	AdminKey PublicKey
	// Secret salts the leaves of the Merkle tree and keys the allocator. It must be random.
	Secret [32]byte
}

// NewGenesis returns the genesis of an open cluster with this build's defaults.
func NewGenesis(cluster string, secret [32]byte) Genesis {
	return Genesis{Cluster: cluster, Semantics: kernel.Version, Allocator: Sequential, Limits: DefaultLimits(), Secret: secret}
}

// Secured returns g as the genesis of a secured cluster.
func (g Genesis) Secured(admin string, key PublicKey) Genesis {
	g.Allocator, g.Quota, g.Admin, g.AdminKey = Keyed, DefaultQuota(), admin, key
	return g
}

func (g *Genesis) secured() bool { return g.Admin != "" }

func (Genesis) kind() Kind { return KindGenesis }

func (g Genesis) append(b []byte) []byte {
	b = codec.AppendNumber(codec.AppendString(b, g.Cluster), g.Semantics)
	b = g.Limits.append(codec.AppendNumber(codec.AppendNumber(b, g.Allocator), g.Shard))
	if b = codec.AppendString(b, g.Admin); g.secured() {
		b = g.Quota.append(append(b, g.AdminKey[:]...))
	}
	return append(b, g.Secret[:]...)
}

func readGenesis(r *codec.Reader) Genesis {
	g := Genesis{
		Cluster: string(r.Bytes()), Semantics: r.Number(), Allocator: Allocator(r.Number()),
		Shard: uint16(r.UpTo(math.MaxUint16)), Limits: readLimits(r), Admin: string(r.Bytes()),
	}
	if g.secured() {
		g.AdminKey, g.Quota = readKey(r), readQuota(r)
	}
	r.Fill(g.Secret[:])
	return g
}

func decodeRules(data []byte) (*Genesis, error) {
	r := codec.NewReader(data)
	g := readGenesis(r)
	return &g, r.End()
}

func (g *Genesis) supported() error {
	if g.Semantics != kernel.Version {
		return fmt.Errorf("semantics version %d: %w", g.Semantics, ErrUnsupported)
	}
	if g.Allocator != Sequential && g.Allocator != Keyed {
		return fmt.Errorf("allocator %d: %w", g.Allocator, ErrUnsupported)
	}
	return nil
}

func (g *Genesis) validate() error {
	if !g.secured() {
		return g.Limits.validate()
	}
	if q := g.Quota; g.Allocator != Keyed || min(q.Transactions, q.Gas, q.Bytes) == 0 {
		return fmt.Errorf("%w: a secured cluster needs the keyed allocator and a default for each quota", ErrMalformed)
	}
	return cmp.Or(g.Limits.validate(), CheckName(g.Admin), g.AdminKey.check())
}

func (f *FSM) applyGenesis(g Genesis, d *draft) (Result, error) {
	if f.registry.rules != nil {
		return Result{Refusal: ErrSecondGenesis}, nil
	}
	if err := g.supported(); err != nil {
		return Result{}, err
	}
	if refusal := g.validate(); refusal != nil {
		return Result{Refusal: refusal}, nil
	}
	d.change.Header.Content = contentOf(g)
	a := amendment{rules: &g}
	if g.secured() {
		a.principal = newPrincipal(g.Admin, RoleAdmin, g.AdminKey, Quota{Unlimited, Unlimited, Unlimited}, d.change.Header.Index)
	}
	return f.enact(a, d)
}

// Genesis returns the cluster's genesis, with the limits and the default quota
// that are in force, and without its secret. Before it there is [ErrNoGenesis].
func (f *FSM) Genesis() (Genesis, error) {
	rules, err := f.rules()
	if err != nil {
		return Genesis{}, err
	}
	g := *rules
	clear(g.Secret[:])
	return g, nil
}

// Secured reports whether the cluster has a genesis, and that has an admin.
func (f *FSM) Secured() bool {
	rules, err := f.rules()
	return err == nil && rules.secured()
}

// Cluster returns the ID of the Raft cluster, which unlike [Genesis.Cluster] is new after a restore.
func (f *FSM) Cluster() string { return f.cluster }
