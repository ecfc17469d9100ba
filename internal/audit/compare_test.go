package audit

import (
	"context"
	"fmt"
	"math/bits"
	"testing"

	"github.com/sendkernel/sendkernel/api"
)

func TestEveryIndexIsFoundOnEveryReplica(t *testing.T) {
	t.Parallel()
	h := newHistory(13, 4)
	for index := 2; index <= 14; index++ {
		members := []*member{newMember(t, h), newMember(t, h), newMember(t, h)}
		members[index%3] = newMember(t, h.with(index, returning(7))).showing(h)
		if index%2 == 0 {
			members[index%3].showing(h.with(index, returning(7)))
		}
		report := Compare(t.Context(), clusterOf(members...))
		verdicts := []string{"differ agree agree", "agree differ agree", "agree agree differ"}[index%3]
		cause, sides := []Cause{Log, Execution}[index%2], []string{"bc*/a", "ac*/b", "ab*/c"}[index%3]
		expect(t, report, fmt.Sprintf("differ: %s; %d %s %s", verdicts, index, cause, sides))
		if right, wrong := report.Differences[0].Sides[0].Receipt, report.Differences[0].Sides[1].Receipt; wrong.Result != "7" || right.Result == "7" {
			t.Fatalf("the receipts are %+v and %+v", right, wrong)
		}
	}
}

func TestRequestsGrowWithTheLogarithm(t *testing.T) {
	t.Parallel()
	const transactions = 3000
	h := newHistory(transactions, 30)
	a, b, c := newMember(t, h), newMember(t, h), newMember(t, h.with(1234, returning(7)))
	expect(t, Compare(t.Context(), clusterOf(a, b)), "agree: agree agree")
	if a.asked.Load() != 1 || b.asked.Load() != 1 {
		t.Fatalf("agreeing took %d and %d requests", a.asked.Load(), b.asked.Load())
	}
	expect(t, Compare(t.Context(), clusterOf(a, b, c)), "differ: agree agree differ; 1234 log ab*/c")
	if asked := c.asked.Load(); asked > int64(bits.Len(transactions))+4 {
		t.Fatalf("the search took %d requests", asked)
	}
}

func TestWhatWasNotComparedNeverAgrees(t *testing.T) {
	t.Parallel()
	h := newHistory(12, 3)
	a, b, c := newMember(t, h), newMember(t, h), newMember(t, h)
	behind, wrong := newMember(t, h[:3]), newMember(t, h.with(5, returning(7))[:3])
	expect(t, Compare(t.Context(), clusterOf(behind, b, c)), "unknown: unknown agree agree")
	expect(t, Compare(t.Context(), clusterOf(wrong, b, c)), "differ: differ agree agree; 5 log bc*/a")

	stale := clusterOf(a, b, c)
	stale.Entry, stale.Stale = 1, true
	expect(t, Compare(t.Context(), stale), "unknown: agree agree agree")

	c.silent = true
	expect(t, Compare(t.Context(), clusterOf(a, b, c)), "unknown: agree agree unknown")
	expect(t, Compare(t.Context(), clusterOf(a, wrong, c)), "differ: differ differ unknown; 5 log a/b")
	b.silent = true
	expect(t, Compare(t.Context(), clusterOf(a, b, c)), "unknown: unknown unknown unknown")
	expect(t, Compare(t.Context(), clusterOf(b, c)), "unknown: unknown unknown")
	expect(t, Compare(t.Context(), clusterOf(a)), "agree: agree")
}

func TestAReplicaThatRefusedTheLastTransactionDiffers(t *testing.T) {
	t.Parallel()
	h := newHistory(6, 3)
	report := Compare(t.Context(), clusterOf(newMember(t, h.with(7, refused)).showing(h), newMember(t, h), newMember(t, h)))
	expect(t, report, "differ: differ agree agree; 7 execution bc*/a")
	if sides := report.Differences[0].Sides; sides[0].Receipt == nil || sides[1].Receipt != nil {
		t.Fatalf("%+v", sides)
	}
}

func TestADifferenceStandsIfTheSearchIsCutShort(t *testing.T) {
	t.Parallel()
	h := newHistory(12, 3)
	wrong := newMember(t, h.with(5, returning(7)))
	c := clusterOf(newMember(t, h), newMember(t, h), wrong)
	c.Replicas[2].Ask = func(ctx context.Context, q *api.Inquiry) (*api.Testimony, error) {
		defer func() { wrong.silent = true }()
		return wrong.ask(ctx, q)
	}
	expect(t, Compare(t.Context(), c), "differ: agree agree differ")
}
