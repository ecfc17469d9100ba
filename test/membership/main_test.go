// Package membership_test changes the members of real clusters, and recovers them.
package membership_test

import (
	"context"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/sendkernel/sendkernel/client"
	"github.com/sendkernel/sendkernel/internal/localcluster"
	"github.com/sendkernel/sendkernel/internal/operator"
	"github.com/sendkernel/sendkernel/internal/testcluster"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

func TestMain(m *testing.M) {
	// These tests mostly wait for elections, so more can run than there are cores.
	if err := flag.Set("test.parallel", "6"); err != nil {
		panic(err)
	}
	os.Exit(m.Run())
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func requireContains(t *testing.T, text, part string) {
	t.Helper()
	if !strings.Contains(text, part) {
		t.Fatalf("%q is missing from:\n%s", part, text)
	}
}

// A member is what a script reads from member list.
type member struct {
	Name, ID, Kind, State string
	Voter                 bool
}

func members(c *testcluster.Cluster) map[string]member {
	byName := map[string]member{}
	for _, m := range testcluster.JSON[struct{ Members []member }](c.CLI("member", "list"), 0)[0].Members {
		byName[m.Name] = m
	}
	return byName
}

func awaitKind(t *testing.T, c *testcluster.Cluster, n *testcluster.Node, kind string) {
	t.Helper()
	cluster := c.Client()
	testcluster.Eventually(t, n.Name+" is a ready "+kind, func() bool {
		listed, err := operator.Of(cluster).Members(testcluster.Context(t))
		check(t, err)
		for _, m := range listed {
			if m.Name == n.Name && string(m.Kind) == kind && (m.State == operator.MemberFollower || m.State == operator.MemberLeader) {
				code, _ := n.Get("/readyz")
				return code == 200
			}
		}
		return false
	})
}

// sendNode runs send-node to its end, and returns its exit code and all it printed.
func sendNode(t *testing.T, args ...string) (int, string) {
	cmd := exec.CommandContext(testcluster.Context(t), testcluster.Binary(t, "send-node"), args...)
	cmd.Env = append(localcluster.Environ(), "GORACE=atexit_sleep_ms=0")
	output, _ := cmd.CombinedOutput() // the exit code says it all
	return cmd.ProcessState.ExitCode(), string(output)
}

// requireExit waits for a node to end by itself, for a reason.
func requireExit(t *testing.T, n *testcluster.Node, reason string) {
	t.Helper()
	if code := n.Wait(); code != 1 {
		t.Fatalf("%s exited with %d", n.Name, code)
	}
	requireContains(t, n.Log(), reason)
}

func submit(ctx context.Context, c *client.Client, requestID string) (client.Receipt, error) {
	return c.Submit(ctx, client.Transaction{RequestID: requestID, Program: sexpr.Atom(0)})
}

func mustSubmit(t *testing.T, c *client.Client, requestID string) client.Receipt {
	t.Helper()
	receipt, err := submit(testcluster.Context(t), c, requestID)
	check(t, err)
	return receipt
}

// A load submits transactions until it is verified. None of them may fail.
type load struct {
	t       *testing.T
	writers sync.WaitGroup
	stopped atomic.Bool

	mu           sync.Mutex
	acknowledged map[string]kernel.Index
}

func startLoad(t *testing.T, c *testcluster.Cluster) *load {
	l := &load{t: t, acknowledged: map[string]kernel.Index{}}
	t.Cleanup(l.stop)
	for writer := range 4 {
		cluster, ctx := c.Client(), testcluster.Context(t)
		l.writers.Go(func() {
			for i := 0; !l.stopped.Load(); i++ {
				requestID := fmt.Sprint(writer, "/", i)
				receipt, err := submit(ctx, cluster, requestID)
				if err != nil {
					t.Errorf("request %s: %v", requestID, err)
					return
				}
				l.mu.Lock()
				l.acknowledged[requestID] = receipt.Index
				l.mu.Unlock()
				time.Sleep(10 * time.Millisecond) // leaves processors for the nodes
			}
		})
	}
	return l
}

func (l *load) stop() {
	l.stopped.Store(true)
	l.writers.Wait()
}

func (l *load) count() int {
	l.mu.Lock()
	defer l.mu.Unlock()
	return len(l.acknowledged)
}

func (l *load) awaitMore() {
	l.t.Helper()
	before := l.count()
	testcluster.Eventually(l.t, "more transactions are acknowledged", func() bool { return l.count() >= before+20 })
}

// verify requires the ledger to hold genesis and each acknowledged transaction,
// at the index of its receipt, and nothing else.
func (l *load) verify(c *testcluster.Cluster) {
	l.t.Helper()
	l.stop()
	cluster, ctx := c.Client(), testcluster.Context(l.t)
	var checks sync.WaitGroup
	for requestID, index := range l.acknowledged {
		checks.Go(func() {
			if again, err := submit(ctx, cluster, requestID); err != nil || !again.Repeated || again.Index != index {
				l.t.Errorf("request %s was acknowledged at %d, and is now %+v, %v", requestID, index, again, err)
			}
		})
	}
	checks.Wait()
	if last := c.Settle().Nodes[0].Applied; int(last) != 1+l.count() {
		l.t.Errorf("%d transactions were acknowledged, and the last index is %d", l.count(), last)
	}
}
