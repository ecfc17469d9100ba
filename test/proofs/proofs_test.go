// Package proofs_test checks real clusters as an outsider would.
package proofs_test

import (
	"bytes"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	merkle "github.com/transparency-dev/merkle/proof"
	"github.com/transparency-dev/merkle/rfc6962"
	"golang.org/x/mod/sumdb/note"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/internal/doctest"
	"github.com/sendkernel/sendkernel/internal/fsmtest"
	"github.com/sendkernel/sendkernel/internal/localcluster"
	"github.com/sendkernel/sendkernel/internal/operator"
	"github.com/sendkernel/sendkernel/internal/proof"
	"github.com/sendkernel/sendkernel/internal/testcluster"
)

func TestMain(m *testing.M) {
	// These tests mostly wait, so more can run than there are cores.
	if err := flag.Set("test.parallel", "4"); err != nil {
		panic(err)
	}
	os.Exit(m.Run())
}

var check = fsmtest.Check

func must[T any](v T, err error) T { return fsmtest.Must(v, err) }

func refuses(t *testing.T, command *testcluster.Command, why string) {
	t.Helper()
	if result := command.Expect(1); result.Stdout != "" || !strings.Contains(result.Stderr, why) {
		t.Fatalf("got %+v, want %q", result, why)
	}
}

// write submits transactions that return the given numbers.
func write(c *testcluster.Cluster, results ...int) {
	var text strings.Builder
	for _, result := range results {
		fmt.Fprintf(&text, "[[?, 1, 0], %d]\n", result)
	}
	c.CLI("submit", "-").Input(text.String()).Expect(0)
}

func checkpoint(t *testing.T, c *testcluster.Cluster, since uint64) (proof.Verified, *api.GetCheckpointResponse) {
	reply := must(operator.Of(c.Client()).GetCheckpoint(testcluster.Context(t), &api.GetCheckpointRequest{Since: since}))
	return must(proof.Signed{Chain: reply.GetHandovers(), Note: reply.GetNote()}.VerifyAlone()), reply
}

func awaitKeys(t *testing.T, c *testcluster.Cluster, names string) {
	t.Helper()
	testcluster.Eventually(t, "the keys are those of "+names, func() bool {
		var holders []string
		latest, _ := checkpoint(t, c, 0)
		for _, key := range latest.Keys.Verifiers {
			name, _, _ := strings.Cut(key, "/")
			holders = append(holders, name)
		}
		return strings.Join(holders, " ") == names
	})
}

// An outsider has a pin, and files of its own.
type outsider struct {
	t        *testing.T
	dir, pin string
}

func newOutsider(t *testing.T, c *testcluster.Cluster) outsider {
	o := outsider{t: t, dir: t.TempDir()}
	o.pin = o.path("pin")
	c.CLI("pin", o.pin).Expect(0)
	return o
}

func (o outsider) path(name string) string { return filepath.Join(o.dir, name) }

// verification proves an index, and returns the command that verifies the proof.
func (o outsider) verification(c *testcluster.Cluster, index int) *testcluster.Command {
	c.CLI("prove", fmt.Sprint(index), "--out", o.path("proof")).Expect(0)
	return testcluster.CLI(o.t, "verify", o.path("proof"), "--pin", o.pin)
}

func (o outsider) requireProven(c *testcluster.Cluster, index int, result string) {
	o.t.Helper()
	if got := o.verification(c, index).Receipt(0); got.Index != uint64(index) || got.Result != result {
		o.t.Fatalf("proved %+v, want %s at index %d", got, result, index)
	}
}

func sendNode(t *testing.T, args ...string) {
	t.Helper()
	cmd := exec.Command(testcluster.Binary(t, "send-node"), args...)
	cmd.Env = localcluster.Environ()
	if output, err := cmd.CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, output)
	}
}

func TestTheManual(t *testing.T) {
	t.Parallel()
	c := testcluster.Start(t, 3)
	awaitKeys(t, c, "n1 n2 n3")
	dir := t.TempDir()
	check(t, os.Symlink(filepath.Join(testcluster.Root(t), "examples"), filepath.Join(dir, "examples")))
	doctest.Page{Path: "docs/proofs.md", Cluster: c, Dir: dir, Varies: []string{`set +\d+`}}.Run(t)
}

