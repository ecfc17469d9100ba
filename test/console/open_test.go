//go:build browser

package console_test

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/sendkernel/sendkernel/internal/testcluster"
	"github.com/sendkernel/sendkernel/kernel"
)

const (
	latestResult = "#results li"
	firstRow     = "tbody tr"
	// increment is a transaction of the kernel that runs its one send's code ephemerally.
	increment = `{"transaction": "[[41, !, [?, 1, INCREMENT, *, 0], *, 0], 0]"}`
)

// The first step leaves the tour's transactions at 2 to 7, the bank 14 and the accounts 15 and 16,
// and the others read them. They share a tab, since opening one takes longer than most steps.
func TestAnOpenCluster(t *testing.T) {
	c := testcluster.Start(t, 1)
	shared := open(t, c.Nodes[0], "")
	for _, step := range []struct {
		name string
		run  func(*tab, *testcluster.Cluster)
	}{
		{"a newcomer", newcomer}, {"trees", trees}, {"objects", objects}, {"audit", audit}, {"editing", editing},
		{"arguments", arguments}, {"more gas", moreGas}, {"hostile text", hostileText}, {"paging", paging}, {"keyboard", keyboard},
		{"phone and dark", phoneAndDark}, {"bad links", badLinks}, {"node gone", nodeGone},
	} {
		t.Run(step.name, func(t *testing.T) { step.run(&tab{t, shared.ctx, shared.node}, c) })
	}
}

func newcomer(b *tab, _ *testcluster.Cluster) {
	b.see("main", "Put a bank on this ledger", "Leader n1", "Roots Agree")
	b.see("#who", "open cluster")
	b.do(chromedp.Click(chromedp.CSS("#start")))
	b.takeTour(6)
	b.see("#tour .balances", "account 15 70", "account 16 30")
	b.see(latestResult, "credit(1000000)", "aborted", "only the bank may credit")
	b.press("#tour a")
	b.see("h1", "Transaction 5 committed")
	b.visit("#/cluster")
	b.see("main", "Latest index 7")
	b.count(".welcome", 0)
	b.press("#about") // It is there for whoever comes later.
	b.see("main", "Start with a bank", "Gas A measure of work")
}

func trees(b *tab, c *testcluster.Cluster) {
	b.visit("#/transactions/5")
	b.see(".tree [aria-level='1']", "outside bank 14 transfer(15, 16, 30)")
	b.see(".tree [aria-level='2']", "bank 14 account 15 debit(30, 1)")
	b.see(".tree [aria-level='3']", "save its state")
	var trace struct{ Events []struct{ Gas uint64 } }
	_, text := b.node.Get("/v1/transactions/5/trace")
	b.check(json.Unmarshal([]byte(text), &trace))
	b.until(textOf(".tree .gas") + script(".replace(/\\D/g, '') == %s", trace.Events[0].Gas))
	b.see("main", "Request ID console-", "account 16 bank 14 credit(30)")
	b.count(".tree .abort", 0)

	b.press("td a[href='#/objects/15?at=5']")
	b.see("#state", "after #5", "balance 70")
	b.visit("#/transactions/2")
	b.see("tbody", "kernel outside registered an object", "bank 14 outside created it")

	b.visit("#/transactions/5")
	b.press("#index-next")
	b.see(".tree .abort[aria-level='3']", "Aborted here", "insufficient funds", "account.star:")
	b.count(".tree .unreturned", 2)
	b.see("main", "every object is as it was")

	b.visit(fmt.Sprint("#/transactions/", post(b.t, c, "/transactions", increment).Index))
	b.see(".tree .ephemeral", "41 returns 42 ephemeral")
	b.see(".tree .built-in[aria-level='2']", "INCREMENT 41")
	b.press("#detail-every-step")
	b.see(".tree .instruction", "push 41")

	delegator := post(b.t, c, "/objects", `{"source": "def run(kind):\n    return delegate(kind, 'twice', 21)"}`)
	b.visit(fmt.Sprint("#/transactions/", post(b.t, c, "/objects/"+delegator.Object+"/calls/run",
		`{"args": [{"$code": "a.star"}], "files": {"a.star": "def twice(n):\n    return 2 * n"}}`).Index))
	b.see(".tree .ephemeral[aria-level='2']", "code twice(21) returns 42 ephemeral")

	asker := post(b.t, c, "/objects", `{"source": "def init():\n    self.n = 0\ndef ask(o):\n    self.n += call(o, 'balance')\n    return self.n"}`)
	b.visit(fmt.Sprint("#/transactions/", post(b.t, c, "/objects/"+asker.Object+"/calls/ask", `{"args": [99999]}`).Index))
	b.see(".tree .invalid", "99999 balance() did not return")

	looper := post(b.t, c, "/objects", `{"source": "def f(o):\n    for i in range(300):\n        call(o, 'balance')\n    require(False, 'late')"}`)
	token := post(b.t, c, "/objects", `{"source": "def balance():\n    return 1\ndef tell():\n    emit('news', {'n': 1})"}`)
	b.visit(fmt.Sprint("#/transactions/", post(b.t, c, "/objects/"+looper.Object+"/calls/f?gas=100000000", `{"args": [`+token.Object+`]}`).Index))
	b.count(".tree li", 200)
	b.press("#events-where-it-aborted")
	b.see(".tree .abort[aria-level='2']", "late")
	b.until("document.querySelector('.abort').getBoundingClientRect().bottom < innerHeight")

	b.visit(fmt.Sprint("#/transactions/", post(b.t, c, "/objects/"+token.Object+"/calls/tell", "{}").Index))
	b.see(".tree .external", `emit("news", {"n": 1})`)
	b.visit(fmt.Sprint("#/transactions/", post(b.t, c, "/objects/"+asker.Object+"/calls/ask", `{"args": [`+token.Object+`]}`).Index))
	b.see("tbody", "itself read its state again")
	b.visit("#/transactions/1")
	b.see("main", "Command 1", "genesis", c.ID())
}

