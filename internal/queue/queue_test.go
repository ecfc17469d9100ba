package queue

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/sendkernel/sendkernel/fsm"
	"github.com/sendkernel/sendkernel/kernel"
)

// A bench is a queue whose log answers only when the test says so.
type bench struct {
	*Queue
	proposed chan proposal
	applied  []string
}

type proposal struct {
	commands []fsm.Command
	answer   chan func() ([]fsm.Result, error)
}

func newBench() *bench {
	b := &bench{proposed: make(chan proposal, entriesInFlight)}
	b.Queue = New(func(commands []fsm.Command) ([]fsm.Result, error) {
		p := proposal{commands, make(chan func() ([]fsm.Result, error))}
		b.proposed <- p
		return (<-p.answer)()
	})
	b.since = func(time.Time) time.Duration { return time.Hour } // Gas alone tells what an entry cost.
	return b
}

func items(name string, count, bytes int, gas kernel.Gas) []Item {
	all := make([]Item, count)
	for i := range all {
		all[i] = Item{Command: fsm.Transaction{RequestID: fmt.Sprint(name, i), Gas: gas}, Gas: gas, Bytes: bytes}
	}
	return all
}

// submit starts a request and returns once it is admitted.
func (b *bench) submit(ctx context.Context, items []Item) <-chan []Outcome {
	return b.submitAs(ctx, "", items)
}

func (b *bench) submitAs(ctx context.Context, submitter string, items []Item) <-chan []Outcome {
	done := make(chan []Outcome, 1)
	go func() { done <- b.Submit(ctx, submitter, items) }()
	synctest.Wait()
	return done
}

// apply answers the oldest proposal, in which each command uses one part in share of its limit.
func (b *bench) apply(share kernel.Gas) (size int) {
	p := <-b.proposed
	results := make([]fsm.Result, len(p.commands))
	for i, c := range p.commands {
		t := c.(fsm.Transaction)
		b.applied = append(b.applied, t.RequestID)
		results[i] = fsm.Result{Index: kernel.Index(len(b.applied)), Gas: t.Gas / share}
	}
	p.answer <- func() ([]fsm.Result, error) { return results, nil }
	synctest.Wait()
	return len(results)
}

func (b *bench) applyAll(share kernel.Gas) (sizes []int) {
	for len(b.proposed) > 0 {
		sizes = append(sizes, b.apply(share))
	}
	return sizes
}

func count(outcomes []Outcome, err error) (n int) {
	for _, o := range outcomes {
		if errors.Is(o.Err, err) {
			n++
		}
	}
	return n
}

const allOfIt, nextToNothing = 1, 1000

func TestWaitingRequestsShareAnEntry(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBench()
		var answers []<-chan []Outcome
		for i := range 50 {
			answers = append(answers, b.submit(t.Context(), items(fmt.Sprint(i, "/"), 1, 10, 1000)))
		}
		if got, want := b.applyAll(allOfIt), []int{1, 1, 1, 47}; !slices.Equal(got, want) {
			t.Errorf("entries of %v commands, want %v", got, want)
		}
		for i, answer := range answers {
			if o := (<-answer)[0]; o.Err != nil || b.applied[o.Index-1] != fmt.Sprint(i, "/0") {
				t.Errorf("request %d got %+v", i, o)
			}
		}
		if left := b.Waiting(); left != (Load{}) {
			t.Errorf("still waiting: %+v", left)
		}
	})
}

func TestEntriesAreBounded(t *testing.T) {
	for name, c := range map[string]struct {
		items []Item
		want  []int
	}{
		"in count": {items("", 2*entryCommands+1, 1, 1), []int{entryCommands, entryCommands, 1}},
		"in bytes": {items("", 5, entryBytes/2, 1), []int{2, 2, 1}},
		"in gas":   {items("", 3, 1, kernel.MaxGas), []int{1, 1, 1}},
	} {
		synctest.Test(t, func(t *testing.T) {
			b := newBench()
			answer := b.submit(t.Context(), c.items)
			if got := b.applyAll(allOfIt); !slices.Equal(got, c.want) {
				t.Errorf("%s: entries of %v commands, want %v", name, got, c.want)
			}
			for i, o := range <-answer {
				if o.Index != kernel.Index(i+1) {
					t.Fatalf("%s: item %d got %+v", name, i, o)
				}
			}
		})
	}
}

