package membership_test

import (
	"bytes"
	"context"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/sendkernel/sendkernel/client"
	"github.com/sendkernel/sendkernel/internal/operator"
	"github.com/sendkernel/sendkernel/internal/testcluster"
)

func recoverNode(t *testing.T, n *testcluster.Node) {
	t.Helper()
	if code, output := sendNode(t, "recover", "--data", n.Data, "--accept-loss"); code != 0 {
		t.Fatalf("recover exited with %d: %s", code, output)
	}
}

// requireRefusal submits until the client says why it will use no node.
func requireRefusal(t *testing.T, c *client.Client, reason string) {
	t.Helper()
	testcluster.Eventually(t, "the client refuses a node that "+reason, func() bool {
		ctx, cancel := context.WithTimeout(t.Context(), 300*time.Millisecond)
		defer cancel()
		receipt, err := submit(ctx, c, "astray")
		if err == nil {
			t.Fatalf("another history answered %+v", receipt)
		}
		return strings.Contains(err.Error(), reason)
	})
}

func TestRecoveryKeepsTheSurvivorsHistoryAndFencesTheRest(t *testing.T) {
	t.Parallel()
	c := testcluster.Start(t, 3)
	survivor, old, nowhere := c.Nodes[2], c.Nodes[:2], c.Add().PeerAddress
	kept := mustSubmit(t, c.Client(), "kept")
	before := c.Settle().Nodes[2]
	if code, output := sendNode(t, "recover", "--data", survivor.Data, "--accept-loss"); code != 1 || !strings.Contains(output, "stop the node first") {
		t.Fatalf("recovering a running node exited with %d: %s", code, output)
	}
	survivor.Kill()
	mustSubmit(t, c.Client(), "lost")
	if code, output := sendNode(t, "recover", "--data", survivor.Data, "--accept-loss"); code != 1 || !strings.Contains(output, "the quorum is not lost") {
		t.Fatalf("recovering beside a healthy majority exited with %d: %s", code, output)
	}
	for _, n := range old {
		n.Kill()
	}

	recoverNode(t, survivor)
	survivor.Start()
	if after := c.Settle(); after.Epoch != 2 || !bytes.Equal(after.Nodes[2].Root, before.Root) {
		t.Fatalf("%+v was recovered as %+v", before, after)
	}

	_, metrics := survivor.Get("/metrics")
	requireContains(t, metrics, `epoch="2-`)

	// The old nodes come back out of the survivor's reach, and elect a leader.
	flags := old[0].Flags
	for _, n := range old {
		n.Flags = append([]string{"--peer-addresses", survivor.Name + "=" + nowhere}, flags...)
		n.Start()
	}
	old[0].CLI("tx", "3").Expect(0)
	witness := survivor.Client()
	if again := mustSubmit(t, witness, "kept"); !again.Repeated || again.Index != kept.Index {
		t.Errorf("%+v is now %+v", kept, again)
	}
	informed := c.Client()
	testcluster.Eventually(t, "a client that reaches both finds the new epoch", func() bool {
		informed = c.Client()
		status, err := operator.Of(informed).Status(testcluster.Context(t))
		return err == nil && status.Epoch == 2
	})
	if again := mustSubmit(t, informed, "lost"); again.Repeated {
		t.Errorf("the client used the old epoch: %+v", again)
	}
	survivor.Stop()
	requireRefusal(t, informed, "was left behind by a recovery")

	survivor.Start()
	for _, n := range old {
		n.Kill()
		n.Flags = flags
		n.Start()
		requireExit(t, n, "recovered without this node")
	}
	for _, n := range old {
		check(t, os.RemoveAll(filepath.Join(n.Data, "raft"))) // K stays behind, and is of the abandoned history
		n.Start()
		awaitKind(t, c, n, "voter")
	}
	if last := c.Settle().Nodes[0].Applied; last != kept.Index+1 {
		t.Errorf("the ledger ends at %d", last)
	}
}

func TestAClientKeepsToOneOfTwoRecoveries(t *testing.T) {
	t.Parallel()
	c := testcluster.Start(t, 2)
	for _, n := range c.Nodes {
		n.Kill()
	}
	for _, n := range c.Nodes {
		recoverNode(t, n)
	}
	both := c.Client()
	c.Nodes[0].Start()
	mustSubmit(t, both, "first")
	c.Nodes[0].Kill()
	c.Nodes[1].Start()
	requireRefusal(t, both, "belongs to a rival recovery")

	// A new client has nothing to go by.
	c.Nodes[0].Start()
	c.Nodes[0].CLI("status").Expect(0)
	var refusal testcluster.Result
	testcluster.Eventually(t, "both nodes answer in time, and the CLI refuses to choose", func() bool {
		refusal = c.CLI("submit", "-").Input("[0, 0]").Run()
		return refusal.Code == 1
	})
	requireContains(t, refusal.Stderr, "rival recoveries")
	for _, address := range c.Endpoints() {
		requireContains(t, refusal.Stderr, address)
	}
}

func TestRecoverChangesNothingUnlessAskedAndSound(t *testing.T) {
	t.Parallel()
	c := testcluster.Start(t, 1)
	n := c.Nodes[0]
	mustSubmit(t, c.Client(), "a precious request")
	n.Stop()
	path := filepath.Join(n.Data, "raft", "log.db")
	sound, err := os.ReadFile(path)
	check(t, err)
	damaged := bytes.ReplaceAll(sound, []byte("precious"), []byte("previous"))
	for says, c := range map[string]struct {
		log  []byte
		args []string
	}{
		"May be lost":  {sound, nil},
		"is damaged":   {damaged, []string{"--accept-loss"}},
		"holds no log": {sound, []string{"--accept-loss", "--data", filepath.Join(n.Data, "mistyped")}},
	} {
		check(t, os.WriteFile(path, c.log, 0o600))
		code, output := sendNode(t, append([]string{"recover", "--data", n.Data}, c.args...)...)
		requireContains(t, output, says)
		if after, err := os.ReadFile(path); code != 1 || err != nil || !bytes.Equal(after, c.log) {
			t.Errorf("%s: exit %d, and the log changed or %v", says, code, err)
		}
	}
}