func objects(b *tab, _ *testcluster.Cluster) {
	b.visit("#/objects")
	b.see("tbody", "bank 14 open, transfer outside")
	b.press("tbody a[href='#/objects/15']")
	b.see("#state", "balance 70")
	b.see("#log", "#5 bank 14 debit(30, 1)", "created it")
	b.press("#state-at-1")
	b.see("#state", "after #3", "balance 100")

	b.do(chromedp.Reload()) // The address is all that a shared link has.
	b.see("#state", "after #3", "balance 100")
	b.paste("#state-at", "2")
	b.keys(kb.Enter)
	b.count("#state table", 0)
	b.press("#state-now")
	b.see("#state", "balance 70")

	b.press("#call-it")
	b.see("main", "It has balance, credit, debit")
	b.paste("#method", "balance")
	b.keys(kb.Enter)
	b.see(latestResult, "would commit returns 70")
}

func audit(b *tab, c *testcluster.Cluster) {
	b.visit("#/audit")
	b.press("#audit")
	b.see("#report", "Every replica agrees", "n1 agree")
	b.paste("#proof-index", "999999")
	b.press("#prove")
	b.count(".notice.bad", 1)
	b.paste("#proof-index", "5")
	if said := verify(b.t, c, b.download("#prove", "5.proof")); !strings.Contains(said, "14.transfer(15, 16, 30)") || !strings.Contains(said, "not disclosed") {
		b.t.Fatal(said)
	}
	b.visit("#/transactions/5")
	b.focus("#proof-effects")
	b.keys(" ")
	if said := verify(b.t, c, b.download("#prove", "5.proof")); !strings.Contains(said, "credit(30)") {
		b.t.Fatal(said)
	}
}

func editing(b *tab, c *testcluster.Cluster) {
	b.visit("#/workbench")
	b.focus("#example")
	b.keys("y")
	b.see(".tabs", "main.star")
	b.paste("#source", "def init(n):")
	b.keys("\nself.n = nope")
	b.see("#diagnosis", "error main.star:2:14")
	b.until("document.querySelector('.fault').offsetTop === 12 + 20") // the second line
	b.press("#diagnosis button")
	b.keys(strings.Repeat(kb.Delete, len("nope")) + "n")
	b.see("#diagnosis", "compiles 1 method")
	b.see("main", "init(n)")

	before := c.Settle().Nodes[0].Applied
	b.paste("#init-args", "7")
	b.keys(kb.Enter)
	b.see(latestResult, "deploy main.star(7) would commit")
	b.press("#deploy")
	b.see(latestResult, "committed created", fmt.Sprintf("#%d:", before+1))
	b.press(latestResult + " a.identity")
	b.see("#state", "n 7")

	b.eval("history.back()")
	b.until("document.querySelector('#source').value.endsWith('self.n = n')")
	b.press("#reset")
	b.see("#diagnosis", "compiles 2 methods")

	b.visit("#/workbench?example=bank&file=account.star")
	b.paste("#source", "x = (")
	b.press("[id='file-bank.star']")
	b.see("#diagnosis a", "account.star:1:")
	b.press("#reset")
	b.see("#diagnosis", "compiles")
}

