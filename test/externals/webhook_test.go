package externals

import (
	"fmt"
	"math/big"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/sendkernel/sendkernel/internal/operator"
	"github.com/sendkernel/sendkernel/internal/testcluster"
)

func TestWebhooks(t *testing.T) {
	t.Parallel()
	c := testcluster.Start(t, 1)
	for name, test := range map[string]func(*testing.T, user, *testcluster.Node){
		"what is committed arrives signed and in order": committedArrives,
		"an external waits for its route":               waitsForItsRoute,
		"a failing route holds on and delays no other":  failingRoute,
		"Retry-After is honoured":                       retryAfter,
		"no redirect is followed":                       noRedirect,
		"an answer that never ends holds nothing up":    endlessAnswer,
		"senders that are not listed are ignored":       unlistedSenders,
		"odd values have a form":                        oddValues,
		"both secrets sign during an overlap":           rotation,
		"a URL's password stays secret":                 passwordInURL,
		"mistakes are refused":                          mistakes,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			u := as(t, c.Admin())
			u.shared = true
			test(t, u, c.Nodes[0])
		})
	}
}

func committedArrives(t *testing.T, u user, _ *testcluster.Node) {
	r, agent := listen(t, nil), u.agent()
	added := u.route("add", "plain", r.URL+"/hook")
	u.cli("call", agent.String(), "send_and_fail", "plain", "0").Expect(3)
	receipt := u.call(agent, "send", "plain", 1, map[string]string{"memo": "<é>"})
	u.call(agent, "send", "plain", nil)

	posts := r.expect("1", `{"memo":"<é>"}`, "null")
	for _, p := range posts {
		if !p.signedBy(t, added.Secret) || p.signedBy(t, operator.NewSigningKey()) || p.request.Header.Get("webhook-id") != p.ID {
			t.Errorf("%s has the headers %v", p.body, p.request.Header)
		}
	}
	want := fmt.Sprintf(`{"id":%q,"route":"plain","index":%d,"offset":1,"time":%d,"sender":"%s","value":{"memo":"<é>"}}`,
		posts[1].ID, receipt.Index, receipt.Time.UnixMilli(), agent)
	if p := posts[1]; string(p.body) != want || p.ID == posts[0].ID || p.request.Header.Get("Content-Type") != "application/json" {
		t.Errorf("received %s, want %s", p.body, want)
	}
	requireIn(t, u.cli("tx", fmt.Sprint(added.Index)).Expect(0).Stdout, "add route", "plain", r.URL+"/hook")
}

func waitsForItsRoute(t *testing.T, u user, n *testcluster.Node) {
	first, second, agent := listen(t, nil), listen(t, nil), u.agent()
	u.call(agent, "send", "late", 1, 2)
	requireIn(t, strings.Join(strings.Fields(u.cli("route", "list").Expect(0).Stdout), " "), "late missing 2")
	if _, metrics := n.Scrape(); strings.Contains(metrics, `"late"`) || strings.Contains(metrics, "unrouted_externals 0") {
		t.Error("the metrics must count what has no route, and not by a name that a program chose")
	}
	u.route("add", "late", first.URL)
	first.expect("1", "2")

	u.awaitRecorded("late")
	u.route("remove", "late")
	u.call(agent, "send", "late", 3)
	if route := u.status("late"); route.State != operator.RouteMissing || route.Waiting != 1 {
		t.Errorf("after its removal the route is %+v", route)
	}
	u.route("add", "late", second.URL, "--paused")
	u.call(agent, "send", "late", 4)
	if route := u.status("late"); route.State != operator.RoutePaused || route.Waiting != 2 {
		t.Errorf("added paused, the route is %+v", route)
	}
	u.route("resume", "late")
	second.expect("3", "4")
	first.expect("1", "2")
}

