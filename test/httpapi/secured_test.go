package httpapi_test

import (
	"encoding/json"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"

	"github.com/sendkernel/sendkernel/internal/auth"
	"github.com/sendkernel/sendkernel/internal/httpapi"
	"github.com/sendkernel/sendkernel/internal/lang/value"
	"github.com/sendkernel/sendkernel/internal/testcluster"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// The tour is made through a follower, and on a secured cluster, whose identities are large.
func TestASecuredCluster(t *testing.T) {
	t.Parallel()
	cluster := testcluster.StartSecured(t, 3)
	followers := cluster.Followers()
	c := callerOf(t, cluster, followers[0]).with(cluster.Admin().Token())
	object := c.deploy(echo, "[]")
	t.Run("writing", func(t *testing.T) { testWriting(c.in(t)) })
	t.Run("values", func(t *testing.T) { testValues(c.in(t), object) })
	t.Run("reading", func(t *testing.T) { testReading(c.in(t), cluster) })
	t.Run("the cluster", func(t *testing.T) { testCluster(c.in(t)) })
	t.Run("a participant", func(t *testing.T) { testParticipant(c.in(t), cluster, object) })
	t.Run("compiling counts against a quota", func(t *testing.T) { testCompileQuota(c.in(t), cluster) })
	t.Run("streams move to another node", func(t *testing.T) { testStreams(c.in(t), followers[0], followers[1]) })
	for _, route := range httpapi.Routes() {
		if _, ok := c.succeeded.Load(route.Method + " " + route.Path); !ok {
			t.Errorf("no test saw %s %s succeed", route.Method, route.Path)
		}
	}

	t.Run("a lost quorum", func(t *testing.T) {
		c, add := c.in(t).at(cluster.Leader()), "/v1/objects/"+object+"/calls/add"
		other := cluster.Followers()[0] // The streams have stopped the third node.
		other.Kill()
		lost := c.post(add, `{"args": [1000]}`)
		if lost.status != 503 { // The leader may have noticed first.
			lost.fails(504, "unknown", "Idempotency-Key").has("outcome", `"unknown"`)
		}
		c.get("/v1/status").is(200)
		other.Start()
		testcluster.Eventually(t, "the same request is answered", func() bool {
			return c.post(add, `{"args": [1000]}`, "Idempotency-Key: "+lost.header.Get("Idempotency-Key")).status == 200
		})
		c.get("/v1/objects/"+object+"/state").has("items.0.value", "1000")
	})
}

func testWriting(c caller) {
	a, b := c.deploy(echo, "[10]"), c.deploy(echo, "[20]")
	add := "/v1/objects/" + a + "/calls/add"
	first := c.post(add, `{"args": [1]}`).is(200).has("value", "11", "entries", "", "repeated", "")
	key := first.header.Get("Idempotency-Key")
	c.post(add+"?effects=true", `{"args": [1]}`, "Idempotency-Key: "+key).is(200).
		has("request_id", quote(key), "index", first.at("index"), "repeated", "true", "externals.0.value", `{"n":11}`)
	c.post(add, `{"args": [2]}`, "Idempotency-Key: "+key).fails(409, "request_id_reused", "")
	c.post(add, `{"args": [-1]}`).fails(422, "aborted", "n must be positive").has("outcome", `"aborted"`, "kind", `"veto"`)
	c.post(add+"?gas=100", `{"args": [1]}`).fails(422, "aborted", "out of gas")

	both := `{"calls": [{"object": "%s", "method": "add", "args": [1]}, {"object": {"$int": "%s"}, "method": "add", "args": [%d]}]}`
	c.post("/v1/transactions", fmt.Sprintf(both, a, b, 0)).fails(422, "aborted", "positive")
	c.post("/v1/queries", fmt.Sprintf(both, a, b, 2)).is(200).has("value", "[12,22]")
	c.post("/v1/transactions", fmt.Sprintf(both, a, b, 2)).is(200).has("value", "[12,22]")

	query := "/v1/objects/" + a + "/queries/add"
	c.post(query, `{"args": [100]}`).is(200).has("value", "112", "request_id", "")
	c.post(query+"?at="+first.at("index"), `{"args": [100]}`).is(200).has("value", "111", "index", first.at("index"))
	c.post(query, `{"args": [0]}`).fails(422, "aborted", "positive")

	const raw = "[[3, 1, 0], 42]"
	c.post("/v1/transactions", `{"transaction": "`+raw+`"}`, "Idempotency-Key: raw").is(200).has("result", `"42"`, "value", "")
	c.post("/v1/transactions", "\ufeff"+raw+" # a comment\r\n", asText, "Idempotency-Key: raw").is(200).has("repeated", "true")
	c.post("/v1/transactions", string(sexpr.Encode(must(sexpr.Parse(raw)))), "Content-Type: application/octet-stream", "Idempotency-Key: raw").
		is(200).has("repeated", "true")

	c.post("/v1/objects/"+a+"/calls/make", `{"args": [{"$code": "e.star"}], "files": {"e.star": `+quote(echo)+`}}`).is(200).has("value", "6")
	c.post("/v1/compile", echo, asText).is(200).has("hash", c.get("/v1/objects/"+a).is(200).has("file", `"main.star"`, "methods.0", `"add"`).at("code_hash"))
}

// throughFloats does to JSON what JavaScript does.
func throughFloats(data string) string {
	var tree any
	must(0, json.Unmarshal([]byte(data), &tree))
	return string(must(json.Marshal(tree)))
}

func testValues(c caller, object string) {
	made := c.post("/v1/objects", echo, asText).is(201)
	identity := `{"$int":` + made.at("object") + `}`
	made.has("value", identity)
	args := `[` + identity + `,` + made.at("object") + `,{"$dict":[[` + identity + `,{"$int":"-9007199254740993"}]]},null]`
	call := "/v1/objects/" + object + "/calls/"
	back := c.post(call+"echo", throughFloats(`{"args":`+args+`}`)).is(200).at("value.0")
	c.post(call+"echo", throughFloats(`{"args":`+back+`}`)).is(200).has("value.0", args)

	// This is more text than a receipt shows.
	c.post(call+"doubled?gas=100000000", `{"args": [14]}`).is(200).has("abbreviated", "true", "value", quote(strings.Repeat("x", 100<<14)))
}

func testReading(c caller, cluster *testcluster.Cluster) {
	token := c.deploy(example("token/token.star"), "[1000]")
	var paid reply
	for holder := range 5 {
		paid = c.post("/v1/objects/"+token+"/calls/transfer", fmt.Sprintf(`{"args": [%d], "kwargs": {"amount": 7}}`, 100+holder)).is(200)
	}
	index := must(strconv.Atoi(paid.at("index")))

	want := index
	for before := ""; want > 0; {
		page := c.get("/v1/transactions?limit=4"+before).is(200).has("latest", paid.at("index"))
		for i := range must(strconv.Atoi(page.at("transactions.#"))) {
			page.has(fmt.Sprintf("transactions.%d.index", i), strconv.Itoa(want))
			want--
		}
		if before = "&before=" + page.at("next"); want == 0 {
			page.has("next", "")
		}
	}
	c.get("/v1/transactions?limit=1").has("transactions.0.calls.0.method", `"transfer"`, "transactions.0.entries", "")
	c.get("/v1/transactions?before=2").has("transactions.0.command", `"genesis"`)
	c.get("/v1/transactions?before=1").has("transactions", "[]", "next", "")

	record := fmt.Sprint("/v1/transactions/", index)
	c.get(record).is(200).has("submitter", `"admin"`, "calls.0.args", "[104]", "calls.0.kwargs", `{"amount":7}`, "externals.0.route", `"transfers"`)
	c.get(record+"/trace").is(200).has("events.0.method", `"transfer"`, "events.0.case", `"persistent"`, "next", "")
	c.get(record+"/trace?detail=steps&from=3&limit=20").is(200).has("events.#", "20", "events.0.number", "3", "next", "23")
	spun := c.post("/v1/objects/"+c.deploy(echo, "[]")+"/calls/spin", "").is(422)
	if source := c.get("/v1/transactions/" + spun.at("index") + "/trace").text("source"); !strings.HasPrefix(source, "main.star:") {
		c.t.Errorf("it ran out of gas at %q", source)
	}

	log := "/v1/objects/" + token + "/log"
	c.get(log+"?from=1&limit=3").is(200).has("length", "13", "entries.1.method", `"init"`, "entries.0.checkpoint", "true", "next", "4")
	c.get(log+"?last=2").is(200).has("entries.0.position", "11", "entries.1.args", "[104]", "next", "")
	balances := "/v1/objects/" + token + "/state?path=" + url.QueryEscape(`["balances"]`)
	c.get("/v1/objects/"+token+"/state").is(200).has("items.0.key", `"balances"`, "items.0.length", "6", "items.0.value.$dict.0.1", "965")
	c.get(balances+"&from=2&limit=2").is(200).has("items.0.key", "101", "items.1.value", "7", "next", "4")
	c.get(fmt.Sprint(balances, "&at=", index-4)).is(200).has("length", "2", "items.0.value", "993")

	decoded := func(path string) sexpr.Value { return must(sexpr.Decode(c.get("/v1/values/" + path).is(200).body)) }
	steps, _ := value.StepsOf(decoded(fmt.Sprint("transactions/", index)))
	route, _ := value.Route(decoded(fmt.Sprint("targets/", index, "/0")))
	if len(steps) != 1 || !decoded("entries/"+token+"/12").Equal(steps[0].Message().Value()) || route != "transfers" ||
		!decoded(fmt.Sprint("results/", index)).Equal(value.None()) ||
		decoded(fmt.Sprint("externals/", index, "/0")).String() != c.get(record).text("externals.0.message") {
		c.t.Error("the binary forms are not those of the transfer")
	}

	pin, file := filepath.Join(c.t.TempDir(), "pin"), filepath.Join(c.t.TempDir(), "proof")
	cluster.CLI("pin", pin).Expect(0)
	must(0, os.WriteFile(file, c.get(record+"/proof?effects").is(200).body, 0o600))
	if proven := cluster.CLI("verify", file, "--pin", pin).Receipt(0); proven.Index != uint64(index) || len(proven.Externals) != 1 {
		c.t.Errorf("the proof is of %+v", proven)
	}
}

func testCluster(c caller) {
	c.get("/v1/me").is(200).has("name", `"admin"`, "role", `"admin"`, "quota.gas", "null")
	c.get("/v1/status").is(200).has("nodes.#", "3")
	c.get("/v1/members").is(200).has("members.#", "3", "members.2.voter", "true")
	c.post("/v1/audits", "").is(200).has("verdict", `"agree"`, "replicas.#", "3")
	c.get("/v1/examples").is(200)
	if served, err := openapi3.NewLoader().LoadFromData(c.with("").get("/v1/openapi.json").is(200).body); err != nil || served.Paths.Len() != document().Paths.Len() {
		c.t.Errorf("the document that is served is another: %v", err)
	}

	c.get("/v1/transactions/1") // A read has this node catch up.
	before := c.get("/v1/figures").is(200)
	c.post("/v1/transactions", "[[3, 1, 0], 42]", asText).is(200)
	c.post("/v1/transactions", "[FAIL, 42]", asText).is(422)
	c.post("/v1/transactions", "42", asText).is(400)
	c.get("/v1/transactions/1")
	after := c.get("/v1/figures")
	for figure, step := range map[string]int{"applied": 2, "committed": 1, "aborted": 1, "refused": 1, "unknown": 0, "submit.count": 3} {
		after.has(figure, strconv.Itoa(must(strconv.Atoi(before.at(figure)))+step))
	}
}

func testParticipant(admin caller, cluster *testcluster.Cluster, object string) {
	if challenge := admin.with("").post("/v1/compile", echo, asText).fails(401, "unauthenticated", "token").header.Get("WWW-Authenticate"); challenge != "Bearer" {
		admin.t.Errorf("the challenge is %q", challenge)
	}
	auditor := admin.with(cluster.AddPrincipal("auditor", auth.Auditor).Token())
	auditor.post("/v1/objects", "not even source", asText).fails(403, "denied", "auditor")

	c := admin.with(cluster.AddPrincipal("bidder1", auth.Participant).Token())
	proxy := c.get("/v1/me").is(200).has("role", `"participant"`).text("proxy")
	inbox, own := c.watch("/v1/watch/inbox", "EntryEvent"), c.watch("/v1/watch/transactions?effects", "TransactionEvent")
	tell := "/v1/objects/" + object + "/calls/tell"
	others := admin.post(tell, `{"args": [{"$int": "`+proxy+`"}, 1]}`).is(200)
	mine := c.post(tell+"?effects", `{"args": [{"$int": "`+proxy+`"}, 2]}`).is(200).has("entries", "", "withheld", "true", "submitter", `"bidder1"`)
	inbox.next().has("method", `"told"`, "args", "[1]", "caller", quote(object))
	inbox.next().has("args", "[2]")
	own.next().has("index", mine.at("index"), "entries", "")

	c.get("/v1/transactions/"+mine.at("index")).is(200).has("entries", "")
	c.get("/v1/transactions/" + mine.at("index") + "/proof").is(200)
	c.get("/v1/objects/"+proxy+"/log?last=1").is(200).has("entries.0.args", "[2]")
	c.post("/v1/objects/"+object+"/calls/add", `{"args": [0]}`).fails(422, "aborted", "positive").has("source", "")
	own.next().has("outcome", `"aborted"`, "source", "")
	for _, path := range []string{
		"/v1/transactions/" + others.at("index"), "/v1/transactions/" + others.at("index") + "/proof",
		"/v1/values/transactions/" + others.at("index"), "/v1/values/results/" + others.at("index"), "/v1/values/entries/" + object + "/2",
		"/v1/objects/" + object, "/v1/objects/" + object + "/log", "/v1/objects/" + object + "/state",
		"/v1/transactions", "/v1/figures", "/v1/watch/objects/" + object, "/v1/watch/routes/sums",
	} {
		if r := c.get(path); r.status != 403 && r.status != 404 {
			c.t.Errorf("a participant got %d from %s: %.200q", r.status, path, r.body)
		}
	}
	admin.post("/v1/objects/"+admin.deploy("def who():\n    return caller\n", "[]")+"/queries/who?as=bidder1", "").is(200).has("value.$int", quote(proxy))

	cluster.CLI("principal", "revoke", "bidder1").Expect(0)
	inbox.ends("unauthenticated")
	own.ends("unauthenticated")
	c.get("/v1/me").fails(401, "unauthenticated", "")
}

// At 100,000 gas a second, a principal may compile for one millisecond in each.
func testCompileQuota(admin caller, cluster *testcluster.Cluster) {
	c := admin.with(cluster.AddPrincipal("author", auth.Participant, "--gas", "100000").Token())
	source := quote(example("token/token.star"))
	c.post("/v1/transactions?gas=1", `{"calls": [{"file": "a.star", "source": `+source+`}, {"file": "b.star", "source": `+source+`}]}`).
		fails(422, "aborted", "gas") // so it was compiled and submitted, in spite of its own debt
	if r := c.post("/v1/compile", echo, asText).fails(429, "overloaded", "for compiling"); r.header.Get("Retry-After") == "" {
		c.t.Error("there is no Retry-After")
	}
	admin.post("/v1/compile", echo, asText).is(200)
}

func testStreams(c caller, first, second *testcluster.Node) {
	object := c.deploy(echo, "[]")
	add := fmt.Sprintf(`{"object": "%s", "method": "add", "args": [1]}`, object)
	addTwice := func(c caller) reply { return c.post("/v1/transactions", `{"calls": [`+add+`,`+add+`]}`).is(200) }
	paths := map[string]string{"TransactionEvent": "/v1/watch/transactions", "EntryEvent": "/v1/watch/objects/" + object, "ExternalEvent": "/v1/watch/routes/sums"}
	streams := map[string]*stream{}
	for schema, path := range paths {
		streams[schema] = c.watch(path, schema)
	}
	quiet := c.watch("/v1/watch/routes/quiet", "ExternalEvent")
	quiet.block()
	began := quiet.lastID
	resume := func(c caller, schema string) *stream {
		return c.watch(paths[schema]+"?from=1", schema, "Last-Event-ID: "+streams[schema].lastID)
	}

	one := addTwice(c)
	streams["TransactionEvent"].next().has("index", one.at("index"), "command", `"transaction"`, "value", "[1,2]")
	streams["EntryEvent"].next().has("index", one.at("index"), "position", "3", "checkpoint", "true")
	streams["ExternalEvent"].next().has("index", one.at("index"), "value", `{"n":1}`)
	for quiet.lastID == began { // It moves past what it had no part in,
		quiet.block()
	}
	if alive := quiet.block(); alive[""] != "alive" { // and then only keeps the connection.
		c.t.Errorf("an idle stream sent %v", alive)
	}

	first.Stop()
	quiet.ends("unavailable").has("error.retry_after_ms", "1000")
	c = c.at(second)
	two := addTwice(c)
	resume(c, "TransactionEvent").next().has("index", two.at("index"))
	entries, externals := resume(c, "EntryEvent"), resume(c, "ExternalEvent")
	for position := 4; position <= 10; position++ {
		entries.next().has("position", strconv.Itoa(position))
	}
	for n := 2; n <= 4; n++ {
		externals.next().has("value.n", strconv.Itoa(n))
	}
	c.watch("/v1/watch/transactions?from=1", "TransactionEvent").next().has("command", `"genesis"`, "result", "")
	cursor, _, _ := strings.Cut(began, "@")
	c.get("/v1/watch/transactions", "Last-Event-ID: "+cursor+"@0123456789abcdef").fails(409, "other_history", "restored")
}
