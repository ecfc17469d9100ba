// Package outbox delivers externals: the paper's Ξ.
//
// There is no queue. What a route has to deliver is whatever K holds after the route's cursor, so
// nothing is sent before it is committed, and nothing is lost with a node. The leader runs a courier
// for each route and notes in T, about once a second, how far they have got. Its successor starts from
// that note, and so may repeat what came after it. A webhook's receiver tells repeats by their IDs, and
// a cluster does so by itself, as they are request IDs.
//
// Nothing depends on there being one leader. Two couriers of one route send the same events in the
// same order, and the cursor in T only moves forward.
package outbox

import (
	"context"
	"maps"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/raft"

	"github.com/sendkernel/sendkernel/fsm"
	"github.com/sendkernel/sendkernel/internal/consensus"
	"github.com/sendkernel/sendkernel/internal/queue"
	"github.com/sendkernel/sendkernel/internal/wait"
)

const (
	// leadershipPoll is how soon a node notices that it has begun or ceased to lead.
	leadershipPoll = 50 * time.Millisecond
	// recordInterval spaces the notes in T, and so is how much a crash makes a route repeat.
	recordInterval = time.Second
	// partingPatience bounds the last note of a node that is stopping.
	partingPatience = 500 * time.Millisecond
)

// A Node is what an outbox needs of the node that it belongs to.
type Node interface {
	Replica() *consensus.Replica
	// Read returns K once it is up to date.
	Read(context.Context) (*fsm.FSM, error)
	// Submit runs commands in order, if the node leads.
	Submit(context.Context, []fsm.Command) ([]queue.Outcome, *fsm.FSM, error)
}

// An Outbox is safe for concurrent use.
type Outbox struct {
	node    Node
	secrets *vault
	log     hclog.Logger
	reign   atomic.Pointer[reign] // nil unless the node leads
}

// New returns the outbox of a node, which keeps secrets under its data directory. It must be called
// before the node joins its cluster, as it adds to what peers can call.
func New(node Node, data string, log hclog.Logger) *Outbox {
	return &Outbox{node: node, secrets: newVault(filepath.Join(data, "secrets"), node.Replica()), log: log}
}

// Run delivers whenever the node leads, until ctx ends.
func (o *Outbox) Run(ctx context.Context, machine *fsm.FSM) {
	var tending sync.WaitGroup
	defer tending.Wait()
	tending.Go(func() { o.tendSecrets(ctx, machine) })
	for wait.Sleep(ctx, leadershipPoll) {
		// Until it has caught up, a leader may not know that a route is paused, or how far it has got.
		if stats := o.node.Replica().Stats(); stats.State == raft.Leader {
			if _, err := o.node.Read(ctx); err == nil {
				o.lead(ctx, machine, stats.Term)
			}
		}
	}
}

// lead is one term of office.
func (o *Outbox) lead(ctx context.Context, machine *fsm.FSM, term uint64) {
	r := &reign{Outbox: o, machine: machine, progress: map[string]*progress{}}
	o.reign.Store(r)
	defer o.reign.Store(nil)

	leading, resign := context.WithCancel(ctx)
	var work sync.WaitGroup
	work.Go(func() { r.dispatch(leading) })
	work.Go(func() {
		for wait.Sleep(leading, recordInterval) {
			r.record(leading)
		}
	})
	for o.leads(term) && wait.Sleep(ctx, leadershipPoll) {
	}
	resign()
	work.Wait()

	parting, cancel := context.WithTimeout(context.WithoutCancel(ctx), partingPatience)
	defer cancel()
	r.record(parting)
}

func (o *Outbox) leads(term uint64) bool {
	stats := o.node.Replica().Stats()
	return stats.State == raft.Leader && stats.Term == term
}

// A reign is what a leader knows beyond T.
type reign struct {
	*Outbox
	machine *fsm.FSM

	mu       sync.Mutex
	progress map[string]*progress // by route; it outlasts a change to the route
}

func (r *reign) progressOf(route string) *progress {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.progress[route] == nil {
		r.progress[route] = new(progress)
	}
	return r.progress[route]
}

// dispatch keeps a courier running for each route that is not paused. A courier serves one version of
// its route, so a change, even one that changes nothing, is followed by a fresh attempt.
func (r *reign) dispatch(ctx context.Context) {
	running := map[string]*courier{}
	for ctx.Err() == nil {
		changed := r.machine.Changed()
		for name, c := range running {
			if !c.current() {
				c.stop()
				delete(running, name)
			}
		}
		for _, route := range r.machine.Routes() {
			if !route.Paused && running[route.Name] == nil {
				running[route.Name] = r.startCourier(ctx, route)
			}
		}
		select {
		case <-changed:
		case <-ctx.Done():
		}
	}
	for _, c := range running {
		c.stop()
	}
}

// record notes the cursors that have moved. If it fails, the next call makes up for it.
func (r *reign) record(ctx context.Context) {
	r.mu.Lock()
	routes := maps.Clone(r.progress)
	r.mu.Unlock()
	var notes []fsm.Command
	for name, p := range routes {
		if note, ok := p.unrecorded(name); ok {
			notes = append(notes, note)
		}
	}
	if len(notes) == 0 {
		return
	}
	outcomes, _, _ := r.node.Submit(ctx, notes)
	for i, o := range outcomes {
		if note := notes[i].(fsm.Delivered); o.Err == nil {
			routes[note.Route].recordedThrough(note.Through)
		}
	}
}
