package version1_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/hashicorp/raft"

	"github.com/sendkernel/sendkernel/examples"
	"github.com/sendkernel/sendkernel/fsm"
	"github.com/sendkernel/sendkernel/internal/fsmtest"
	"github.com/sendkernel/sendkernel/internal/lang"
	starlark "github.com/sendkernel/sendkernel/internal/lang/value"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

var value = fsmtest.Value

// A history is a fixture's T in the making.
type history struct {
	*fsm.FSM
	t    *testing.T
	log  fsmtest.Log
	time kernel.Time
	by   fsm.Submitter // of the transactions

	bank     kernel.Identity
	transfer kernel.Index
	sequel   []fsm.Command
}

func newHistory(t *testing.T, genesis fsm.Genesis) *history {
	h := &history{t: t, log: fsmtest.NewLog(), time: 1_700_000_000_000}
	h.FSM = must(fsm.Open(fsm.Config{Dir: t.TempDir(), Cluster: genesis.Cluster, Log: h.log}))
	t.Cleanup(func() { check(t, h.Close()) })
	h.accept(genesis)
	return h
}

func (h *history) propose(commands ...fsm.Command) []fsm.Result {
	h.time += 1000
	response := h.Apply(h.log.Add(raft.LogCommand, fsm.Entry{Time: h.time, Commands: commands}.Encode())).(fsm.Response)
	check(h.t, response.Err)
	return response.Results
}

// accept proposes commands of which none may be refused.
func (h *history) accept(commands ...fsm.Command) {
	h.t.Helper()
	for _, result := range h.propose(commands...) {
		check(h.t, result.Refusal)
	}
}

func (h *history) transaction(id string, body sexpr.Value) fsm.Transaction {
	return fsm.Transaction{RequestID: id, By: h.by, Body: sexpr.Encode(body)}
}

// run proposes a transaction that must come to a reason, and returns its result as an identity.
func (h *history) run(id string, want kernel.Reason, body sexpr.Value) kernel.Identity {
	h.t.Helper()
	h.accept(h.transaction(id, body))
	receipt := must(h.Record(h.Index())).Receipt
	if receipt.Reason != want {
		h.t.Fatalf("%s came to %v %s", id, receipt.Reason, receipt.Message)
	}
	result, _ := kernel.IdentityOf(receipt.Result)
	return result
}

func (h *history) commit(id string, body sexpr.Value) kernel.Identity {
	h.t.Helper()
	return h.run(id, kernel.Committed, body)
}

// builtinUses has a name and a message on each line. BIG and LONG stand for atoms that are priced by size.
const builtinUses = `HEAD [1 2]
TAIL [1 2]
PAIR 1
EQUAL [[1 BIG] [1 BIG]]
EQUAL [[1 2] [1 3]]
BRANCH [0 1 2 0]
INCREMENT 18446744073709551615
NOW 0
CHECKPOINT [14 [[14 [CHECKPOINT 7]] [15 8] 0]]
CHOOSE [0 0]
TAGGED [8 [3 9]]
IDENTITY 14
ADD [2 [0 5]]
ADD [BIG BIG]
SUBTRACT [5 BIG]
MULTIPLY [6 7]
MULTIPLY [LONG BIG]
DIVIDE [[0 7] 2]
DIVIDE [LONG BIG]
MODULO [[0 BIG] 7]
AND [[0 2] 7]
OR [BIG 4]
XOR [5 4]
SHIFT [300 1]
SHIFT [[0 1] 5]
LESS [BIG BIG]
LENGTH [7 8 0]
SKIP [1 [7 8 0]]
REVERSE [[9 0] [7 8 0]]
SORT [[2 7] [BIG 8] [[0 1] 5] [2 6] 0]
GET [1 [0 1 50]]
PUT [[2 60] [0 1 50]]
PUT [[[LONG 1] 60] [0 1 50]]
DELETE [1 [2 [0 1 50] [0 2 60]]]
VALUES [2 [0 1 50] [0 2 60]]
INDEX [50 60 70 0]
SIZE LONG
JOIN [353 LONG 0]
SLICE [1 20 LONG]
FIND [1 353 LONG]
DIGITS [16 255]
DIGITS [10 LONG]
SHA256 LONG
UNPACK 65578
CREATED 14`

