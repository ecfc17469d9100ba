package httpapi_test

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"mime/multipart"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/sendkernel/sendkernel/internal/testcluster"
)

const (
	echo = `
def init(n = 0):
    self.n = n

def echo(*args, **kwargs):
    """Returns what it was given."""
    return [args, kwargs]

def add(n):
    require(n > 0, "n must be positive")
    self.n += n
    emit("sums", {"n": self.n})
    return self.n

def tell(whom, n):
    call(whom, "told", n)

def make(kind):
    return call(new(kind, 5), "add", 1)

def spin():
    while self.n >= 0:
        pass

def doubled(times):
    x = "x" * 100
    for _ in range(times):
        x += x
    return x
`
	asForm = "Content-Type: application/x-www-form-urlencoded"
	asText = "Content-Type: text/plain"
)

func TestAnOpenNode(t *testing.T) {
	t.Parallel()
	cluster := testcluster.Start(t, 1, "--http-hosts=ledger.test", "--http-origins=https://shop.test")
	c := callerOf(t, cluster, cluster.Nodes[0])
	object := c.deploy(echo, "[]")
	t.Run("source in every form", func(t *testing.T) { testSource(c.in(t)) })
	t.Run("mistakes", func(t *testing.T) { testMistakes(c.in(t), object) })
	t.Run("other sites", func(t *testing.T) { testOtherSites(c.in(t), object) })
	t.Run("the examples", func(t *testing.T) { testExamples(c.in(t)) })
	t.Run("one form with the CLI", func(t *testing.T) {
		c := c.in(t)
		first := c.post("/v1/objects/"+object+"/calls/add?effects", `{"kwargs": {"n": 2}}`, "Idempotency-Key: shared").is(200)
		again := cluster.CLI("--json", "call", object, "add", "n=2", "--request-id", "shared").Expect(0).Stdout
		if strings.Replace(again, `"repeated":true,`, "", 1) != string(first.body) {
			t.Errorf("HTTP gave\n%sand the CLI\n%s", first.body, again)
		}
		for _, command := range [][]string{{"tx", "/v1/transactions/%s"}, {"trace", "/v1/transactions/%s/trace"}} {
			want := cluster.CLI("--json", command[0], first.at("index")).Expect(0).Stdout
			if got := c.get(fmt.Sprintf(command[1], first.at("index"))).is(200).body; string(got) != want {
				t.Errorf("HTTP gave\n%sand the CLI\n%s", got, want)
			}
		}
	})
}

// form returns a multipart body of pairs of a name and a text. A name with a dot is a file's.
func form(pairs ...string) (body, header string) {
	var b bytes.Buffer
	w := multipart.NewWriter(&b)
	for i := 0; i < len(pairs); i += 2 {
		if strings.Contains(pairs[i], ".") {
			must(io.WriteString(must(w.CreateFormFile("file", pairs[i])), pairs[i+1]))
		} else {
			must(0, w.WriteField(pairs[i], pairs[i+1]))
		}
	}
	must(0, w.Close())
	return b.String(), "Content-Type: " + w.FormDataContentType()
}

func testSource(c caller) {
	const main, library = "load(\"lib/a.star\", \"A\")\ndef init(n, m):\n    self.sum = A + n + m\n", "A = 100\n"
	files := fmt.Sprintf(`"files": {"m.star": %s, "lib/a.star": %s}`, quote(main), quote(library))
	body, header := form("m.star", main, "lib/a.star", library, "args", "[20]", "kwargs", `{"m": 3}`)
	for _, r := range []reply{
		c.post("/v1/objects", body, header),
		c.post("/v1/objects", `{"file": "m.star", "args": [20], "kwargs": {"m": 3}, `+files+`}`, asForm),
		c.post("/v1/objects?args=[120,3]", "def init(n, m):\n    self.sum = n + m", asForm),
	} {
		c.get(r.is(201).header.Get("Location")+"/state").is(200).has("items.0.value", "123")
	}

	hash := c.post("/v1/compile", `{"source": `+quote(echo)+`}`).is(200).has("methods.1.signature", `"echo(*args, **kwargs)"`).at("hash")
	for _, variant := range []string{echo, "\ufeff" + echo, strings.ReplaceAll(echo, "\n", "\r\n"), strings.TrimSuffix(echo, "\n")} {
		c.post("/v1/compile", variant, asText).is(200).has("hash", hash)
	}
	c.post("/v1/compile", "\ufeff{\"source\":\r\n"+quote(echo)+"}\r\n").is(200).has("hash", hash)

	body, header = form("m.star", main, "lib/a.star", "\nA = B\n")
	c.post("/v1/compile", body, header).fails(400, "compile_error", "lib/a.star:2:5:").
		has("error.file", `"lib/a.star"`, "error.line", "2", "error.column", "5")

	private := filepath.Join(c.t.TempDir(), "private.star")
	must(0, os.WriteFile(private, []byte("A = 1\n"), 0o600))
	c.post("/v1/compile", `{"file": `+quote(private)+`}`).fails(400, "invalid", "relative path")
	c.post("/v1/compile", fmt.Sprintf("load(%q, \"A\")\n", strings.Repeat("../", 20)+private), asText).fails(400, "compile_error", "does not exist")
}

