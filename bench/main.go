// Compare measures SendKernel beside etcd, PostgreSQL, and Raft with an FSM that does nothing.
// It runs on Linux, by `make compare`; docs/performance.md has the method and the results.
package main

import (
	"context"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/sendkernel/sendkernel/bench/system"
)

type options struct {
	sendNode, dir, chart string
	works, systems       string
	repeats              int
	duration             time.Duration
}

func main() {
	system.BeNode()
	var o options
	flag.StringVar(&o.sendNode, "send-node", "../bin/send-node", "the `PROGRAM` to measure")
	flag.StringVar(&o.dir, "dir", "/var/tmp", "where the nodes keep their data: a `DIRECTORY` on a real disk")
	flag.StringVar(&o.chart, "chart", "", "write a chart to this SVG `FILE`")
	flag.StringVar(&o.works, "works", "", "run only these `A,B` of "+strings.Join(workNames(), ", "))
	flag.StringVar(&o.systems, "systems", "", "run only the systems whose names begin with `A,B`")
	flag.IntVar(&o.repeats, "repeats", 3, "how many times to run each")
	flag.DurationVar(&o.duration, "duration", 4*time.Second, "of one run")
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := compare(ctx, &o, os.Stdout, os.Stderr)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "compare:", err)
		os.Exit(1)
	}
}

func workNames() (names []string) {
	for _, w := range works {
		names = append(names, w.name)
	}
	return names
}

// compare takes the systems in turns, so that a machine that slows down slows them all.
func compare(ctx context.Context, o *options, out, progress io.Writer) error {
	rows, err := o.rows()
	if err != nil {
		return err
	}
	for _, r := range rows {
		for _, t := range r {
			if full := find(rows, t.halfOf, t.system); full != nil {
				t.rate, t.connections = full.median(perSecond)/2, full.connections
			}
		}
		if err := r.run(ctx, o, progress); err != nil {
			return err
		}
		r.print(out)
		if other := find(rows, r[0].beside, r[0].system); other != nil {
			fmt.Fprintf(out, "\nThat is %.2f times the rate of %s.\n", r[0].median(perSecond)/other.median(perSecond), other.title)
		}
	}
	if o.chart == "" {
		return nil
	}
	return os.WriteFile(o.chart, chart(rows), 0o644)
}

// A row is one work's trials.
type row []*trial

func (r row) run(ctx context.Context, o *options, progress io.Writer) error {
	for len(r[0].samples) < o.repeats {
		for _, t := range r {
			if err := t.run(ctx, o); err != nil {
				return fmt.Errorf("%s on %s: %w", t.title, t.system, err)
			}
			fmt.Fprintf(progress, "%s, run %d: %s made %.0f a second\n", t.name, len(t.samples), t.system, t.samples[len(t.samples)-1].perSecond)
		}
	}
	return nil
}

// rows returns what the options select, and whatever that depends on.
func (o *options) rows() (rows []row, err error) {
	if o.repeats < 1 || o.duration < 100*time.Millisecond {
		return nil, fmt.Errorf("cannot measure %d runs of %s: give -repeats of 1 or more and a -duration of 100ms or more", o.repeats, o.duration)
	}
	wanted := workNames()
	if o.works != "" {
		wanted = strings.Split(o.works, ",")
	}
	for _, name := range slices.Clone(wanted) {
		i := slices.Index(workNames(), name)
		if i < 0 {
			return nil, fmt.Errorf("there is no work %q: choose from %s", name, strings.Join(workNames(), ", "))
		}
		wanted = append(wanted, works[i].halfOf)
	}
	for _, w := range works {
		var r row
		for _, s := range w.systems {
			if slices.Contains(wanted, w.name) && o.selects(s) {
				r = append(r, &trial{work: w, system: s})
			}
		}
		if len(r) > 0 {
			rows = append(rows, r)
		}
	}
	if len(rows) == 0 {
		return nil, fmt.Errorf("-systems %q leaves nothing to run: choose from %q", o.systems, all)
	}
	return rows, nil
}

func (o *options) selects(s system.Name) bool {
	return slices.ContainsFunc(strings.Split(strings.ToLower(o.systems), ","), func(prefix string) bool {
		return strings.HasPrefix(strings.ToLower(string(s)), prefix)
	})
}

// find returns a trial, or nil if it is not among those selected.
func find(rows []row, name string, s system.Name) *trial {
	for _, t := range slices.Concat(rows...) {
		if t.name == name && t.system == s {
			return t
		}
	}
	return nil
}