func failingRoute(t *testing.T, u user, n *testcluster.Node) {
	var mended atomic.Bool
	failing := listen(t, func(w http.ResponseWriter, p post, _ int) {
		if string(p.Value) == "1" || string(p.Value) == "2" && !mended.Load() {
			http.Error(w, "\x1b[2Jno\nway"+strings.Repeat("!", 1<<20), http.StatusGone)
		}
	})
	hung := listen(t, func(_ http.ResponseWriter, p post, _ int) { <-p.request.Context().Done() })
	sound, agent := listen(t, nil), u.agent()
	for name, r := range map[string]*receiver{"failing": failing, "hung": hung, "sound": sound} {
		u.route("add", name, r.URL)
	}
	u.call(agent, "send", "hung", 1)
	u.call(agent, "send", "failing", 1, 2, 3)
	hung.await(1)
	posts := failing.await(3)
	u.call(agent, "send", "sound", 1)
	sound.expect("1")
	if posts[0].ID != posts[2].ID || string(posts[0].body) != string(posts[2].body) {
		t.Errorf("%s was sent again as %s", posts[0].body, posts[2].body)
	}
	if route := u.awaitFailure("failing"); route.Waiting != 3 || route.Lag == 0 || len(route.LastError) > 1000 {
		t.Errorf("the route is %+v", route)
	}
	requireIn(t, u.cli("route", "list").Expect(0).Stdout, `the endpoint answered 410 Gone: "\x1b[2Jno\nway!!`)
	_, metrics := n.Scrape()
	requireIn(t, metrics, `route_failing{route="failing"} 1`, `route_waiting_externals{route="failing"} 3`,
		`route_last_error_timestamp_seconds{cause="rejected",route="failing"}`)
	if strings.Contains(n.Log(), "\x1b") {
		t.Error("the endpoint's escape reached the log")
	}

	requireIn(t, u.cli("route", "skip", "hung").Expect(1).Stderr, "pause it first")
	u.route("remove", "hung")
	u.route("skip", "failing")
	u.await("failing", "fails at the next", func(r operator.Route) bool { return r.State == operator.RouteFailing && r.Waiting == 2 })
	mended.Store(true)
	if route := u.awaitEmpty("failing"); route.State != operator.RouteActive || route.Delivered != 2 {
		t.Errorf("the route is %+v", route)
	}
	if values := slices.Compact(valuesOf(failing.await(0))); !slices.Equal(values, []string{"1", "2", "3"}) {
		t.Errorf("the attempts were in the order %q", values)
	}
}

func retryAfter(t *testing.T, u user, _ *testcluster.Node) {
	r := listen(t, func(w http.ResponseWriter, _ post, earlier int) {
		if earlier == 0 {
			w.Header().Set("Retry-After", "1")
			w.WriteHeader(http.StatusTooManyRequests)
		}
	})
	u.route("add", "busy", r.URL)
	u.call(u.agent(), "send", "busy", 1)
	// A slow machine can only make this longer.
	if posts := r.expect("1", "1"); posts[1].at.Sub(posts[0].at) < time.Second {
		t.Errorf("it tried again after %s", posts[1].at.Sub(posts[0].at))
	}
}

func noRedirect(t *testing.T, u user, _ *testcluster.Node) {
	elsewhere := listen(t, nil)
	r := listen(t, func(w http.ResponseWriter, p post, _ int) {
		http.Redirect(w, p.request, elsewhere.URL, http.StatusTemporaryRedirect)
	})
	u.route("add", "moved", r.URL)
	u.call(u.agent(), "send", "moved", 1)
	requireIn(t, u.awaitFailure("moved").LastError, "307", "redirects are not followed")
	elsewhere.expect()
}

func endlessAnswer(t *testing.T, u user, _ *testcluster.Node) {
	r := listen(t, func(w http.ResponseWriter, p post, earlier int) {
		for err := http.NewResponseController(w).Flush(); err == nil && earlier == 0; {
			_, err = w.Write(make([]byte, 4096))
		}
		<-p.request.Context().Done()
	})
	u.route("add", "endless", r.URL)
	u.call(u.agent(), "send", "endless", 1, 2)
	u.awaitEmpty("endless")
	r.expect("1", "2")
}

