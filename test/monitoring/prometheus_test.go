//go:build prometheus

package monitoring

import (
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/sendkernel/sendkernel/client"
	"github.com/sendkernel/sendkernel/internal/fsmtest"
	"github.com/sendkernel/sendkernel/internal/testcluster"
)

const configFile = "deploy/prometheus/prometheus.yml"

func promtool(t *testing.T, input string, args ...string) {
	t.Helper()
	cmd := exec.Command("promtool", args...)
	cmd.Dir, cmd.Stdin = testcluster.Root(t), strings.NewReader(input)
	if output, err := cmd.CombinedOutput(); err != nil {
		t.Errorf("promtool %s: %v\n%s", strings.Join(args, " "), err, output)
	}
}

func TestPromtoolAcceptsTheFiles(t *testing.T) {
	promtool(t, "", "check", "config", "--syntax-only", configFile)
	promtool(t, "", "check", "rules", "--lint-fatal", alertsFile)
	promtool(t, "", "test", "rules", "test/monitoring/testdata/alerts_test.yml")
}

// The files run as they are shipped, but for addresses and paths. With three nodes, two of the
// targets are down.
func TestPrometheusWatchesACluster(t *testing.T) {
	for _, size := range []int{3, 5} {
		t.Run(fmt.Sprint(size, " nodes"), func(t *testing.T) {
			t.Parallel()
			c := testcluster.StartSecured(t, size, "--disk-reserve", "1MiB")
			members := slices.Clone(c.Nodes)
			stopLoad := load(t, c.Client())
			p := startPrometheus(t, c)
			for _, query := range dashboardQueries(t) {
				testcluster.Eventually(t, "there is data for "+query, func() bool { return len(p.query(query)) > 0 })
			}
			stopLoad()
			for _, n := range members {
				promtool(t, exposition(t, n), "check", "metrics")
			}
			p.awaitAlerts(`ALERTS{alertname!="SlowDisk"}`) // A busy test machine may well have a slow disk.

			followers := c.Followers()
			followers[0].Kill()
			p.awaitAlerts(fmt.Sprintf(`ALERTS{member=%q}`, followers[0].Name), "MemberDown")

			lost := followers[:size/2+1]
			for _, n := range lost {
				n.Kill()
			}
			p.awaitAlerts(`ALERTS{alertstate="firing",severity="critical"}`, "NoLeader")
			for _, n := range lost {
				n.Start()
			}
			p.awaitAlerts(`ALERTS{alertname=~"NoLeader|MemberDown"}`)
		})
	}
}

// load submits transactions until it is stopped.
func load(t *testing.T, c *client.Client) (stop func()) {
	ctx, cancel := context.WithCancel(t.Context())
	var running sync.WaitGroup
	running.Go(func() {
		for ; ctx.Err() == nil; time.Sleep(50 * time.Millisecond) {
			if _, err := c.Submit(ctx, client.Transaction{}); err != nil && ctx.Err() == nil {
				t.Error(err)
			}
		}
	})
	stop = func() { cancel(); running.Wait() }
	t.Cleanup(stop)
	return stop
}

// dashboardQueries returns each panel's queries as Grafana would send them.
func dashboardQueries(t *testing.T) (queries []string) {
	var dashboard struct {
		Panels []struct {
			Type, Title string
			Targets     []struct{ Expr string }
		}
	}
	file := read(t, dashboardFile)
	fsmtest.Check(t, json.Unmarshal([]byte(file), &dashboard))
	variables := strings.NewReplacer("$job", "sendkernel", "$__rate_interval", "20s")
	for _, panel := range dashboard.Panels {
		if panel.Type != "row" && len(panel.Targets) == 0 {
			t.Errorf("the panel %q has no query", panel.Title)
		}
		for _, target := range panel.Targets {
			queries = append(queries, variables.Replace(target.Expr))
		}
	}
	if all := strings.Count(file, `"expr"`); all == 0 || len(queries) != all {
		t.Fatalf("found %d of the dashboard's %d queries", len(queries), all)
	}
	return queries
}

type prometheus struct {
	t       *testing.T
	address string
}

func startPrometheus(t *testing.T, c *testcluster.Cluster) prometheus {
	const targets = 5
	for len(c.Nodes) <= targets { // Nodes that never start lend their ports.
		c.Add()
	}
	p, dir, config := prometheus{t, c.Nodes[targets].HTTPAddress}, t.TempDir(), read(t, configFile)
	for _, n := range c.Nodes[:targets] {
		config = strings.Replace(config, `"`+n.Name+`:7301"`, `"`+n.HTTPAddress+`"`, 1)
	}
	config = strings.ReplaceAll(config, " /credentials/", " "+filepath.Join(c.Admin().Dir, "../monitor")+"/")
	if strings.Contains(config, ":7301") {
		t.Fatalf("a target is not one of the test's nodes:\n%s", config)
	}
	fsmtest.Check(t, os.WriteFile(filepath.Join(dir, "prometheus.yml"), []byte(config), 0o600))
	fsmtest.Check(t, os.WriteFile(filepath.Join(dir, "alerts.yml"), []byte(read(t, alertsFile)), 0o600))

	cmd := exec.CommandContext(t.Context(), "prometheus",
		"--config.file=prometheus.yml", "--storage.tsdb.path=data", "--web.listen-address="+p.address, "--log.level=warn")
	cmd.Dir, cmd.Stderr = dir, t.Output()
	fsmtest.Check(t, cmd.Start())
	t.Cleanup(func() { _ = cmd.Wait() }) // The end of the context kills it.
	testcluster.Eventually(t, "Prometheus is ready", func() bool {
		response, err := http.Get("http://" + p.address + "/-/ready")
		return err == nil && response.Body.Close() == nil && response.StatusCode == http.StatusOK
	})
	return p
}

// query returns the labels of the series whose value is a number.
func (p prometheus) query(query string) (series []map[string]string) {
	p.t.Helper()
	response, err := http.PostForm("http://"+p.address+"/api/v1/query", url.Values{"query": {query}})
	fsmtest.Check(p.t, err)
	defer response.Body.Close()
	var reply struct {
		Error string
		Data  struct {
			Result []struct {
				Metric map[string]string
				Value  [2]any
			}
		}
	}
	if err := json.NewDecoder(response.Body).Decode(&reply); err != nil || reply.Error != "" {
		p.t.Fatalf("%s: %s (%v)", query, reply.Error, err)
	}
	for _, result := range reply.Data.Result {
		if result.Value[1] != "NaN" {
			series = append(series, result.Metric)
		}
	}
	return series
}

// awaitAlerts waits until a selector finds just these alerts.
func (p prometheus) awaitAlerts(selector string, want ...string) {
	p.t.Helper()
	testcluster.Eventually(p.t, fmt.Sprintf("%s finds %q", selector, want), func() bool {
		found := map[string]bool{}
		for _, labels := range p.query(selector) {
			found[labels["alertname"]] = true
		}
		return slices.Equal(slices.Sorted(maps.Keys(found)), want)
	})
}
