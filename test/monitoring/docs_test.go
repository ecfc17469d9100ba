package monitoring

import (
	"os/exec"
	"strings"
	"testing"

	"github.com/sendkernel/sendkernel/internal/doctest"
	"github.com/sendkernel/sendkernel/internal/fsmtest"
	"github.com/sendkernel/sendkernel/internal/testcluster"
)

func TestEveryAlertHasARunbookEntryAndATest(t *testing.T) {
	rules := read(t, alertsFile)
	alerts := find(t, `- alert: (\w+)$`, rules)
	requireSame(t, alertsFile, alerts, "docs/runbook.md", find(t, `^### (\w+)$`, read(t, "docs/runbook.md")))
	requireSame(t, alertsFile, alerts, "alerts_test.yml", find(t, `alertname="(\w+)"`, read(t, "test/monitoring/testdata/alerts_test.yml")))
	for _, rule := range strings.Split(rules, "- alert: ")[1:] {
		name, _, _ := strings.Cut(rule, "\n")
		if anchor := find(t, `runbook_url: https://\S+/docs/runbook\.md#(\S+)$`, rule)[0]; anchor != strings.ToLower(name) {
			t.Errorf("%s points to #%s", name, anchor)
		}
	}
}

func TestTheRunbook(t *testing.T) {
	t.Parallel()
	c := testcluster.New(t, 3) // only for its addresses: the page starts the nodes
	c.Add()
	doctest.Page{Path: "docs/runbook.md", Cluster: c}.Run(t)
}

func TestTheNodePage(t *testing.T) {
	t.Parallel()
	page := read(t, "docs/node.md")
	help, err := exec.Command(testcluster.Binary(t, "send-node"), "--help").Output()
	fsmtest.Check(t, err)
	requireSame(t, "--help", find(t, `^      (--[a-z-]+)`, string(help)), "docs/node.md", find(t, "^\\| `(--[a-z-]+)", page))
	requireSame(t, "--help", find(t, `^  ([a-z]+)  +[A-Z]`, string(help)),
		"docs/node.md", append(find(t, "^\\| `send-node ([a-z]+)", page), "help", "completion"))
	doctest.Page{Path: "docs/node.md", Cluster: testcluster.Start(t, 1)}.Run(t)
}