func unlistedSenders(t *testing.T, u user, n *testcluster.Node) {
	r, listed, other := listen(t, nil), u.agent(), u.agent()
	u.call(other, "send", "listed", 1)
	u.call(listed, "send", "listed", 2)
	u.call(other, "send", "listed", 3, 4)
	u.route("add", "listed", r.URL, "--from", listed.String())
	u.call(listed, "send", "listed", 5)
	r.expect("2", "5")
	_, metrics := n.Scrape()
	requireIn(t, metrics, `route_ignored_total{route="listed"} 3`)
	if ignored := u.status("listed").Ignored; ignored != 3 {
		t.Errorf("%d were ignored", ignored)
	}
}

func oddValues(t *testing.T, u user, _ *testcluster.Node) {
	r := listen(t, func(w http.ResponseWriter, p post, _ int) {
		if len(p.body) > 2000 {
			w.WriteHeader(http.StatusRequestEntityTooLarge)
		}
	})
	agent := u.agent()
	u.route("add", "9", r.URL)
	u.cli("submit", "-").Input("[[?, 1, !, [7, 9], *, 0], [99, 100]]").Expect(0)
	u.call(agent, "send", "9", new(big.Int).Lsh(big.NewInt(1), 64))
	u.call(agent, "send_padded", "9", 300_000)
	u.call(agent, "send_padded", "9", 3000)
	u.awaitEmpty("9")

	posts := r.await(5)
	if p := posts[0]; string(p.Value) != "null" || p.Message != "[99, 100]" || p.Sender != "1" {
		t.Errorf("a raw message came as %s", p.body)
	}
	if p := posts[1]; string(p.Value) != "18446744073709551616" || string(p.Exact) != `{"$int":"18446744073709551616"}` {
		t.Errorf("a large integer came as %s", p.body)
	}
	for _, p := range []post{posts[2], posts[4]} {
		if string(p.Value) != "null" || len(p.MessageHash) != 64 {
			t.Errorf("a large value came as %.300s", p.body)
		}
	}
	if posts[3].ID != posts[4].ID || len(posts[3].Value) < 3000 {
		t.Errorf("before the short form came %.300s", posts[3].body)
	}
}

func rotation(t *testing.T, u user, n *testcluster.Node) {
	r, agent, first := listen(t, nil), u.agent(), operator.NewSigningKey()
	file := filepath.Join(t.TempDir(), "secret")
	must(0, os.WriteFile(file, []byte("\ufeff"+first+"\r\n"), 0o600))(t)
	if added := u.route("add", "rotated", r.URL, "--secret-file", file); added.Secret != "" {
		t.Error("a secret that was given was shown")
	}
	secrets := []string{first}
	for i, step := range []struct {
		overlap string
		signers []bool
	}{{"1h", []bool{true, true}}, {"1h", []bool{false, true, true}}, {"0", []bool{false, false, false, true}}} {
		secrets = append(secrets, u.route("rotate", "rotated", "--overlap", step.overlap).Secret)
		u.call(agent, "send", "rotated", i)
		u.awaitEmpty("rotated")
		posts := r.await(i + 1)
		for j, signs := range step.signers {
			if posts[len(posts)-1].signedBy(t, secrets[j]) != signs {
				t.Errorf("after %d rotations, that secret %d signs is not %v", i+1, j, signs)
			}
		}
	}

	// Once they are old enough, the secrets that are out of use are deleted, and only those.
	stored := func(secret string) []string {
		return filesWith(t, filepath.Join(n.Data, "secrets"), strings.TrimPrefix(secret, "whsec_"))
	}
	for _, secret := range slices.Backward(secrets) {
		must(0, os.Chtimes(stored(secret)[0], time.Time{}, time.Now().Add(-time.Hour)))(t)
	}
	u.route("pause", "rotated") // Any change makes the node look.
	testcluster.Eventually(t, "the old secrets are gone", func() bool {
		return !slices.ContainsFunc(secrets[:3], func(secret string) bool { return len(stored(secret)) > 0 })
	})
	if len(stored(secrets[3])) != 1 {
		t.Error("the secret in use is gone")
	}
}