func arguments(b *tab, c *testcluster.Cluster) {
	echo := post(b.t, c, "/objects", `{"source": "def echo(*args, **kwargs):\n    return [args, kwargs]\ndef kind(x):\n    return type(x)"}`).Object
	b.visit("#/workbench")
	for _, test := range [][3]string{
		{"echo", `340282366920938463463374607431768211455, -1, 'it\'s "so"', None,`, `[[340282366920938463463374607431768211455, -1, "it's \"so\"", None], {}]`},
		{"echo", `[True, (2)], {1: {"$int": "x"}}, __proto__=False`, `[[[True, 2], {1: {"$int": "x"}}], {"__proto__": False}]`},
		{"kind", `(1,)`, `"tuple"`},
		{"kind", `@account.star`, `"code"`},
		{"echo", `1.5`, "refused The arguments have 1.5 where there should be a whole number"},
		{"echo", `[1, 2`, "end where there should be a comma or ]"},
		{"echo", `a=1, 2`, "name=value"},
		{"echo", `a=1, a=2`, "give a twice"},
	} {
		b.call("#dry-call", echo, test[0], test[1])
		b.see(latestResult+" .outcome", test[2])
	}
}

func moreGas(b *tab, c *testcluster.Cluster) {
	object := post(b.t, c, "/objects", `{"source": "def spin(n):\n    while n > 0:\n        n -= 1\n    return 'done'"}`).Object
	gasOf := func(turns int) int {
		return int(post(b.t, c, "/objects/"+object+"/queries/spin", fmt.Sprintf(`{"args": [%d]}`, turns)).Gas)
	}
	turns := 1000 * int(kernel.DefaultGas) / (gasOf(2000) - gasOf(1000)) * 5 / 4
	b.visit("#/workbench")
	b.call("#call", object, "spin", fmt.Sprint(turns))
	b.see(latestResult, "aborted out of gas")
	b.press(latestResult + " button")
	b.see(latestResult, `committed returns "done"`)
}

func hostileText(b *tab, c *testcluster.Cluster) {
	const markup = `<img src=x onerror=alert(1)><script>alert(1)</script>`
	source := "def keep(text):\n    self.kept = {text: text}\n    emit('news', text)\n    return text\ndef refuse(text):\n    require(False, text)"
	object := post(b.t, c, "/objects", script(`{"file": "@<i>x.star", "source": %s}`, source)).Object
	expect := func(selector string) {
		b.t.Helper()
		b.see(selector, markup+`\u202e`)
		b.count("main :is(img, script), .identity i", 0)
	}
	b.visit("#/workbench?example=token")
	b.paste("#source", "# "+markup)
	b.see(".editor .comment", markup)
	b.press("#reset")
	b.call("#call", object, "keep", `"`+markup+`\u202e"`)
	expect(latestResult + " .outcome")
	b.press(latestResult + " .outcome a")
	expect(".tree")
	b.see(".tree", "outside <i>x") // Only a principal's name has an @.
	b.visit("#/objects/" + object)
	expect("#state")
	expect("#log")
	refused := post(b.t, c, "/objects/"+object+"/calls/refuse", script(`{"args": [%s]}`, markup+"\u202e"))
	b.visit("#/transactions")
	expect(firstRow + " .reason")
	b.visit(fmt.Sprint("#/transactions/", refused.Index))
	expect(".abort")
	b.visit("#/workbench?example=" + markup + "%E2%80%AE")
	expect(".notice")
	b.visit("#/workbench?example=e" + strings.Repeat("%CC%81", 5)) // A tower of accents would cover other lines.
	b.see(".notice", "e\u0301\u0301\u0301"+`\u0301\u0301`)

	// Even a slip in the console could not turn text into markup.
	response, err := c.HTTPClient().Get(b.node.URL())
	b.check(err)
	defer response.Body.Close()
	if policy := response.Header.Get("Content-Security-Policy"); !strings.Contains(policy, "default-src 'none'") ||
		!strings.Contains(policy, "trusted-types 'none'") || strings.Contains(policy, "unsafe") {
		b.t.Fatal(policy)
	}
}

func paging(b *tab, c *testcluster.Cluster) {
	b.visit("#/cluster")
	b.count("#throughput .line", 2)
	object := post(b.t, c, "/objects", `{"source": "def init():\n    self.big = {i: -i for i in range(300)}\ndef note(n):\n    pass"}`).Object
	var last uint64
	for n := range 60 {
		last = post(b.t, c, "/objects/"+object+"/calls/note", fmt.Sprintf(`{"args": [%d]}`, n)).Index
	}
	b.until("document.querySelector('#throughput .accent .line').getBBox().height > 0")
	b.until(textOf("#latency .readings") + ".match(/\\d m?s ?median/)")

	b.visit("#/transactions")
	b.see(firstRow, "note(59)")
	post(b.t, c, "/objects/"+object+"/calls/note", `{"args": ["live"]}`)
	b.see(firstRow, `note("live")`)
	holdsStill(b, c, object)
	b.press("#page-pause")
	b.until(script("location.hash === %s", fmt.Sprint("#/transactions?before=", last+3)))
	b.see("main h2", "Up to")
	for _, step := range [][2]string{{"older", "note(36)"}, {"older", "note(11)"}, {"newer", "note(36)"}, {"oldest", "#25"}, {"newest", "held"}} {
		b.press("#page-" + step[0])
		b.see(firstRow, step[1])
		b.count(firstRow, 25)
	}
	b.paste("#open-index", "#5")
	b.keys(kb.Enter)
	b.see("h1", "Transaction 5")

	b.visit("#/objects")
	b.paste("#open-object", object)
	b.keys(kb.Enter)
	b.press("#log-older")
	b.see("#log "+firstRow, "note(36)")
	b.press("#log-oldest")
	b.see("#log", "created it")
	b.see("#state", "a dict of 300 items")
	b.press("#state tbody a")
	b.press("#items-next")
	b.see("#state", "self.big", "50 -50", "51 to 100 of 300")
}

