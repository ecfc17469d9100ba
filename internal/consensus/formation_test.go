package consensus

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/sendkernel/sendkernel/internal/peerpb"
	"github.com/sendkernel/sendkernel/internal/raftlog"
)

func TestLoneNodeFoundsAndRestarts(t *testing.T) {
	t.Parallel()
	c := plan(t, 0)
	n := c.newNode()
	n.start()
	c.write("kept")
	identity := n.r().Identity()

	second := n.config
	second.Listener = newPort(t).lend()
	_, err := Open(second)
	wantError(t, err, raftlog.ErrLocked, "--data")

	n.kill()
	n.config.Name = "other"
	_, err = n.open()
	wantError(t, err, nil, "belongs to node n1")

	n.config.Name, n.port = "n1", newPort(t)
	n.forget()
	n.start()
	c.grow(false) // The joiner can read only if it is told the founder's new address.
	c.agree("kept")
	if got := n.r().Identity(); got != identity || got.Epoch.Number != 1 {
		t.Errorf("%+v became %+v", identity, got)
	}
}

func TestWaitsForEveryFounder(t *testing.T) {
	t.Parallel()
	c := plan(t, 3)
	c.nodes[0].start()
	c.nodes[1].start()
	c.awaitLog(`n1: waiting to form or join a cluster: reason="no node answers at ` + c.nodes[2].port.address())
	if identity := c.nodes[0].r().Identity(); identity.Cluster != "" {
		t.Fatalf("founded %+v without n3", identity)
	}
	complete := time.Now()
	c.nodes[2].start()
	c.awaitLog("founded a cluster")
	if listened := time.Since(complete); listened < foundingPause {
		t.Errorf("the founders listened for an invitation for only %v", listened)
	}
	c.agree()
	var firsts [][]byte
	for _, n := range c.nodes {
		for entry, err := range n.r().Log().Entries(1, 1) {
			check(t, err)
			firsts = append(firsts, append([]byte(n.r().Identity().Cluster), entry.Data...))
		}
	}
	if distinct := slices.CompactFunc(firsts, bytes.Equal); len(distinct) != 1 {
		t.Errorf("the founders differ: %q", distinct)
	}
}

func TestWaitsForTheListsToAgree(t *testing.T) {
	t.Parallel()
	c := plan(t, 3)
	c.nodes[1].config.InitialCluster = c.nodes[1].config.InitialCluster[:2]
	for _, n := range c.nodes {
		n.start()
	}
	c.awaitLog("n2 has another --initial-cluster")
}

// TestLateFounderAdopts has a founder store its ID and answer, but then miss both the
// founding and the first commands.
func TestLateFounderAdopts(t *testing.T) {
	t.Parallel()
	c := plan(t, 3)
	late := c.nodes[2]
	r, err := late.open()
	check(t, err)
	go func() { _ = r.network.Serve(r.config.Listener) }()
	c.nodes[0].start()
	c.nodes[1].start()
	c.write("early")
	check(t, r.Close())

	late.start()
	c.agree("early")
	if rec := late.r().record.Load(); rec.ID != r.Identity().ID || len(rec.Founders) != 3 {
		t.Errorf("it did not adopt the first configuration: %+v", rec)
	}
}

func TestWipedNodeIsANewIncarnation(t *testing.T) {
	t.Parallel()
	c := form(t, 3)
	for _, n := range []*node{c.nodes[0], c.nodes[2]} { // The first is the one that founds.
		old := n.r().Identity()
		n.wipe()
		n.start()
		c.awaitRole(n, Voter)
		c.agree("a", "b", "c")
		now, members := n.r().Identity(), n.r().running.Load().roster()
		if _, stays := members.find(old.ID); stays || len(members) != 3 || now.ID == old.ID || now.Cluster != old.Cluster {
			t.Fatalf("%+v came back as %+v among %v", old, now, members)
		}
		c.awaitLog(fmt.Sprintf("admitted a node: id=%s address=%s role=learner", now.ID, n.port.address()))
	}
}

