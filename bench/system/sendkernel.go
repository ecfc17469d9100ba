package system

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/sendkernel/sendkernel/client"
	"github.com/sendkernel/sendkernel/internal/localcluster"
	"github.com/sendkernel/sendkernel/internal/operator"
	"github.com/sendkernel/sendkernel/internal/transfer"
	"github.com/sendkernel/sendkernel/internal/wait"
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

// A Replay describes a node's rebuilding of K, for each transaction in T.
type Replay struct {
	PerSecond            float64
	LogBytes, StateBytes float64 // on its disk beforehand
}

// Replay deletes all that one of SendKernel's followers derived from T, and times that node from its
// start until it has applied T again. The node must then agree with the rest.
func (c *Cluster) Replay(ctx context.Context) (Replay, error) {
	status, err := c.nodes.Settle(ctx)
	if err != nil {
		return Replay{}, err
	}
	follower := status.Nodes[slices.IndexFunc(status.Nodes, func(n operator.Node) bool { return n.Role != operator.Leader })]
	n, count := c.nodes.Node(follower.Name), float64(follower.Applied)
	if err := n.Stop(ctx); err != nil {
		return Replay{}, err
	}
	log, logErr := diskBytes(filepath.Join(n.Data, "raft"))
	state, stateErr := diskBytes(filepath.Join(n.Data, "state"))
	if err := errors.Join(logErr, stateErr, os.RemoveAll(filepath.Join(n.Data, "state")), os.RemoveAll(filepath.Join(n.Data, "snapshots"))); err != nil {
		return Replay{}, err
	}
	took, err := timeRebuild(ctx, n)
	if err == nil {
		_, err = c.nodes.Settle(ctx)
	}
	return Replay{count / took.Seconds(), float64(log) / count, float64(state) / count}, err
}

func timeRebuild(ctx context.Context, n *localcluster.Node) (time.Duration, error) {
	ctx, cancel := context.WithTimeout(ctx, startTimeout)
	defer cancel()
	began := time.Now()
	if err := n.Start(); err != nil {
		return 0, err
	}
	for !strings.Contains(n.Log(), "finished rebuilding") {
		if !n.Running() || !wait.Sleep(ctx, 10*time.Millisecond) {
			return 0, fmt.Errorf("%s did not finish rebuilding:\n%s", n.Name, n.Log())
		}
	}
	return time.Since(began), nil
}