// holdsStill adds a transaction while the pointer is on its way to a row of the live list.
func holdsStill(b *tab, c *testcluster.Cluster, object string) {
	// Moving it before each of the page's requests does not depend on how fast the machine is.
	b.eval(`(window.lists = 0, window.plainFetch = fetch, window.fetch = async (url, init) => {
		const response = await plainFetch(url, init), body = await response.clone().text();
		document.querySelector('tbody').dispatchEvent(new PointerEvent('pointermove', {bubbles: true}));
		if (body.includes('"held"')) lists++;
		return response;
	})`)
	post(b.t, c, "/objects/"+object+"/calls/note", `{"args": ["held"]}`)
	b.until("lists >= 2")
	b.see(firstRow, `note("live")`)
	b.eval("window.fetch = plainFetch")
	b.see(firstRow, `note("held")`)
}

func keyboard(b *tab, _ *testcluster.Cluster) {
	focused := func(text string) {
		b.t.Helper()
		b.until(script("document.activeElement.innerText.startsWith(%s)", text))
	}
	b.visit("#/audit")
	b.do(chromedp.Reload())
	b.see("h1", "Audit")
	b.keys(kb.Tab)
	focused("Skip to the content")
	b.keys(kb.Enter + kb.Tab)
	focused("Run an audit")
	b.focus(".brand")
	b.keys(kb.Tab + kb.Tab + kb.Enter)
	b.until("document.activeElement.matches('h1') && document.title === 'Transactions · SendKernel'")
	b.press("#page-older")
	b.see("main h2", "Up to")
	focused("Older")

	b.visit("#/workbench?example=token")
	b.paste("#source", "a")
	b.keys(kb.Tab)
	b.until("document.activeElement.value === 'a    '")
	b.keys(kb.Escape + kb.Tab)
	b.until("document.activeElement.id !== 'source'")
	b.press("#reset")
}

func phoneAndDark(b *tab, _ *testcluster.Cluster) {
	const lightness = "(e => getComputedStyle(e).backgroundColor.match(/\\d+/) - getComputedStyle(e).color.match(/\\d+/))(document.querySelector('.bar'))"
	b.until(lightness + " > 150")
	b.display(360, 740, "dark")
	defer b.display(1280, 900, "light")
	b.until(lightness + " < -150")
	for _, place := range []string{"cluster", "transactions", "transactions/6", "objects", "objects/15", "workbench", "audit", "about"} {
		b.visit("#/" + place)
		b.until("document.querySelector('.card') && [...document.querySelectorAll('html, .scroll')].every(e => e.scrollWidth <= e.clientWidth)")
	}
}

func badLinks(b *tab, _ *testcluster.Cluster) {
	for place, title := range map[string]string{
		"nowhere": "Not found", "transactions/99999": "Not found", "objects/99999": "Not found", "objects/../me": "Not found",
		"transactions?before=x": "not valid", "objects/14?path={": "not valid", `objects/14?path=[{"$dict":1}]`: "not valid",
		"inbox": "Not for your role",
	} {
		b.visit("#/" + place)
		b.see("h1", title)
	}
}

func nodeGone(b *tab, _ *testcluster.Cluster) {
	b.visit("#/workbench")
	b.see("#diagnosis", "compiles")
	b.node.Kill()
	b.see("#health", "This node is not answering")
	b.call("#call", "14", "open", "5")
	b.see(latestResult, "unknown", "It may have run")
	key := b.eval(textOf(latestResult + " .outcome code"))
	b.visit("#/objects/15")
	b.see("h1", "could not be loaded")

	b.node.Start()
	b.see("#state", "balance 70")
	b.count("#health *", 0)
	b.visit("#/workbench")
	b.press(latestResult + " button")
	b.see(latestResult, "committed")
	b.press(latestResult + " .outcome a")
	b.see(".facts", "Request ID "+key)
}