var spell = strings.NewReplacer("BIG", strings.Repeat("7", 30), "LONG", strings.Repeat("123456789", 80)).Replace

func (h *history) useTheKernel() {
	for i, line := range strings.Split(builtinUses, "\n") {
		name, message, _ := strings.Cut(line, " ")
		h.commit(fmt.Sprint(name, "-", i), value("[[? 1 %s * 0] %s]", name, spell(message)))
	}
	h.commit("closure", value("[[! 2 ! [PAIR_TAG 1] * 0] 0]"))
	h.commit("ephemeral", value("[[! 2 ! [? 1 0] * 0] 0]"))
	h.run("fail", kernel.Veto, value("[FAIL 0]"))
	h.run("veto", kernel.Veto, value("[[? 1 VETO * 0] [%v %v]]", starlark.Text("no"), starlark.Text("here")))
	h.run("bad instruction", kernel.BadInstruction, value("[[? 99 0] 0]"))
	h.run("unknown object", kernel.UnknownObject, value("[[0 999999 * 0] 0]"))
	h.run("bad operand", kernel.BadOperand, value("[[0 HEAD * 0] 0]"))
	h.run("too deep", kernel.TooDeep, value("[[%s ? 0 * ! 0 0] 0]", strings.Repeat("1 ", 100)))
	endless := h.transaction("out of gas", value("[[0 ? 0 * 0] 0]"))
	endless.Gas = 10_000
	h.accept(endless)

	// Stored cells: an atom with a page of its own, a value of several pages, and references to both.
	store := func(state string) sexpr.Value { return fsmtest.Send(14, value("[! [CHECKPOINT %s] ? 2 * 0]", state)) }
	h.commit("long atom", store(spell("LONG")))
	h.commit("long list", store(spell(strings.Repeat("BIG 1 ", 150)+"0")))
	h.commit("old cells", fsmtest.Send(14, value("[? 3 TAIL * HEAD * 15 * 0]")))
	h.sequel = append(h.sequel, h.transaction("whole log", fsmtest.Send(14, value("[? 3 0]"))))
}

func call(object kernel.Identity, method string, args ...sexpr.Value) sexpr.Value {
	return starlark.Call(object, starlark.Message{Method: method, Args: args}).Transaction()
}

func deploy(file string, args ...sexpr.Value) sexpr.Value {
	return starlark.Deploy(must(lang.Compile(examples.Files, file)).Code, args, nil).Transaction()
}

// uuid is the one request ID that T keeps in its short form.
const uuid = "018bcfe5-6800-7000-8000-0123456789ab"

func (h *history) useABank() {
	h.bank = h.commit("bank", deploy("bank/bank.star"))
	from, to := h.commit("open 1", call(h.bank, "open", starlark.Int(100))), h.commit("open 2", call(h.bank, "open"))
	transfer := func(amount int64) sexpr.Value {
		return call(h.bank, "transfer", from.Value(), to.Value(), starlark.Int(amount))
	}
	h.run("overdraw", kernel.Veto, transfer(101))
	h.commit(uuid, transfer(30))
	h.transfer = h.Index()

	repeated, reused := h.transaction(uuid, transfer(30)), h.transaction(uuid, transfer(31))
	h.propose(repeated, reused, fsm.Transaction{RequestID: "malformed", By: h.by, Body: []byte{9}}, h.transaction("among refusals", transfer(1)))
	h.sequel = append(h.sequel, repeated, reused, h.transaction("sequel", transfer(5)), h.transaction("open 3", call(h.bank, "open")))
}

func openHistory(t *testing.T) *history {
	h := newHistory(t, fsm.NewGenesis("version1-open", [32]byte{1}))
	var workload []fsm.Command
	for i, body := range fsmtest.Workload(1, 30) {
		workload = append(workload, h.transaction(fmt.Sprint("workload-", i), body))
	}
	h.accept(workload...)
	h.time -= 5000 // The leader's clock goes back, and the ledger's does not.
	h.useTheKernel()
	h.useABank()
	return h
}

