package fsm

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/hashicorp/raft"

	"github.com/sendkernel/sendkernel/internal/fsmtest"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// wideWorkload has transactions that seldom meet, and then do so in every way that there is.
func wideWorkload(seed uint64) []Command {
	random, objects := rand.New(rand.NewPCG(seed, 3)), 0
	object := func() int { return 14 + random.IntN(objects) }
	unborn := func() int { return 14 + objects + random.IntN(3) - 1 } // or only just born
	bodies := []func(i int) sexpr.Value{
		func(int) sexpr.Value { objects++; return fsmtest.Create() },
		func(int) sexpr.Value { return fsmtest.Send(unborn(), value("[? 3 LENGTH * 0]")) },
		func(int) sexpr.Value { return value("[[! %d CREATED * 0] 0]", unborn()) },
		func(i int) sexpr.Value {
			return fsmtest.Send(object(), value("[! [CHECKPOINT ! %d%090d 0] ? 2 * 0]", i, i))
		},
		func(int) sexpr.Value { return fsmtest.Send(object(), value("[? 3 0]")) },
		func(int) sexpr.Value { return fsmtest.Send(object(), value("[? 3 TAIL * TAIL * TAIL * HEAD * 0]")) }, // aborts on a short log
		func(int) sexpr.Value { return fsmtest.Send(object(), value("[? 3 LENGTH * FAIL]")) },                 // its gas depends on the log
		func(int) sexpr.Value { return fsmtest.Send(object(), value("[? 3 HEAD * %d * 0]", object())) },       // stores an old cell
		func(i int) sexpr.Value { return fsmtest.Emit("out", i) },
	}
	commands := []Command{genesis}
	for i := range 300 {
		body, id := bodies[0], fmt.Sprint(i)
		if objects >= 12 {
			body = bodies[random.IntN(len(bodies))]
		}
		commands = append(commands, transaction(id, body(i)))
		switch recent := commands[max(1, len(commands)-1-random.IntN(4))]; random.IntN(30) {
		case 0:
			commands = append(commands, recent)
		case 1:
			commands = append(commands, transaction(id, value("[0 0]")))
		case 2:
			commands = append(commands, Transaction{RequestID: "bad", Body: []byte{9}})
		case 3:
			commands = append(commands, SetLimits{RequestID: id + "-limits", Limits: Limits{DefaultGas: 10_000 << random.IntN(6)}})
		}
	}
	return commands
}

// outcomes describes all that comes of some entries.
func outcomes(r *replica, entries []*raft.Log) (lines []string) {
	for _, entry := range entries {
		response := r.Apply(r.log.Add(entry.Type, entry.Data)).(Response)
		check(r.t, response.Err)
		lines = append(lines, fmt.Sprint(response.Results))
	}
	return append(lines, r.history()...)
}

func entriesOf(commands []Command, size int) (entries []*raft.Log) {
	for group := range slices.Chunk(commands, size) {
		entries = append(entries, &raft.Log{Data: Entry{kernel.Time(1000 + len(entries)), group}.Encode()})
	}
	return entries
}

// withWindow returns a replica that always tries so many transactions at once.
func withWindow(t *testing.T, window int) *replica {
	r := newReplica(t)
	r.odds = odds{processors: 3, fixed: window}
	return r
}

func TestParallelExecutionEqualsSequential(t *testing.T) {
	t.Parallel()
	for name, commands := range map[string][]Command{
		"wide": wideWorkload(1), "wide again": wideWorkload(2), "hot": workload(5), "secured": securedWorkload(t, 3),
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			entries := entriesOf(commands, 70)
			want := outcomes(withWindow(t, 1), entries)
			for _, window := range []int{2, 7, maxWindow} {
				r := withWindow(t, window)
				compare(t, outcomes(r, entries), want)
				if o := r.odds; name != "secured" && (o.saved == 0 || o.saved > o.made*9/10) {
					t.Errorf("the workload is too dull: %+v", o)
				}
			}
			for _, window := range []int{1, 7} {
				r := withWindow(t, window)
				for _, entry := range entries {
					r.log.Add(entry.Type, entry.Data)
				}
				replaying.run(r, nil)
				compare(t, r.history(), want[len(entries):])
			}
		})
	}
}

// additionsFor returns how many additions use about so much gas.
func additionsFor(t *testing.T, gas kernel.Gas) int {
	const sample = 1000
	r := started(t)
	adders := r.hireAdders(1)
	used := func(additions int) kernel.Gas {
		return must(r.DryRun(Transaction{Body: sums(adders, 1, additions)[0]}, r.Index(), 0)).Receipt.Gas
	}
	return int(gas * sample / (used(2*sample) - used(sample)))
}

func TestAParallelRunThatOutgrowsItsShareIsRunAgain(t *testing.T) {
	t.Parallel()
	const share = kernel.MaxGas / maxWindow
	deploy, many := deployAdder().Transaction(), additionsFor(t, 2*share)
	first := []Command{genesis, transaction("a", deploy), transaction("b", deploy)}
	commands := []Command{
		Transaction{RequestID: "large", Gas: kernel.MaxGas, Body: sums([]kernel.Identity{identity(14)}, 1, many)[0]},
		Transaction{RequestID: "endless", Gas: 2 * share, Body: sexpr.Encode(value("[[0 ? 0 * 0] 0]"))},
		Transaction{RequestID: "short", Gas: share, Body: sums([]kernel.Identity{identity(15)}, 1, many)[0]},
	}
	for len(commands) < maxWindow {
		commands = append(commands, transaction(fmt.Sprint(len(commands)), value("[0 0]")))
	}
	entries, r := append(entriesOf(first, 1), entriesOf(commands, maxWindow)...), withWindow(t, maxWindow)
	compare(t, outcomes(r, entries), outcomes(withWindow(t, 1), entries))
	if large := must(r.Record(4)).Receipt; large.Reason != kernel.Committed || large.Gas <= share {
		t.Errorf("the large one came to %+v", large)
	}
	// It might have needed all the memory that there is, so the others were dropped and tried again.
	if r.odds.made != 2*maxWindow-1 {
		t.Errorf("%+v", r.odds)
	}
}

func TestSpeculationIsKeptToWhereItPays(t *testing.T) {
	t.Parallel()
	const count = 300
	heavy := additionsFor(t, heavyGas*3/2)
	run := func(objects, additions int) odds {
		r := started(t)
		bodies := sums(r.hireAdders(objects), count, additions)
		r.odds = odds{processors: 2}
		applying.run(r, r.enter(bodies))
		return r.odds
	}
	if o := run(maxWindow, heavy); o.saved < count*2/3 {
		t.Errorf("heavy and disjoint: %+v", o)
	}
	if o := run(1, heavy); o.made == 0 || o.made/2 > count/wasteShare { // Each window of two wastes one.
		t.Errorf("heavy and hot: %+v", o)
	}
	if o := run(maxWindow, 1); o.made != 0 {
		t.Errorf("tiny: %+v", o)
	}
}
