// Package httpapi_test uses the HTTP API as an application would, and holds every response that it
// gets to the OpenAPI document.
package httpapi_test

import (
	"bufio"
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/getkin/kin-openapi/openapi3filter"
	"github.com/getkin/kin-openapi/routers"
	"github.com/getkin/kin-openapi/routers/legacy"

	"github.com/sendkernel/sendkernel/examples"
	"github.com/sendkernel/sendkernel/internal/testcluster"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// document is the OpenAPI document, made strict: a response may have no member, and no value of an
// extensible enum, that it does not list.
var document = sync.OnceValue(func() *openapi3.T {
	doc := must(openapi3.NewLoader().LoadFromFile("../../internal/httpapi/openapi.yaml"))
	var tighten func(*openapi3.SchemaRef)
	tighten = func(ref *openapi3.SchemaRef) {
		if ref == nil {
			return
		}
		if values, ok := ref.Value.Extensions["x-extensible-enum"].([]any); ok {
			ref.Value.Enum = values
		}
		for _, property := range ref.Value.Properties {
			ref.Value.AdditionalProperties.Has = new(false)
			tighten(property)
		}
		tighten(ref.Value.Items)
	}
	for _, schema := range doc.Components.Schemas {
		tighten(schema)
	}
	return doc
})

var router = sync.OnceValue(func() routers.Router {
	doc := *document()
	doc.Servers = nil
	return must(legacy.NewRouter(&doc))
})

// A caller makes requests of one node.
type caller struct {
	t      *testing.T
	client *http.Client
	url    string
	token  string
	// succeeded has the operations that have answered with a success.
	succeeded *sync.Map
}

func callerOf(t *testing.T, c *testcluster.Cluster, n *testcluster.Node) caller {
	return caller{t: t, client: c.HTTPClient(), url: n.URL(), succeeded: new(sync.Map)}
}

func (c caller) in(t *testing.T) caller        { c.t = t; return c }
func (c caller) with(token string) caller      { c.token = token; return c }
func (c caller) at(n *testcluster.Node) caller { c.url = n.URL(); return c }

// request makes one. Headers are "Name: value". A body is JSON unless they say otherwise.
func (c caller) request(method, path, body string, headers ...string) *http.Request {
	r := must(http.NewRequestWithContext(testcluster.Context(c.t), method, c.url+path, strings.NewReader(body)))
	if body != "" {
		r.Header.Set("Content-Type", "application/json")
	}
	if c.token != "" {
		r.Header.Set("Authorization", "Bearer "+c.token)
	}
	for _, header := range headers {
		name, value, _ := strings.Cut(header, ": ")
		if r.Header.Set(name, value); name == "Host" {
			r.Host = value
		}
	}
	return r
}

func (c caller) get(path string, headers ...string) reply {
	c.t.Helper()
	return c.do(c.request(http.MethodGet, path, "", headers...))
}

func (c caller) post(path, body string, headers ...string) reply {
	c.t.Helper()
	return c.do(c.request(http.MethodPost, path, body, headers...))
}

func (c caller) do(r *http.Request) reply {
	c.t.Helper()
	response, err := c.client.Do(r)
	if err != nil {
		c.t.Fatal(err)
	}
	defer response.Body.Close()
	return c.read(r, response)
}

func (c caller) read(r *http.Request, response *http.Response) reply {
	c.t.Helper()
	got := reply{c.t, r.Method + " " + r.URL.RequestURI(), response.StatusCode, response.Header, must(io.ReadAll(response.Body))}
	route, parameters, err := router().FindRoute(r)
	if err != nil {
		if got.status != http.StatusNoContent {
			got.conforms("Failure")
		}
		return got
	}
	input := &openapi3filter.RequestValidationInput{
		Request: r, PathParams: parameters, Route: route,
		Options: &openapi3filter.Options{AuthenticationFunc: openapi3filter.NoopAuthenticationFunc},
	}
	err = openapi3filter.ValidateResponse(c.t.Context(), &openapi3filter.ResponseValidationInput{
		RequestValidationInput: input, Status: got.status, Header: got.header, Body: io.NopCloser(bytes.NewReader(got.body)),
	})
	if err != nil {
		c.t.Errorf("%s: the document disagrees: %.2000v", got.what, err)
	}
	if got.status < 300 {
		c.succeeded.Store(route.Method+" "+route.Path, true)
	}
	return got
}

// deploy deploys source and returns the object.
func (c caller) deploy(source, args string) string {
	c.t.Helper()
	return c.post("/v1/objects", fmt.Sprintf(`{"source": %s, "args": %s}`, quote(source), args)).is(201).text("object")
}

func quote(text string) string { return string(must(json.Marshal(text))) }

func example(name string) string { return string(must(examples.Files.ReadFile(name))) }

// A reply is a response, or an event.
type reply struct {
	t      *testing.T
	what   string
	status int
	header http.Header
	body   []byte
}

func (r reply) is(status int) reply {
	r.t.Helper()
	if r.status != status {
		r.t.Fatalf("%.200s: %d, not %d: %.1000s", r.what, r.status, status, r.body)
	}
	return r
}

// fails requires a status, a code and some words of the message.
func (r reply) fails(status int, code, words string) reply {
	r.t.Helper()
	if r.status != status || r.text("error.code") != code || !strings.Contains(r.text("error.message"), words) {
		r.t.Errorf("%.200s: want %d, %s and %q, got %d: %.1000s", r.what, status, code, words, r.status, r.body)
	}
	return r
}

// at returns the JSON at a path such as "calls.0.args", or nothing.
func (r reply) at(path string) string {
	data := json.RawMessage(r.body)
	for step := range strings.SplitSeq(path, ".") {
		var items []json.RawMessage
		var members map[string]json.RawMessage
		if json.Unmarshal(data, &members) != nil && json.Unmarshal(data, &items) == nil {
			members = map[string]json.RawMessage{"#": fmt.Append(nil, len(items))}
			for i, item := range items {
				members[fmt.Sprint(i)] = item
			}
		}
		data = members[step]
	}
	return string(data)
}

func (r reply) text(path string) (text string) {
	_ = json.Unmarshal([]byte(r.at(path)), &text)
	return text
}

// has requires pairs of a path and its JSON, which is empty for what must be absent.
func (r reply) has(pairs ...string) reply {
	r.t.Helper()
	for i := 0; i < len(pairs); i += 2 {
		if got := r.at(pairs[i]); got != pairs[i+1] {
			r.t.Errorf("%.200s: %s is %.300s, not %s, in %.600s", r.what, pairs[i], got, pairs[i+1], r.body)
		}
	}
	return r
}

func (r reply) conforms(schema string) {
	r.t.Helper()
	var tree any
	err := json.Unmarshal(r.body, &tree)
	if err == nil {
		err = document().Components.Schemas[schema].Value.VisitJSON(tree)
	}
	if err != nil {
		r.t.Errorf("%s: %.300s is no %s: %.1000v", r.what, r.body, schema, err)
	}
}

// A stream reads server-sent events as a browser does.
type stream struct {
	t      *testing.T
	what   string
	schema string
	body   io.Closer
	lines  *bufio.Reader
	lastID string
}

func (c caller) watch(path, schema string, headers ...string) *stream {
	c.t.Helper()
	r := c.request(http.MethodGet, path, "", headers...)
	response := must(c.client.Do(r)) //nolint:bodyclose // The test's end closes it.
	c.t.Cleanup(func() { response.Body.Close() })
	if response.Header.Get("Content-Type") != "text/event-stream" {
		c.t.Fatalf("%s: %s", path, c.read(r, response).body)
	}
	route, _, _ := router().FindRoute(r)
	c.succeeded.Store(route.Method+" "+route.Path, true)
	return &stream{t: c.t, what: path, schema: schema, body: response.Body, lines: bufio.NewReader(response.Body)}
}

// block returns the fields of the next block, whether or not it is an event.
func (s *stream) block() map[string]string {
	s.t.Helper()
	for fields := map[string]string{}; ; {
		line, err := s.lines.ReadString('\n')
		if err != nil {
			s.t.Fatalf("%s broke off: %v", s.what, err)
		}
		if line == "\n" {
			if id, ok := fields["id"]; ok {
				s.lastID = id
			}
			return fields
		}
		name, value, _ := strings.Cut(strings.TrimSuffix(line, "\n"), ": ")
		fields[name] = value
	}
}

func (s *stream) event(name, schema string) reply {
	s.t.Helper()
	for {
		if fields := s.block(); fields["data"] != "" {
			r := reply{t: s.t, what: s.what, body: []byte(fields["data"])}
			if fields["event"] != name {
				s.t.Fatalf("%s: want an event named %q, got %.500v", s.what, name, fields)
			}
			r.conforms(schema)
			return r
		}
	}
}

func (s *stream) next() reply { s.t.Helper(); return s.event("", s.schema) }

// ends requires that the next event is the last, and has a code.
func (s *stream) ends(code string) reply {
	s.t.Helper()
	end := s.event("end", "Failure").has("error.code", quote(code))
	if rest, _ := io.ReadAll(s.lines); len(rest) > 0 {
		s.t.Errorf("%s went on after its end: %.200s", s.what, rest)
	}
	return end
}
