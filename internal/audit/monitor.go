package audit

import (
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/internal/wait"
	"github.com/sendkernel/sendkernel/kernel"
)

const (
	// DefaultInterval is about how long a node can serve from a wrong state.
	DefaultInterval = 500 * time.Millisecond
	// MinInterval keeps comparing from becoming a load of its own.
	MinInterval = 10 * time.Millisecond

	// A peer gets rootPatience to give a root, so that a frozen one delays a round
	// by no more. One that has answered gets detailPatience to read a receipt.
	rootPatience   = time.Second
	detailPatience = 10 * time.Second
)

// A Monitor compares one node with its peers, and remembers, on disk, that the
// node was outvoted. Each node judges only itself, and only by a majority of all
// the voters; who leads plays no part.
//
// Status and Suspension are safe for concurrent use. The other methods belong to
// one goroutine at a time.
type Monitor struct {
	data, node, name string
	log              hclog.Logger

	suspension  atomic.Pointer[Evidence]
	disputed    atomic.Uint64
	confirmed   atomic.Uint64
	divergences atomic.Uint64
}

// Status is what a Monitor knows.
type Status struct {
	// Suspended is set from when the node is outvoted until a rebuild clears it.
	Suspended bool
	// Disputed is an index at which replicas differ and no root has a majority, or 0.
	Disputed kernel.Index
	// Confirmed is the last index at which a majority was seen to have this node's root.
	Confirmed kernel.Index
	// Divergences counts the times that this process was outvoted.
	Divergences uint64
}

// NewMonitor returns the monitor of the node with a data directory, ID and name.
func NewMonitor(data, node, name string, log hclog.Logger) (*Monitor, error) {
	m := &Monitor{data: data, node: node, name: name, log: log}
	suspension, err := readSuspension(data, node)
	m.suspension.Store(suspension)
	return m, err
}

// Status answers from memory.
func (m *Monitor) Status() Status {
	return Status{
		Suspended:   m.suspension.Load() != nil,
		Disputed:    kernel.Index(m.disputed.Load()),
		Confirmed:   kernel.Index(m.confirmed.Load()),
		Divergences: m.divergences.Load(),
	}
}

// Watch compares at an interval until the node is outvoted, and returns where.
// It returns nil when ctx ends.
func (m *Monitor) Watch(ctx context.Context, interval time.Duration, replicas func() []Replica) *Difference {
	for {
		if d := m.Round(ctx, replicas()); d != nil {
			return d
		}
		if !wait.Sleep(ctx, interval) {
			return nil
		}
	}
}

// Round compares once, and returns where the node is outvoted, if it is. A peer
// that is silent or behind has no vote, and neither has one that is suspended.
func (m *Monitor) Round(ctx context.Context, replicas []Replica) *Difference {
	h, self, ok := m.convene(ctx, replicas)
	if !ok {
		return nil
	}
	var disputed *Difference
	var agreed []uint64
	for _, peer := range h.present {
		d, err := h.compare(ctx, self, peer)
		if err != nil {
			m.log.Debug("could not compare roots", "with", peer.Name, "cause", err)
		} else if d == nil && peer.Voter {
			agreed = append(agreed, peer.GetIndex())
		} else if d != nil {
			if _, decided := d.majority(); !decided {
				disputed = d
			} else if d.isolates(m.name) {
				return d
			}
		}
	}
	if slices.Sort(agreed); 2*len(agreed) > h.voters {
		m.confirmed.Store(agreed[len(agreed)-1-h.voters/2])
	}
	m.dispute(disputed)
	return nil
}

// convene asks the replicas about the last entry that this node has applied.
func (m *Monitor) convene(ctx context.Context, replicas []Replica) (h *hearing, self statement, ok bool) {
	var peers []Replica
	for _, r := range replicas {
		if r.Name == m.name {
			self = poll(ctx, []Replica{r}, &api.Inquiry{Entry: math.MaxUint64})[0]
		} else {
			peers = append(peers, impatient(r))
		}
	}
	if self.Testimony == nil || self.err != nil {
		return nil, self, false
	}
	statements := append(poll(ctx, peers, &api.Inquiry{Entry: self.GetEntry()}), self)
	slices.SortFunc(statements, func(a, b statement) int { return strings.Compare(a.Name, b.Name) })
	return newHearing(statements), self, true
}

var errSuspended = errors.New("it is suspended")

func impatient(peer Replica) Replica {
	return Replica{peer.Name, peer.Voter, func(ctx context.Context, q *api.Inquiry) (*api.Testimony, error) {
		patience := rootPatience
		if q.GetDetail() {
			patience = detailPatience
		}
		ctx, cancel := context.WithTimeout(ctx, patience)
		defer cancel()
		t, err := peer.Ask(ctx, q)
		if t.GetSuspended() {
			return nil, errSuspended
		}
		return t, err
	}}
}

// dispute raises the alarm for a difference that no majority settles, or ends it.
func (m *Monitor) dispute(d *Difference) {
	if d == nil {
		if index := m.disputed.Swap(0); index != 0 {
			m.log.Info("the difference between the replicas is no longer in dispute", "index", index)
		}
		return
	}
	if m.disputed.Load() == uint64(d.Index) {
		return
	}
	e, err := m.record(d)
	if err != nil {
		m.log.Error("could not save the evidence", "cause", err)
	}
	m.log.Error("the replicas differ and no root has a majority; nothing is rebuilt. Run `cluster-cli audit --replay`",
		"index", d.Index, "cause", d.Cause, "sides", d.sides(), "evidence", e.Path)
	m.disputed.Store(uint64(d.Index))
}

func (m *Monitor) record(d *Difference) (*Evidence, error) {
	e := &Evidence{Version: evidenceVersion, Node: m.node, Time: time.Now().UTC(), Difference: *d}
	var own string
	for _, side := range d.Sides {
		if slices.Contains(side.Replicas, m.name) {
			own = side.Root
		}
	}
	return e, e.save(m.data, own)
}

// sides names the sides, such as "n1, n2 against n3".
func (d *Difference) sides() string {
	names := make([]string, len(d.Sides))
	for i, side := range d.Sides {
		names[i] = strings.Join(side.Replicas, ", ")
	}
	return strings.Join(names, " against ")
}

// Suspend saves the evidence that the node was outvoted, and suspends it until
// [Monitor.Reinstate], whatever restarts come between.
func (m *Monitor) Suspend(d *Difference) error {
	m.divergences.Add(1)
	m.disputed.Store(0)
	e, err := m.record(d)
	m.suspension.Store(e)
	m.log.Error("this node's root differs from the majority's; it stops serving",
		"index", d.Index, "cause", d.Cause, "sides", d.sides(), "evidence", e.Path)
	if err == nil {
		err = e.write(filepath.Join(m.data, suspensionFile))
	}
	if err != nil {
		return fmt.Errorf("saving the evidence of a divergence at index %d: %w", d.Index, err)
	}
	return nil
}

// Suspension returns the evidence for which the node is suspended, or nil.
func (m *Monitor) Suspension() *Evidence { return m.suspension.Load() }

// Reinstate ends the suspension.
func (m *Monitor) Reinstate() error {
	if err := os.Remove(filepath.Join(m.data, suspensionFile)); err != nil && !errors.Is(err, os.ErrNotExist) {
		return err
	}
	m.log.Info("the rebuilt state has the majority's root; returning to the cluster", "index", m.suspension.Swap(nil).Index)
	return nil
}