func TestWipedMajorityFoundsNothing(t *testing.T) {
	t.Parallel()
	c := form(t, 3)
	c.nodes[0].wipe()
	c.nodes[1].wipe()
	c.nodes[0].start()
	c.nodes[1].start()
	c.awaitLog(`n1: waiting to form or join a cluster: reason="n3 answers: `)
	for _, n := range c.nodes[:2] {
		if identity := n.r().Identity(); identity.Cluster != "" {
			t.Errorf("a wiped node became %+v", identity)
		}
	}
}

// TestEmptyFoundersAreInvitedBack has a cluster outlive everything that its
// founders' command lines mention.
func TestEmptyFoundersAreInvitedBack(t *testing.T) {
	t.Parallel()
	c := form(t, 2)
	first, second, survivor := c.nodes[0], c.nodes[1], c.grow(false)
	first.wipe()
	second.wipe()
	survivor.kill()
	found, err := survivor.inspect()
	check(t, err)
	_, err = Recover(survivor.config.Dir, found)
	check(t, err)
	survivor.start()
	for _, n := range []*node{second, first} {
		n.start()
		c.awaitRole(n, Voter)
		if got := n.r().Identity().Cluster; got != found.Cluster {
			t.Fatalf("%s is in cluster %s, not %s", n.config.Name, got, found.Cluster)
		}
	}

	check(t, survivor.r().RemoveMember(t.Context(), second.config.Name))
	second.kill()
	check(t, survivor.r().DemoteMember(t.Context(), first.config.Name))
	first.wipe()
	first.start()
	c.awaitRole(first, ReadOnly)
	c.agree("a", "b", "c")
}

func TestOnlyItsOwnClusterInvitesANode(t *testing.T) {
	const earlier = "/0123456789abcdef"
	founder := Config{Name: "n2", InitialCluster: []Peer{{"n1", "a:1"}, {"n2", "b:1"}}}
	joiner := Config{Name: "n2", Join: []string{"a:1"}}
	for name, c := range map[string]struct {
		config             Config
		cluster, id, other string
		want               bool
	}{
		"a wiped founder":          {founder, "", "n2" + earlier, "x:1", true},
		"a wiped joiner":           {joiner, "", "n2" + earlier, "x:1", true},
		"a place beside a contact": {founder, "", "n2", "a:1", true},
		"another's founder":        {founder, "", "n2", "x:1", false},
		"another's joiner":         {joiner, "", "n2", "x:1", false},
		"another name":             {founder, "", "n3" + earlier, "a:1", false},
		"a node with a cluster":    {founder, "theirs", "n2" + earlier, "a:1", false},
	} {
		r := &Replica{config: c.config}
		r.record.Store(&record{Identity: Identity{Cluster: c.cluster}})
		if got := r.isInvitedBy(&peerpb.InviteRequest{Id: c.id, Addresses: []string{"b:1", c.other}}); got != c.want {
			t.Errorf("%s: invited is %v", name, got)
		}
	}
}

func TestWipedLoneFounderStops(t *testing.T) {
	t.Parallel()
	c := plan(t, 0)
	founder := c.newNode()
	founder.start()
	c.write("kept")
	second := c.grow(false)
	c.grow(false)
	founder.wipe()
	founder.start()
	wantError(t, founder.failure(), ErrAmnesia, "--join")

	founder.wipe()
	founder.config.Join = []string{second.port.address()}
	founder.start()
	c.awaitRole(founder, Voter)
	c.agree("kept")
}

func TestStrangerChangesNeitherLog(t *testing.T) {
	t.Parallel()
	ours, theirs := form(t, 3), form(t, 2)
	theirs.write("theirs")
	victim, stranger := ours.nodes[1], theirs.nodes[1]
	victim.kill()
	stranger.kill()
	stranger.port = victim.port
	stranger.start()
	ours.write("ours")
	eventually(t, "the stranger is called", func() bool { return stranger.r().Stats().RefusedCalls > 3 })

	check(t, stranger.r().Err())
	if slices.Contains(ours.agree("ours"), "theirs") {
		t.Error("our log has their command")
	}
	stranger.kill()
	image, err := os.ReadFile(filepath.Join(stranger.config.Dir, raftlog.FileName))
	check(t, err)
	if bytes.Contains(image, []byte("ours")) {
		t.Error("their log has our command")
	}
}

