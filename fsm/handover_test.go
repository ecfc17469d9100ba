package fsm

import "testing"

func TestAHandoverTakesNoIndexAndIsKept(t *testing.T) {
	t.Parallel()
	r := started(t)
	before := r.Status()
	r.propose(5000, Handover{[]byte("a")}, Handover{[]byte("b")})
	_, afterFirst, err := r.Handovers(0)
	check(t, err)
	r.propose(5000, Handover{[]byte("c")})
	if now := r.Status(); now.Index != before.Index || now.Root != before.Root || now.Time != before.Time {
		t.Fatalf("%+v became %+v", before, now)
	}
	r.restart()
	for after, want := range map[uint64]string{0: "abc", afterFirst: "c", r.log.Last(): ""} {
		handovers, next, err := r.Handovers(after)
		got := ""
		for _, h := range handovers {
			got += string(h.Note)
		}
		if err != nil || got != want || next != r.log.Last() {
			t.Errorf("after %d: got %q, %d, %v; want %q", after, got, next, err, want)
		}
	}
}