func TestTheQueueIsBounded(t *testing.T) {
	for name, c := range map[string]struct {
		room  int
		bytes int
		gas   kernel.Gas
	}{
		"in count": {MaxWaiting, 1, 1},
		"in bytes": {MaxWaitingBytes >> 20, 1 << 20, 1},
		"in gas":   {int(expectWaiting * maxDiscount / kernel.MaxGas), 1, kernel.MaxGas},
	} {
		synctest.Test(t, func(t *testing.T) {
			b := newBench()
			answer := b.submit(t.Context(), items("", c.room+7, c.bytes, c.gas))
			b.applyAll(nextToNothing)
			if outcomes := <-answer; count(outcomes[:c.room], nil) != c.room || count(outcomes[c.room:], ErrOverloaded) != 7 {
				t.Errorf("%s: %d ran and %d were refused, want the first %d and the last 7",
					name, count(outcomes, nil), count(outcomes, ErrOverloaded), c.room)
			}
		})
	}
}

func TestNothingOvertakesAnUnknown(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBench()
		answer := b.submit(t.Context(), items("", 3, 1, kernel.MaxGas))
		b.apply(allOfIt)
		(<-b.proposed).answer <- func() ([]fsm.Result, error) { return nil, ErrUnknown }
		synctest.Wait()
		o := <-answer
		if o[0].Index != 1 || !errors.Is(o[1].Err, ErrUnknown) || !errors.Is(o[2].Err, ErrSkipped) || len(b.proposed) > 0 {
			t.Errorf("got %+v, with %d more entries proposed", o, len(b.proposed))
		}
	})
}

func TestACallerWhoLeavesWithdrawsWhatWaits(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBench()
		ctx, leave := context.WithCancel(t.Context())
		begun := b.submit(ctx, items("begun", 3, 1, kernel.MaxGas))
		waiting := b.submit(ctx, items("waiting", 1, 1, kernel.MaxGas))
		leave()
		if n := count(<-begun, ErrUnknown) + count(<-waiting, ErrUnknown); n != 4 {
			t.Errorf("%d outcomes are unknown, want all 4", n)
		}
		if b.applyAll(allOfIt); !slices.Equal(b.applied, []string{"begun0"}) || b.Waiting() != (Load{}) {
			t.Errorf("applied %v, with %+v waiting", b.applied, b.Waiting())
		}
	})
}

func TestCheapTransactionsWidenTheWindow(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBench()
		answer := b.submit(t.Context(), items("", 4000, 1, kernel.DefaultGas))
		sizes := b.applyAll(nextToNothing)
		if ran := count(<-answer, nil); ran != 4000 || slices.Max(sizes) != entryCommands || len(sizes) > 12 {
			t.Errorf("%d ran, in entries of %v", ran, sizes)
		}
	})
}

func TestEntriesThatAreQuickForTheirGasWidenTheWindow(t *testing.T) {
	for took, wide := range map[time.Duration]bool{time.Millisecond: true, 10 * time.Second: false} {
		synctest.Test(t, func(t *testing.T) {
			b := newBench()
			b.since = func(time.Time) time.Duration { return took }
			b.submit(t.Context(), items("", 3000, 1, kernel.DefaultGas))
			if sizes := b.applyAll(4); slices.Contains(sizes, entryCommands) != wide {
				t.Errorf("entries that took %v had %v commands", took, sizes)
			}
		})
	}
}

func TestAFloodOfEndlessLoopsIsShed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBench()
		// Cheap load some time ago must not open the log to the flood.
		b.submit(t.Context(), items("cheap", 4000, 1, kernel.DefaultGas))
		b.applyAll(nextToNothing)
		time.Sleep(2 * idleAfter)

		answer := b.submit(t.Context(), items("loop", 1000, 1, kernel.DefaultGas))
		b.applyAll(allOfIt)
		outcomes := <-answer
		ran := count(outcomes, nil)
		if ran == 0 || kernel.Gas(ran)*kernel.DefaultGas > expectInFlight+expectWaiting || count(outcomes[ran:], ErrOverloaded) != 1000-ran {
			t.Errorf("%d ran and %d were refused", ran, count(outcomes, ErrOverloaded))
		}

		// And once the flood is over, cheap load gets through again.
		for range 100 {
			b.submit(t.Context(), items("cheap", 1, 1, kernel.DefaultGas))
			b.applyAll(nextToNothing)
		}
		answer = b.submit(t.Context(), items("cheap", 4000, 1, kernel.DefaultGas))
		if b.applyAll(nextToNothing); count(<-answer, nil) != 4000 {
			t.Error("cheap transactions were refused after the flood")
		}
	})
}
