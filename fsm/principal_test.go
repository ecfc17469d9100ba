package fsm

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/sendkernel/sendkernel/internal/fsmtest"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// secured returns a replica with the principals admin, auditor and bidder, at indexes 1 to 3.
func secured(t testing.TB) *replica {
	r := newReplica(t)
	r.propose(1000, securedGenesis)
	r.accept(AddPrincipal{"1", r.by("admin"), "auditor", RoleAuditor, PublicKey{2}, Quota{}})
	r.accept(AddPrincipal{"2", r.by("admin"), "bidder", RoleParticipant, PublicKey{3}, Quota{}})
	return r
}

// self returns a transaction whose result is what it runs as.
func self(id string, by Submitter) Transaction {
	return Transaction{RequestID: id, By: by, Body: sexpr.Encode(value("[[? 2 0] 0]"))}
}

// requests returns a command of every kind that a principal can ask for. In this order an admin may have them all.
func requests(by Submitter) []Command {
	return []Command{
		self("a", by),
		SetLimits{"b", by, DefaultLimits()},
		AddPrincipal{"c", by, "new", RoleAdmin, PublicKey{4}, Quota{}},
		ResetKey{"d", by, "new", PublicKey{5}},
		SetQuota{"e", by, "new", Quota{Gas: 1}},
		RevokePrincipal{"f", by, "new"},
		AddRoute{"g", by, "r", RouteSpec{Kind: RouteWebhook, AnySender: true}, "test", false},
		PauseRoute{"h", by, "r"},
		ResumeRoute{"i", by, "r", "test"},
		SkipRoute{"j", by, "r", Place{}},
		SetRouteSecrets{"k", by, "r", nil, 0},
		RemoveRoute{"l", by, "r"},
		RotateKey{"m", by, PublicKey{6, byte(by.Keyed)}},
	}
}

func TestWhoMayAskForWhat(t *testing.T) {
	t.Parallel()
	r := secured(t)
	const unasked = 4 // genesis, hand-over, delivered, and the recovery of an admin
	if n := len(requests(Submitter{})); n != len(kinds)-1-unasked {
		t.Fatalf("only %d kinds are tried", n)
	}
	r.accept(AddPrincipal{"3", r.by("admin"), "former", RoleAdmin, PublicKey{9}, Quota{}})
	r.accept(RevokePrincipal{"4", r.by("admin"), "former"})
	for _, by := range []Submitter{{}, {"stranger", 1}, {"admin", 2}, {"node:n1", 0}, r.by("former")} {
		for _, c := range requests(by) {
			r.refuse(c, ErrUnauthenticated)
		}
	}
	for name, allowed := range map[string][]Kind{"auditor": {KindRotateKey}, "bidder": {KindTransaction, KindRotateKey}, "admin": nil} {
		for _, c := range requests(r.by(name)) {
			if allowed != nil && !slices.Contains(allowed, c.kind()) {
				r.refuse(c, ErrForbidden)
			} else if record := r.accept(c); record.Submitter != name || record.Kind != c.kind() || must(r.Altered(record.Index)) {
				t.Errorf("%+v was recorded as %+v", c, record)
			}
		}
	}
}

func TestAnOpenClusterHasNoPrincipals(t *testing.T) {
	t.Parallel()
	r := started(t)
	for _, c := range requests(Submitter{"admin", 1}) {
		r.refuse(c, ErrOpenCluster)
	}
	for _, c := range append(requests(Submitter{}), RecoverAdmin{"n", "n1", "admin", PublicKey{1}}, SetQuota{RequestID: "o"}) {
		if KindAddPrincipal <= c.kind() && c.kind() <= KindRecoverAdmin {
			r.refuse(c, ErrOpenCluster)
		} else {
			r.accept(c)
		}
	}
}

