package system

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"time"

	"github.com/sendkernel/sendkernel/client"
	"github.com/sendkernel/sendkernel/internal/localcluster"
	"github.com/sendkernel/sendkernel/internal/operator"
	"github.com/sendkernel/sendkernel/internal/transfer"
)

// A sendKernel is what `cluster-cli bench transfer` runs, on nodes with every default.
type sendKernel struct{ transfer.Ledger }

func connectSendKernel(ctx context.Context, nodes *localcluster.Cluster) (bank, error) {
	if _, err := nodes.Settle(ctx); err != nil {
		return nil, err
	}
	c, err := client.New(client.Config{Endpoints: nodes.Endpoints()})
	return &sendKernel{transfer.Ledger{Client: c}}, err
}

func (s *sendKernel) Close() error { return s.Client.Close() }

// Replay deletes all that one of SendKernel's followers derived from T. It returns how many
// transactions a second that node then applied, from its start until it agreed with the rest.
func (c *Cluster) Replay(ctx context.Context) (perSecond float64, err error) {
	status, err := c.nodes.Settle(ctx)
	if err != nil {
		return 0, err
	}
	follower := status.Nodes[0]
	if follower.Role == operator.Leader {
		follower = status.Nodes[1]
	}
	n := c.nodes.Node(follower.Name)
	err = errors.Join(n.Stop(ctx), os.RemoveAll(filepath.Join(n.Data, "state")), os.RemoveAll(filepath.Join(n.Data, "snapshots")))
	if err != nil {
		return 0, err
	}
	began := time.Now()
	if err := n.Start(); err != nil {
		return 0, err
	}
	_, err = c.nodes.Settle(ctx)
	return float64(follower.Applied) / time.Since(began).Seconds(), err
}
