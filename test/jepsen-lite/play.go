package jepsen

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"time"

	"github.com/sendkernel/sendkernel/test/jepsen-lite/check"
	"github.com/sendkernel/sendkernel/test/jepsen-lite/faults"
	"github.com/sendkernel/sendkernel/test/jepsen-lite/history"
	"github.com/sendkernel/sendkernel/test/jepsen-lite/stage"
	"github.com/sendkernel/sendkernel/test/jepsen-lite/traffic"
)

// A play is one cluster's part in a round.
type play struct {
	Round
	history     *history.History
	recorder    *history.Recorder
	stage       *stage.Stage
	traffic     *traffic.Traffic
	unsubscribe func()
}

func newPlay(r Round, seed uint64, setting string) *play {
	h := &history.History{Seed: seed, Setting: setting}
	return &play{Round: r, history: h, recorder: history.NewRecorder(h)}
}

func (p *play) begin(ctx context.Context) (err error) {
	ctx, cancel := context.WithTimeout(ctx, 2*stage.Patience)
	defer cancel()
	if err := os.MkdirAll(p.Dir, 0o700); err != nil {
		return err
	}
	if p.stage, err = stage.New(p.Config); err != nil {
		return err
	}
	for _, n := range p.stage.Nodes {
		p.history.Nodes = append(p.history.Nodes, n.Name)
	}
	if err := p.stage.Start(ctx); err != nil {
		return err
	}
	if p.traffic, err = traffic.New(ctx, p.stage, p.recorder); err != nil {
		return err
	}
	p.unsubscribe, err = p.traffic.Subscribe(ctx)
	return err
}

func (p *play) close() {
	if p.stage != nil {
		p.stage.Close()
	}
	if p.unsubscribe != nil {
		p.unsubscribe()
	}
}

// disturb injects the faults under traffic, and then requires every node to serve.
func (p *play) disturb(ctx context.Context) (err error) {
	defer p.traffic.Watch(ctx)()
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
	return p.traffic.Fence(ctx)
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
func (p *play) inspect(ctx context.Context) {
	reading, cancel := context.WithTimeout(ctx, stage.Patience)
	defer cancel()
	if ledger, err := p.traffic.Ledger(reading); err != nil {
		p.trouble(fmt.Errorf("reading T: %w", err))
	} else {
		p.history.Ledger, p.history.Ended = ledger, time.Now()
	}
	verdict, report, err := p.stage.Audit(ctx)
	p.recorder.Trouble(history.Inconclusive, err)
	if p.history.Audit = verdict; verdict == "differ" {
		p.recorder.Trouble(history.Diverged, fmt.Errorf("the audit reports %s", report))
	} else if err == nil && verdict != "agree" {
		p.recorder.Trouble(history.Inconclusive, fmt.Errorf("the audit reports %s", report))
	}
	p.recorder.Trouble(history.Diverged, p.stage.Divergences())
	p.recorder.Trouble(history.Crashed, p.stage.Panics())
}