func TestAPrincipalHasItsOwnProxyAndRequestIDs(t *testing.T) {
	t.Parallel()
	r := secured(t)
	for _, name := range []string{"admin", "bidder"} {
		p, _ := r.Principal(name)
		record := r.accept(self("same", r.by(name)))
		owner, _ := r.PrincipalOf(p.Proxy)
		dry := must(r.DryRun(self("", r.by(name)), r.Index(), 0))
		if !record.Receipt.Result.Equal(p.Proxy.Value()) || !dry.Receipt.Result.Equal(p.Proxy.Value()) || owner != p || len(p.Proxy.Bytes()) != 16 {
			t.Fatalf("%+v ran as %v", p, record.Receipt.Result)
		}
		check(t, r.Trace(record, nil))
	}
	r.accept(RotateKey{"rotate", r.by("bidder"), PublicKey{7}})
	r.restart()
	r.expect(self("same", r.by("admin")), Result{Index: 4, Repeated: true})
	r.expect(self("same", r.by("bidder")), Result{Index: 5, Repeated: true})
	r.expect(RotateKey{"rotate", r.by("bidder"), PublicKey{7}}, Result{Index: 6, Repeated: true})
	r.refuse(RotateKey{"same", r.by("bidder"), PublicKey{8}}, ErrRequestReused)
	r.refuse(Transaction{RequestID: "x", By: r.by("bidder"), Payer: "admin", Body: self("", Submitter{}).Body}, ErrMalformed)
}

func TestAKeyThatWasReplacedIsRefusedFromThatIndexOn(t *testing.T) {
	t.Parallel()
	r := secured(t)
	first, _ := r.Principal("bidder")
	for i, replace := range []func(by Submitter) Command{
		func(Submitter) Command { return ResetKey{"reset", r.by("admin"), "bidder", PublicKey{7}} },
		func(by Submitter) Command { return RotateKey{"rotate", by, PublicKey{8}} },
		func(Submitter) Command { return RevokePrincipal{"revoke", r.by("admin"), "bidder"} },
	} {
		old, changed, id := r.by("bidder"), r.Changed(), fmt.Sprint(i)
		results := r.propose(1000, self(id, old), replace(old), self("late", old), self(id, old))
		if results[0].Index == 0 || results[1].Index == 0 || results[2].Index != 0 || results[3].Index != 0 {
			t.Fatalf("step %d: %+v", i, results)
		}
		<-changed
	}
	if last, _ := r.Principal("bidder"); last.Proxy != first.Proxy || last.Reset != 5 || last.Keyed != 7 || !last.Revoked {
		t.Fatalf("%+v became %+v", first, last)
	}
	if got := must(r.PrincipalChanges(2, 3)); !slices.Equal(got, []kernel.Index{3, 5, 7}) {
		t.Fatalf("the changes are %v", got)
	}
}

func TestNoNameOrKeyServesTwice(t *testing.T) {
	t.Parallel()
	r := secured(t)
	admin := r.by("admin")
	r.accept(RotateKey{"a", r.by("bidder"), PublicKey{7}})
	r.accept(RevokePrincipal{"b", admin, "auditor"})
	for range 2 { // in the tail, and then on disk
		for _, key := range []PublicKey{{1}, {2}, {3}, {7}} {
			r.refuse(AddPrincipal{"x", admin, "new", RoleAuditor, key, Quota{}}, ErrConflict)
			r.refuse(RotateKey{"x", r.by("bidder"), key}, ErrConflict)
			r.refuse(ResetKey{"x", admin, "bidder", key}, ErrConflict)
			r.refuse(RecoverAdmin{"x", "n1", "admin", key}, ErrConflict)
		}
		r.refuse(AddPrincipal{"x", admin, "auditor", RoleAuditor, PublicKey{9}, Quota{}}, ErrConflict)
		r.refuse(ResetKey{"x", admin, "auditor", PublicKey{9}}, ErrConflict)
		r.refuse(ResetKey{"x", admin, "nobody", PublicKey{9}}, ErrNoSuchPrincipal)
		r.restart()
	}
	for _, name := range []string{"", "Bidder", "route:r", "-x", "a b", "bіdder", strings.Repeat("a", maxName+1)} {
		r.refuse(AddPrincipal{"x", admin, name, RoleAuditor, PublicKey{9}, Quota{}}, ErrMalformed)
	}
	r.refuse(AddPrincipal{"x", admin, "new", 0, PublicKey{9}, Quota{}}, ErrMalformed)
	r.refuse(AddPrincipal{"x", admin, "new", RoleAdmin, PublicKey{}, Quota{}}, ErrMalformed)
}

