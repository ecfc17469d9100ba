package audit

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/sendkernel/sendkernel/fsm"
	"github.com/sendkernel/sendkernel/internal/fsmtest"
	"github.com/sendkernel/sendkernel/internal/store"
)

func newMonitor(data string) *Monitor {
	return must(NewMonitor(data, "a/1", "a", hclog.NewNullLogger()))
}

func TestOnlyAMajorityOfAllVotersOutvotes(t *testing.T) {
	t.Parallel()
	h := newHistory(12, 3)
	right, behind, early := newMember(t, h), newMember(t, h[:3]), newMember(t, h[:2])
	wrong, otherwise := newMember(t, h.with(6, returning(7))), newMember(t, h.with(6, returning(8)))
	later := newMember(t, h.with(7, returning(7))) // in the same entry
	silent, reader := newMember(t, h), newMember(t, h)
	silent.silent, reader.nonvoter = true, true

	for name, c := range map[string]struct {
		members  []*member // the first is the node itself
		outvoted string
		status   Status
	}{
		"all agree":                 {[]*member{right, right, right}, "none", Status{Confirmed: 13}},
		"peers are behind":          {[]*member{right, behind, early}, "none", Status{Confirmed: 7}},
		"it is behind":              {[]*member{behind, right, right}, "none", Status{Confirmed: 7}},
		"a peer is wrong":           {[]*member{right, wrong, right}, "none", Status{Confirmed: 13}},
		"it is wrong":               {[]*member{wrong, right, right}, "6 log bc*/a", Status{}},
		"it is wrong and ahead":     {[]*member{wrong, behind, behind}, "6 log bc*/a", Status{}},
		"a peer goes wrong after":   {[]*member{wrong, later, right}, "6 log bc*/a", Status{}},
		"all differ":                {[]*member{wrong, otherwise, right}, "none", Status{Disputed: 6}},
		"the third is silent":       {[]*member{wrong, right, silent}, "none", Status{Disputed: 6}},
		"the third has not got far": {[]*member{wrong, right, early}, "none", Status{Disputed: 6, Confirmed: 4}},
		"two of five are not most":  {[]*member{wrong, right, right, silent, silent}, "none", Status{Disputed: 6}},
		"two against two":           {[]*member{wrong, wrong, right, right}, "none", Status{Disputed: 6}},
		"readers have no vote":      {[]*member{wrong, reader, reader}, "none", Status{Confirmed: 13}},
		"a reader is outvoted":      {[]*member{reader, wrong}, "6 log b*/a", Status{}},
	} {
		m := newMonitor(t.TempDir())
		if got := summarize(m.Round(t.Context(), clusterOf(c.members...).Replicas)); got != c.outvoted || m.Status() != c.status {
			t.Errorf("%s: got %s with %+v, want %s with %+v", name, got, m.Status(), c.outvoted, c.status)
		}
		if m.Round(t.Context(), clusterOf(right, right, right).Replicas); m.Status().Disputed != 0 {
			t.Errorf("%s: the alarm outlasted the dispute", name)
		}
	}
}

func TestASuspensionOutlivesTheProcessButNotTheIncarnation(t *testing.T) {
	t.Parallel()
	h, data := newHistory(12, 3), t.TempDir()
	right, wrong := newMember(t, h), newMember(t, h.with(6, returning(7)))
	suspend := func() {
		m := newMonitor(data)
		check(t, m.Suspend(m.Round(t.Context(), clusterOf(wrong, right, right).Replicas)))
	}
	suspend()
	m := newMonitor(data)
	e := m.Suspension()
	if must(e.Clears(wrong.state)) || must(e.Clears(newMember(t, h[:2]).state)) || !must(e.Clears(right.state)) {
		t.Fatalf("the wrong state clears %+v", e)
	}
	if check(t, m.Reinstate()); m.Status().Suspended || newMonitor(data).Suspension() != nil {
		t.Fatal("it is still suspended")
	}

	suspend()
	if other := must(NewMonitor(data, "a/2", "a", hclog.NewNullLogger())); other.Suspension() != nil {
		t.Fatal("a new incarnation is suspended")
	}
	if saved := must(filepath.Glob(filepath.Join(data, evidenceDir, "*"))); len(saved) != 1 || saved[0] != e.Path {
		t.Fatalf("the evidence is %v", saved)
	}
	for _, damaged := range []string{"", "null", `{"version": 1, "node": "a/1"}`} {
		check(t, os.WriteFile(filepath.Join(data, suspensionFile), []byte(damaged), 0o600))
		if _, err := NewMonitor(data, "a/1", "a", hclog.NewNullLogger()); err == nil || !strings.Contains(err.Error(), suspensionFile) {
			t.Fatalf("%q gave %v", damaged, err)
		}
	}
}

func TestAScrubFindsNothingWhileTransactionsFlow(t *testing.T) {
	t.Parallel()
	h := newHistory(2000, 10)
	m := newMember(t, h[:10]).forge(h)
	applied := make(chan error, 1)
	go func() {
		applied <- m.state.Replay(t.Context(), m.log.Last(), func(entry uint64) {
			if entry%50 == 1 {
				must(m.state.Snapshots().Take()) // It flushes, so tables come and go.
			}
		})
	}()
	for carryOn := func() error { return nil }; len(applied) == 0; {
		check(t, errors.Join(m.state.Verify(carryOn), checkFiles(m.state, carryOn)))
	}
	check(t, <-applied)
}

func TestAScrubEndsWithWhatItFinds(t *testing.T) {
	t.Parallel()
	m := newMember(t, newHistory(20, 5))
	ctx, passed := context.WithCancel(t.Context())
	Scrub(ctx, m.state, 1, passed)
	check(t, m.state.Err())

	m.edit(func(k map[string][]byte) { fsmtest.Replace(t, k, []byte("request-11"), []byte("request-1x")) })
	Scrub(t.Context(), m.state, 1, func() { t.Error("it passed") })
	if err := m.state.Err(); !errors.Is(err, fsm.ErrDamaged) || !errors.Is(err, store.ErrWrong) || !strings.Contains(err.Error(), "index 11") {
		t.Fatal(err)
	}
}

func TestAPacerKeepsToItsShare(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const steps, step = 1000, 100 * time.Microsecond
		began, p := time.Now(), newPacer(0.01)
		for range steps {
			time.Sleep(step)
			check(t, p.pause(t.Context()))
		}
		if took := time.Since(began).Round(time.Millisecond); took != 100*steps*step {
			t.Fatalf("%v of work took %v", steps*step, took)
		}
	})
}