func TestAnotherImplementationAcceptsWhatIsServed(t *testing.T) {
	t.Parallel()
	c := testcluster.Start(t, 3)
	var seen []proof.Verified
	for _, batch := range [][]int{{}, {1}, {2}, {3}, {4, 5, 6}, {7}, {8, 9, 10, 11, 12}} {
		if len(batch) > 0 {
			write(c, batch...)
		}
		latest, _ := checkpoint(t, c, 0)
		seen = append(seen, latest)
	}
	last := seen[len(seen)-1]
	if last.Size != 13 || !bytes.Equal(last.Root[:], c.Settle().Nodes[0].Root) {
		t.Fatalf("the last checkpoint is %+v", last)
	}
	var verifiers []note.Verifier
	for _, key := range last.Keys.Verifiers {
		verifiers = append(verifiers, must(note.NewVerifier(key)))
	}
	cluster, hasher := operator.Of(c.Followers()[0].Client()), rfc6962.DefaultHasher
	for _, old := range seen {
		size := uint64(old.Size)
		_, reply := checkpoint(t, c, size)
		check(t, merkle.VerifyConsistency(hasher, size, 13, reply.GetConsistency(), old.Root[:], last.Root[:]))
		if signed := must(note.Open(reply.GetNote(), note.VerifierList(verifiers...))); len(signed.Sigs) < 2 {
			t.Fatalf("signed by %v", signed.Sigs)
		}
		for index := uint64(2); index <= size; index++ {
			given := must(cluster.GetInclusions(testcluster.Context(t), &api.GetInclusionsRequest{Size: size, Indexes: []uint64{index}}))
			in := must(proof.DecodeInclusion(given.GetInclusions()[0]))
			var path [][]byte
			for _, hash := range in.Path {
				path = append(path, hash[:])
			}
			check(t, merkle.VerifyInclusion(hasher, index-1, size, hasher.HashLeaf(new(in.Leaf.Outline()).Append(nil)), path, old.Root[:]))
		}
	}
}

func TestAPinOutlivesEveryOriginalNode(t *testing.T) {
	t.Parallel()
	c := testcluster.Start(t, 3)
	write(c, 42)
	awaitKeys(t, c, "n1 n2 n3")
	o := newOutsider(t, c)
	before, _ := checkpoint(t, c, 0)
	add := func(through *testcluster.Node) *testcluster.Node {
		n := c.Add("--join", through.PeerAddress)
		c.CLI("member", "add", n.Name, n.PeerAddress).Expect(0)
		n.Start()
		return n
	}
	remove := func(n *testcluster.Node) {
		c.CLI("member", "remove", n.Name).Expect(0)
		n.Kill()
	}

	wiped := c.Nodes[2] // It comes back under the same name, with another key.
	wiped.Kill()
	check(t, os.RemoveAll(wiped.Data))
	wiped.Start()
	testcluster.Eventually(t, "the new n3 holds a key", func() bool {
		latest, _ := checkpoint(t, c, 0)
		keys := latest.Keys.Verifiers
		return len(keys) == 3 && keys[2] != before.Keys.Verifiers[2] && strings.Contains(wiped.Log(), keys[2])
	})
	testcluster.Eventually(t, "the new n3 votes", func() bool { return c.Settle().Nodes[2].Voter })

	c.Nodes[0].Kill() // A dead node signs nothing.
	o.requireProven(c, 2, "42")
	remove(c.Nodes[0])
	n4 := add(c.Nodes[1])
	awaitKeys(t, c, "n2 n3 n4")
	remove(c.Nodes[1])
	remove(c.Nodes[2]) // From two voters to one, so the leaver must sign.
	awaitKeys(t, c, "n4")
	o.requireProven(c, 2, "42")

	n5 := add(n4)
	awaitKeys(t, c, "n4 n5")
	c.CLI("member", "demote", n4.Name).Expect(0)
	remove(n4)
	n5.Kill() // The chain is in T, so it survives the loss of all that is derived.
	check(t, os.RemoveAll(filepath.Join(n5.Data, "state")))
	check(t, os.RemoveAll(filepath.Join(n5.Data, "snapshots")))
	n5.Start()
	o.requireProven(c, 2, "42")
	after, _ := checkpoint(t, c, 0)
	if after.Size != 2 || after.Root != before.Root || len(after.Signers) != 1 || !strings.HasPrefix(after.Signers[0], "n5/") {
		t.Fatalf("%+v became %+v", before, after)
	}

	n5.Stop()
	n5.Start()
	c.CLI("pin", o.pin).Expect(0)
	if moved := string(must(os.ReadFile(o.pin))); moved != after.Keys.String() {
		t.Fatalf("an idle cluster went from\n%s\nto\n%s", after.Keys, moved)
	}
}

