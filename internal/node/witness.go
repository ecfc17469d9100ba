package node

import (
	"context"
	"errors"

	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/internal/audit"
	"github.com/sendkernel/sendkernel/internal/consensus"
	"github.com/sendkernel/sendkernel/internal/peerpb"
)

// Replicas returns the members, this node among them, as replicas that can be questioned. While raft
// is not running they are the members as of K, and while K is closed there are none.
func (n *Node) Replicas() []audit.Replica {
	var replicas []audit.Replica
	for _, m := range n.members() {
		r := audit.Replica{Name: m.Name(), Voter: m.Role == consensus.Voter, Ask: n.testify}
		if m.ID != n.replica.Identity().ID {
			r.Ask = func(ctx context.Context, q *api.Inquiry) (*api.Testimony, error) {
				t, err := peerpb.NewWitnessClient(n.replica.Conn(m)).Testify(ctx, q)
				if err != nil {
					return nil, errors.New(status.Convert(err).Message())
				}
				return t, nil
			}
		}
		replicas = append(replicas, r)
	}
	return replicas
}

func (n *Node) members() []consensus.Member {
	members, machine := n.replica.Members(), n.Local()
	if len(members) > 0 || machine == nil {
		return members
	}
	if at, err := machine.Snapshots().List(); err == nil && len(at) > 0 {
		return consensus.MembersOf(at[0].Configuration)
	}
	return nil
}

// testify answers from whatever K the node has open. A node that does not serve is the very one that
// an operator wants to question.
func (n *Node) testify(ctx context.Context, q *api.Inquiry) (*api.Testimony, error) {
	s := n.state.Load()
	if s.machine == nil {
		return nil, n.unavailable("it is " + s.busy)
	}
	if s.out {
		q = proto.CloneOf(q)
		q.Wait = false // It will get no further.
	}
	if q.GetScan() != nil || q.GetExport() != nil {
		select {
		case n.scanning <- struct{}{}:
			defer func() { <-n.scanning }()
		case <-ctx.Done():
			return nil, context.Cause(ctx)
		}
	}
	t, err := audit.Witness{State: s.machine, Log: n.replica.Log()}.Testify(ctx, q)
	if err != nil {
		return nil, err
	}
	if t.Suspended = n.monitor.Status().Suspended; s.busy != "" {
		t.Condition = "it is " + s.busy
	}
	return t, nil
}

type witnessService struct {
	peerpb.UnimplementedWitnessServer
	node *Node
}

func (w witnessService) Testify(ctx context.Context, q *api.Inquiry) (*api.Testimony, error) {
	return w.node.testify(ctx, q)
}