func passwordInURL(t *testing.T, u user, n *testcluster.Node) {
	r := listen(t, func(w http.ResponseWriter, p post, _ int) {
		_, password, _ := p.request.BasicAuth()
		http.Error(w, password+" "+p.request.RequestURI, http.StatusNotFound)
	})
	url := strings.Replace(r.URL, "//", "//shop:password-in-url@", 1) + "/hook?token=token-in-url"
	added := testcluster.JSON[change](u.cli("route", "add", "private", "-").Input(url+"\n"), 0)[0]
	u.removeAtEnd("private")
	rotated := u.route("rotate", "private")
	u.call(u.agent(), "send", "private", 1)
	request := r.await(1)[0].request
	if name, password, _ := request.BasicAuth(); name != "shop" || password != "password-in-url" || request.URL.RawQuery != "token=token-in-url" {
		t.Errorf("the endpoint got %s:%s and %s", name, password, request.URL)
	}
	u.awaitFailure("private")

	backup := filepath.Join(t.TempDir(), "backup")
	u.cli("backup", backup).Expect(0)
	_, metrics := n.Scrape()
	shown := n.Log() + metrics + u.cli("route", "list").Expect(0).Stdout + u.cli("tx", fmt.Sprint(added.Index)).Expect(0).Stdout +
		u.cli("route", "add", "private", url).Expect(1).Stderr + u.cli("route", "add", "bad", "x"+url).Expect(1).Stderr
	requireIn(t, shown, "//hidden@127.0.0.1", "/hook?hidden", "404")
	for _, secret := range []string{"password-in-url", "token-in-url", added.Secret[len("whsec_"):], rotated.Secret[len("whsec_"):]} {
		if strings.Contains(shown, secret) || len(filesWith(t, backup, secret)) > 0 {
			t.Errorf("%s was shown, or is in a backup", secret)
		}
		paths := filesWith(t, n.Data, secret)
		if len(paths) == 0 {
			t.Errorf("%s is in no file, so this looks for the wrong thing", secret)
		}
		for _, path := range paths {
			if mode := must(os.Stat(path))(t).Mode(); filepath.Base(filepath.Dir(path)) != "secrets" || mode != 0o600 {
				t.Errorf("%s is in %s, of mode %s", secret, path, mode)
			}
		}
	}
}

func mistakes(t *testing.T, u user, _ *testcluster.Node) {
	url := listen(t, nil).URL
	u.route("add", "taken", url)
	for _, m := range []struct {
		args string
		code int
		says string
	}{
		{"add taken " + url, 1, "remove it first"},
		{"add no/slash " + url, 1, "the name of a route"},
		{"add x " + strings.TrimPrefix(url, "http://"), 1, "http://HOST/PATH"},
		{"add x " + url + " --to 14", 1, "a webhook has no receiver"},
		{"add x " + url + " --from=", 2, "--from any"},
		{"add x " + url + " --from any,14", 2, "the one word any"},
		{"add x " + url + " --secret-file -", 1, "whsec_"},
		{"add x self", 2, "--from any"},
		{"add x self --from any --to 0", 2, "never names one"},
		{"add x self --from any --gas 5", 1, "gas is from 1000"},
		{"add x sendkernel://127.0.0.1 --from any", 1, "HOST:PORT"},
		{"pause absent", 1, "absent"},
		{"rotate absent", 1, "absent"},
		{"skip taken", 1, "nothing waits"},
		{"skip taken --through 99999", 1, "the last index is"},
	} {
		requireIn(t, u.cli(append([]string{"route"}, strings.Fields(m.args)...)...).Expect(m.code).Stderr, m.says)
	}
	if state := u.status("x").State; state != operator.RouteMissing {
		t.Errorf("x is %s", state)
	}
}
