//go:build browser

package console_test

import (
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/sendkernel/sendkernel/internal/testcluster"
)

func TestAClusterInTrouble(t *testing.T) {
	c := testcluster.New(t, 3)
	faulty := c.Nodes[2]
	faulty.MakeFallible()
	for _, n := range c.Nodes {
		n.Flags = append(n.Flags, "--compare-interval=0") // or the faulty node would heal
		n.Start()
	}
	c.Settle()
	b := open(t, c.Nodes[0], "")
	b.see(".tiles", "Leader "+c.Leader().Name, "3 of 3", "Roots Agree")
	b.see("#members", "Root at 1")
	b.until("[...document.querySelectorAll('#members td:nth-child(5)')].map(e => e.innerText).join() === '0,0,0'")

	// Under load a status catches the nodes at different indexes, and so with different roots.
	b.eval(`(window.plainFetch = fetch, window.fetch = async (url, init) => {
		const response = await plainFetch(url, init);
		if (url !== 'v1/status') return response;
		const status = await response.json();
		Object.assign(status.nodes[1], {applied: 77, root: 'ahead'});
		return Response.json(status);
	})`)
	b.see(".tiles", "Latest index 77", "Roots Agree")
	b.until("new Set([...document.querySelectorAll('#members td:last-child')].map(e => e.innerText)).size === 1")
	b.eval("window.fetch = plainFetch")

	faulty.Misexecute(666, 1)
	c.CLI("submit", "-", "--request-id", testcluster.Misexecuted).Input("[[!, 5, 0], 0]").Expect(0)
	c.CLI("submit", "-").Input("[0, 0]").Expect(0)
	b.see(".tiles", "Roots Differ")
	b.press(".tile.bad a")
	b.press("#audit")
	b.see("#report", "The first difference is at #2", "n1, n2 (majority) n3", "Result differs 5 666", "n3 differ")
	b.keep("audit")

	b.visit("#/cluster")
	faulty.Kill()
	b.see("#members", faulty.Name+" "+faulty.PeerAddress+" unreachable")
	b.see(".tiles", "2 of 3", "Roots Agree")

	// With no quorum the node still says what is down, even to a page that is loaded only now.
	c.Nodes[1].Kill()
	b.see("#health", "This node is not ready")
	b.do(chromedp.Reload())
	b.see(".tiles", "Leader None", "Roots Unknown")
	b.see("#members", "n2 "+c.Nodes[1].PeerAddress+" unreachable")

	// A frozen node closes no connection.
	b.node.Pause()
	b.see("#health", "not answering")
	b.node.Resume()
	b.see("#health", "not ready")
}
