package main

import (
	"fmt"
	"io"
	"slices"
	"time"
)

// A figure picks one number from a sample.
type figure func(sample) float64

func perSecond(s sample) float64  { return s.perSecond }
func p50Ms(s sample) float64      { return float64(s.p50) / float64(time.Millisecond) }
func p99Ms(s sample) float64      { return float64(s.p99) / float64(time.Millisecond) }
func cpuMicros(s sample) float64  { return float64(s.cpu) / float64(time.Microsecond) }
func loadMicros(s sample) float64 { return float64(s.loadCPU) / float64(time.Microsecond) }
func logBytes(s sample) float64   { return s.replay.LogBytes }
func stateBytes(s sample) float64 { return s.replay.StateBytes }
func written(s sample) float64    { return s.writtenBytes }
func memoryMiB(s sample) float64  { return float64(s.memoryBytes) / (1 << 20) }

func (t *trial) sorted(f figure) []float64 {
	values := make([]float64, len(t.samples))
	for i, s := range t.samples {
		values[i] = f(s)
	}
	slices.Sort(values)
	return values
}

func (t *trial) median(f figure) float64 {
	values := t.sorted(f)
	return (values[(len(values)-1)/2] + values[len(values)/2]) / 2
}

func (t *trial) most(f figure) float64 { return slices.Max(t.sorted(f)) }

// spread returns the range of a figure as a share of its median.
func (t *trial) spread(f figure) float64 {
	values := t.sorted(f)
	return (values[len(values)-1] - values[0]) / t.median(f)
}

// judged returns the figure that a work is judged by, and its heading.
func (w work) judged() (figure, string) {
	switch {
	case w.halfOf != "":
		return p99Ms, "p99 ms"
	case w.latency:
		return p50Ms, "p50 ms"
	}
	return perSecond, "a second"
}

// print writes a table in Markdown. Its ratios are the first system's figure over each other's.
func (r row) print(w io.Writer) {
	judged, heading := r[0].judged()
	fmt.Fprintf(w, "\n### %s\n\n", r[0].title)
	if r[0].replay {
		fmt.Fprintf(w, "%.0f transactions a second, with a spread of %.0f%%. For each, a node keeps %.0f bytes of T and %.0f of K.\n",
			r[0].median(judged), 100*r[0].spread(judged), r[0].median(logBytes), r[0].median(stateBytes))
		return
	}
	fmt.Fprintf(w, "| system | a second | p50 ms | p99 ms | spread of %s | %s's over it | nodes' CPU µs | load's CPU µs | bytes written | peak MiB a node |\n", heading, r[0].system)
	fmt.Fprintln(w, "|---|--:|--:|--:|--:|--:|--:|--:|--:|--:|")
	for _, t := range r {
		name := string(t.system)
		if t.connections > 0 {
			name += fmt.Sprintf(", pool of %d", t.connections)
		}
		fmt.Fprintf(w, "| %s | %.0f | %.2f | %.2f | %.0f%% | %.2f | %.0f | %.0f | %.0f | %.0f |\n", name,
			t.median(perSecond), t.median(p50Ms), t.median(p99Ms), 100*t.spread(judged), r[0].median(judged)/t.median(judged),
			t.median(cpuMicros), t.median(loadMicros), t.median(written), t.most(memoryMiB))
	}
}
