package parties

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/client"
	"github.com/sendkernel/sendkernel/internal/auth"
	"github.com/sendkernel/sendkernel/internal/testcluster"
)

// A registry is a cluster whose principals are changed through a follower.
type registry struct {
	*testcluster.Cluster
	admin *testcluster.Principal
}

func TestPrincipals(t *testing.T) {
	t.Parallel()
	c := testcluster.StartSecured(t, 3)
	r := &registry{c, c.Admin().At(c.Followers()[0])}
	t.Run("add", r.add)
	t.Run("bad input", r.badInput)
	t.Run("an interrupted rotation", r.rotate)
	t.Run("a rotation with only a token", r.rotateWithAToken)
	t.Run("reset and revoke", r.resetAndRevoke)
	t.Run("quotas", r.quotas)
	t.Run("reads", r.reads)
	t.Run("unfinished calls", r.unfinished)
	t.Run("unread answers are bounded", r.unread)
	t.Run("a lost admin key", r.recover)
}

// run runs a command as a principal, and returns all its output.
func run(t *testing.T, code int, p *testcluster.Principal, args ...string) string {
	t.Helper()
	result := testcluster.CLI(t, args...).Env(p.Env()...).Expect(code)
	return result.Stdout + result.Stderr
}

func (r *registry) history(name string) (kinds []string) {
	for _, c := range testcluster.JSON[change](r.admin.CLI("principal", "history"), 0) {
		if c.Name == name {
			kinds = append(kinds, c.Kind+" by "+c.Submitter)
		}
	}
	return kinds
}

func (r *registry) requireHistory(t *testing.T, name string, want ...string) {
	t.Helper()
	if got := r.history(name); !slices.Equal(got, want) {
		t.Errorf("the history of %s is %q, want %q", name, got, want)
	}
}

func (r *registry) add(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "buyer")
	run(t, 0, r.admin, "principal", "add", "buyer", "--out", dir)
	contains(t, run(t, 0, r.admin, "principal", "add", "buyer", "--out", dir), "already applied")
	if me := whoami(r.As("buyer", dir)); me.Name != "buyer" || me.Role != "participant" || me.Quota.Gas == nil {
		t.Errorf("got %+v", me)
	}
	if me := whoami(r.admin); me.Quota.Transactions != nil || me.Quota.Gas != nil || me.Quota.Bytes != nil {
		t.Errorf("the admin has a quota: %+v", me)
	}

	own := filepath.Join(t.TempDir(), "own")
	run(t, 0, r.admin, "credentials", "keygen", own)
	run(t, 0, r.admin, "principal", "add", "remote", "--public-key", filepath.Join(own, "key.pub"), "--role", "auditor")
	run(t, 0, r.admin, "credentials", "complete", own, "--name", "remote", "--from", dir)
	if me := whoami(r.As("remote", own)); me.Role != "auditor" {
		t.Errorf("got %+v", me)
	}
	r.requireHistory(t, "admin", "add by ")
	r.requireHistory(t, "buyer", "add by admin")
}

func (r *registry) badInput(t *testing.T) {
	out := filepath.Join(t.TempDir(), "out")
	for _, c := range []struct {
		code       int
		args, want string
	}{
		{exitFailed, "add admin --out " + out, "never used again"},
		{exitFailed, "add other --out " + r.admin.Dir, "never overwritten"},
		{exitFailed, "add other --public-key " + filepath.Join(r.admin.Dir, "key.pub"), "no key serves twice"},
		{exitFailed, "add other --public-key " + filepath.Join(r.admin.Dir, "key.pem"), "PUBLIC KEY"},
		{exitUsage, "add Other --out " + out, "lower-case"},
		{exitUsage, "add other", "--out"},
		{exitUsage, "add other --role boss --out " + out, "auditor"},
		{exitFailed, "reset nobody --out " + out, "nobody"},
		{exitFailed, "revoke admin", "last admin"},
		{exitFailed, "limit nobody --rate 5", "no principal"},
		{exitUsage, "limit --rate 5", "--default"},
		{exitUsage, "limit admin --rate 0", "unlimited"},
		{exitUsage, "limit --default --gas default", "number"},
	} {
		contains(t, run(t, c.code, r.admin, append([]string{"principal"}, strings.Fields(c.args)...)...), c.want)
		if _, err := os.Stat(out); err == nil {
			t.Fatalf("%s left credentials that are nobody's", c.args)
		}
	}
	whoami(r.admin)
}