func TestARestoredClusterIsRefusedByWhoeverRemembers(t *testing.T) {
	t.Parallel()
	old := testcluster.Start(t, 1)
	o := newOutsider(t, old)
	mailed := "\ufeff" + strings.ReplaceAll(string(must(os.ReadFile(o.pin))), "\n", "  \r\n")
	if err := os.WriteFile(o.pin, []byte(mailed), 0o600); err != nil {
		t.Fatal(err)
	}
	backup, early, late := o.path("backup"), o.path("early"), o.path("late")
	write(old, 1)
	old.CLI("backup", backup, "--remember", early).Expect(0)
	old.CLI("submit", "-").Env("SEND_REMEMBER=" + late).Input("[[?, 1, 0], 2]").Expect(0)
	evidence := must(os.ReadFile(late))
	old.Nodes[0].Kill()
	if r := old.CLI("audit", "--json", "--remember", late, "--timeout", "1s").Expect(4); !strings.Contains(r.Stdout, `"verdict"`) {
		t.Fatalf("an audit of a dead cluster printed %q", r.Stdout)
	}

	c := testcluster.New(t, 1)
	sendNode(t, append([]string{"restore", backup}, c.Nodes[0].Args()...)...)
	c.Nodes[0].Start()
	submit := func() *testcluster.Command { return c.CLI("submit", "-", "--remember", late).Input("[0, 0]") }
	refuses(t, submit(), "rolled back: it had reached index 3, and now ends at 2")
	write(c, 3)
	refuses(t, submit(), "rewritten")
	write(c, 4, 5)
	refuses(t, submit(), "rewritten")
	if last := c.Settle().Nodes[0].Applied; last != 5 || !bytes.Equal(must(os.ReadFile(late)), evidence) {
		t.Fatalf("a refused command had an effect; the last index is %d", last)
	}

	// This history extends what was seen earlier, but the old keys never vouched for it.
	const newKeys = "after a restore or a recovery"
	refuses(t, c.CLI("status", "--remember", early), newKeys)
	refuses(t, o.verification(c, 3), newKeys)
	refuses(t, c.CLI("pin", o.pin), newKeys)
	newOutsider(t, c).requireProven(c, 3, "3")

	refuses(t, testcluster.CLI(t, "verify", backup, "--pin", o.pin), "not a proof")
	testcluster.CLI(t, "verify", backup).Env("SEND_PIN=" + o.pin).Expect(0)
	testcluster.CLI(t, "verify", o.path("proof")).Expect(2)
	refuses(t, c.CLI("prove", "2", "--out", backup), "is not a proof")
	refuses(t, c.CLI("pin", backup), "is not a pin")
	refuses(t, c.CLI("status", "--remember", backup), "not a remembered checkpoint")
	refuses(t, c.CLI("prove", "1"), "not a transaction")
	refuses(t, c.CLI("prove", "6"), "beyond the last")
	refuses(t, c.CLI("export", o.path("excerpt"), "14"), "no object 14")
}

func TestARecoveryNeedsANewPin(t *testing.T) {
	t.Parallel()
	c := testcluster.Start(t, 1)
	n, o := c.Nodes[0], newOutsider(t, c)
	write(c, 1)
	n.Kill()
	for _, file := range must(os.ReadDir(filepath.Join(n.Data, "raft"))) {
		if mode := must(file.Info()).Mode(); mode.Perm()&0o077 != 0 {
			t.Errorf("%s holds the private key, and has mode %v", file.Name(), mode)
		}
	}
	sendNode(t, "recover", "--data", n.Data, "--accept-loss")
	n.Start()
	refuses(t, o.verification(c, 2), "after a restore or a recovery")
	newOutsider(t, c).requireProven(c, 2, "1")
}

func TestANodeSignsOnlyItsOwnRoot(t *testing.T) {
	t.Parallel()
	c := testcluster.New(t, 3)
	faulty := c.Nodes[2]
	faulty.MakeFallible()
	for _, n := range c.Nodes {
		n.Flags = append(n.Flags, "--compare-interval", "0") // or it would heal
		n.Start()
	}
	awaitKeys(t, c, "n1 n2 n3")
	c.CLI("member", "transfer", "n1").Expect(0)
	faulty.Misexecute(666, 1)
	c.Nodes[0].CLI("submit", "-", "--request-id", testcluster.Misexecuted).Input("[[?, 1, 0], 7]").Expect(0)

	reply := must(operator.Of(c.Nodes[0].Client()).GetCheckpoint(testcluster.Context(t), &api.GetCheckpointRequest{}))
	if bytes.Contains(reply.GetNote(), []byte("n3/")) {
		t.Fatalf("n3 signed a root that is not its own:\n%s", reply.GetNote())
	}
	testcluster.Eventually(t, "the others refuse to sign the root of n3", func() bool {
		result := faulty.CLI("prove", "2", "--out", filepath.Join(t.TempDir(), "proof"), "--timeout", "1s").Expect(1)
		return strings.Contains(result.Stderr, "another root")
	})
}
