package e2e

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/sendkernel/sendkernel/examples"
	"github.com/sendkernel/sendkernel/internal/doctest"
	"github.com/sendkernel/sendkernel/internal/testcluster"
)

const bank = "../../examples/bank/bank.star"

// withExamples returns a directory that has the examples, as the repository's root does.
func withExamples(t *testing.T) string {
	t.Helper()
	dir := t.TempDir()
	check(t, os.CopyFS(filepath.Join(dir, "examples"), examples.Files))
	return dir
}

func TestTheTutorial(t *testing.T) {
	t.Parallel()
	page, err := os.ReadFile("../../docs/tutorial.md")
	check(t, err)
	dir := withExamples(t)
	for _, file := range regexp.MustCompile("(?s)Save this as `(\\S+)`:\n\n```python\n(.*?)```").FindAllSubmatch(page, -1) {
		check(t, os.WriteFile(filepath.Join(dir, string(file[1])), file[2], 0o600))
	}
	doctest.Page{Path: "docs/tutorial.md", Dir: dir, Cluster: testcluster.Start(t, 1)}.Run(t)
}

func TestTheReadme(t *testing.T) {
	t.Parallel()
	doctest.Page{Path: "README.md", Dir: withExamples(t), Cluster: testcluster.Start(t, 1)}.Run(t)
	secured := testcluster.StartSecured(t, 1)
	doctest.Page{Path: "README.md", Dir: withExamples(t), Cluster: secured, Env: []string{"SEND_CREDENTIALS=" + secured.Admin().Dir}}.Run(t)
}

func TestTheManualOfTheToolsForObjects(t *testing.T) {
	t.Parallel()
	doctest.Page{Path: "docs/tools.md", Dir: withExamples(t), Cluster: testcluster.Start(t, 1), Varies: []string{
		`<code \w+>`, `"gas":\d+`,
	}}.Run(t)
}

func requireValue(t *testing.T, command *testcluster.Command, want string) testcluster.Receipt {
	t.Helper()
	receipt := command.Receipt(0)
	if string(receipt.Value) != want {
		t.Fatalf("the value is %.200s, not %.200s", receipt.Value, want)
	}
	return receipt
}

func TestCallsAreExactAtomicAndSafeToRepeat(t *testing.T) {
	t.Parallel()
	c := testcluster.Start(t, 3)
	const rich = "1000000000000000000000000000000000000001"
	if r := c.CLI("deploy", bank).Receipt(0); r.Object != "14" {
		t.Fatalf("deployed %+v", r)
	}
	opened := requireValue(t, c.CLI("atomic", "14", "open", rich, "+", "14", "open"), "[15,16]")

	for attempt := range 2 {
		r := requireValue(t, c.CLI("call", "14", "transfer", "15", "16", "amount=2", "--request-id", "pay"), "null")
		if r.Repeated != (attempt > 0) {
			t.Errorf("attempt %d: %+v", attempt, r)
		}
	}
	half := c.CLI("atomic", "14", "transfer", "15", "16", "1", "+", "14", "transfer", "16", "15", "-1").Receipt(3)
	requireContains(t, half.Reason+half.Source, "amount must be positive", "bank.star:")
	requireValue(t, c.CLI("atomic", "--dry-run", "14", "transfer", "15", "16", "5", "+", "16", "balance"), "[null,7]")
	requireValue(t, c.CLI("query", "14", "transfer", "15", "16", "5"), "null")

	requireValue(t, c.CLI("query", "16", "balance"), "2")
	requireValue(t, c.CLI("query", "15", "balance"), strings.Repeat("9", len(rich)-1))
	requireValue(t, c.CLI("query", "15", "balance", "--at", fmt.Sprint(opened.Index)), rich)
	c.CLI("query", "15", "balance", "--at", fmt.Sprint(opened.Index-1)).Expect(3)
	c.CLI("query", "15", "balance", "--at", fmt.Sprint(half.Index+1)).Expect(1) // so no dry run took an index

	requireContains(t, c.CLI("tx", fmt.Sprint(half.Index)).Expect(0).Stdout, "14.transfer(15, 16, 1)", "14.transfer(16, 15, -1)")
	requireContains(t, c.CLI("log", "15").Expect(0).Stdout, "<code ", "init(1, "+rich+")", "<checkpoint>", "debit(2, 1)")
	requireContains(t, c.CLI("log", "14", "--json").Expect(0).Stdout, `"method":"open","args":[`+rich+`]`, `"kwargs":{"amount":2}`, `"checkpoint":true`)
}

