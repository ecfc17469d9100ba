// Package disks tests nodes on disks that are full, failing or hung.
//
// The tests that mount file systems need root and have the build tag mounts; `make test-disks` runs them.
package disks

import (
	"fmt"
	"math/big"
	"math/rand/v2"
	"strings"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/client"
	"github.com/sendkernel/sendkernel/internal/fsmtest"
	"github.com/sendkernel/sendkernel/internal/testcluster"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// A ledger writes to a cluster, and remembers what was acknowledged.
type ledger struct {
	t       *testing.T
	cluster *testcluster.Cluster
	client  *client.Client
	acked   map[kernel.Index]string // request IDs
}

func newLedger(t *testing.T, c *testcluster.Cluster) *ledger {
	return &ledger{t, c, c.Client(), map[kernel.Index]string{}}
}

// write requires a transaction to commit, through any faults.
func (l *ledger) write(tx sexpr.Value) {
	l.t.Helper()
	program, input, _ := tx.Split()
	receipt, err := l.client.Submit(testcluster.Context(l.t), client.Transaction{Program: program, Input: input, Gas: kernel.MaxGas})
	if err != nil || receipt.Reason != kernel.Committed {
		l.t.Fatalf("a write gave %+v, %v", receipt, err)
	}
	l.acked[receipt.Index] = receipt.RequestID
}

// writeUntilLogged keeps writing until a node has logged some text.
func (l *ledger) writeUntilLogged(n *testcluster.Node, text string, tx sexpr.Value) {
	l.t.Helper()
	testcluster.Eventually(l.t, n.Name+" logs "+text, func() bool {
		l.write(tx)
		return strings.Contains(n.Log(), text)
	})
}

// requireWhole requires the running nodes to agree, and one of them to serve all that was acknowledged.
func (l *ledger) requireWhole(n *testcluster.Node) {
	l.t.Helper()
	l.cluster.Settle()
	reader := n.Client()
	for index, id := range l.acked {
		if record, err := reader.Record(testcluster.Context(l.t), index); err != nil || record.Receipt.RequestID != id {
			l.t.Fatalf("index %d was request %s, and is now %q (%v)", index, id, record.Receipt.RequestID, err)
		}
	}
}

// fatal starts the line with which a node exits.
const fatal = "\nsend-node: "

// requireFailure requires a node to exit with 1, and with last words that have all these parts.
func requireFailure(t *testing.T, n *testcluster.Node, parts ...string) {
	t.Helper()
	code := n.Wait()
	_, message, _ := strings.Cut(n.Log(), fatal)
	t.Logf("%s: %s", n.Name, message)
	for _, part := range parts {
		if code != 1 || !strings.Contains(message, part) {
			t.Fatalf("%s exited with %d, and should have said %q", n.Name, code, part)
		}
	}
}

// small is a transaction that leaves almost nothing.
var small = fsmtest.Value("[0, 0]")

// noise returns an atom that does not compress.
func noise(size int) sexpr.Value {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data) // It never fails.
	return sexpr.BigAtom(new(big.Int).SetBytes(data))
}

// offer submits once, without package client, which would wait for room.
func offer(t *testing.T, n *testcluster.Node, tx sexpr.Value) *api.Answer {
	t.Helper()
	conn, err := grpc.NewClient(n.Address, grpc.WithTransportCredentials(insecure.NewCredentials()))
	fsmtest.Check(t, err)
	defer conn.Close()
	response, err := api.NewLedgerClient(conn).Submit(testcluster.Context(t), &api.SubmitRequest{Submissions: []*api.Submission{{
		RequestId:   fmt.Sprint(rand.Uint64()),
		Transaction: &api.Transaction{Gas: uint64(kernel.MaxGas), Body: &api.Transaction_Binary{Binary: sexpr.Encode(tx)}},
	}}})
	fsmtest.Check(t, err)
	return response.GetAnswers()[0]
}

// awaitRefusal offers a transaction until it is refused for want of room on these nodes.
func awaitRefusal(t *testing.T, through *testcluster.Node, tx sexpr.Value, short ...*testcluster.Node) {
	t.Helper()
	testcluster.Eventually(t, "a write is refused for want of room", func() bool {
		refusal := offer(t, through, tx).GetRefusal()
		for _, n := range short {
			if !strings.Contains(refusal.GetMessage(), n.Name+" has ") {
				return false
			}
		}
		return refusal.GetCode() == api.Refusal_CODE_DISK_FULL
	})
}

// member makes a change of membership. On a busy machine one may rightly be refused for a moment.
func member(t *testing.T, c *testcluster.Cluster, args ...string) {
	t.Helper()
	testcluster.Eventually(t, "member "+strings.Join(args, " ")+" succeeds", func() bool {
		return c.CLI(append([]string{"member"}, args...)...).Run().Code == 0
	})
}
