package monitoring

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/status"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/internal/fsmtest"
	"github.com/sendkernel/sendkernel/internal/testcluster"
)

func TestTheFiguresAreThoseOfWhatHappened(t *testing.T) {
	t.Parallel()
	began := time.Now()
	c := testcluster.Start(t, 1, "--disk-reserve", "3MiB")
	submit := func(file string) *testcluster.Command { return c.CLI("submit", "-", "--request-id", "r").Input(file) }
	var gas float64
	for _, receipt := range submit(commits + commits + vetoes).Receipts(3) {
		gas += float64(receipt.Gas)
	}
	submit(commits + commits + vetoes).Expect(3)
	c.CLI("submit", "-", "--request-id", "s").Input(commits).Expect(0)
	gas += float64(c.CLI("tx", "5").Receipt(0).Gas)
	c.CLI("submit", "-", "--request-id", "s").Input(vetoes).Expect(1)
	c.CLI("tx", "99").Expect(1)
	c.CLI("snapshot").Expect(0)

	got := scrape(t, c.Nodes[0])
	for series, want := range map[string]float64{
		`transactions_total{outcome="committed"}`:                     3,
		`transactions_total{outcome="veto"}`:                          1,
		`transactions_total{outcome="out_of_gas"}`:                    0,
		`refusals_total{reason="request_id_reused"}`:                  1,
		`refusals_total{reason="disk_full"}`:                          0,
		`calls_total{code="NotFound",method="Ledger/GetTransaction"}`: 1,
		`raft_events_total{event="became_leader"}`:                    1,

		"repeats_total": 3, "gas_total": gas, "applied_index": 5, "snapshot_index": 5, "snapshots_total": 1,
		"ready": 1, "is_leader": 1, "has_leader": 1, "epoch": 1, "disk_reserve_bytes": 3 << 20, "disk_full": 0,
	} {
		if value, ok := got[series]; !ok || value != want {
			t.Errorf("%s is %v (present: %v), want %v", series, value, ok, want)
		}
	}
	for _, series := range []string{"raft_term", "raft_commit_index", "log_bytes", "state_bytes", "disk_free_bytes"} {
		if got[series] <= 0 {
			t.Errorf("%s is %v", series, got[series])
		}
	}
	for _, histogram := range []string{"commit_seconds", "apply_seconds", "log_sync_seconds"} {
		if mean := got[histogram+"_sum"] / got[histogram+"_count"]; !(mean > 0 && mean < time.Since(began).Seconds()) {
			t.Errorf("the mean of %s is %v", histogram, mean)
		}
	}
}

func TestTheLeaderReportsEachMemberForAsLongAsItIsOne(t *testing.T) {
	t.Parallel()
	c := testcluster.Start(t, 3)
	away := c.Followers()[0]
	reported := func(metric string) (float64, bool) {
		value, ok := scrape(t, c.Leader())[memberSeries(metric, away)]
		return value, ok
	}
	await := func(reachable float64, lags bool) {
		testcluster.Eventually(t, fmt.Sprintf("reachable is %v and lag is %v", reachable, lags), func() bool {
			answers, ok := reported("member_reachable")
			lag, _ := reported("member_lag_entries")
			return ok && answers == reachable && lag > 0 == lags
		})
	}
	await(1, false)
	away.Kill()
	c.CLI("submit", "-").Input(commits).Expect(0)
	await(0, true)
	away.Start()
	await(1, false)

	// Raft's keys are strings, so only a running cluster shows that the bridge still has them right.
	c.CLI("submit", "-").Input(commits).Expect(0)
	totals := map[string]float64{}
	for _, n := range c.Nodes {
		for series, value := range scrape(t, n) {
			totals[series] += value
		}
	}
	for _, operation := range []string{"leader_store", "follower_silence", "replicate", "heartbeat", "follower_append", "follower_store", "vote", "enqueue_for_fsm"} {
		if totals[fmt.Sprintf("raft_operation_seconds_count{operation=%q}", operation)] == 0 {
			t.Errorf("the operation %s was never timed", operation)
		}
	}

	away.Kill()
	c.CLI("member", "remove", away.Name).Expect(0)
	if _, ok := reported("member_reachable"); ok {
		t.Error("a removed member is still reported")
	}
}

func TestUsersCannotAddSeries(t *testing.T) {
	t.Parallel()
	c := testcluster.Start(t, 1)
	conn, err := grpc.NewClient(c.Nodes[0].Address, grpc.WithTransportCredentials(insecure.NewCredentials()))
	fsmtest.Check(t, err)
	defer conn.Close()
	seriesAfter := func(round int) []string {
		file := fmt.Sprintf("[[?, 1, KERNEL, *, 0], %d]\n[[?, 1, VETO, *, 0], %[1]d]\n[[?, 1, [7, %[1]d], *, 0], 0]\n", 100+round)
		c.CLI("submit", "-").Input(file).Expect(3)
		err := conn.Invoke(testcluster.Context(t), fmt.Sprintf("/sendkernel.v1.Ledger/Made%d", round), new(api.PingRequest), new(api.PingResponse))
		if status.Code(err) != codes.Unimplemented {
			t.Fatalf("a method that does not exist gave %v", err)
		}
		return slices.Collect(maps.Keys(scrape(t, c.Nodes[0])))
	}
	requireSame(t, "the first scrape", seriesAfter(1), "the second", seriesAfter(2))
}

func TestThePageAlertsAndDashboardNameRealMetrics(t *testing.T) {
	t.Parallel()
	exposed := exposition(t, withFailingRoute(t))
	var documented []string
	for _, row := range find(t, "^\\| `(sendkernel_\\w+` \\| \\w+) \\|", read(t, "docs/monitoring.md")) {
		documented = append(documented, strings.Replace(row, "` | ", " ", 1))
	}
	requireSame(t, "/metrics", find(t, `^# TYPE (sendkernel_\w+ \w+)$`, exposed), "docs/monitoring.md", documented)
	for _, path := range []string{alertsFile, dashboardFile, "docs/runbook.md"} {
		requireWithin(t, path, find(t, `\b(sendkernel_\w+)`, read(t, path)), "/metrics", find(t, `^(sendkernel_\w+)`, exposed))
	}
}
