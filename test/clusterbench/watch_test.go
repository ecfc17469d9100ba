//go:build linux

package clusterbench

import (
	"context"
	"fmt"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/client"
	"github.com/sendkernel/sendkernel/internal/testcluster"
)

// BenchmarkWatchers compares the rate of writes beside 1,000 watches, all on the leader, with the rate
// just before and just after them.
func BenchmarkWatchers(b *testing.B) {
	const watchers, writes = 1000, 100_000
	all := func(int) *api.WatchRequest {
		return &api.WatchRequest{Topic: &api.WatchRequest_Transactions_{Transactions: &api.WatchRequest_Transactions{}}}
	}
	for _, c := range []struct {
		name    string
		request func(i int) *api.WatchRequest
		stopped bool // the watchers read nothing
	}{
		{name: "idle", request: func(i int) *api.WatchRequest {
			return &api.WatchRequest{Topic: &api.WatchRequest_Route{Route: fmt.Sprint("route", i)}}
		}},
		{name: "objects", request: func(i int) *api.WatchRequest {
			return &api.WatchRequest{Topic: &api.WatchRequest_Object{Object: fmt.Sprint(14 + i)}}
		}},
		{name: "transactions", request: all},
		{name: "stopped", request: all, stopped: true},
	} {
		b.Run(c.name, func(b *testing.B) {
			l := newLedger(b)
			leader := l.Leader()
			l.write(writes / 2) // to fill the caches
			var before, beside float64
			alone := peakMemory([]*testcluster.Node{leader}, func() { before = l.write(writes) })
			events, stop := l.watch(leader, watchers, c.request, c.stopped)
			memory := peakMemory([]*testcluster.Node{leader}, func() { beside = l.write(writes) })
			delivered := events.Load()
			stop()
			none := (before + l.write(writes)) / 2
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(none, "tx/s-alone")
			b.ReportMetric(beside, "tx/s-watched")
			b.ReportMetric(100*beside/none, "%")
			b.ReportMetric(float64(delivered)*beside/writes, "events/s")
			b.ReportMetric(float64(memory-alone)/mib, "MiB-more")
		})
	}
}

// watch opens streams, and counts their events until they are stopped.
func (l *ledger) watch(n *testcluster.Node, count int, request func(int) *api.WatchRequest, stopped bool) (events *atomic.Int64, stop func()) {
	l.b.Helper()
	events = new(atomic.Int64)
	ctx, cancel := context.WithCancel(l.b.Context())
	// With a window that grew, this process would buffer what a stopped watcher does not read.
	conn, err := grpc.NewClient(n.Address, grpc.WithTransportCredentials(insecure.NewCredentials()),
		grpc.WithStaticStreamWindowSize(64<<10), grpc.WithStaticConnWindowSize(16<<20))
	if err != nil {
		l.b.Fatal(err)
	}
	l.b.Cleanup(func() { conn.Close() })
	streams := api.NewStreamsClient(conn)
	var readers errgroup.Group
	for i := range count {
		stream, err := streams.Watch(ctx, request(i))
		if err == nil {
			_, err = stream.Recv()
		}
		if err != nil {
			l.b.Fatal(err)
		}
		readers.Go(func() error {
			for !stopped {
				reply, err := stream.Recv()
				if ctx.Err() != nil {
					break
				} else if err != nil {
					return err
				}
				events.Add(int64(len(reply.GetEvents())))
			}
			return nil
		})
	}
	return events, func() {
		cancel()
		if err := readers.Wait(); err != nil {
			l.b.Errorf("a watch ended: %v", err)
		}
	}
}

// BenchmarkWatchLatency times a lone write from its submission to its receipt, and to its event.
func BenchmarkWatchLatency(b *testing.B) {
	const rounds = 1000
	l := newLedger(b)
	from, err := l.client.Now(b.Context())
	if err != nil {
		b.Fatal(err)
	}
	arrivals := make(chan time.Time, rounds)
	go func() {
		defer close(arrivals)
		for _, err := range l.client.Watch(b.Context(), client.Transactions(), from) {
			if err == nil {
				arrivals <- time.Now()
			}
		}
	}()
	var toReceipt, toEvent []time.Duration
	for range rounds {
		began := time.Now()
		if err := l.increment(b.Context()); err != nil {
			b.Fatal(err)
		}
		toReceipt = append(toReceipt, time.Since(began))
		arrived, ok := <-arrivals
		if !ok {
			b.Fatal("the watch ended")
		}
		toEvent = append(toEvent, arrived.Sub(began))
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(milliseconds(median(toReceipt)), "p50-ms-receipt")
	b.ReportMetric(milliseconds(median(toEvent)), "p50-ms-event")
}
