//go:build browser

package console_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/sendkernel/sendkernel/internal/auth"
	"github.com/sendkernel/sendkernel/internal/testcluster"
)

func (b *tab) signIn(p *testcluster.Principal) (token string) {
	b.t.Helper()
	token = p.Token()
	b.paste("#token", token)
	b.keys(kb.Enter)
	b.see("#who", p.Name)
	return token
}

func (b *tab) signOut() {
	b.t.Helper()
	b.press("#who button")
	b.see("h1", "Sign in")
	b.until("sessionStorage.length === 0")
}

func TestEachRoleOfASecuredCluster(t *testing.T) {
	c := testcluster.StartSecured(t, 1)
	seller, auditor := c.AddPrincipal("seller", auth.Participant), c.AddPrincipal("auditor1", auth.Auditor)
	b := open(t, c.Nodes[0], "#/workbench")
	b.see("h1", "Sign in")
	b.count("#sections a", 0)
	b.press("#about")
	b.see("main", "Words")
	b.visit("#/workbench")
	b.paste("#token", "pässword")
	b.keys(kb.Enter)
	b.see("main", "That is not a token")
	b.paste("#token", "a.b.c")
	b.keys(kb.Enter)
	b.until(textOf(".notice.bad") + ".match(/^(?!That is not)/) && sessionStorage.length === 0")

	// An admin comes to the page that the link named, and may do everything.
	token := b.signIn(c.Admin())
	b.see("#sections", "Cluster Transactions Objects Workbench Audit")
	b.takeTour(6) // at 4 to 9, with identities that a JavaScript number would round
	b.until(script("localStorage.length === 0 && !document.cookie && "+
		"![location.href, document.body.innerHTML, ...performance.getEntries().map(e => e.name)].some(text => text.includes(%s))", token))
	bank := c.CLI("tx", "4").Receipt(0).Object
	b.signOut()

	b.signIn(auditor)
	b.count("#dry-deploy, #dry-call", 2)
	b.count("#deploy, #call, #tour, #results li", 0)
	b.call("#dry-call", bank, "open", "1")
	b.see(latestResult, "would abort", "only the banker")
	b.visit("#/transactions")
	b.see("tbody", "committed admin", "principal add seller")
	b.visit("#/transactions/8")
	b.see(".abort", "insufficient funds")
	b.see(".tree li", "@admin …", "bank …"+bank[len(bank)-6:])
	b.count(".tree li:first-child code a.identity", 2) // The accounts are in short, so the amount has room.
	b.see(".heading", ", 500)")
	b.until(textOf(".facts") + `.match(/transfer\(\d{39}, \d{39}, 500\)/)`)
	b.visit("#/objects/" + bank)
	b.see("#state", "banker")
	b.visit("#/audit")
	b.press("#audit")
	b.see("#report", "Every replica agrees")
	b.signOut()

	b.signIn(seller)
	participant(b, c, seller)
	c.CLI("principal", "revoke", seller.Name).Expect(0)
	b.see("main", "Sign in", "no longer accepted")
	b.count("#sections a, table", 0)
}

func participant(b *tab, c *testcluster.Cluster, seller *testcluster.Principal) {
	b.see("h1", "Not for your role")
	b.until(textOf("#sections") + " === 'Transactions Inbox Workbench'")
	b.visit("#/transactions/7")
	b.see("h1", "Not found")

	b.visit("#/workbench?example=your+own")
	b.count("#dry-deploy, #dry-call", 0)
	b.paste("#source", "def greet():\n    call(caller, 'hello', 'seller')")
	b.see("#diagnosis", "compiles 1 method")
	b.press("#deploy")
	b.see("main", "It has greet")
	greeter := b.eval("document.querySelector('#object').value")
	b.paste("#method", "greet")
	b.press("#call")
	b.see(latestResult, "greet()", "#11: see the receipt")
	b.press(latestResult + " .outcome a")
	b.see("main", "Submitter seller", "withheld")
	b.count(".tree, #proof-effects", 0)
	if said := verify(b.t, c, b.download("#prove", "11.proof")); !strings.Contains(said, "greet()") {
		b.t.Fatal(said)
	}
	b.visit("#/inbox")
	b.see("#log", `hello("seller")`)

	b.visit("#/transactions")
	b.count(firstRow, 2)
	b.see("tbody", "greet()", "deploy")
	c.CLI("submit", "-").Input(strings.Repeat("[0, 0]\n", 1100)).Expect(0) // more than the first stretch that it looks through
	receipts := seller.CLI("submit", "-").Input(strings.Repeat("[0, 0]\n", 25)).Receipts(0)
	b.see(firstRow, fmt.Sprint("#", receipts[len(receipts)-1].Index))
	b.do(chromedp.Reload())
	b.press("#page-older")
	b.count(firstRow, 2)
	b.see("tbody", "#11", "#10")

	// The search does not read through a stretch that is crowded with its own, and still misses none.
	receipts = seller.CLI("submit", "-").Input(strings.Repeat("[0, 0]\n", 1100)).Receipts(0)
	c.CLI("submit", "-").Input(strings.Repeat("[0, 0]\n", 1100)).Expect(0)
	b.visit("#/transactions")
	b.see(firstRow, fmt.Sprint("#", receipts[1099].Index))
	b.see(firstRow+":nth-child(25)", fmt.Sprint("#", receipts[1075].Index))

	// What is over a quota is sent again when the node says.
	c.CLI("principal", "limit", seller.Name, "--rate", "1").Expect(0)
	b.visit("#/workbench")
	b.count("#results li", 0)
	b.paste("#object", greeter)
	b.paste("#method", "greet")
	for n := range 3 {
		b.press("#call")
		b.count("#results .good", n+1)
	}
	b.visit("#/transactions") // So is the opening of a stream.
	b.see("h1", "Your transactions")
	c.CLI("principal", "limit", seller.Name, "--rate", "default").Expect(0)
}
