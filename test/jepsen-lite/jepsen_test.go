package jepsen

import (
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/sendkernel/sendkernel/internal/testcluster"
	"github.com/sendkernel/sendkernel/test/jepsen-lite/check"
	"github.com/sendkernel/sendkernel/test/jepsen-lite/faults"
	"github.com/sendkernel/sendkernel/test/jepsen-lite/history"
	"github.com/sendkernel/sendkernel/test/jepsen-lite/report"
	"github.com/sendkernel/sendkernel/test/jepsen-lite/seam"
	"github.com/sendkernel/sendkernel/test/jepsen-lite/stage"
)

var (
	thorough = flag.Bool("thorough", false, "try every fault, and every planted bug")
	duration = flag.Duration("duration", 0, "mix faults for this long")
	seed     = flag.Uint64("seed", 0, "the seed of the first round; 0 draws one")
	only     = flag.String("faults", "", "mix only these faults, separated by commas")
	keep     = flag.Bool("keep", false, "keep the files of rounds that pass too")
	saved    = flag.String("history", "", "check this saved history again")
)

// roundLength bounds a round, and so T, the cost of a rebuild and that of the checks.
const roundLength = time.Minute

func firstSeed() uint64 {
	if *seed != 0 {
		return *seed
	}
	return 1 + rand.Uint64N(1e9)
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// script returns a round of three voters that injects some faults once each.
func script(t *testing.T, names ...string) Round {
	t.Helper()
	named, seams, err := faults.Named(names...)
	must(t, err)
	return Round{Config: stage.Config{Voters: 3, Seams: seams}, Seed: firstSeed(), Faults: named}
}

// An outcome is a round that has been played and checked.
type outcome struct {
	histories []*history.History
	anomalies []history.Anomaly
	dir       string
}

// run plays a round in a directory that outlasts the test.
func run(t *testing.T, r Round) outcome {
	t.Helper()
	r.Node, r.CLI = testcluster.Binary(t, "send-node"), testcluster.Binary(t, "cluster-cli")
	if r.Seams {
		r.Node = testcluster.Patched(t, patches()...)
	}
	parent := filepath.Join(testcluster.Root(t), "bin", "jepsen")
	must(t, os.MkdirAll(parent, 0o755))
	var err error
	r.Dir, err = os.MkdirTemp(parent, fmt.Sprintf("seed-%d-", r.Seed))
	must(t, err)
	o := outcome{dir: r.Dir}
	for _, result := range r.Run(t.Context()) {
		must(t, result.Save(filepath.Join(result.Dir, "history.json")))
		o.judge(t, result)
	}
	return o
}

// judge checks one of the round's histories, and draws its timeline.
func (o *outcome) judge(t *testing.T, r Result) {
	t.Helper()
	anomalies := check.History(r.History)
	o.histories, o.anomalies = append(o.histories, r.History), append(o.anomalies, anomalies...)
	must(t, report.Timeline(filepath.Join(r.Dir, "timeline.html"), r.History, anomalies))
}

func (o outcome) String() string {
	return fmt.Sprintf("seed %d (%s)", o.histories[0].Seed, o.histories[0].Setting)
}

func (o outcome) summary() string {
	var round report.Totals
	round.Add(len(o.anomalies), o.histories...)
	return fmt.Sprintf("%v: %s", o, round.Summary())
}

// pass fails the test if the round had anomalies.
func (o outcome) pass(t *testing.T) {
	t.Helper()
	for _, a := range o.anomalies {
		t.Error(a)
	}
	if len(o.anomalies) > 0 {
		t.Fatalf("%v failed; its history, timeline, logs and data are in %s", o, o.dir)
	}
}

// discard deletes the files of a round that went as it should.
func (o outcome) discard(t *testing.T) {
	t.Helper()
	if *keep {
		t.Log("kept", o.dir)
	} else {
		must(t, os.RemoveAll(o.dir))
	}
}

func runAndPass(t *testing.T, r Round) {
	t.Helper()
	o := run(t, r)
	t.Log(o.summary())
	o.pass(t)
	o.discard(t)
}

func TestShortRun(t *testing.T) {
	runAndPass(t, script(t, "kill-leader", "paused-leader-read", "wipe"))
}

func needThorough(t *testing.T) {
	if !*thorough {
		t.Skip("run make test-faults")
	}
}

// TestEveryFault deals the faults out to clusters of both sizes. The hazards meet the released binary.
func TestEveryFault(t *testing.T) {
	needThorough(t)
	var rounds [4][]string
	for i, f := range faults.All {
		round := i % 3
		if slices.ContainsFunc(faults.Hazards, func(h faults.Fault) bool { return h.Name == f.Name }) {
			round = 3
		}
		rounds[round] = append(rounds[round], f.Name)
	}
	for i, name := range []string{"first third", "second third", "last third", "hazards"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := script(t, rounds[i]...)
			if r.Secured = i%2 == 1; i == 0 {
				r.Voters = 5
			}
			runAndPass(t, r)
		})
	}
}

