package externals

import (
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/sendkernel/sendkernel/internal/localcluster"
	"github.com/sendkernel/sendkernel/internal/operator"
	"github.com/sendkernel/sendkernel/internal/testcluster"
)

func TestANewLeaderGoesOnFromWhereTheLastStopped(t *testing.T) {
	t.Parallel()
	c := testcluster.StartSecured(t, 3)
	var down atomic.Bool
	r := listen(t, func(w http.ResponseWriter, _ post, _ int) {
		if down.Load() {
			w.WriteHeader(http.StatusServiceUnavailable)
		}
	})
	u := as(t, c.Admin())
	agent, followers := u.agent(), c.Followers()
	away := followers[0]
	away.Kill()
	secret := as(t, c.Admin().At(followers[1])).route("add", "hook", r.URL).Secret
	u.call(agent, "send", "hook", 1, 2)
	as(t, c.Admin().At(followers[1])).awaitRecorded("hook")

	away.Start()
	testcluster.Eventually(t, "the node that was away has the secret", func() bool {
		return len(filesWith(t, filepath.Join(away.Data, "secrets"), strings.TrimPrefix(secret, "whsec_"))) > 0
	})
	down.Store(true)
	u.call(agent, "send", "hook", 3, 4)
	u.awaitFailure("hook")
	c.Leader().Kill()
	before := len(r.await(3))
	down.Store(false)
	u.awaitEmpty("hook")

	posts := r.await(before + 2)
	if values := slices.Compact(valuesOf(posts)); !slices.Equal(values, []string{"1", "2", "3", "4"}) {
		t.Errorf("the attempts were in the order %q", values)
	}
	if again := posts[len(posts)-2]; again.ID != posts[2].ID || !again.signedBy(t, secret) {
		t.Errorf("the first leader sent %s, and the second %s", posts[2].body, again.body)
	}
}

func TestARebuildRepeatsNothingAndARestorePausesEverything(t *testing.T) {
	t.Parallel()
	c := testcluster.Start(t, 1)
	u, n, r := as(t, c.Admin()), c.Nodes[0], listen(t, nil)
	agent, stranger := u.agent(), u.agent()
	u.route("add", "hook", r.URL, "--from", agent.String())
	u.call(stranger, "send", "hook", 0)
	u.call(agent, "send", "hook", 1)
	u.awaitEmpty("hook")
	n.Stop()
	must(0, os.RemoveAll(filepath.Join(n.Data, "state")))(t)
	must(0, os.RemoveAll(filepath.Join(n.Data, "snapshots")))(t)
	n.Start()
	u.call(agent, "send", "hook", 2)
	r.expect("1", "2")
	if route := u.awaitRecorded("hook"); route.Ignored != 1 {
		t.Errorf("after a rebuild the route is %+v", route)
	}

	// Another route's note is a clock: by the time that it is in T, any of an idle route would be too.
	u.route("add", "clock", listen(t, nil).URL)
	entries := lastEntry(t, n)
	u.call(agent, "send", "clock", 0)
	u.awaitRecorded("clock")
	if grown := lastEntry(t, n) - entries; grown != 2 {
		t.Errorf("a transaction and its route's note took %d Raft entries", grown)
	}

	u.route("pause", "hook")
	u.call(agent, "send", "hook", 3)
	backup := filepath.Join(t.TempDir(), "backup")
	u.cli("backup", backup).Expect(0)
	u.route("resume", "hook")
	u.call(agent, "send", "hook", 4)
	original := r.expect("1", "2", "3", "4")

	twin := as(t, restore(t, backup).Admin())
	twin.call(agent, "send", "clock", 0) // at the index of the resume
	twin.call(agent, "send", "hook", 4)
	for _, route := range must(operator.Of(twin.Client).Routes(twin.ctx))(t) {
		if route.State != operator.RouteRestored || route.Waiting == 0 {
			t.Errorf("after a restore a route is %+v", route)
		}
	}
	requireIn(t, twin.cli("route", "resume", "hook").Expect(1).Stderr, "backups hold no secrets", "route rotate")
	secret := twin.route("rotate", "hook").Secret
	r.expect("1", "2", "3", "4")
	twin.route("resume", "hook")
	posts := r.expect("1", "2", "3", "4", "3", "4")
	if same := posts[4]; same.ID != original[2].ID || !same.signedBy(t, secret) {
		t.Errorf("%s came again as %s", original[2].body, same.body)
	}
	if other := posts[5]; other.Index != original[3].Index || other.ID == original[3].ID {
		t.Errorf("%s and %s must share an index and not an ID", original[3].body, other.body)
	}
}

func lastEntry(t *testing.T, n *testcluster.Node) int {
	_, metrics := n.Scrape()
	return must(strconv.Atoi(regexp.MustCompile(`(?m)^sendkernel_raft_last_index (\d+)`).FindStringSubmatch(metrics)[1]))(t)
}

func restore(t *testing.T, backup string) *testcluster.Cluster {
	c := testcluster.New(t, 1)
	command := exec.Command(testcluster.Binary(t, "send-node"), append([]string{"restore", backup}, c.Nodes[0].Args()...)...)
	command.Env = localcluster.Environ()
	if output, err := command.CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, output)
	}
	c.Nodes[0].Start()
	c.Settle()
	return c
}
