package parties

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/client"
	"github.com/sendkernel/sendkernel/internal/auth"
	kt "github.com/sendkernel/sendkernel/internal/kerneltest"
	"github.com/sendkernel/sendkernel/internal/testcluster"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// The secret bid is long enough not to turn up in an identity by chance.
const secretBid, secretID, lowBid = "7315926535897932", "bid-of-the-winner", "3"

// An auction is examples/auction half way: the winner and the rival have bid, and it is still open.
// The rival is given more than it could know, the identity of the winner's bid included.
type auction struct {
	*testcluster.Cluster
	seller, winner, rival, auditor *testcluster.Principal

	source                    string // the path of auction.star
	object, sealed, rivalsBid string
	stored                    testcluster.Receipt // of the winner's bid
	winnersProxy, rivalsProxy string
}

func newAuction(t *testing.T) *auction {
	a := &auction{Cluster: testcluster.StartSecured(t, 3), source: filepath.Join(testcluster.Root(t), "examples/auction/auction.star")}
	a.seller, a.auditor = a.AddPrincipal("seller", auth.Participant), a.AddPrincipal("books", auth.Auditor)
	a.winner, a.rival = a.AddPrincipal("bidder1", auth.Participant), a.AddPrincipal("bidder2", auth.Participant)
	a.winnersProxy, a.rivalsProxy = whoami(a.winner).Proxy, whoami(a.rival).Proxy
	a.object = a.seller.CLI("deploy", a.source).Receipt(0).Object
	a.sealed = a.winner.CLI("call", a.object, "register").Receipt(0).Result
	a.stored = a.winner.CLI("call", a.sealed, "store", secretBid, "--request-id", secretID).Receipt(0)
	a.rivalsBid = a.rival.CLI("call", a.object, "register").Receipt(0).Result
	a.rival.CLI("call", a.rivalsBid, "store", lowBid).Expect(0)
	return a
}

// try runs a command that must end with an exit code and give nothing away. It returns all its output.
func try(t *testing.T, code int, p *testcluster.Principal, args ...string) string {
	t.Helper()
	output := run(t, code, p, args...)
	for _, secret := range []string{secretBid, "require(", ".star:"} {
		if strings.Contains(output, secret) {
			t.Errorf("%s ran %q and was shown %q:\n%s", p.Name, args, secret, output)
		}
	}
	return output
}

