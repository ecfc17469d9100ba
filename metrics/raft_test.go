package metrics

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	gometrics "github.com/hashicorp/go-metrics/compat"
)

func TestRaftIsBridgedInSecondsAndWithoutItsLabels(t *testing.T) {
	m := New()
	if err := m.BridgeRaft(); err != nil {
		t.Fatal(err)
	}
	gometrics.AddSample([]string{"raft", "commitTime"}, 250)
	gometrics.AddSample([]string{"raft", "thread", "fsm", "saturation"}, 0.5)
	for _, peer := range []string{"unbounded-1", "unbounded-2"} {
		labels := []gometrics.Label{{Name: "peer_id", Value: peer}}
		gometrics.AddSampleWithLabels([]string{"raft", "replication", "heartbeat"}, 500, labels)
		gometrics.IncrCounterWithLabels([]string{"raft", "replication", "appendEntries", "logs"}, 3, labels)
		gometrics.AddSample([]string{"raft", "replication", "heartbeat", peer}, 1)
	}

	page := httptest.NewRecorder()
	m.Handler().ServeHTTP(page, httptest.NewRequest(http.MethodGet, "/metrics", nil))
	for _, line := range []string{
		`commit_seconds_sum 0.25`,
		`raft_busy_ratio{loop="fsm"} 0.5`,
		`raft_operation_seconds_sum{operation="heartbeat"} 1`,
		`raft_events_total{event="entry_replicated"} 6`,
	} {
		if !strings.Contains(page.Body.String(), "\n"+Prefix+line+"\n") {
			t.Errorf("%s is missing", line)
		}
	}
	if strings.Contains(page.Body.String(), "unbounded") {
		t.Error("a peer's ID reached the metrics")
	}
}