func testMistakes(c caller, object string) {
	call := "/v1/objects/" + object + "/calls/add"
	before := c.get("/v1/transactions?limit=1").at("latest")
	multipartBody, asMultipart := form("file", "token.star")
	var nine []string
	for i := range 9 {
		nine = append(nine, fmt.Sprintf(`{"file": "%d.star", "source": ""}`, i))
	}
	for _, m := range []struct {
		path, body, header string
		status             int
		code, words        string
	}{
		{"/v1/objects", "# A token.def init():    pass", asForm, 415, "wrong_content_type", "--data-binary"},
		{"/v1/objects", echo, "", 415, "wrong_content_type", "text/plain"},
		{"/v1/objects", echo, "Content-Type: application/xml", 415, "wrong_content_type", "multipart/form-data"},
		{"/v1/objects", "", "", 400, "invalid", "empty"},
		{"/v1/objects", `{"args": []}`, "", 400, "invalid", "must have source"},
		{"/v1/objects", `{"file": "token.star"}`, "", 400, "invalid", "reads none of its own"},
		{"/v1/objects", `{"source": 7}`, "", 400, "invalid", "source must be a string"},
		{"/v1/objects?args=[1]", `{"source": "", "args": [2]}`, "", 400, "invalid", "twice"},
		{"/v1/objects", multipartBody, asMultipart, 400, "invalid", "needs the @"},
		{"/v1/objects", multipartBody, "Content-Type: multipart/form-data", 400, "invalid", "set the Content-Type"},
		{"/v1/objects", strings.Repeat("#\n", 1<<20+1), asText, 413, "too_large", "2 MiB"},
		{call, "n=1", asForm, 415, "wrong_content_type", "curl --json"},
		{call, `{"args": [1]}`, "Content-Encoding: gzip", 415, "wrong_content_type", "Content-Encoding"},
		{call, `{"n": 1}`, "", 400, "invalid", `unknown field "n"`},
		{call, `{"Args": [1]}`, "", 400, "invalid", `unknown field "Args"`},
		{call, `{"args": [1], "\u0061rgs": [2]}`, "", 400, "invalid", `"args" is given twice`},
		{call, `{"files": {"a.star": "", "a.star": "A = 1"}}`, "", 400, "invalid", "twice"},
		{"/v1/transactions", `{"calls": [{"object": 14, "method": "echo", "METHOD": "add"}]}`, "", 400, "invalid", "METHOD"},
		{"/v1/transactions", `{"calls": [{"object": {"$int": "15", "$int": "14"}, "method": "echo"}]}`, "", 400, "invalid", "twice"},
		{"/v1/transactions", `{"calls": [{"object": {"$int": "14", "or": "15"}, "method": "echo"}]}`, "", 400, "invalid", "identity"},
		{call, `[1]`, "", 400, "invalid", "the body must be an object"},
		{call, `{"args": [1]} {"args": [2]}`, "", 400, "invalid", "more follows"},
		{call, `{"args": [1`, "", 400, "invalid", "not JSON"},
		{call, `{"args": 1}`, "", 400, "invalid", "args must be JSON for an array"},
		{call, `{"kwargs": {"$dict": [[1, 2]]}}`, "", 400, "invalid", "kwargs must be an object"},
		{call, `{"args": [1.5]}`, "", 400, "invalid", "no floats"},
		{call, `{"args": ["` + strings.Repeat("x", 1<<20) + `"]}`, "", 413, "too_large", "maximum is 1048576"},
		{call, `{"args": [1]}`, "Idempotency-Key: ", 400, "invalid", "Idempotency-Key"},
		{call, `{"args": [1]}`, "Idempotency-Key: " + strings.Repeat("k", 129), 400, "invalid", "128 bytes"},
		{call + "?dry_run=true", `{"args": [1]}`, "", 400, "invalid", "takes gas, effects"},
		{call + "?gas=lots", `{"args": [1]}`, "", 400, "invalid", "whole number"},
		{call + "?effects=yes", `{"args": [1]}`, "", 400, "invalid", "true or false"},
		{"/v1/objects/" + object + "/queries/add?at=", "", "", 400, "invalid", "one value"},
		{"/v1/objects/" + object + "/queries/add?at=99999", "", "", 404, "not_found", "99999"},
		{"/v1/objects/" + object + "/calls/%ff", "", "", 400, "invalid", "UTF-8"},
		{"/v1/objects/token/calls/add", "", "", 400, "invalid", "identity"},
		{"/v1/objects/0/calls/add", "", "", 400, "invalid", "reserved"},
		{"/v1/transactions", `{"calls": []}`, "", 400, "invalid", "either"},
		{"/v1/transactions", `{"calls": [{"object": 14, "method": "add"}, {"object": 14}]}`, "", 400, "invalid", "calls[1]: "},
		{"/v1/transactions", `{"calls": [{"source": "A = 1"}, {"source": "A = 2"}]}`, "", 400, "invalid", "two sources"},
		{"/v1/transactions", `{"calls": [` + strings.Join(nine, ",") + `]}`, "", 413, "too_large", "8 programs"},
		{"/v1/transactions", "[[3, 1, 0], 42]", asForm, 415, "wrong_content_type", "text/plain"},
		{"/v1/transactions", "[[3, 1", asText, 400, "invalid", ""},
		{"/v1/status", "", "", 405, "method_not_allowed", "takes GET"},
		{"/v1/nothing", "", "", 404, "not_found", "openapi.json"},
	} {
		c.post(m.path, m.body, cmp.Or(m.header, "Accept: */*")).fails(m.status, m.code, m.words).has("outcome", `"refused"`)
	}
	c.get("/v1/transactions?limit=1").has("latest", before)

	c.get(call).fails(405, "method_not_allowed", "takes POST")
	c.get("/v1/transactions/0").fails(400, "invalid", "from 1")
	c.get("/v1/transactions/99999").fails(404, "not_found", "99999")
	c.get("/v1/transactions/99999/proof").fails(404, "not_found", "99999")
	c.get("/v1/transactions/1/trace").fails(404, "not_found", "not a transaction")
	c.get("/v1/objects/0").fails(404, "not_found", "reserved")
	c.get("/v1/objects/99999/state").fails(404, "not_found", "no object")
	c.get("/v1/objects/"+object+"/state?at=99999").fails(404, "not_found", "99999")
	c.get("/v1/objects/"+object+"/state?path=n").fails(400, "invalid", "JSON array")
	c.get("/v1/objects/"+object+"/state?path=[%22n%22]").fails(404, "not_found", "no list")
	c.get("/v1/watch/transactions", "Last-Event-ID: seven").fails(400, "invalid", "an index")
	c.get("/v1/watch/objects/token").fails(400, "invalid", "identity")
}

