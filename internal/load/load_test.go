package load

import (
	"context"
	"errors"
	"math"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

func near(got, want time.Duration) bool { return want <= got && got-want <= want/100 }

func TestAHistogramLosesUnderOnePercent(t *testing.T) {
	for _, d := range []time.Duration{0, 1, 255, 256, 257, 511, 512, time.Millisecond, time.Hour, math.MaxInt64} {
		var h histogram
		h.add(d)
		if got := h.percentile(50); !near(got, d) {
			t.Errorf("%d came back as %d", d, got)
		}
	}
	var h histogram
	for i := range time.Duration(200) {
		h.add(i + 1)
	}
	if p50, p99 := h.percentile(50), h.percentile(99); p50 != 100 || p99 != 198 {
		t.Errorf("of 1 to 200, p50 is %d and p99 %d", p50, p99)
	}
}

func TestCallersWaitForTheirOperations(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, err := Run(t.Context(), Plan{Callers: 4, Duration: time.Second}, func(context.Context) error {
			time.Sleep(10 * time.Millisecond)
			return nil
		})
		if err != nil || r.PerSecond() != 400 || !near(r.P99, 10*time.Millisecond) {
			t.Errorf("got %+v, %v", r, err)
		}
	})
}

func TestAtAFixedRateAStallCountsForAllThatItDelayed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var begun atomic.Int64
		r, err := Run(t.Context(), Plan{Callers: 1, Duration: time.Second, Rate: 100}, func(context.Context) error {
			if begun.Add(1) == 1 {
				time.Sleep(800 * time.Millisecond)
			}
			return nil
		})
		if err != nil || r.Done != 100 || !near(r.P50, 300*time.Millisecond) {
			t.Errorf("got %+v, %v", r, err)
		}
	})
}

func TestAFixedRateIsNeitherOverstatedNorChasedForEver(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		operation := func(context.Context) error {
			time.Sleep(10 * time.Millisecond)
			return nil
		}
		if r, err := Run(t.Context(), Plan{Callers: 1, Duration: 2 * time.Second, Rate: 1}, operation); err != nil || r.PerSecond() != 1 {
			t.Errorf("at 1 a second: got %+v, %v", r, err)
		}
		began := time.Now()
		_, err := Run(t.Context(), Plan{Callers: 1, Duration: time.Second, Rate: 100_000}, operation)
		if took := time.Since(began); err == nil || took > 2*maxLateness {
			t.Errorf("at a rate out of reach: got %v after %v", err, took)
		}
	})
}

func TestAnErrorEndsTheRun(t *testing.T) {
	broken := errors.New("broken")
	var begun atomic.Int64
	_, err := Run(t.Context(), Plan{Callers: 3, Duration: time.Hour}, func(context.Context) error {
		if begun.Add(1) == 10 {
			return broken
		}
		return nil
	})
	if !errors.Is(err, broken) {
		t.Errorf("got %v", err)
	}
}
