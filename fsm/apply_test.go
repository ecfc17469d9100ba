package fsm

import (
	"context"
	"errors"
	"math"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/hashicorp/raft"

	"github.com/sendkernel/sendkernel/internal/fsmtest"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

func TestGenesisComesFirstAndOnce(t *testing.T) {
	t.Parallel()
	r := newReplica(t)
	if _, err := r.Limits(); !errors.Is(err, ErrNoGenesis) {
		t.Fatal(err)
	}
	r.expect(transaction("a", fsmtest.Create()), Result{Refusal: ErrNoGenesis})
	r.expect(SetLimits{RequestID: "b", Limits: DefaultLimits()}, Result{Refusal: ErrNoGenesis})
	r.expect(Genesis{Semantics: kernel.Version, Allocator: Sequential}, Result{Refusal: ErrMalformed})
	r.expect(genesis, Result{Index: 1})
	r.restart()
	r.expect(NewGenesis("other", [32]byte{9}), Result{Refusal: ErrSecondGenesis})
	r.expect(transaction("a", fsmtest.Create()), Result{Index: 2})
	if result := must(r.Record(2)).Receipt.Result; !result.Equal(sexpr.Atom(14)) {
		t.Fatalf("the first object is %v", result)
	}
}

func TestRequestIDs(t *testing.T) {
	t.Parallel()
	r := started(t)
	half := value("[20 21 22]")
	shared, spelledOut := transaction("a", sexpr.Pair(half, half)), transaction("a", value("[[20 21 22] 20 21 22]"))
	aborts, moreGas := transaction("b", value("[FAIL 0]")), shared
	moreGas.Gas = kernel.DefaultGas
	if slices.Equal(shared.Body, spelledOut.Body) {
		t.Fatal("the two encodings are the same")
	}
	got := r.propose(1000, shared, shared, aborts)
	gas := func(index kernel.Index) kernel.Gas { return must(r.Record(index)).Receipt.Gas }
	want := []Result{{Index: 2, Time: 1000, Gas: gas(2), Value: sexpr.Encode(value("21"))}, {Index: 2, Repeated: true}, {Index: 3, Time: 1000, Gas: gas(3)}}
	if !reflect.DeepEqual(got, want) {
		t.Fatalf("%+v", got)
	}
	for range 2 {
		before := r.Status()
		r.expect(spelledOut, Result{Index: 2, Repeated: true})
		r.expect(aborts, Result{Index: 3, Repeated: true})
		r.expect(moreGas, Result{Refusal: ErrRequestReused})
		r.expect(transaction("a", fsmtest.Create()), Result{Refusal: ErrRequestReused})
		r.expect(SetLimits{RequestID: "a", Limits: DefaultLimits()}, Result{Refusal: ErrRequestReused})
		if after := r.Status(); after.Index != before.Index || after.Root != before.Root {
			t.Fatalf("went from %+v to %+v", before, after)
		}
		r.restart()
	}
}

func TestOnlyASmallResultIsHeld(t *testing.T) {
	t.Parallel()
	r, doubled := started(t), value("[1 2]")
	for range 60 {
		doubled = sexpr.Pair(doubled, doubled)
	}
	for i, c := range []struct {
		result sexpr.Value
		held   bool
	}{
		{value("0"), true},
		{value("[1 [2 3] 1%040d]", 0), true},
		{value("1%0400d", 0), false},
		{value("[%s 0]", strings.Repeat("1 ", 100)), false},
		{doubled, false},
	} {
		got := r.propose(1000, transaction(strconv.Itoa(i), sexpr.Pair(value("[? 1 0]"), c.result)))[0]
		if got.Index == 0 || (got.Value != nil) != c.held || c.held && !must(sexpr.Decode(got.Value)).Equal(c.result) {
			t.Errorf("result %d: %+v", i, got)
		}
	}
}

func TestRefusalsTakeNoIndexAndLeaveTheIDFree(t *testing.T) {
	t.Parallel()
	r, body := started(t), sexpr.Encode(fsmtest.Create())
	for _, c := range []struct {
		command Command
		want    error
	}{
		{Transaction{Body: body}, ErrMalformed},
		{Transaction{RequestID: strings.Repeat("x", maxRequestID+1), Body: body}, ErrMalformed},
		{Transaction{RequestID: "a"}, ErrMalformed},
		{Transaction{RequestID: "a", Body: body[:len(body)-1]}, ErrMalformed},
		{transaction("a", sexpr.Atom(1)), ErrMalformed},
		{Transaction{RequestID: "a", Body: make([]byte, MaxBodyBytes+1)}, ErrOverLimit},
		{Transaction{RequestID: "a", Gas: kernel.MaxGas + 1, Body: body}, ErrOverLimit},
		{SetLimits{RequestID: "", Limits: DefaultLimits()}, ErrMalformed},
		{SetLimits{RequestID: "a", Limits: Limits{2000, 1000, 1000}}, ErrMalformed},
		{SetLimits{RequestID: "a", Limits: Limits{1000, kernel.MaxGas + 1, 1000}}, ErrMalformed},
		{SetLimits{RequestID: "a", Limits: Limits{1000, 1000, -1}}, ErrMalformed},
		{SetLimits{RequestID: "a", Limits: Limits{1000, 1000, math.MaxInt}}, ErrMalformed},
	} {
		r.expect(c.command, Result{Refusal: c.want})
	}
	r.expect(Transaction{RequestID: "a", Gas: kernel.MaxGas, Body: body}, Result{Index: 2})
	r.expect(Transaction{RequestID: strings.Repeat("\xff", maxRequestID), Body: body}, Result{Index: 3})
}

func TestLimitsChangeFromThenOn(t *testing.T) {
	t.Parallel()
	r := started(t)
	large := transaction("large", value("[0 1%0200d]", 0))
	low := SetLimits{RequestID: "low", Limits: Limits{DefaultGas: 3000, MaxGas: 4000, MaxBodyBytes: 64}}
	r.expect(large, Result{Index: 2})
	r.expect(low, Result{Index: 3})
	r.restart()
	r.expect(low, Result{Index: 3, Repeated: true})
	r.expect(large, Result{Index: 2, Repeated: true})
	large.RequestID = "again"
	r.expect(large, Result{Refusal: ErrOverLimit})
	r.expect(transaction("loop", value("[[0 ? 0 * 0] 0]")), Result{Index: 4})
	if got := must(r.Record(4)).Receipt; got.Reason != kernel.OutOfGas || got.Gas != 3000 || must(r.Limits()) != low.Limits {
		t.Fatalf("%+v under %+v", got, must(r.Limits()))
	}
}

func TestAZeroKeepsItsLimit(t *testing.T) {
	t.Parallel()
	r, want := started(t), DefaultLimits()
	want.DefaultGas = 5000
	r.expect(SetLimits{RequestID: "a", Limits: Limits{DefaultGas: 5000}}, Result{Index: 2})
	r.expect(SetLimits{RequestID: "b", Limits: Limits{MaxGas: 4999}}, Result{Refusal: ErrMalformed})
	if got := must(r.Limits()); got != want {
		t.Fatalf("got %+v, want %+v", got, want)
	}
}

func TestADryRunInThePastGivesTheReceiptThatFollowed(t *testing.T) {
	t.Parallel()
	r := started(t)
	for i, body := range fsmtest.Workload(4, 60) {
		r.propose(kernel.Time(1000+i), transaction(strconv.Itoa(i), body))
	}
	r.restart()
	before := r.Status()
	for index := kernel.Index(2); index <= before.Index; index++ {
		record := must(r.Record(index))
		again := must(r.DryRun(must(r.Command(index)).(Transaction), index-1, record.Time))
		compare(t, []string{fsmtest.Describe(again.Receipt)}, []string{fsmtest.Describe(record.Receipt)})
	}
	if after := r.Status(); after != before {
		t.Fatalf("went from %+v to %+v", before, after)
	}
}

func TestTimeNeverGoesBack(t *testing.T) {
	t.Parallel()
	r, now := started(t), value("[[0 NOW * 0] 0]")
	r.propose(2000, transaction("a", now))
	r.propose(9000, transaction("a", now), Transaction{}) // these take no index, so they set no time
	r.restart()
	r.propose(1500, transaction("b", now))
	r.propose(2500, transaction("c", now))
	for i, want := range []kernel.Time{2000, 2000, 2500} {
		if got := must(r.Record(kernel.Index(i + 2))); got.Time != want || !got.Receipt.Result.Equal(sexpr.Atom(uint64(want))) {
			t.Errorf("index %d has time %d and saw %v, want %d", got.Index, got.Time, got.Receipt.Result, want)
		}
	}
}

func TestWhatCannotBeAppliedHaltsForGood(t *testing.T) {
	t.Parallel()
	newer, otherAllocator := genesis, genesis
	newer.Semantics++
	otherAllocator.Allocator = Keyed + 1
	good := Entry{Commands: []Command{genesis}}.Encode()
	for name, c := range map[string]struct {
		data        []byte
		unsupported bool
	}{
		"entry version": {[]byte{2, 0, 0}, true},
		"command":       {[]byte{1, 0, 1, 99}, true},
		"semantics":     {Entry{Commands: []Command{newer}}.Encode(), true},
		"allocator":     {Entry{Commands: []Command{otherAllocator}}.Encode(), true},
		"cut short":     {good[:len(good)-1], false},
		"empty":         {nil, false},
	} {
		r := newReplica(t)
		err := r.commit(c.data).Err
		if err == nil || errors.Is(err, ErrUnsupported) != c.unsupported || errors.Is(err, ErrDamaged) || !strings.Contains(err.Error(), "entry 2") {
			t.Fatalf("%s: %v", name, err)
		}
		<-r.Done()
		_, snapshotErr := r.Snapshot()
		for _, later := range []error{r.commit(good).Err, r.Wait(t.Context(), 1), snapshotErr} {
			if !errors.Is(later, err) {
				t.Fatalf("%s: after halting: %v", name, later)
			}
		}
		check(t, r.Close())
		r.FSM = must(Open(r.config))
		if err := r.Replay(t.Context(), r.log.Last(), nil); err == nil || r.Status().RaftIndex != 1 {
			t.Fatalf("%s: a restart got past it, to %+v", name, r.Status())
		}
	}
}

func TestAFailingStoreHalts(t *testing.T) {
	t.Parallel()
	r := started(t)
	_ = r.state.Fail(errors.New("a bad block"))
	<-r.Done()
	if response := r.commit(Entry{Commands: []Command{transaction("a", fsmtest.Create())}}.Encode()); !errors.Is(response.Err, ErrDamaged) {
		t.Fatalf("%+v", response)
	}
}

func TestAPageThatDoesNotDecodeHaltsAsDamage(t *testing.T) {
	t.Parallel()
	for _, window := range []int{1, 2} {
		r := started(t)
		r.propose(1000, transaction("a", fsmtest.Create()))
		check(t, r.Close())
		fsmtest.EditState(t, r.config.Dir, func(state map[string][]byte) {
			const pageOfIndex2 = "\x01" + "\x00\x00\x00\x00\x00\x00\x00\x02" + "\x00\x00\x00\x00"
			state[pageOfIndex2] = append(state[pageOfIndex2], 0)
		})
		r.open()
		r.odds.fixed = window
		send := fsmtest.Send(14, value("[0 0]"))
		if err := r.commit(Entry{Commands: []Command{transaction("b", send), transaction("c", send)}}.Encode()).Err; !errors.Is(err, ErrDamaged) {
			t.Fatal(err)
		}
	}
}

func TestAReaderThatMeetsAPageThatDoesNotDecodeHaltsAsDamage(t *testing.T) {
	t.Parallel()
	var long strings.Builder
	for n := range 200 {
		long.WriteString(strconv.Itoa(n) + " ")
	}
	// The message takes two pages, of which reading the record opens only one.
	for _, page := range []string{"\x00", "\x01"} {
		r := started(t)
		r.propose(1000, transaction("a", fsmtest.Create()), transaction("b", fsmtest.Send(14, value("[! [%s] 0]", &long))))
		check(t, r.Close())
		fsmtest.EditState(t, r.config.Dir, func(state map[string][]byte) {
			key := "\x01" + "\x00\x00\x00\x00\x00\x00\x00\x03" + "\x00\x00\x00" + page
			state[key] = append(state[key], 0)
		})
		r.open()
		record, err := r.Record(3)
		if err == nil {
			_, err = record.Receipt.Entries[0].Message.Load(math.MaxInt32)
		}
		if !errors.Is(err, kernel.ErrDamaged) || !errors.Is(r.Err(), ErrDamaged) {
			t.Errorf("page %q: the read gave %v, and the FSM has %v", page, err, r.Err())
		}
	}
}

func TestWait(t *testing.T) {
	t.Parallel()
	r := started(t)
	check(t, r.Wait(t.Context(), 2))
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	if err := r.Wait(cancelled, 3); !errors.Is(err, context.Canceled) {
		t.Fatal(err)
	}
	waited := make(chan error)
	for _, index := range []uint64{4, 5} {
		go func() { waited <- r.Wait(t.Context(), index) }()
	}
	r.propose(1000)
	r.propose(1000)
	check(t, <-waited)
	check(t, r.Close())
	if err := <-waited; !errors.Is(err, ErrClosed) {
		t.Fatal(err)
	}
}

func TestIndexesOutOfRange(t *testing.T) {
	t.Parallel()
	r := started(t)
	for _, index := range []kernel.Index{0, 2, math.MaxUint64} {
		_, recordErr := r.Record(index)
		_, commandErr := r.Command(index)
		_, rootErr := r.Root(max(index, 2))
		_, atErr := r.At(max(index, 2))
		for _, err := range []error{recordErr, commandErr, rootErr, atErr} {
			if !errors.Is(err, ErrNoSuchIndex) {
				t.Errorf("index %d: %v", index, err)
			}
		}
	}
	check(t, r.Err())
}

func TestIndexAt(t *testing.T) {
	t.Parallel()
	r := started(t)
	r.log.Add(raft.LogNoop, nil)
	r.propose(1000, transaction("a", fsmtest.Create()), transaction("b", fsmtest.Create()))
	r.propose(1000, transaction("a", fsmtest.Create()))
	r.propose(1000, transaction("c", fsmtest.Create()))
	for raftIndex, want := range []kernel.Index{0, 0, 1, 1, 3, 3, 4} {
		if got := must(r.IndexAt(uint64(raftIndex))); got != want {
			t.Errorf("Raft index %d: got %d, want %d", raftIndex, got, want)
		}
	}
}