func TestTwoShardsThatBothLoseLeaders(t *testing.T) {
	needThorough(t)
	t.Parallel()
	r := script(t, "kill-leader", "isolate-leader", "paused-leader-read", "reset", "kill-all", "kill-leader")
	r.Sharded, r.Secured = true, true
	runAndPass(t, r)
}

func TestPlantedFaultsAreCaught(t *testing.T) {
	needThorough(t)
	for _, c := range []struct {
		plant  seam.Plant
		faults []string
		want   []history.Kind
	}{
		{seam.StaleReads, []string{"paused-leader-read", "delay", "halves", "paused-leader-read"}, []history.Kind{history.OutOfOrder, history.NotLinearizable}},
		{seam.EarlyAck, []string{"heal-under-load", "paused-leader-read", "heal-under-load"}, []history.Kind{history.Lost}},
		{seam.NoDeduplication, []string{"reset"}, []history.Kind{history.Duplicated}},
		{seam.Nondeterminism, []string{"reset"}, []history.Kind{history.Diverged}},
		{seam.HalfAppliedAbort, []string{"reset", "delay"}, []history.Kind{history.WrongResult, history.NotLinearizable}},
		{seam.NoSync, []string{"reset", "reset", "reset", "reset", "reset", "power-cut-all"}, []history.Kind{history.Lost}},
	} {
		t.Run(string(c.plant), func(t *testing.T) {
			t.Parallel()
			r := script(t, c.faults...)
			r.Seams, r.Planted = true, c.plant
			o := run(t, r)
			for _, kind := range c.want {
				i := slices.IndexFunc(o.anomalies, func(a history.Anomaly) bool { return a.Kind == kind })
				if i < 0 {
					t.Fatalf("no anomaly is %q among %v; see %s", kind, o.anomalies, o.dir)
				}
				t.Logf("%.300v", o.anomalies[i])
			}
			o.discard(t)
		})
	}
}

// mixed returns the round of a seed. Its remainders choose the setting, so seeds in a row go through them all.
func mixed(t *testing.T, seed uint64, length time.Duration) Round {
	r := Round{Config: stage.Config{Voters: 3, Secured: seed%2 == 1, Seams: seed%5 != 0}, Seed: seed, Length: length}
	if seed%3 == 0 {
		r.Voters = 5
	}
	r.Sharded = seed%3 != 0 && seed%7 == 1
	if r.Faults = faults.Usual(r.Seams); *only != "" {
		named := script(t, strings.Split(*only, ",")...)
		r.Faults, r.Seams = named.Faults, r.Seams || named.Seams
	}
	return r
}

func TestMixedFaults(t *testing.T) {
	if *duration <= 0 {
		t.Skip("run make jepsen")
	}
	var totals report.Totals
	defer func() { fmt.Print(&totals) }()
	for seed, left := firstSeed(), *duration; left > 0; seed++ {
		o := run(t, mixed(t, seed, min(left, roundLength)))
		totals.Add(len(o.anomalies), o.histories...)
		fmt.Println(o.summary())
		o.pass(t)
		o.discard(t)
		left -= o.histories[0].Length
	}
}

func TestSavedHistory(t *testing.T) {
	if *saved == "" {
		t.Skip("run make jepsen-check")
	}
	h, err := history.Load(*saved)
	if errors.Is(err, os.ErrNotExist) {
		t.Fatalf("%v; a round that fails saves its history under bin/jepsen", err)
	}
	must(t, err)
	o := outcome{dir: filepath.Dir(*saved)}
	o.judge(t, Result{h, o.dir})
	o.pass(t)
}

func TestTheDocsListEveryFault(t *testing.T) {
	page, err := os.ReadFile(filepath.Join(testcluster.Root(t), "docs", "faults.md"))
	must(t, err)
	for _, f := range faults.All {
		if !strings.Contains(string(page), "`"+f.Name+"`") {
			t.Errorf("docs/faults.md lacks %s", f.Name)
		}
	}
}
