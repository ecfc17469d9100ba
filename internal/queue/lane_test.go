package queue

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/sendkernel/sendkernel/fsm"
	"github.com/sendkernel/sendkernel/internal/quota"
	"github.com/sendkernel/sendkernel/kernel"
)

func metered(m *quota.Meter, items []Item) []Item {
	for i := range items {
		items[i].Meter = m
	}
	return items
}

// ranBefore counts the commands with a prefix that were applied before the one with a request ID.
func (b *bench) ranBefore(id, prefix string) (n int) {
	for _, earlier := range b.applied[:slices.Index(b.applied, id)] {
		if strings.HasPrefix(earlier, prefix) {
			n++
		}
	}
	return n
}

func exceeded(outcomes []Outcome) (n int) {
	for _, o := range outcomes {
		if _, ok := errors.AsType[*quota.ExceededError](o.Err); ok {
			n++
		}
	}
	return n
}

func TestAFullQueueStillTakesAnotherSubmitterAndRunsItNext(t *testing.T) {
	for name, c := range map[string]struct {
		count, bytes int
		gas          kernel.Gas
	}{
		"cheap":   {MaxWaiting, 1, 1000},
		"large":   {MaxWaitingBytes >> 20, 1 << 20, 1000},
		"endless": {1000, 1, kernel.MaxGas},
	} {
		synctest.Test(t, func(t *testing.T) {
			b := newBench()
			var flood []<-chan []Outcome
			for range entriesInFlight + 2 {
				flood = append(flood, b.submitAs(t.Context(), "flooder", items("flood", c.count, c.bytes, c.gas)))
			}
			inLog := b.inFlight.Commands
			answer := b.submitAs(t.Context(), "other", items("other", 1, 100, kernel.DefaultGas))
			b.applyAll(allOfIt)
			if o := (<-answer)[0]; o.Err != nil {
				t.Fatalf("%s: the other was refused: %v", name, o.Err)
			}
			if n := b.ranBefore("other0", "flood"); n > inLog {
				t.Errorf("%s: %d of the flood ran first, and only %d were in the log", name, n, inLog)
			}
			if count(<-flood[len(flood)-1], ErrOverloaded) == 0 {
				t.Errorf("%s: none of the flood was refused", name)
			}
		})
	}
}

func TestLanesGetEqualGasAndNotEqualCounts(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBench()
		for i := range 3 {
			b.submitAs(t.Context(), "dear", items(fmt.Sprint("dear", i, "/"), 1, 1, kernel.MaxGas/2+1))
		}
		for range 200 {
			b.submitAs(t.Context(), "cheap", items("cheap", 1, 1, kernel.MaxGas/100))
		}
		b.applyAll(allOfIt)
		if n := b.ranBefore("dear2/0", "cheap"); n < 95 || n > 105 {
			t.Errorf("%d cheap ones ran beside two that cost 100 of them", n)
		}
	})
}

func TestGasIsReservedByLimitAndRefundedByUse(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b, meter := newBench(), quota.NewMeter("bidder", fsm.DefaultQuota())
		answer := b.submitAs(t.Context(), "bidder", metered(meter, items("", 500, 1, kernel.DefaultGas)))
		sizes := b.applyAll(nextToNothing)
		if ran := count(<-answer, nil); ran != 500 || kernel.Gas(slices.Max(sizes))*kernel.DefaultGas > kernel.Gas(fsm.DefaultQuota().Gas) {
			t.Errorf("%d ran, in entries of %v", ran, sizes)
		}
	})
}

func TestCheapLoadDoesNotOpenTheLogToAPrincipalsEndlessLoops(t *testing.T) {
	for _, credit := range []bool{false, true} {
		synctest.Test(t, func(t *testing.T) {
			b, meter := newBench(), quota.NewMeter("flooder", fsm.DefaultQuota())
			b.submit(t.Context(), items("cheap", 4000, 1, kernel.DefaultGas))
			b.applyAll(nextToNothing)
			if b.pace.mayFly() < 10*kernel.MaxGas {
				t.Fatal("the window is not wide")
			}
			loops := metered(meter, items("loop", 1000, 1, kernel.DefaultGas))
			for i := range loops {
				loops[i].Credit = credit
			}
			answer := b.submitAs(t.Context(), "flooder", loops)
			b.applyAll(allOfIt)
			outcomes, want := <-answer, int(fsm.DefaultQuota().Gas/uint64(kernel.DefaultGas))
			if credit {
				want++
			}
			if ran := count(outcomes, nil); ran != want || exceeded(outcomes) == 0 {
				t.Errorf("with credit %v, %d ran and %d were over the quota; want %d and some", credit, ran, exceeded(outcomes), want)
			}
		})
	}
}

func TestARefusalSaysWhenThereIsRoom(t *testing.T) {
	for unit, c := range map[string]struct {
		quota fsm.Quota
		bytes int
		gas   kernel.Gas
	}{
		"requests":    {fsm.Quota{Transactions: 2}, 1, 1000},
		"bytes":       {fsm.Quota{Bytes: 1000}, 400, 100_000},
		"gas":         {fsm.Quota{Gas: 1000}, 1, 400},
		"gas in debt": {fsm.Quota{Gas: 1000}, 1, 5000},
	} {
		synctest.Test(t, func(t *testing.T) {
			b, meter := newBench(), quota.NewMeter("bidder", c.quota.Or(quota.None))
			try := func(n int) []Outcome {
				answer := b.submitAs(t.Context(), "bidder", metered(meter, items("", n, c.bytes, c.gas)))
				b.applyAll(allOfIt)
				return <-answer
			}
			outcomes := try(3)
			refusal, ok := errors.AsType[*quota.ExceededError](outcomes[2].Err)
			if outcomes[0].Err != nil || !ok || !strings.HasPrefix(unit, refusal.Unit) {
				t.Fatalf("%s: got %v", unit, outcomes)
			}
			time.Sleep(refusal.RetryAfter - 2*time.Millisecond)
			early := try(1)[0].Err
			time.Sleep(2 * time.Millisecond)
			if due := try(1)[0].Err; early == nil || due != nil {
				t.Errorf("%s: after %v, got %v just before and %v on time", unit, refusal.RetryAfter, early, due)
			}
		})
	}
}

func TestAFloodDoesNotStarveWhatGoesOnCredit(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b, meter := newBench(), quota.NewMeter("flooder", fsm.DefaultQuota())
		for round := range 10 {
			flood := b.submitAs(t.Context(), "flooder", metered(meter, items("flood", 50, 1, kernel.DefaultGas)))
			b.applyAll(allOfIt)
			chained := metered(meter, items(fmt.Sprint("chained", round), 1, 1, kernel.DefaultGas))
			chained[0].Credit = true
			answer := b.submitAs(t.Context(), "route:r", chained)
			b.applyAll(allOfIt)
			if err := (<-answer)[0].Err; err != nil || exceeded(<-flood) == 0 {
				t.Fatalf("round %d: the chain got %v", round, err)
			}
			time.Sleep(time.Second / 2)
		}
	})
}
