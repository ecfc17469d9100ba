package consensus

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/hashicorp/raft"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/sendkernel/sendkernel/internal/wait"
	"github.com/sendkernel/sendkernel/transport"
)

// resignTimeouts bounds the hand-over before a Stop, in election timeouts.
const resignTimeouts = 4

// Leader is the member that a replica takes for the leader.
type Leader struct {
	Member
	// Conn reaches its services, and is nil if this replica is the leader. Unary
	// calls on it fail soon after it is no longer taken for the leader, so that a
	// frozen one holds nobody up. See transport.Undelivered for what errors prove.
	Conn grpc.ClientConnInterface
}

// Leader waits until a leader is known that is not this replica in the middle
// of handing over. It fails with ErrNoLeader when ctx ends, or with ErrStopped.
//
// A dead leader is still returned until its silence is noticed, so pause before
// trying again.
func (r *Replica) Leader(ctx context.Context) (Leader, error) {
	n, ctx, cancel, err := r.active(ctx)
	if err != nil {
		return Leader{}, err
	}
	defer cancel()
	return n.awaitLeader(ctx)
}

func (n *run) awaitLeader(ctx context.Context) (Leader, error) {
	for {
		current := n.currentReign()
		m, known := n.roster().find(current.leader)
		switch {
		case known && m.ID != n.self:
			return Leader{Member: m, Conn: reignConn{n.conn(m, transport.Bulk), current.ctx}}, nil
		case known && !n.handingOver.Load():
			return Leader{Member: m}, nil
		case !wait.Sleep(ctx, pollInterval):
			return Leader{}, n.gaveUp(ctx)
		}
	}
}

// leader returns the leader, if one is known.
func (n *run) leader() (Member, bool) {
	_, id := n.raft.LeaderWithID()
	return n.roster().find(ID(id))
}

// Conn returns a guarded connection to the services of a member. It need not be
// closed, and fails fast while the member is down.
func (r *Replica) Conn(m Member) grpc.ClientConnInterface { return r.conn(m, transport.Bulk) }

func (r *Replica) conn(m Member, lane transport.Lane) grpc.ClientConnInterface {
	if !m.Joined() {
		return vacantConn{}
	}
	return r.network.Conn(m.ID.raft(), r.config.locate(m.Name(), m.Address), lane)
}

// vacantConn stands for a member that has not joined.
type vacantConn struct{}

var errVacant = status.Error(codes.Unavailable, errNotJoined.Error())

func (vacantConn) Invoke(context.Context, string, any, any, ...grpc.CallOption) error {
	return errVacant
}

func (vacantConn) NewStream(context.Context, *grpc.StreamDesc, string, ...grpc.CallOption) (grpc.ClientStream, error) {
	return nil, errVacant
}

// reign is a stretch of time in which this replica knows one leader, or none.
type reign struct {
	leader ID
	// ctx ends shortly after the reign, leaving time for answers on their way.
	ctx    context.Context
	cancel context.CancelFunc
}

func (n *run) currentReign() reign {
	n.reigning.Lock()
	defer n.reigning.Unlock()
	_, id := n.raft.LeaderWithID()
	if n.reign.ctx != nil {
		if ID(id) == n.reign.leader {
			return n.reign
		}
		time.AfterFunc(n.timeout/2, n.reign.cancel)
	}
	n.reign.leader = ID(id)
	n.reign.ctx, n.reign.cancel = context.WithCancel(n.alive)
	if id != "" {
		n.leaderChanges.Add(1)
		n.config.Logger.Info("new leader", "leader", ID(id).Name(), "term", n.raft.CurrentTerm())
	}
	return n.reign
}

// reignConn is a connection whose unary calls end with a reign.
type reignConn struct {
	grpc.ClientConnInterface
	reign context.Context
}

func (c reignConn) Invoke(ctx context.Context, method string, request, response any, options ...grpc.CallOption) error {
	call, cancel := within(ctx, c.reign)
	defer cancel()
	err := c.ClientConnInterface.Invoke(call, method, request, response, options...)
	if status.Code(err) == codes.Canceled && ctx.Err() == nil && !transport.Undelivered(err) {
		return status.Error(codes.Unavailable, "the leader was lost before it answered")
	}
	return err
}

// resign hands leadership to any other voter.
func (n *run) resign() error {
	ctx, cancel := context.WithTimeout(n.alive, resignTimeouts*n.timeout)
	defer cancel()
	if err := n.changing.acquire(ctx); err != nil {
		return err
	}
	defer n.changing.release()
	return n.handOver(ctx, n.roster().voters().without(n.self), n.timeout)
}

// handOver makes one of the heirs the leader, once it has caught up. The caller
// holds n.changing.
func (n *run) handOver(ctx context.Context, heirs roster, patience time.Duration) error {
	search, cancel := context.WithCancel(ctx)
	defer cancel()
	fit := n.watchFitness(search, heirs)
	if !soon(ctx, patience, func() bool { return len(fit()) > 0 }) {
		return refused("no voter that could take over is answering and caught up (tried: %s)", heirs.names())
	}
	return n.abdicate(ctx, fit, patience)
}

// abdicate stops proposals and lets those under way finish, so none ends as
// unknown. It then asks raft only for a fit heir that already has the whole log:
// a transfer that is interrupted while waiting for one can leave raft refusing
// writes for ever.
func (n *run) abdicate(ctx context.Context, fit func() roster, patience time.Duration) error {
	n.handingOver.Store(true)
	defer n.handingOver.Store(false)
	soon(ctx, n.timeout, func() bool { return len(n.proposals) == 0 }) // Those in a slow FSM are safe anyway.
	var heir Member
	if !soon(ctx, patience, func() (found bool) {
		heir, found = fit().last(func(m Member) bool { return n.match(m.ID) == n.log.Last() })
		return found
	}) {
		if n.raft.State() != raft.Leader {
			return ErrNotLeader
		}
		return refused("%s did not receive the end of the log in time", fit().names())
	}
	return n.transfer(ctx, heir)
}

// watchFitness probes each member until it says that it has caught up, or ctx
// ends. The function returned lists those that have said so.
func (n *run) watchFitness(ctx context.Context, members roster) func() roster {
	found := make(chan Member, len(members))
	for _, m := range members {
		go func() {
			for !n.probe(m).caughtUp {
				if !wait.Sleep(ctx, retryPause) {
					return
				}
			}
			found <- m
		}()
	}
	var fit roster
	return func() roster {
		for len(found) > 0 {
			fit = append(fit, <-found)
		}
		return fit
	}
}

func (n *run) transfer(ctx context.Context, heir Member) error {
	n.config.Logger.Info("handing over leadership", "to", heir.Name())
	server := heir.server()
	err := detach(ctx, func() error { return n.raft.LeadershipTransferToServer(server.ID, server.Address).Error() })
	if errors.Is(err, raft.ErrNotLeader) {
		return ErrNotLeader
	}
	if err != nil {
		return unknown(err)
	}
	// The heir may need this replica's vote, so see the election through.
	var leader Member
	soon(ctx, 2*n.timeout, func() (known bool) {
		leader, known = n.leader()
		return known
	})
	if leader.ID != heir.ID {
		return unknown(fmt.Errorf("%s has not taken over", heir.Name()))
	}
	return nil
}

// match returns how far a member's log is known to equal this leader's.
func (n *run) match(id ID) uint64 {
	if id == n.self {
		return n.log.Last()
	}
	if progress := n.transport.Progress(id.raft()); progress.Term == n.raft.CurrentTerm() {
		return progress.Match
	}
	return 0
}