func testOtherSites(c caller, object string) {
	call := "/v1/objects/" + object + "/calls/echo"
	before := c.get("/v1/transactions?limit=1").at("latest")
	for _, headers := range [][]string{
		{"Origin: https://other.test", "Sec-Fetch-Site: cross-site"},
		{"Origin: http://127.0.0.1:1", "Sec-Fetch-Site: same-site"},
		{"Origin: http://127.0.0.1:1"},
		{"Origin: https://shop.test.other.test"},
		{"Origin: null"},
		{"Sec-Fetch-Site: cross-site", "Sec-Fetch-Dest: image"},
	} {
		for _, method := range []string{http.MethodPost, http.MethodOptions, http.MethodGet} {
			r := c.do(c.request(method, "/v1/transactions", "", headers...)).fails(403, "cross_origin", "--http-origins")
			if r.header.Get("Access-Control-Allow-Origin") != "" {
				c.t.Errorf("%v may read the answer", headers)
			}
		}
	}
	link := []string{"Sec-Fetch-Site: cross-site", "Sec-Fetch-Dest: document"}
	c.post(call, "", link...).fails(403, "cross_origin", "")
	for _, host := range []string{"other.test:7301", "localhost.other.test", "127.0.0.1.other.test", "sub.ledger.test"} {
		rebound := []string{"Host: " + host, "Origin: http://" + host, "Sec-Fetch-Site: same-origin"}
		c.post(call, "", rebound...).fails(403, "unknown_host", "--http-hosts")
		c.get("/v1/status", "Host: "+host).fails(403, "unknown_host", "--http-hosts")
	}
	c.get("/v1/transactions?limit=1", link...).has("latest", before)

	for _, host := range []string{"localhost:7301", "[::1]:7301", "Ledger.Test", "ledger.test.:8080"} {
		c.post(call, "", "Host: "+host, "Origin: http://"+host).is(200)
	}
	c.post(call, "", "Origin: https://ledger.test", "Sec-Fetch-Site: same-origin").is(200) // behind a proxy that rewrites Host
	shop := []string{"Origin: https://shop.test", "Sec-Fetch-Site: cross-site"}
	preflight := c.do(c.request(http.MethodOptions, call, "", shop...)).is(204).header
	if preflight.Get("Access-Control-Allow-Origin") != "https://shop.test" || !strings.Contains(preflight.Get("Access-Control-Allow-Headers"), "Idempotency-Key") {
		c.t.Errorf("the preflight got %v", preflight)
	}
	if header := c.post(call, "", shop...).is(200).header; header.Get("Access-Control-Allow-Origin") != "https://shop.test" {
		c.t.Errorf("the call got %v", header)
	}
}

func testExamples(c caller) {
	var list struct {
		Examples []struct {
			Name  string
			Files json.RawMessage
		}
	}
	must(0, json.Unmarshal(c.get("/v1/examples").is(200).body, &list))
	for _, e := range list.Examples {
		if e.Name == "bank" {
			c.post("/v1/queries", fmt.Sprintf(`{"calls": [{"file": "bank.star"}], "files": %s}`, e.Files)).is(200).has("value.#", "1")
			return
		}
	}
	c.t.Errorf("there is no bank among %d examples", len(list.Examples))
}