func securedHistory(t *testing.T) *history {
	genesis := fsm.NewGenesis("version1-secured", [32]byte{2}).Secured("admin", fsm.PublicKey{1})
	genesis.Shard = 3
	h := newHistory(t, genesis)
	admin := h.principal("admin")
	h.accept(
		fsm.SetLimits{RequestID: "limits", By: admin, Limits: fsm.Limits{DefaultGas: 20_000_000, MaxBodyBytes: 1 << 19}},
		fsm.AddPrincipal{RequestID: "add 1", By: admin, Name: "payer", Role: fsm.RoleParticipant, Key: fsm.PublicKey{2}, Quota: fsm.Quota{Gas: 9}},
		fsm.AddPrincipal{RequestID: "add 2", By: admin, Name: "auditor", Role: fsm.RoleAuditor, Key: fsm.PublicKey{3}},
		fsm.SetQuota{RequestID: "quota", By: admin, Name: "payer", Quota: fsm.Quota{Transactions: 5}},
		fsm.SetQuota{RequestID: "default quota", By: admin, Quota: fsm.Quota{Bytes: 1 << 20}},
		fsm.ResetKey{RequestID: "reset", By: admin, Name: "auditor", Key: fsm.PublicKey{4}},
		fsm.RevokePrincipal{RequestID: "revoke", By: admin, Name: "auditor"},
		fsm.RecoverAdmin{RequestID: "recover", Node: "n1", Name: "spare", Key: fsm.PublicKey{5}},
		fsm.Handover{Note: []byte("The FSM does not read it.")},
	)
	replaced := h.principal("payer")
	h.accept(fsm.RotateKey{RequestID: "rotate", By: replaced, Key: fsm.PublicKey{6}})
	h.sequel = append(h.sequel,
		fsm.Transaction{RequestID: "old key", By: replaced, Body: sexpr.Encode(value("[0 0]"))},
		fsm.ResetKey{RequestID: "used key", By: admin, Name: "payer", Key: fsm.PublicKey{3}},
	)
	h.by = h.principal("payer")
	h.commit("inbox", value("[[? 3 0] 0]"))
	h.useABank()
	h.useRoutes(admin)
	return h
}

func (h *history) principal(name string) fsm.Submitter {
	p, _ := h.Principal(name)
	return p.Submitter()
}

func (h *history) useRoutes(admin fsm.Submitter) {
	token := h.commit("token", deploy("token/token.star", starlark.Int(1000)))
	for n := range int64(3) {
		h.commit(fmt.Sprint("pay ", n), call(token, "transfer", starlark.Int(100+n), starlark.Int(7)))
	}
	last := h.Index()
	add := func(name string, spec fsm.RouteSpec) fsm.Command {
		return fsm.AddRoute{RequestID: "add " + name, By: admin, Name: name, Spec: spec, Cluster: h.Cluster()}
	}
	h.accept(
		add("transfers", fsm.RouteSpec{Kind: fsm.RouteWebhook, Target: "http://127.0.0.1:9/", Senders: []kernel.Identity{token}, Secrets: []string{"one"}}),
		add("back", fsm.RouteSpec{Kind: fsm.RouteLocal, Object: token, Gas: 500_000, AnySender: true}),
		add("away", fsm.RouteSpec{Kind: fsm.RouteRelay, Target: "127.0.0.1:9", AnySender: true, Principal: "relay"}),
		fsm.PauseRoute{RequestID: "pause", By: admin, Name: "transfers"},
		fsm.SkipRoute{RequestID: "skip", By: admin, Name: "transfers", Through: fsm.Place{Index: last - 2}},
		fsm.SetRouteSecrets{RequestID: "secrets", By: admin, Name: "transfers", Secrets: []string{"two", "one"}, Overlap: 60_000},
		fsm.ResumeRoute{RequestID: "resume", By: admin, Name: "transfers", Cluster: h.Cluster()},
		fsm.Delivered{Route: "transfers", Through: fsm.Place{Index: last - 1}},
		fsm.RemoveRoute{RequestID: "remove", By: admin, Name: "away"},
	)
	back, _ := h.Route("back")
	h.accept(fsm.Transaction{RequestID: "routed", By: back.Submitter(), Payer: "payer", Body: sexpr.Encode(call(token, "balance"))})
}
