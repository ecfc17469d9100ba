package security

import (
	"path/filepath"
	"strings"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/internal/auth"
	"github.com/sendkernel/sendkernel/internal/fsmtest"
	"github.com/sendkernel/sendkernel/internal/testcluster"
)

// Each step leaves the cluster as the next one needs it.
func TestKeysHoldOnNodesThatAreBehind(t *testing.T) {
	t.Parallel()
	c := testcluster.StartSecured(t, 3)
	requireFrozenFollowerAgrees(t, c)
	behind, revoked := leaveBehind(t, c)
	backup := filepath.Join(t.TempDir(), "backup")
	c.CLI("backup", backup).Expect(0)
	requireNoRecoveryBesideAQuorum(t, behind)

	for _, n := range c.Nodes {
		n.Kill()
	}
	behind.Start()
	requireOnlyStatusAnswers(t, c, behind, revoked)

	behind.Stop()
	sendNode(t, 0, "repeat any later revocation", "recover", "--data", behind.Data, "--credentials", behind.Credentials, "--accept-loss")
	behind.Start()
	behind.CLI("submit", "-").Input("[0, 0]").Expect(0)
	requireRestores(t, c, backup, revoked)
}

// The calls wait in the follower's socket beside the entries that it has missed.
func requireFrozenFollowerAgrees(t *testing.T, c *testcluster.Cluster) {
	follower, leader := c.Followers()[0], c.Leader()
	revoked, rotated := c.AddPrincipal("revoked", auth.Participant), c.AddPrincipal("rotated", auth.Participant)
	want := map[string]codes.Code{revoked.Token(): codes.Unauthenticated, rotated.Token(): codes.Unauthenticated}
	conn, id := follower.Dial(), c.ID()
	for token := range want {
		fsmtest.Check(t, untilAdmissible(t, func() error { return submit(t, conn, token, "first", "[0, 0]") }))
	}

	follower.Pause()
	added := c.As("added", filepath.Join(t.TempDir(), "added"))
	leader.CLI("principal", "add", added.Name, "--out", added.Dir).Expect(0)
	leader.CLI("principal", "revoke", revoked.Name).Expect(0)
	rotated.At(leader).CLI("principal", "rotate").Expect(0)
	want[added.Credentials().Token(id, auth.MaxLifetime)], want[rotated.Credentials().Token(id, auth.MaxLifetime)] = codes.OK, codes.OK

	var checks []func()
	for token, code := range want {
		for what, try := range map[string]func() error{
			"a read":   func() error { return whoAmI(t, conn, token) },
			"a write":  func() error { return submit(t, conn, token, "second", "[0, 0]") },
			"a repeat": func() error { return submit(t, conn, token, "first", "[0, 0]") },
		} {
			first := make(chan error, 1)
			go func() { first <- try() }()
			checks = append(checks, func() {
				err := <-first
				if status.Code(err) == codes.Unavailable {
					err = untilAdmissible(t, try)
				}
				requireCode(t, what, err, code)
			})
		}
	}
	follower.Resume()
	for _, check := range checks {
		check()
	}
}

// leaveBehind stops a follower, and then revokes an admin that it knows.
func leaveBehind(t *testing.T, c *testcluster.Cluster) (*testcluster.Node, *testcluster.Principal) {
	second := c.AddPrincipal("second", auth.Admin)
	c.Settle()
	behind := c.Followers()[0]
	behind.Stop()
	c.CLI("principal", "revoke", second.Name).Expect(0)
	return behind, second
}

func requireNoRecoveryBesideAQuorum(t *testing.T, stopped *testcluster.Node) {
	recovery := []string{"recover", "--data", stopped.Data, "--accept-loss"}
	sendNode(t, 1, "belongs to a secured cluster", recovery...)
	sendNode(t, 1, "the quorum is not lost", append(recovery, "--credentials", stopped.Credentials)...)
	sendNode(t, 1, "not that of a node of this realm", append(recovery, "--credentials", testcluster.NewSecured(t, 1).Nodes[0].Credentials)...)
}

func requireOnlyStatusAnswers(t *testing.T, c *testcluster.Cluster, alone *testcluster.Node, revoked *testcluster.Principal) {
	testcluster.Eventually(t, "status names the nodes that are down", func() bool {
		return strings.Count(alone.CLI("status", "--json").Run().Stdout, `"role":"unreachable"`) == 2
	})
	conn, token := alone.Dial(), revoked.Token()
	calls := []func(*grpc.ClientConn) error{
		func(conn *grpc.ClientConn) error { return whoAmI(t, conn, token) },
		func(conn *grpc.ClientConn) error { return submit(t, conn, token, "late", "[0, 0]") },
		func(conn *grpc.ClientConn) error {
			_, err := api.NewBackupClient(conn).Export(bearing(t, token), &api.ExportRequest{Stale: true})
			return err
		},
	}
	results := make(chan error)
	for _, call := range calls {
		go func() { results <- call(conn) }()
	}
	for range calls {
		if err := <-results; !auth.NotAdmitted(err) {
			t.Errorf("a node that is cut off answered a revoked admin with %v", err)
		}
	}
	_, err := api.NewClusterClient(conn).Status(bearing(t, ""), &api.StatusRequest{})
	requireCode(t, "status for nobody", err, codes.Unauthenticated)
	_, err = api.NewClusterClient(conn).Status(bearing(t, c.Admin().Token()), &api.StatusRequest{})
	requireCode(t, "status for the admin", err, codes.OK)
}

func requireRestores(t *testing.T, old *testcluster.Cluster, backup string, revoked *testcluster.Principal) {
	c := testcluster.NewSecured(t, 1)
	n := c.Nodes[0]
	sendNode(t, 0, "repeat any later revocation", append([]string{"restore", backup}, n.Args()...)...)
	n.Start()
	trust, err := auth.LoadTrust(n.Credentials)
	fsmtest.Check(t, err)
	moved := func(p *testcluster.Principal) string {
		credentials := p.Credentials()
		credentials.Trust = trust
		return credentials.Token(c.ID(), auth.MaxLifetime)
	}
	for what, c := range map[string]struct {
		token string
		want  codes.Code
	}{
		"the old admin":                  {moved(old.Admin()), codes.OK},
		"its token for the old cluster":  {old.Admin().Token(), codes.Unauthenticated},
		"the admin that was revoked":     {moved(revoked), codes.Unauthenticated},
		"the new directory's unused key": {c.Admin().Token(), codes.Unauthenticated},
	} {
		conn := n.Dial()
		requireCode(t, what, untilAdmissible(t, func() error { return whoAmI(t, conn, c.token) }), c.want)
	}
}
