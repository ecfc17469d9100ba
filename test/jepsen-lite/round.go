// Package jepsen tries to break a cluster of real processes, and checks what its clients saw.
//
// A run is a series of rounds. Each has a new cluster and a seed, and these parts:
//
//	stage    the processes, and a proxy on every connection
//	traffic  the clients, which call the objects of package model through package remote
//	shards   in some rounds, a bank that spans two stages
//	faults   the harm that is done meanwhile, some of it through package seam
//	history  the record of it all
//	check    the verdict on a history
//	report   totals and a timeline
//
// docs/faults.md says how to run it.
package jepsen

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"sync"
	"time"

	"github.com/sendkernel/sendkernel/test/jepsen-lite/faults"
	"github.com/sendkernel/sendkernel/test/jepsen-lite/history"
	"github.com/sendkernel/sendkernel/test/jepsen-lite/shards"
	"github.com/sendkernel/sendkernel/test/jepsen-lite/stage"
)

// A Round is the life of one cluster, or of two that share a bank.
type Round struct {
	stage.Config
	Sharded bool
	Seed    uint64
	Faults  []faults.Fault
	// Length is how long to go on mixing the faults. If it is zero, each is injected once.
	Length time.Duration
}

// A Result is the history of one cluster, and the directory that has its logs and data.
type Result struct {
	*history.History
	Dir string
}

// Run plays the round. Whatever goes wrong is in the histories.
func (r Round) Run(ctx context.Context) (results []Result) {
	plays := r.plays()
	for _, p := range plays {
		defer p.close()
		results = append(results, Result{p.history, p.Dir})
	}
	errs := make([]error, len(plays))
	together(plays, func(i int, p *play) { errs[i] = p.begin(ctx) })
	err := errors.Join(errs...)
	closeBank := func() {}
	if err == nil && r.Sharded {
		closeBank, err = r.runBank(ctx, [2]*play(plays))
	}
	if err != nil {
		plays[0].recorder.Trouble(history.Inconclusive, fmt.Errorf("the round did not begin: %w", err))
		return results
	}
	together(plays, func(_ int, p *play) {
		p.trouble(p.disturb(ctx))
		p.history.Length = p.recorder.Now()
	})
	closeBank()
	together(plays, func(_ int, p *play) { p.inspect(ctx) })
	return results
}

// plays gives each cluster its own directory and its own draw of faults.
func (r Round) plays() (plays []*play) {
	setting := r.String()
	if !r.Sharded {
		return []*play{newPlay(r, r.Seed, setting)}
	}
	for i, shard := range []string{"1", "2"} {
		half := r
		half.Dir, half.Flags, half.Seed = filepath.Join(r.Dir, "shard"+shard), []string{"--shard", shard}, r.Seed+uint64(i)<<32
		plays = append(plays, newPlay(half, r.Seed, "shard "+shard+" of 2, "+setting))
	}
	return plays
}

func together(plays []*play, do func(int, *play)) {
	var all sync.WaitGroup
	for i, p := range plays {
		all.Go(func() { do(i, p) })
	}
	all.Wait()
}

// runBank has two clusters pay each other, until closeBank puts their books in their histories.
func (r Round) runBank(ctx context.Context, plays [2]*play) (closeBank func(), err error) {
	opening, cancel := context.WithTimeout(ctx, stage.Patience)
	defer cancel()
	bank, err := shards.Open(opening, [2]*stage.Stage{plays[0].stage, plays[1].stage})
	if err != nil {
		return nil, err
	}
	stop := bank.Start(ctx, r.Seed)
	return func() {
		stop()
		halves, err := bank.Close(ctx)
		plays[0].trouble(err)
		plays[0].history.Shard, plays[1].history.Shard = &halves[0], &halves[1]
	}, nil
}
