package httpapi

import (
	"context"
	"sync"

	"golang.org/x/sync/semaphore"

	"github.com/sendkernel/sendkernel/internal/auth"
)

// A pool is something scarce, of which no principal may hold, or queue for, more than a share. On an
// open cluster callers cannot be told apart, and together they may have it all.
type pool struct {
	all         *semaphore.Weighted
	size, share int64
	shares      sync.Map // of a *semaphore.Weighted for each principal's name
}

func newPool(size, share int64) *pool {
	return &pool{all: semaphore.NewWeighted(size), size: size, share: share}
}

// shareOf returns the share of the caller in ctx, and its size.
func (p *pool) shareOf(ctx context.Context) (*semaphore.Weighted, int64) {
	name, size := auth.CallerOf(ctx).Name, p.share
	if name == "" {
		size = p.size
	}
	share, found := p.shares.Load(name)
	if !found {
		share, _ = p.shares.LoadOrStore(name, semaphore.NewWeighted(size))
	}
	return share.(*semaphore.Weighted), size
}

// wait takes one unit when the caller's turn comes.
func (p *pool) wait(ctx context.Context) (giveBack func(), err error) {
	share, _ := p.shareOf(ctx)
	if err := share.Acquire(ctx, 1); err != nil {
		return nil, err
	}
	if err := p.all.Acquire(ctx, 1); err != nil {
		share.Release(1)
		return nil, err
	}
	return func() { p.all.Release(1); share.Release(1) }, nil
}

// try takes n units if they are free now. More than a share counts as a whole one.
func (p *pool) try(ctx context.Context, n int64) (giveBack func(), ok bool) {
	share, size := p.shareOf(ctx)
	if n = min(n, size); !share.TryAcquire(n) {
		return nil, false
	}
	if !p.all.TryAcquire(n) {
		share.Release(n)
		return nil, false
	}
	return func() { p.all.Release(n); share.Release(n) }, true
}