func TestALargeProgramAndALargeValueNeedNoFlags(t *testing.T) {
	t.Parallel()
	c := testcluster.Start(t, 1)
	var source strings.Builder
	source.WriteString("def text(n):\n    return 'x' * n\n")
	source.WriteString("def count(n):\n    for i in range(n):\n        self.last = i\n    return self.last\n")
	for i := range 300 {
		fmt.Fprintf(&source, "def m%d(a, b):\n    self.f%[1]d = a * %[1]d + b\n    return [self.f%[1]d, a - b]\n", i)
	}
	file := filepath.Join(t.TempDir(), "large.star")
	check(t, os.WriteFile(file, []byte(source.String()), 0o600))
	c.CLI("deploy", file).Expect(0)
	requireValue(t, c.CLI("call", "14", "m299", "2", "1"), "[599,1]")

	requireValue(t, c.CLI("query", "14", "count", "100000"), "99999")
	c.CLI("query", "14", "count", "100000", "--gas", "8000000").Expect(3)
	requireContains(t, c.CLI("call", "14", "count", "100000").Expect(3).Stderr, "out of gas", "pass --gas")
	for _, command := range []string{"call", "query"} {
		requireContains(t, c.CLI(command, "99", "count").Expect(3).Stderr, "there is no object 99")
		requireContains(t, c.CLI(command, "14", "cuont").Expect(3).Stderr, "its methods are count, m0, m1")
	}

	const size = 2<<20 + 1 // more than a response carries
	for _, command := range []string{"call", "query"} {
		requireValue(t, c.CLI(command, "14", "text", fmt.Sprint(size), "--gas", "100000000"), `"`+strings.Repeat("x", size)+`"`)
	}
}

type traced struct {
	Outcome     string
	Gas, Length uint64
	Events      []struct {
		Depth                                             int
		Case, Caller, Target, Method, Result, Instruction string
		Aborted                                           bool
	}
}

func traceOf(t *testing.T, c *testcluster.Cluster, index uint64, flags ...string) traced {
	t.Helper()
	return testcluster.JSON[traced](c.CLI(append([]string{"trace", fmt.Sprint(index)}, flags...)...), 0)[0]
}

func TestTraceMeetsTheStateOfTheTime(t *testing.T) {
	t.Parallel()
	c := testcluster.Start(t, 1)
	c.CLI("atomic", bank, "+", "14", "open", "10", "+", "14", "open").Expect(0)
	aborted := c.CLI("call", "14", "transfer", "16", "15", "5").Receipt(3)
	c.CLI("call", "14", "transfer", "15", "16", "10").Expect(0) // after which it would commit
	c.Nodes[0].Stop()
	c.Nodes[0].Start()

	got := traceOf(t, c, aborted.Index)
	var lines []string
	for _, e := range got.Events {
		lines = append(lines, fmt.Sprint(e.Depth, " ", e.Case, " ", e.Caller, ">", e.Target, " ", e.Method, " ", e.Aborted))
	}
	want := []string{"0 persistent 1>14 transfer true", "1 persistent 14>16 debit true"}
	if got.Outcome != "aborted" || got.Gas != aborted.Gas || !slices.Equal(lines, want) {
		t.Errorf("traced %+v", got)
	}
	requireContains(t, c.CLI("trace", fmt.Sprint(aborted.Index), "--steps", "--last", "2").Expect(0).Stdout, "send ", "16 -> VETO", "insufficient funds")
	requireContains(t, c.CLI("trace", "1").Expect(1).Stderr, "not a transaction")
	requireContains(t, c.CLI("trace", "99").Expect(1).Stderr, "no such index")
}

func TestTheTraceOfAnEndlessProgramIsBounded(t *testing.T) {
	t.Parallel()
	c := testcluster.Start(t, 1)
	// It doubles its message for ever.
	endless := c.CLI("submit", "-").Input("[[?, 1, PAIR, *, ?, 1, ?, 7, *, ?, 0, *, 0], 1]").Receipt(3)
	result := c.CLI("trace", fmt.Sprint(endless.Index), "--steps", "--limit", "5000", "--json").Expect(0)
	var got traced
	check(t, json.Unmarshal([]byte(result.Stdout), &got))
	if len(got.Events) != 5000 || got.Length < 50_000 || len(result.Stdout) > 4<<20 {
		t.Errorf("%d of %d events in %d bytes", len(got.Events), got.Length, len(result.Stdout))
	}
	requireContains(t, c.CLI("trace", fmt.Sprint(endless.Index)).Expect(0).Stdout, "(depth 999)", "1000 of ", "out of gas")
}
