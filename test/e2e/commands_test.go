package e2e

import (
	"fmt"
	"reflect"
	"strings"
	"testing"

	"github.com/sendkernel/sendkernel/internal/testcluster"
)

func TestAnyNodeTakesAnyCommand(t *testing.T) {
	c := start(t, 3)
	roots := map[string]bool{}
	for i, n := range c.Nodes {
		receipt := n.CLI("submit", "-").Input(echo(i + 1)).Receipt(0)
		next := c.Nodes[(i+1)%len(c.Nodes)]
		receipt.Repeated = false
		if past := next.CLI("tx", fmt.Sprint(receipt.Index)).Receipt(0); !reflect.DeepEqual(past, receipt) {
			t.Errorf("submit gave %+v, and tx %+v", receipt, past)
		}
		requireEchoes(t, next.CLI, i+1)
		n.CLI("snapshot").Expect(0)

		c.Settle()
		type status struct {
			Nodes []struct {
				Name, Role, Root string
				Voter            bool
				Applied          uint64
			}
		}
		nodes := testcluster.JSON[status](n.CLI("status"), 0)[0].Nodes
		for j, node := range nodes {
			if roots[node.Root] = true; node.Name != c.Nodes[j].Name || !node.Voter || node.Applied != receipt.Index || len(node.Root) != 64 {
				t.Errorf("%s says %+v", n.Name, node)
			}
		}
		if len(nodes) != 3 || len(roots) != i+1 {
			t.Errorf("after %d transactions, %d nodes have shown %d roots", i+1, len(nodes), len(roots))
		}
	}
}

func TestLookingUpWhatIsNotThereFailsAndSaysSo(t *testing.T) {
	c := start(t, 1)
	c.CLI("submit", "-").Input("[FAIL, 0]").Expect(3)
	for _, args := range []string{
		"tx 0", "tx 4", "tx 18446744073709551615", "log 15",
		"value result 3", "value result 4", "value transaction 1", "value entry 14 1", "value external 2 0", "value target 2 0",
	} {
		result := c.CLI(strings.Fields(args)...).Expect(1)
		if result.Stdout != "" || !strings.Contains(result.Stderr, "not found") {
			t.Errorf("%s: %+v", args, result)
		}
	}
}

func TestLogShowsThePartAskedFor(t *testing.T) {
	c := start(t, 1)
	c.CLI("submit", "-").Input(echoes(4)).Expect(0)
	for flags, want := range map[string]string{
		"": "01234", "--last 2": "34", "--last 9": "01234", "--from 1 --limit 2": "12", "--from 4 --limit 9": "4", "--from 9": "",
	} {
		var got string
		for _, entry := range testcluster.JSON[testcluster.Entry](c.CLI(strings.Fields("log 14 "+flags)...), 0) {
			if got += fmt.Sprint(entry.Position); entry.Index != entry.Position+2 || entry.Caller != "1" {
				t.Errorf("%+v", entry)
			}
		}
		if got != want {
			t.Errorf("log %s showed positions %q, not %q", flags, got, want)
		}
	}
	if objects := testcluster.JSON[testcluster.Entry](c.CLI("log", "Kernel"), 0); len(objects) != 1 || objects[0].Message != "14" {
		t.Errorf("the kernel's log is %+v", objects)
	}
}

func TestLimitsHoldFromTheirIndexOnAndSurviveARebuild(t *testing.T) {
	c := start(t, 3)
	loop := endlessLoop.String()
	c.Followers()[0].CLI("limits", "--default-gas", "50000", "--max-gas", "70000").Expect(0)
	requireContains(t, c.CLI("limits", "--default-gas", "70001").Expect(1).Stderr, "invalid")

	n := c.Followers()[1]
	n.Stop()
	removeDerived(t, n)
	n.Start()
	requireContains(t, n.CLI("limits", "--json").Expect(0).Stdout, `{"default_gas":50000,"max_gas":70000}`)
	requireContains(t, n.CLI("tx", "3", "--json").Expect(0).Stdout, `"command":"limits"`)
	if receipt := n.CLI("submit", "-").Input(loop).Receipt(3); receipt.Gas != 50000 {
		t.Errorf("by default: %+v", receipt)
	}
	if receipt := n.CLI("submit", "-", "--gas", "70000").Input(loop).Receipt(3); receipt.Gas != 70000 {
		t.Errorf("at the maximum: %+v", receipt)
	}
	requireContains(t, n.CLI("submit", "-", "--gas", "70001").Input(loop).Expect(1).Stderr, "70000")
	c.Settle()
}