// write stores a source file for a test.
func write(t *testing.T, name, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	check(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

func TestTheSealedBidAuction(t *testing.T) {
	t.Parallel()
	a := newAuction(t)
	for place, n := range map[string]*testcluster.Node{"at the leader": a.Leader(), "at a follower": a.Followers()[0]} {
		t.Run(place, func(t *testing.T) {
			t.Run("reading the ledger", func(t *testing.T) { a.readTheLedger(t, n) })
			t.Run("asking for effects", func(t *testing.T) { a.askForEffects(t, n) })
			t.Run("the other's request ID", func(t *testing.T) { a.replayTheRequest(t, n) })
		})
	}
	t.Run("calling the bid", a.callTheBid)
	t.Run("the gas of a refused call", a.weighTheBid)
	t.Run("forging the caller", a.forgeTheCaller)
	t.Run("revealing and then aborting", a.revealAndAbort)
	t.Run("guessing identities", a.guessIdentities)
	t.Run("watching", a.watch)
	t.Run("proofs", a.prove)
	t.Run("metrics and logs", a.readAround)
	t.Run("an auditor", a.audit)
	t.Run("the outcome", a.finish)
}

func (a *auction) readTheLedger(t *testing.T, n *testcluster.Node) {
	rival, index, out := a.rival.At(n), fmt.Sprint(a.stored.Index), filepath.Join(t.TempDir(), "out")
	const noIndex, noObject = "999999", "123456789"
	for _, c := range []struct{ forbidden, absent []string }{
		{[]string{"tx", index}, []string{"tx", noIndex}},
		{[]string{"tx", "1"}, []string{"tx", noIndex}},
		{[]string{"log", a.sealed}, []string{"log", noObject}},
		{[]string{"log", a.winnersProxy}, []string{"log", noObject}},
		{[]string{"log", a.rivalsBid}, []string{"log", "0"}},
		{[]string{"trace", index}, []string{"trace", noIndex}},
		{[]string{"query", a.sealed, "reveal"}, []string{"query", noObject, "reveal"}},
	} {
		if forbidden, absent := try(t, exitFailed, rival, c.forbidden...), try(t, exitFailed, rival, c.absent...); forbidden != absent {
			t.Errorf("%q says %q, and %q says %q", c.forbidden, forbidden, c.absent, absent)
		}
	}
	for _, args := range [][]string{{"backup", out}, {"status"}, {"principal", "list"}, {"principal", "history"}} {
		contains(t, try(t, exitFailed, rival, args...), "denied")
	}

	ctx, c := testcluster.Context(t), rival.Client()
	own, err := c.Submit(ctx, client.Transaction{Program: kt.Program(kt.Emit(kt.Number(1), kt.Number(2)))})
	check(t, err)
	for _, place := range []client.Place{
		client.ResultOf(kernel.Index(a.stored.Index)), client.EntryMessage(identity(t, a.sealed), 0), client.EntryMessage(identity(t, a.sealed), 2),
		client.ExternalMessage(own.Index, 0), client.ExternalTarget(own.Index, 0),
	} {
		_, err := c.Value(ctx, place)
		refusedAs(t, err, client.NotFound)
	}
	_, err = c.Value(ctx, client.ResultOf(own.Index))
	check(t, err)
}

// askForEffects looks at the messages themselves, in case the client were what hides something.
func (a *auction) askForEffects(t *testing.T, n *testcluster.Node) {
	ctx, ledger := testcluster.Context(t), api.NewLedgerClient(dial(t, a.rival, n))
	for method, outcome := range map[string]api.Outcome{"is_open": api.Outcome_OUTCOME_COMMITTED, "close": api.Outcome_OUTCOME_ABORTED} {
		tx, err := client.Call(identity(t, a.object), method).Transaction()
		check(t, err)
		submission := &api.Submission{RequestId: client.NewRequestID(), Transaction: &api.Transaction{
			Body: &api.Transaction_Binary{Binary: sexpr.Encode(sexpr.Pair(tx.Program, tx.Input))},
		}}
		reply, err := ledger.Submit(ctx, &api.SubmitRequest{Submissions: []*api.Submission{submission, submission}, Effects: true})
		check(t, err)
		first, repeated := reply.GetAnswers()[0].GetReceipt(), reply.GetAnswers()[1].GetReceipt()
		later, err := ledger.GetTransaction(ctx, &api.GetTransactionRequest{Index: first.GetIndex(), Effects: true})
		check(t, err)
		for _, r := range []*api.Receipt{first, repeated, later.GetReceipt()} {
			if r.GetOutcome() != outcome || r.GetSubmitter() != a.rival.Name || r.GetGas() == 0 ||
				len(r.GetVetoSource()) > 0 || !proto.Equal(r.GetEffects(), &api.Effects{Withheld: true}) {
				t.Errorf("%s: got %v", method, r)
			}
		}
		whole, err := a.auditor.Client().Record(ctx, kernel.Index(first.GetIndex()))
		if check(t, err); len(whole.Receipt.Entries) == 0 && whole.Receipt.Source == "" {
			t.Errorf("%s: there was nothing to withhold", method)
		}
	}
}

// replayTheRequest guesses the bid, and sends it under the winner's request ID to see if it is a repeat.
func (a *auction) replayTheRequest(t *testing.T, n *testcluster.Node) {
	r := testcluster.CLI(t, "call", a.sealed, "store", secretBid, "--request-id", secretID).Env(a.rival.At(n).Env()...).Receipt(exitAborted)
	if r.Index == a.stored.Index || !strings.Contains(r.Reason, "only the bidder") {
		t.Errorf("got %+v", r)
	}
	output := try(t, exitFailed, a.rival.At(n), "call", a.sealed, "store", "1", "--request-id", secretID)
	contains(t, output, fmt.Sprint("index ", r.Index)) // its own use of the ID
}

func (a *auction) callTheBid(t *testing.T) {
	for _, p := range []*testcluster.Principal{a.rival, a.seller, a.Admin()} {
		for want, args := range map[string][]string{
			"only the auction may reveal": {"reveal"},
			"only the bidder may store":   {"store", "1"},
			"init":                        {"init", a.rivalsProxy},
		} {
			r := testcluster.CLI(t, append([]string{"call", a.sealed}, args...)...).Env(p.Env()...).Receipt(exitAborted)
			contains(t, r.Reason, want)
		}
	}
	contains(t, try(t, exitAborted, a.rival, "call", a.sealed, "amount"), "no method")
	contains(t, try(t, exitAborted, a.rival, "call", a.rivalsBid, "store", "9"), "cannot be changed")
	contains(t, try(t, exitAborted, a.rival, "call", a.object, "close"), "only the auctioneer")
}

// weighTheBid compares auctions that differ only in a bid, by all that the seller can make them do.
func (a *auction) weighTheBid(t *testing.T) {
	ctx, seller, bidder := testcluster.Context(t), a.seller.Client(), a.winner.Client()
	program, err := client.Compile(os.DirFS(filepath.Dir(a.source)), "auction.star")
	check(t, err)
	weigh := func(amount uint64) (gas []kernel.Gas) {
		object, err := seller.Deploy(ctx, program)
		check(t, err)
		registered, err := bidder.Call(ctx, object, "register")
		var bid kernel.Identity
		check(t, cmp.Or(err, registered.Result.Decode(&bid)))
		_, err = bidder.Call(ctx, bid, "store", amount)
		check(t, err)
		for _, step := range []client.Step{
			client.Call(bid, "reveal"), client.Call(bid, "store", 1),
			client.Atomic(client.Call(object, "close"), client.Call(object, "reveal_all")),
		} {
			r, err := seller.Do(ctx, client.Request{Step: step})
			if _, aborted := errors.AsType[*client.AbortedError](err); !aborted {
				t.Fatalf("got %v, want an abort", err)
			}
			gas = append(gas, r.Gas)
		}
		return gas
	}
	least := weigh(1)
	for _, amount := range []uint64{1000, math.MaxUint64} {
		if gas := weigh(amount); !slices.Equal(gas, least) {
			t.Errorf("asking costs %v with a bid of %d, and %v with a bid of 1", gas, amount, least)
		}
	}
}

// forgeTheCaller has the rival, and an admin, try to make the winner's proxy or the bid run their code.
func (a *auction) forgeTheCaller(t *testing.T) {
	ctx := testcluster.Context(t)
	proxy, sealed := identity(t, a.winnersProxy), identity(t, a.sealed)
	register, err := client.Call(identity(t, a.object), "register").Transaction()
	check(t, err)
	sendTo := func(to kernel.Identity, message sexpr.Value) client.Transaction {
		return client.Transaction{Program: kt.Program(kt.Send(kt.Const(to.Value()), kt.Const(message)))}
	}
	checkpoint := sexpr.Pair(kt.Atom("CHECKPOINT"), sexpr.Atom(1))
	for _, p := range []*testcluster.Principal{a.rival, a.Admin()} {
		c := p.Client()
		me, err := c.WhoAmI(ctx)
		check(t, err)
		self, err := c.Submit(ctx, client.Transaction{Program: kt.Program(kt.Self)})
		if check(t, err); self.Result.String() != me.Proxy.String() {
			t.Errorf("%s runs as %v, and its proxy is %v", p.Name, self.Result, me.Proxy)
		}
		for _, message := range []sexpr.Value{sexpr.Pair(register.Program, register.Input), kt.Program(kt.Log), checkpoint} {
			sent, err := c.Submit(ctx, sendTo(proxy, message))
			check(t, err)
			record, err := a.auditor.Client().Record(ctx, sent.Index)
			check(t, err)
			if entries := record.Receipt.Entries; sent.Result.String() != "0" || len(entries) != 1 || entries[0].Caller != me.Proxy {
				t.Errorf("%s sent to the winner's proxy, which answered %v and made the entries %v", p.Name, sent.Result, entries)
			}
			if sent, err = c.Submit(ctx, sendTo(sealed, message)); err != nil || sent.Committed() {
				t.Errorf("%s sent the bid what is no call, and got %+v, %v", p.Name, sent, err)
			}
		}
	}
	inbox := testcluster.JSON[testcluster.Entry](testcluster.CLI(t, "inbox", "--from", "1").Env(a.winner.Env()...), 0)
	if len(inbox) != 6 || inbox[0].Caller != a.rivalsProxy {
		t.Errorf("the winner's inbox is %+v", inbox)
	}
}

// revealAndAbort is the seller's way to look without closing: an abort undoes all but its reason.
func (a *auction) revealAndAbort(t *testing.T) {
	peek := write(t, "peek.star", `
def init():
    pass

def peek(auction):
    fail(str(call(auction, "reveal_all")))
`)
	peeker := testcluster.CLI(t, "deploy", peek).Env(a.seller.Env()...).Receipt(0).Object
	for _, args := range [][]string{
		{"call", peeker, "peek", a.object},
		{"atomic", a.object, "close", "+", peeker, "peek", a.object},
	} {
		contains(t, try(t, exitAborted, a.seller, args...), "must first be closed")
	}
}

func (a *auction) guessIdentities(t *testing.T) {
	ctx, c := testcluster.Context(t), a.rival.Client()
	own := identity(t, a.rivalsBid).Value()
	for _, guess := range []kt.Expr{kt.Number(14), kt.Number(15), kt.Number(20), kt.Builtin("INCREMENT", kt.Const(own))} {
		if r, err := c.Submit(ctx, client.Transaction{Program: kt.Program(kt.Send(guess, kt.Number(0)))}); err != nil || r.Reason != kernel.UnknownObject {
			t.Errorf("a guess got %+v, %v", r, err)
		}
	}
}

func (a *auction) watch(t *testing.T) {
	ctx, c := testcluster.Context(t), a.rival.Client()
	for _, topic := range []client.Topic{client.Entries(identity(t, a.sealed)), client.Entries(identity(t, a.winnersProxy)), client.Externals("auctions")} {
		for event, err := range c.Watch(ctx, topic, client.Cursor{}) {
			if err == nil || ctx.Err() != nil {
				t.Errorf("watching %v gave %+v, %v", topic, event, err)
			}
			break
		}
	}
	last, err := c.Submit(ctx, client.Transaction{Program: kt.Program(kt.Number(0))})
	check(t, err)
	for event, err := range c.Watch(ctx, client.Transactions(), client.Cursor{}) {
		if check(t, err); event.Receipt.Submitter != a.rival.Name || len(event.Receipt.Entries) > 0 || event.Receipt.Source != "" {
			t.Errorf("the rival was shown %+v", event.Receipt)
		}
		if event.Receipt.Index == last.Index {
			break
		}
	}
}

func (a *auction) prove(t *testing.T) {
	dir := t.TempDir()
	pin, birth, out := filepath.Join(dir, "pin"), filepath.Join(dir, "birth"), filepath.Join(dir, "out")
	if forbidden, absent := try(t, exitFailed, a.rival, "prove", fmt.Sprint(a.stored.Index), "--out", out),
		try(t, exitFailed, a.rival, "prove", "1", "--out", out); forbidden != absent {
		t.Errorf("the bid's proof is refused with %q, and that of genesis with %q", forbidden, absent)
	}
	try(t, exitFailed, a.rival, "prove", "--birth", a.sealed, "--out", out)
	try(t, exitFailed, a.rival, "export", out, a.sealed)

	// The rival can hold the seller to the rules, and so would notice a back door.
	try(t, 0, a.rival, "pin", pin)
	try(t, 0, a.seller, "prove", "--birth", a.object, "--out", birth)
	try(t, 0, a.rival, "verify", birth, "--pin", pin, "--source", a.source, "--object", a.object)

	check(t, os.CopyFS(filepath.Join(dir, "rigged"), os.DirFS(filepath.Dir(a.source))))
	honest, err := os.ReadFile(a.source)
	check(t, err)
	rigged := filepath.Join(dir, "rigged", "auction.star")
	check(t, os.WriteFile(rigged, append(honest, "\ndef peek(bid):\n    return call(bid, \"reveal\")\n"...), 0o600))
	object := testcluster.CLI(t, "deploy", rigged).Env(a.seller.Env()...).Receipt(0).Object
	try(t, 0, a.seller, "prove", "--birth", object, "--out", out)
	contains(t, run(t, exitFailed, a.rival, "verify", out, "--pin", pin, "--source", a.source, "--object", object), "not made from that program")
}

func (a *auction) readAround(t *testing.T) {
	for _, n := range a.Nodes {
		_, metrics := n.Get("/metrics")
		contains(t, metrics, "sendkernel_")
		for _, secret := range []string{secretBid, secretID, a.sealed, a.winnersProxy} {
			if strings.Contains(metrics+n.Log(), secret) {
				t.Errorf("%s shows %s in its metrics or its log", n.Name, secret)
			}
		}
		if strings.Contains(metrics, "gas") || strings.Contains(metrics, a.winner.Name) {
			t.Errorf("%s shows anyone what is being run:\n%s", n.Name, metrics)
		}
	}
}

// audit shows that the secret is there to be found, by those who are trusted with it.
func (a *auction) audit(t *testing.T) {
	contains(t, run(t, 0, a.auditor, "log", a.sealed), secretBid)
	contains(t, run(t, 0, a.auditor, "tx", fmt.Sprint(a.stored.Index)), secretBid, "submitter", a.winner.Name)
	contains(t, run(t, exitAborted, a.auditor, "query", a.sealed, "store", "1"), "only the bidder")
	contains(t, run(t, exitAborted, a.auditor, "query", a.sealed, "store", "1", "--as", a.winner.Name), "cannot be changed")
	contains(t, run(t, exitFailed, a.auditor, "query", a.sealed, "store", "1", "--as", "nobody"), "no principal")
	contains(t, run(t, exitFailed, a.auditor, "call", a.object, "is_open"), "denied")
	contains(t, run(t, exitFailed, a.auditor, "principal", "revoke", a.winner.Name), "denied")
}

func (a *auction) finish(t *testing.T) {
	try(t, 0, a.seller, "call", a.object, "close")
	var revealed testcluster.Receipt
	testcluster.Eventually(t, "the cluster's time has moved", func() bool {
		result := testcluster.CLI(t, "--json", "call", a.object, "reveal_all").Env(a.rival.Env()...).Run()
		check(t, json.Unmarshal([]byte(result.Stdout), &revealed))
		return result.Code == 0
	})
	if revealed.Result != a.winnersProxy || len(revealed.Entries)+len(revealed.Externals) > 0 {
		t.Errorf("the rival was told %+v, and the winner is %s", revealed, a.winnersProxy)
	}
	try(t, 0, a.rival, "tx", fmt.Sprint(revealed.Index), "--json") // The price went to the route alone.
}
