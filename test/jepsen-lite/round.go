// Package jepsen tries to break a cluster of real processes, and checks what its clients saw.
//
// A run is a series of rounds. Each has a new cluster and a seed, and these parts:
//
//	stage    the processes, and a proxy on every connection
//	traffic  the clients, which call the objects of package model through package remote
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
	"math/rand/v2"
	"time"

	"github.com/sendkernel/sendkernel/test/jepsen-lite/check"
	"github.com/sendkernel/sendkernel/test/jepsen-lite/faults"
	"github.com/sendkernel/sendkernel/test/jepsen-lite/history"
	"github.com/sendkernel/sendkernel/test/jepsen-lite/stage"
	"github.com/sendkernel/sendkernel/test/jepsen-lite/traffic"
)

// A Round is the life of one cluster.
type Round struct {
	stage.Config
	Seed   uint64
	Faults []faults.Fault
	// Length is how long to go on mixing the faults. If it is zero, each is injected once.
	Length time.Duration
}

// Run plays the round, and leaves the nodes' logs and data in its directory. Whatever goes wrong is in
// the history.
func (r Round) Run(ctx context.Context) *history.History {
	h := &history.History{Seed: r.Seed, Setting: r.Config.String()}
	p := &play{Round: r, recorder: history.NewRecorder(h)}
	var err error
	p.stage, err = stage.New(r.Config)
	defer p.stage.Close()
	if err == nil {
		err = p.begin(ctx)
	}
	if err != nil {
		p.recorder.Trouble(history.Inconclusive, fmt.Errorf("the cluster did not start: %w", err))
		return h
	}
	for _, n := range p.stage.Nodes {
		h.Nodes = append(h.Nodes, n.Name)
	}
	p.trouble(p.disturb(ctx))
	h.Length = p.recorder.Now()
	p.inspect(ctx, h)
	return h
}

// A play is a round under way.
type play struct {
	Round
	recorder *history.Recorder
	stage    *stage.Stage
	traffic  *traffic.Traffic
}

func (p *play) begin(ctx context.Context) (err error) {
	ctx, cancel := context.WithTimeout(ctx, 2*stage.Patience)
	defer cancel()
	if err := p.stage.Start(ctx); err != nil {
		return err
	}
	p.traffic, err = traffic.New(ctx, p.stage, p.recorder)
	return err
}

// disturb injects the faults under traffic, and then requires every node to serve.
func (p *play) disturb(ctx context.Context) (err error) {
	defer p.traffic.Start(ctx, p.Seed)()
	nemesis := faults.Nemesis{Stage: p.stage, Traffic: p.traffic, Recorder: p.recorder, Seed: p.Seed}
	if began := p.recorder.Now(); p.Length == 0 {
		err = nemesis.Each(ctx, p.Faults)
	} else {
		err = nemesis.Mix(ctx, p.Faults, func() bool { return p.recorder.Now()-began < p.Length })
	}
	if err != nil {
		return err
	}
	stage.Await(ctx, stage.Patience, func() (enough bool) { // A short round may lack some kind by chance.
		p.recorder.With(func(h *history.History) { enough = len(check.Lacks(h)) == 0 })
		return enough
	})
	r := rand.New(rand.NewPCG(p.Seed, 0))
	for _, n := range p.stage.Nodes {
		if err := p.traffic.Serve(ctx, r, n.Name); err != nil {
			return err
		}
	}
	return nil
}

func (p *play) trouble(err error) {
	switch {
	case errors.Is(err, faults.ErrNoEffect):
		p.recorder.Trouble(history.Inconclusive, err)
	case errors.Is(err, stage.ErrExited):
		p.recorder.Trouble(history.Crashed, err)
	default:
		p.recorder.Trouble(history.Stuck, err)
	}
}

// inspect adds what the cluster holds to the history. It does so after a trouble too, which T may explain.
func (p *play) inspect(ctx context.Context, h *history.History) {
	reading, cancel := context.WithTimeout(ctx, stage.Patience)
	defer cancel()
	if ledger, err := p.traffic.Ledger(reading); err != nil {
		p.trouble(fmt.Errorf("reading T: %w", err))
	} else {
		h.Ledger = ledger
	}
	verdict, report, err := p.stage.Audit(ctx)
	p.recorder.Trouble(history.Inconclusive, err)
	if h.Audit = verdict; verdict == "differ" {
		p.recorder.Trouble(history.Diverged, fmt.Errorf("the audit reports %s", report))
	} else if err == nil && verdict != "agree" {
		p.recorder.Trouble(history.Inconclusive, fmt.Errorf("the audit reports %s", report))
	}
	p.recorder.Trouble(history.Diverged, p.stage.Divergences())
	p.recorder.Trouble(history.Crashed, p.stage.Panics())
}
