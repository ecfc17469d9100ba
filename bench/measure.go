package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/sendkernel/sendkernel/bench/system"
	"github.com/sendkernel/sendkernel/internal/load"
	"github.com/sendkernel/sendkernel/internal/transfer"
)

// poolSizes are the numbers of connections that a pooled system is tried at.
var poolSizes = []int{2, 4, 8, 16, 32, 64, 128, 256}

// A sample is one run. Its costs are those of all nodes together, for one transfer or read.
type sample struct {
	perSecond    float64
	p50, p99     time.Duration
	cpu, loadCPU time.Duration // the latter is this program's, clients included
	writtenBytes float64
	memoryBytes  uint64 // the most that a node held

	replay system.Replay
}

// A trial is a work on a system, and its runs so far.
type trial struct {
	work
	system      system.Name
	rate        float64 // of arrival; 0 for as fast as it goes
	connections int     // the best size of its pool, if it has one
	samples     []sample
}

// run starts a new cluster, warms it up, takes a sample, and checks every balance.
func (t *trial) run(ctx context.Context, o *options) (err error) {
	cluster, err := system.Start(ctx, t.system, t.nodes, o.sendNode, o.dir)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, cluster.Close()) }()
	workload, err := transfer.New(ctx, cluster.Bank, t.accounts)
	if err != nil {
		return err
	}
	drive := func(d time.Duration) (load.Result, error) {
		return load.Run(ctx, load.Plan{Callers: t.callers, Duration: d, Rate: t.rate}, t.operation(workload))
	}
	warmUp := func() (load.Result, error) { return drive(o.duration / 5) }
	if pool, ok := cluster.Bank.(system.Pooled); ok {
		if t.connections == 0 {
			err = t.tune(ctx, pool, warmUp)
		}
		if err := errors.Join(err, pool.SetConnections(ctx, t.connections)); err != nil {
			return err
		}
	}
	if _, err := warmUp(); err != nil {
		return err
	}
	for more := true; more; more = t.once && len(t.samples) < o.repeats {
		s, err := t.measure(ctx, cluster, func() (load.Result, error) { return drive(o.duration) })
		if err != nil {
			return err
		}
		t.samples = append(t.samples, s)
	}
	if t.system == system.EmptyFSM {
		return nil
	}
	return workload.Check(ctx, func() {})
}

func (t *trial) operation(w *transfer.Workload) func(context.Context) error {
	if t.batch == 0 {
		return w.Read
	}
	return func(ctx context.Context) error { return w.Transfer(ctx, t.batch) }
}

// tune finds the best size of a pool.
func (t *trial) tune(ctx context.Context, pool system.Pooled, try func() (load.Result, error)) error {
	var best float64
	for _, size := range poolSizes {
		if err := pool.SetConnections(ctx, size); err != nil {
			return err
		}
		_, opening := try()
		r, err := try()
		if err = errors.Join(opening, err); err != nil {
			return fmt.Errorf("with %d connections: %w", size, err)
		}
		if r.PerSecond() > best {
			best, t.connections = r.PerSecond(), size
		}
		if size >= t.callers {
			break
		}
	}
	return nil
}

func (t *trial) measure(ctx context.Context, cluster *system.Cluster, drive func() (load.Result, error)) (s sample, err error) {
	var r load.Result
	used, err := cluster.Using(func() (err error) { r, err = drive(); return err })
	if err != nil {
		return s, err
	}
	if t.replay {
		s.replay, err = cluster.Replay(ctx)
		s.perSecond = s.replay.PerSecond
		return s, err
	}
	done := float64(r.Done) * float64(max(t.batch, 1))
	return sample{
		perSecond: done / r.Elapsed.Seconds(), p50: r.P50, p99: r.P99,
		cpu: time.Duration(float64(used.CPU) / done), loadCPU: time.Duration(float64(used.LoadCPU) / done),
		writtenBytes: float64(used.Written) / done,
		memoryBytes:  used.Memory,
	}, nil
}
