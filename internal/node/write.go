package node

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"time"

	"github.com/hashicorp/raft"

	"github.com/sendkernel/sendkernel/fsm"
	"github.com/sendkernel/sendkernel/internal/consensus"
	"github.com/sendkernel/sendkernel/internal/queue"
	"github.com/sendkernel/sendkernel/internal/quota"
	"github.com/sendkernel/sendkernel/internal/wait"
	"github.com/sendkernel/sendkernel/kernel"
)

// Submit runs one submitter's commands in order, if this node leads. It returns an outcome for each,
// and the FSM that holds their records. An outcome's error is certain unless it is [queue.ErrUnknown],
// and nothing after it has run. It is a [quota.ExceededError] if the command's payer must wait.
func (n *Node) Submit(ctx context.Context, commands []fsm.Command) ([]queue.Outcome, *fsm.FSM, error) {
	machine, err := n.serving()
	if err != nil {
		return nil, nil, err
	}
	if err := n.Room(); err != nil {
		return nil, nil, err
	}
	limits, err := machine.Limits()
	if err != nil {
		return nil, nil, n.unavailable(err.Error())
	}
	items := make([]queue.Item, len(commands))
	var submitter, payer string
	var meter *quota.Meter
	for i, c := range commands {
		submitter = fsm.SubmitterOf(c).Name
		if next := payerOf(c); next != payer {
			payer, meter = next, n.meters.For(machine, next)
		}
		items[i] = weigh(c, limits)
		// A route runs in order for everyone, so it must not wait behind its payer's own flood.
		items[i].Meter, items[i].Credit = meter, payer != submitter
	}
	return n.queue.Submit(ctx, submitter, items), machine, nil
}

// payerOf names the principal whose quota a command counts against.
func payerOf(c fsm.Command) string {
	if t, ok := c.(fsm.Transaction); ok && t.Payer != "" {
		return t.Payer
	}
	return fsm.SubmitterOf(c).Name
}

// weigh says what a command may cost. It refuses nothing: the limits may have changed by the time
// the command is applied, and a repeated request has its first receipt whatever they are.
func weigh(c fsm.Command, limits fsm.Limits) queue.Item {
	t, ok := c.(fsm.Transaction)
	if !ok {
		return queue.Item{Command: c}
	}
	if t.Gas == 0 {
		t.Gas = limits.DefaultGas
	}
	// A body is decoded and hashed even if its limit cannot pay for that.
	return queue.Item{Command: c, Bytes: len(t.Body), Gas: max(t.Gas, kernel.InputGas(len(t.Body)))}
}

// proposeIfRoom refuses commands that were admitted before the disk ran short.
func (n *Node) proposeIfRoom(commands []fsm.Command) ([]fsm.Result, error) {
	if err := n.Room(); err != nil {
		return nil, err
	}
	return n.propose(commands)
}

// propose stamps commands with the time and puts them in the log. It waits for as long as this node
// leads, since callers who have left do not take their commands back.
func (n *Node) propose(commands []fsm.Command) ([]fsm.Result, error) {
	now, err := n.replica.Now()
	if err != nil {
		return nil, n.unavailable(err.Error())
	}
	entry := fsm.Entry{Time: stamp(now), Commands: commands}
	applied, err := n.replica.Propose(context.Background(), entry.Encode())
	if errors.Is(err, consensus.ErrNotAppended) {
		return nil, n.unavailable(err.Error())
	}
	if err != nil {
		return nil, fmt.Errorf("%w: %s lost its leadership or stopped before it could tell", queue.ErrUnknown, n.Name())
	}
	response, _ := applied.Response.(fsm.Response)
	if len(response.Results) != len(commands) {
		return nil, fmt.Errorf("%w: %s could not apply it: %w", queue.ErrUnknown, n.Name(), response.Err)
	}
	return response.Results, nil
}

// genesisPoll is how often a node of a new cluster looks whether it has become the leader.
const genesisPoll = 10 * time.Millisecond

// begin returns once the cluster has its genesis, proposing one whenever this node leads.
func (n *Node) begin(ctx context.Context, machine *fsm.FSM) {
	for machine.Status().Index == 0 {
		// A leader that has not caught up cannot know that there is none yet.
		if n.replica.Stats().State == raft.Leader && n.catchUp(ctx, machine) == nil && machine.Status().Index == 0 {
			var secret [32]byte
			_, _ = rand.Read(secret[:]) // It never fails.
			if _, err := n.propose([]fsm.Command{n.config.Genesis(n.replica.Identity().Cluster, secret)}); err != nil {
				n.log.Debug("genesis was not applied; trying again", "cause", err)
			}
		}
		if !wait.Sleep(ctx, genesisPoll) {
			return
		}
	}
}