// rotate leaves a directory as a crash would at each step of a rotation, and has the command finish it.
func (r *registry) rotate(t *testing.T) {
	p := r.AddPrincipal("rotator", auth.Participant)
	proxy := whoami(p).Proxy
	for steps := range 4 {
		old := r.As(p.Name, filepath.Join(t.TempDir(), "old"))
		check(t, p.Credentials().Write(old.Dir))
		var staged auth.PublicKey
		if steps >= 1 {
			key, err := auth.StageKey(p.Dir)
			check(t, err)
			staged = auth.PublicKeyOf(key)
		}
		if steps >= 2 { // The cluster has it, and the answer was lost.
			_, err := p.Client().RotateKey(testcluster.Context(t), staged[:])
			check(t, err)
		}
		if steps >= 3 { // The public half is being replaced.
			check(t, os.Remove(filepath.Join(p.Dir, "key.pub")))
		}
		run(t, 0, p, "principal", "rotate")
		if me := whoami(p); me.Proxy != proxy || me.Reset != 0 || steps > 0 && me.Key != staged.String() {
			t.Errorf("after %d steps: %+v, with %v staged", steps, me, staged)
		}
		contains(t, run(t, exitFailed, old, "whoami"), "unauthenticated")
		if steps == 0 { // Whoever has the old key cannot take the principal back.
			run(t, exitFailed, old, "principal", "rotate")
		}
	}
	r.requireHistory(t, p.Name, append([]string{"add by admin"}, slices.Repeat([]string{"rotate by rotator"}, 4)...)...)

	run(t, exitFailed, p, "principal", "rotate", "--endpoints", r.Add().Address, "--timeout", "100ms")
	whoami(p)
}

func (r *registry) rotateWithAToken(t *testing.T) {
	owner, thief := r.AddPrincipal("robbed", auth.Participant), &auth.Principal{Key: auth.NewKey()}
	key, another := auth.PublicKeyOf(thief.Key), auth.PublicKeyOf(auth.NewKey())
	principals := api.NewPrincipalsClient(dial(t, owner, r.Followers()[0]))
	for name, endorsement := range map[string][]byte{
		"none": nil, "its own": thief.Endorse(key[:]), "the owner's of another key": owner.Credentials().Endorse(another[:]),
	} {
		reply, err := principals.RotateKey(testcluster.Context(t), &api.RotateKeyRequest{RequestId: name, Key: key[:], Endorsement: endorsement})
		if err != nil || reply.GetAnswer().GetRefusal().GetCode() != api.Refusal_CODE_DENIED {
			t.Fatalf("with %s as the endorsement: got %v, %v", name, reply, err)
		}
	}
	r.requireHistory(t, owner.Name, "add by admin")
}

func (r *registry) resetAndRevoke(t *testing.T) {
	lost := r.AddPrincipal("careless", auth.Participant)
	proxy, found := whoami(lost).Proxy, r.As(lost.Name, filepath.Join(t.TempDir(), "found"))
	index := testcluster.JSON[change](r.admin.CLI("principal", "reset", lost.Name, "--out", found.Dir), 0)[0].Index
	run(t, exitFailed, lost, "whoami")

	run(t, 0, found, "principal", "rotate") // which must not cover the reset up
	if me := whoami(found); me.Proxy != proxy || me.Reset != index {
		t.Errorf("got %+v, want the reset at %d", me, index)
	}
	contains(t, run(t, 0, r.admin, "tx", fmt.Sprint(index)), "RESET THE KEY of careless")
	contains(t, run(t, 0, r.admin, "principal", "list"), fmt.Sprint("KEY RESET at index ", index))
	contains(t, run(t, 0, r.admin, "audit"), fmt.Sprintf("at index %d, admin RESET THE KEY of careless", index))

	ctx, c := testcluster.Context(t), found.Client()
	for _, err := range c.Watch(ctx, client.Inbox(), client.Cursor{}) {
		if err != nil {
			refusedAs(t, err, client.Unauthenticated)
			break
		}
		run(t, 0, r.admin, "principal", "revoke", lost.Name) // on seeing the birth record
	}
	run(t, exitFailed, found, "call", proxy, "anything")
	contains(t, run(t, exitFailed, r.admin, "principal", "reset", lost.Name, "--out", filepath.Join(t.TempDir(), "again")), "revoked")
	r.requireHistory(t, lost.Name, "add by admin", "reset by admin", "rotate by careless", "revoke by admin")
}

// recover follows the runbook, on a follower.
func (r *registry) recover(t *testing.T) {
	n, heir := r.Followers()[0], r.As("admin", filepath.Join(t.TempDir(), "heir"))
	run(t, 0, r.admin, "credentials", "keygen", heir.Dir)
	run(t, 0, r.admin, "credentials", "complete", heir.Dir, "--name", "admin", "--from", r.admin.Dir)
	public, err := os.ReadFile(filepath.Join(heir.Dir, "key.pub"))
	check(t, err)
	n.Flags = append(n.Flags, "--recover-admin", "admin="+write(t, "key.pub", "\ufeff"+strings.ReplaceAll(string(public), "\n", "\r\n")))
	restart := func(until string) {
		n.Stop()
		n.Start()
		testcluster.Eventually(t, "the node logs "+until, func() bool { return strings.Contains(n.Log(), until) })
	}
	restart("recovered an admin")
	run(t, exitFailed, r.Admin(), "whoami")
	contains(t, run(t, 0, heir, "audit"), "node:"+n.Name+" RECOVERED THE ADMIN admin")

	run(t, 0, heir, "principal", "rotate")
	restart("was done before")
	r.admin = heir
	r.requireHistory(t, "admin", "add by ", "recover by node:"+n.Name, "rotate by admin")
}
