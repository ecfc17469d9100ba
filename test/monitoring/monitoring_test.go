// Package monitoring tests the metrics, what deploy/ builds on them, and the pages for operators.
//
// The tests that need Prometheus have the build tag prometheus; `make test-monitoring` runs them.
package monitoring

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/sendkernel/sendkernel/internal/fsmtest"
	"github.com/sendkernel/sendkernel/internal/testcluster"
)

const (
	alertsFile    = "deploy/prometheus/alerts.yml"
	dashboardFile = "deploy/grafana/dashboards/sendkernel.json"

	commits = "[[?, 1, 0], 5]\n"
	vetoes  = "[FAIL, 0]\n"
)

func read(t *testing.T, path string) string {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(testcluster.Root(t), path))
	fsmtest.Check(t, err)
	return string(data)
}

// find returns what a pattern's first group matches, sorted and without repeats. It must match something.
func find(t *testing.T, pattern, text string) (found []string) {
	t.Helper()
	for _, match := range regexp.MustCompile("(?m)"+pattern).FindAllStringSubmatch(text, -1) {
		found = append(found, match[1])
	}
	if len(found) == 0 {
		t.Fatalf("nothing matches %s in:\n%.2000s", pattern, text)
	}
	slices.Sort(found)
	return slices.Compact(found)
}

func requireSame(t *testing.T, aName string, a []string, bName string, b []string) {
	t.Helper()
	requireWithin(t, aName, a, bName, b)
	requireWithin(t, bName, b, aName, a)
}

func requireWithin(t *testing.T, partName string, part []string, wholeName string, whole []string) {
	t.Helper()
	for _, item := range part {
		if !slices.Contains(whole, item) {
			t.Errorf("%s is in %s but not in %s", item, partName, wholeName)
		}
	}
}

func exposition(t *testing.T, n *testcluster.Node) string {
	t.Helper()
	status, body := n.Scrape()
	if status != http.StatusOK {
		t.Fatalf("%s answered %d: %s", n.Name, status, body)
	}
	return body
}

// scrape returns our own series, keyed as they are written but without the prefix.
func scrape(t *testing.T, n *testcluster.Node) map[string]float64 {
	t.Helper()
	samples := map[string]float64{}
	for line := range strings.Lines(exposition(t, n)) {
		if sample, ok := strings.CutPrefix(strings.TrimSpace(line), "sendkernel_"); ok {
			cut := strings.LastIndex(sample, " ")
			value, err := strconv.ParseFloat(sample[cut+1:], 64)
			fsmtest.Check(t, err)
			samples[sample[:cut]] = value
		}
	}
	return samples
}

func memberSeries(metric string, n *testcluster.Node) string {
	return fmt.Sprintf("%s{member=%q}", metric, n.Name)
}