func TestJoinerMustBeNamed(t *testing.T) {
	t.Parallel()
	c := form(t, 1)
	first, joiner := c.nodes[0], c.newNode()
	joiner.config.Join = []string{first.port.address()}
	joiner.start()
	c.awaitLog("cluster-cli member add n2 PEER_ADDRESS")
	check(t, first.r().AddMember(t.Context(), "n2", joiner.port.address(), false))
	c.awaitRole(joiner, Voter)

	// Another empty node of the same name cannot take a living member's place.
	twin := c.newNode()
	twin.config.Name, twin.config.Join = "n2", joiner.config.Join
	twin.start()
	c.awaitLog("but another node, " + string(joiner.r().Identity().ID) + ", is there")
	twin.kill()
	c.agree("a")
}

func TestOverridesFindMovedNodes(t *testing.T) {
	t.Parallel()
	c := form(t, 3)
	var moved []Peer
	for _, n := range c.nodes {
		n.kill()
		n.port = newPort(t)
		moved = append(moved, Peer{Name: n.config.Name, Address: n.port.address()})
	}
	for _, n := range c.nodes {
		n.config.Overrides = moved
		n.start()
	}
	c.agree("a")
	for _, p := range moved {
		check(t, c.follower().r().MoveMember(t.Context(), p.Name, p.Address))
	}
	c.agree()
	for _, n := range c.nodes {
		n.kill()
		n.config.Overrides = nil
	}
	for _, n := range c.nodes {
		n.start()
	}
	c.agree("a")
}

func TestBadConfigIsRefused(t *testing.T) {
	peers := []Peer{{"n1", "a:1"}, {"n2", "b:1"}}
	for want, config := range map[string]Config{
		"not a node name":         {Name: "two words"},
		"not both":                {Name: "n1", InitialCluster: peers, Join: []string{"a:1"}},
		"does not list this node": {Name: "n3", InitialCluster: peers},
		"--join":                  {Name: "n1", Join: []string{"http://a:1"}},
		"at least":                {Name: "n1", ElectionTimeout: 1},
	} {
		config.Dir, config.Listener = t.TempDir(), newPort(t).lend()
		_, err := Open(config)
		wantError(t, err, nil, want)
	}
}

func TestParsePeers(t *testing.T) {
	peers, err := ParsePeers(" n1 = a.example:1 ,, n2=[::1]:2, ")
	if want := []Peer{{"n1", "a.example:1"}, {"n2", "[::1]:2"}}; err != nil || !slices.Equal(peers, want) {
		t.Errorf("got %v, %v", peers, err)
	}
	for list, want := range map[string]string{
		"n1": "not NAME=HOST:PORT", "n/1=a:1": "not a node name", "n1=a": "not a peer address",
		"n1=a:0": "not a peer address", "n1=a:65536": "not a peer address", "n1=a b:1": "not a peer address",
		"n1=:1": "names no host", "n1=0.0.0.0:1": "names no host", "n1=[::]:1": "names no host",
		"n1=a:1,n1=b:1": "listed twice", "n1=a:1,n2=a:1": "same address",
	} {
		_, err := ParsePeers(list)
		wantError(t, err, nil, want)
	}
}

// FuzzParsePeers checks that whatever is accepted survives being stored by raft.
func FuzzParsePeers(f *testing.F) {
	f.Add("n1=a:1, learner=[::1]:2")
	f.Fuzz(func(t *testing.T, list string) {
		peers, _ := ParsePeers(list)
		for _, p := range peers {
			for _, role := range []Role{Voter, Learner, ReadOnly} {
				m := Member{ID: newID(p.Name), Address: p.Address, Role: role}
				if got := memberOf(m.server()); got != m || got.Name() != p.Name || !validID.MatchString(string(m.ID)) {
					t.Errorf("%+v became %+v", m, got)
				}
			}
		}
	})
}
