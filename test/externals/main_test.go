// Package externals tests routes with real nodes, and with receivers on loopback.
package externals

import (
	"bytes"
	"context"
	"encoding/json"
	"flag"
	"io"
	"io/fs"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	webhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"

	"github.com/sendkernel/sendkernel/client"
	"github.com/sendkernel/sendkernel/internal/operator"
	"github.com/sendkernel/sendkernel/internal/testcluster"
	"github.com/sendkernel/sendkernel/kernel"
)

func TestMain(m *testing.M) {
	// These tests mostly wait, so more can run than there are cores.
	if err := flag.Set("test.parallel", "12"); err != nil {
		panic(err)
	}
	os.Exit(m.Run())
}

// must takes what a call returns, and fails the test that it is then given unless that is no error.
func must[T any](v T, err error) func(*testing.T) T {
	return func(t *testing.T) T {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return v
	}
}

var agentProgram = sync.OnceValues(func() (*client.Program, error) { return client.Compile(os.DirFS("testdata"), "agent.star") })

// A user is one test's use of a cluster.
type user struct {
	*client.Client
	t   *testing.T
	ctx context.Context
	env []string
	// shared is set if the cluster outlasts the test.
	shared bool
}

func as(t *testing.T, p *testcluster.Principal) user {
	return user{Client: p.Client(), t: t, ctx: testcluster.Context(t), env: p.Env()}
}

func (u user) cli(args ...string) *testcluster.Command {
	return testcluster.CLI(u.t, args...).Env(u.env...)
}

func (u user) agent() kernel.Identity {
	u.t.Helper()
	return must(u.Deploy(u.ctx, must(agentProgram())(u.t)))(u.t)
}

func (u user) call(object kernel.Identity, method string, args ...any) client.Receipt {
	u.t.Helper()
	return must(u.Do(u.ctx, client.Request{Step: client.Call(object, method, args...), Gas: 20_000_000}))(u.t)
}

// A change is what a command about a route prints.
type change struct {
	Index         uint64
	Secret, Proxy string
}

func (u user) route(args ...string) change {
	u.t.Helper()
	if args[0] == "add" {
		u.removeAtEnd(args[1])
	}
	return testcluster.JSON[change](u.cli(append([]string{"route"}, args...)...), 0)[0]
}

// removeAtEnd keeps a shared cluster from calling a port that the test has given up.
func (u user) removeAtEnd(route string) {
	if u.shared {
		u.t.Cleanup(func() {
			ctx, cancel := context.WithTimeout(context.Background(), testcluster.Patience)
			defer cancel()
			_, _ = operator.Of(u.Client).RemoveRoute(ctx, route) // The test may have.
		})
	}
}

func (u user) status(name string) operator.Route {
	u.t.Helper()
	return must(operator.Of(u.Client).Route(u.ctx, name))(u.t)
}

func (u user) await(name, what string, holds func(operator.Route) bool) (route operator.Route) {
	u.t.Helper()
	testcluster.Eventually(u.t, name+" "+what, func() bool {
		route = u.status(name)
		return holds(route)
	})
	return route
}

func (u user) awaitFailure(name string) operator.Route {
	u.t.Helper()
	return u.await(name, "fails", func(r operator.Route) bool { return r.State == operator.RouteFailing })
}

func (u user) awaitEmpty(name string) operator.Route {
	u.t.Helper()
	return u.await(name, "has nothing waiting", func(r operator.Route) bool { return r.Waiting == 0 })
}

func (u user) awaitRecorded(name string) operator.Route {
	u.t.Helper()
	return u.await(name, "is up to date in T", func(r operator.Route) bool { return r.Waiting == 0 && r.Recorded == r.Done })
}

// A post is one request to a receiver.
type post struct {
	ID, Route, Sender, Message string
	MessageHash                string `json:"message_hash"`
	Index, Offset, Time        uint64
	Value, Exact               json.RawMessage

	request *http.Request
	body    []byte
	at      time.Time
}

// signedBy asks the specification's own library.
func (p post) signedBy(t *testing.T, secret string) bool {
	return must(webhooks.NewWebhook(secret))(t).Verify(p.body, p.request.Header) == nil
}

// A receiver is a webhook's endpoint.
type receiver struct {
	*httptest.Server
	t     *testing.T
	mu    sync.Mutex
	posts []post
}

// listen answers with 200, or as answer does, which is told how many posts came before.
func listen(t *testing.T, answer func(w http.ResponseWriter, p post, earlier int)) *receiver {
	r := &receiver{t: t}
	r.Server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		body, err := io.ReadAll(request.Body)
		if err != nil {
			return // The node was killed.
		}
		p := post{request: request, body: body, at: time.Now()}
		if err := json.Unmarshal(body, &p); err != nil {
			t.Errorf("%.200q: %v", body, err)
		}
		r.mu.Lock()
		earlier := len(r.posts)
		r.posts = append(r.posts, p)
		r.mu.Unlock()
		if answer != nil {
			answer(w, p, earlier)
		}
	}))
	t.Cleanup(func() {
		r.CloseClientConnections()
		r.Close()
	})
	return r
}

// await returns all the posts, once there are so many.
func (r *receiver) await(count int) (posts []post) {
	r.t.Helper()
	testcluster.Eventually(r.t, "the receiver has its posts", func() bool {
		r.mu.Lock()
		defer r.mu.Unlock()
		posts = slices.Clone(r.posts)
		return len(posts) >= count
	})
	return posts
}

// expect requires that the posts so far have just these values.
func (r *receiver) expect(values ...string) []post {
	r.t.Helper()
	posts := r.await(len(values))
	if got := valuesOf(posts); !slices.Equal(got, values) {
		r.t.Fatalf("received %.100q, want %.100q", got, values)
	}
	return posts
}

func valuesOf(posts []post) (values []string) {
	for _, p := range posts {
		values = append(values, string(p.Value))
	}
	return values
}

func requireIn(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("%q is not in:\n%.3000s", part, text)
		}
	}
}

// filesWith lists the files at or under a path that hold some text.
func filesWith(t *testing.T, root, text string) (paths []string) {
	t.Helper()
	_ = filepath.WalkDir(root, func(path string, _ fs.DirEntry, _ error) error { // K's files come and go.
		if content, _ := os.ReadFile(path); bytes.Contains(content, []byte(text)) {
			paths = append(paths, path)
		}
		return nil
	})
	return paths
}