func TestThereIsAlwaysAnAdmin(t *testing.T) {
	t.Parallel()
	r := secured(t)
	r.refuse(RevokePrincipal{"x", r.by("admin"), "admin"}, ErrConflict)
	r.refuse(RecoverAdmin{"x", "n1", "bidder", PublicKey{7}}, ErrConflict)

	lost := r.by("admin")
	if record := r.accept(RecoverAdmin{"a", "n1", "admin", PublicKey{7}}); record.Submitter != "node:n1" || record.Principal.Reset != record.Index {
		t.Fatalf("the recovery does not stand out: %+v", record)
	}
	r.refuse(self("x", lost), ErrUnauthenticated)
	r.accept(RecoverAdmin{"b", "n1", "second", PublicKey{8}})
	r.restart()
	first, second := r.by("admin"), r.by("second")
	results := r.propose(1000, RevokePrincipal{"c", first, "second"}, RevokePrincipal{"d", second, "admin"}, RevokePrincipal{"e", first, "admin"})
	if results[0].Index == 0 || results[1].Index != 0 || results[2].Index != 0 {
		t.Fatalf("two admins revoked each other: %+v", results)
	}
}

func TestQuotas(t *testing.T) {
	t.Parallel()
	r := secured(t)
	r.accept(SetQuota{"a", r.by("admin"), "", Quota{Transactions: 5}})
	r.accept(SetQuota{"b", r.by("admin"), "bidder", Quota{Bytes: 7}})
	r.restart()
	if p, _ := r.Principal("bidder"); p.Quota.Or(r.DefaultQuota()) != (Quota{5, DefaultQuota().Gas, 7}) {
		t.Fatalf("%+v under %+v", p.Quota, r.DefaultQuota())
	}
	if page := r.Principals("admin", 1); len(page) != 1 || page[0].Name != "auditor" {
		t.Fatalf("after admin come %+v", page)
	}
}

func TestIdentitiesDependOnTheSecretAndTheShard(t *testing.T) {
	t.Parallel()
	sharded, securedShard, otherSecret := genesis, securedGenesis, securedGenesis
	sharded.Shard, securedShard.Shard, otherSecret.Secret[0] = 1, 1, 9
	seen := map[string]bool{}
	for _, g := range []Genesis{genesis, sharded, securedGenesis, securedShard, otherSecret} {
		r := newReplica(t)
		r.accept(g)
		if must(r.Genesis()).Secret != ([32]byte{}) {
			t.Fatal("the secret was given out")
		}
		for _, id := range []string{"a", "b"} {
			object := r.accept(Transaction{RequestID: id, By: r.by("admin"), Body: sexpr.Encode(fsmtest.Create())}).Receipt.Result.String()
			if seen[object] {
				t.Fatalf("%+v allocated %s too", g, object)
			}
			seen[object] = true
		}
	}
	guessable := securedGenesis
	guessable.Allocator = Sequential
	newReplica(t).expect(guessable, Result{Refusal: ErrMalformed})
}

// BenchmarkPrincipals measures adding 100,000 principals, and opening a state that has them.
func BenchmarkPrincipals(b *testing.B) {
	r := secured(b)
	commands := make([]Command, 100_000)
	for i := range commands {
		name := fmt.Sprint("p", i*7919%len(commands))
		commands[i] = AddPrincipal{name, r.by("admin"), name, RoleParticipant, PublicKey(sha([]byte(name))), Quota{}}
	}
	b.ResetTimer()
	for entry := range slices.Chunk(commands, 1000) {
		r.propose(1000, entry...)
	}
	adding := b.Elapsed()
	for b.Loop() {
		r.restart()
	}
	b.ReportMetric(float64(adding.Nanoseconds())/float64(len(commands)), "ns/add")
}
