//go:build linux

package clusterbench

import (
	"bytes"
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"google.golang.org/grpc"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/client"
	"github.com/sendkernel/sendkernel/internal/auth"
	kt "github.com/sendkernel/sendkernel/internal/kerneltest"
	"github.com/sendkernel/sendkernel/internal/testcluster"
	"github.com/sendkernel/sendkernel/internal/wait"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

const (
	floodTime = 10 * time.Second
	// A flood has so many senders, each of which sends again after floodPause whatever it was told.
	// The pause leaves the nodes their share of the cores that the flood itself runs on.
	floodSenders = 8
	floodPause   = 20 * time.Millisecond
	// The other principal submits every probeInterval, without waiting for its last answer.
	probeInterval = 10 * time.Millisecond
)

// A flood makes one request, and returns how many things it asked for and how many it got.
type flood func(context.Context, api.LedgerClient) (asked, got int)

func floodOf(count int, gas kernel.Gas, body sexpr.Value) flood {
	tx := &api.Transaction{Body: &api.Transaction_Binary{Binary: sexpr.Encode(body)}, Gas: uint64(gas)}
	return func(ctx context.Context, ledger api.LedgerClient) (asked, got int) {
		request := new(api.SubmitRequest)
		for range count {
			request.Submissions = append(request.Submissions, &api.Submission{RequestId: client.NewRequestID(), Transaction: tx})
		}
		reply, _ := ledger.Submit(ctx, request) // A failure got nothing.
		for _, a := range reply.GetAnswers() {
			if a.GetReceipt() != nil {
				got++
			}
		}
		return count, got
	}
}

// BenchmarkFlood measures one participant's latency while another, with the default quota, floods
// the leader and ignores every refusal.
func BenchmarkFlood(b *testing.B) {
	c := testcluster.StartSecured(b, *nodes)
	other := c.AddPrincipal("other", auth.Participant).Client()
	endless := kt.Transaction(kt.Forever(kt.Number(0), func(n kt.Expr) kt.Expr { return n }))
	cheap := floodOf(100, 0, kt.Transaction(kt.Number(0)))
	began := time.Now()
	for _, kind := range []struct {
		name string
		role auth.Role
		send flood
	}{
		{"none", auth.Participant, func(context.Context, api.LedgerClient) (int, int) { return 0, 0 }},
		{"cheap", auth.Participant, cheap},
		{"large", auth.Participant, floodOf(1, 0, sexpr.Pair(kt.Program(kt.Number(0)), sexpr.BytesAtom(bytes.Repeat([]byte{1}, 128<<10))))},
		{"endless", auth.Participant, floodOf(100, 0, endless)},
		{"endless-at-maximum", auth.Participant, floodOf(10, kernel.MaxGas, endless)},
		{"cheap-then-endless", auth.Participant, func(ctx context.Context, ledger api.LedgerClient) (int, int) {
			if time.Since(began)/(2*time.Second)%2 == 0 {
				return cheap(ctx, ledger)
			}
			return floodOf(100, 0, endless)(ctx, ledger)
		}},
		{"dry-runs", auth.Auditor, func(ctx context.Context, ledger api.LedgerClient) (int, int) {
			tx := &api.Transaction{Body: &api.Transaction_Binary{Binary: sexpr.Encode(endless)}}
			if _, err := ledger.Query(ctx, &api.QueryRequest{Runs: []*api.DryRun{{Transaction: tx}}}); err != nil {
				return 1, 0
			}
			return 1, 1
		}},
	} {
		conn, err := grpc.NewClient(c.Leader().Address, c.AddPrincipal(kind.name, kind.role).Credentials().DialOptions()...)
		if err != nil {
			b.Fatal(err)
		}
		b.Run(kind.name, func(b *testing.B) { beside(b, other, kind.send, api.NewLedgerClient(conn)) })
		_ = conn.Close()
	}
}

func beside(b *testing.B, other *client.Client, send flood, ledger api.LedgerClient) {
	running, stop := context.WithTimeout(b.Context(), floodTime)
	defer stop()
	var all sync.WaitGroup
	var asked, got atomic.Int64
	for range floodSenders {
		all.Go(func() {
			for wait.Sleep(running, floodPause) {
				a, g := send(running, ledger)
				asked.Add(int64(a))
				got.Add(int64(g))
			}
		})
	}
	var mu sync.Mutex
	var took []time.Duration
	for wait.Sleep(running, probeInterval) {
		all.Go(func() {
			began := time.Now()
			if _, err := other.Submit(testcluster.Context(b), client.Transaction{Program: kt.Program(kt.Number(0))}); err != nil {
				b.Error(err)
			}
			mu.Lock()
			defer mu.Unlock()
			took = append(took, time.Since(began))
		})
	}
	all.Wait()
	slices.Sort(took)
	b.ReportMetric(milliseconds(median(took)), "other-p50-ms")
	b.ReportMetric(milliseconds(took[len(took)*99/100]), "other-p99-ms")
	b.ReportMetric(float64(asked.Load())/floodTime.Seconds(), "flood-sent/s")
	b.ReportMetric(float64(got.Load())/floodTime.Seconds(), "flood-served/s")
}
