package server

import (
	"context"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/semaphore"
	"google.golang.org/genproto/googleapis/rpc/errdetails"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/internal/auth"
	"github.com/sendkernel/sendkernel/internal/node"
	"github.com/sendkernel/sendkernel/internal/queue"
	"github.com/sendkernel/sendkernel/internal/quota"
	"github.com/sendkernel/sendkernel/kernel"
)

const (
	// maxWork is the gas that requests may be worth at once: the time and memory of one more
	// transaction at the maximum, beside the one that the FSM may be running.
	maxWork = kernel.MaxGas
	// At most maxWorkWaiting requests wait for their turn, each for at most workPatience.
	maxWorkWaiting = 1024
	workPatience   = 2 * time.Second
)

var errTooMuchWork = fmt.Errorf("%w: this node is busy with other requests; try again shortly", queue.ErrOverloaded)

// work bounds what a node does for its clients outside the FSM: dry runs, parsing, loading values.
// It holds each principal to its quota, on meters apart from those that the leader has for the log.
type work struct {
	node    *node.Node
	gas     *semaphore.Weighted
	waiting atomic.Int32
	meters  quota.Meters
	gates   sync.Map // of a *semaphore.Weighted of 1 for each *quota.Meter
	// compiling is apart from meters, or a deployment would be refused for the debt of its own source.
	compiling quota.Meters
}

func newWork(n *node.Node) *work { return &work{node: n, gas: semaphore.NewWeighted(int64(maxWork))} }

func (w *work) meter(ctx context.Context) *quota.Meter { return w.meterAmong(ctx, &w.meters) }

func (w *work) meterAmong(ctx context.Context, meters *quota.Meters) *quota.Meter {
	name, machine := auth.CallerOf(ctx).Name, w.node.Local()
	if name == "" || machine == nil {
		return nil
	}
	return meters.For(machine, name)
}

// admit counts a request against its caller's rate.
func (w *work) admit(ctx context.Context) error {
	meter, request := w.meter(ctx), quota.Cost{Count: 1}
	if exceeded := meter.Room(request); exceeded != nil {
		return exceeded
	}
	meter.Take(request)
	return nil
}

// charge runs f unless the caller is in debt, and charges for the time it took.
func (w *work) charge(ctx context.Context, f func() error) error {
	meter := w.meter(ctx)
	if meter == nil {
		return f()
	}
	if exceeded := meter.Room(quota.Cost{}); exceeded != nil {
		return exceeded
	}
	defer meter.Spend(time.Now())
	return f()
}

// do is charge for an f that is worth about so much gas, and so must wait for its turn. A principal
// with a quota has one place in that line, however many requests it sends.
func (w *work) do(ctx context.Context, gas kernel.Gas, f func() error) error {
	if meter := w.meter(ctx); meter != nil {
		found, _ := w.gates.LoadOrStore(meter, semaphore.NewWeighted(1))
		gate := found.(*semaphore.Weighted)
		if !gate.TryAcquire(1) && !acquire(ctx, gate, 1) {
			return errTooMuchWork
		}
		defer gate.Release(1)
	}
	weight := int64(min(gas, maxWork))
	if !w.gas.TryAcquire(weight) && !w.wait(ctx, weight) {
		return errTooMuchWork
	}
	defer w.gas.Release(weight)
	return w.charge(ctx, f)
}

func (w *work) wait(ctx context.Context, weight int64) bool {
	defer w.waiting.Add(-1)
	return w.waiting.Add(1) <= maxWorkWaiting && acquire(ctx, w.gas, weight)
}

func acquire(ctx context.Context, from *semaphore.Weighted, weight int64) bool {
	ctx, cancel := context.WithTimeout(ctx, workPatience)
	defer cancel()
	return from.Acquire(ctx, weight) == nil
}

// throttle refuses a call that is over its caller's rate. Submit does so itself, in its answers: a
// failed call would leave its outcomes unknown.
func (s *Server) throttle(ctx context.Context, method string) error {
	if method == api.Ledger_Submit_FullMethodName || method == api.Cluster_Ping_FullMethodName {
		return nil
	}
	return statusOf(s.work.admit(ctx))
}

// retryStatus has the time to wait where gRPC's clients look for it.
func retryStatus(message string, after time.Duration) error {
	s, _ := status.New(codes.ResourceExhausted, message).
		WithDetails(&errdetails.RetryInfo{RetryDelay: durationpb.New(after)}) // It fails only for OK.
	return s.Err()
}
