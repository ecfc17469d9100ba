package proofs_test

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/client"
	"github.com/sendkernel/sendkernel/fsm"
	"github.com/sendkernel/sendkernel/internal/auth"
	"github.com/sendkernel/sendkernel/internal/fsmtest"
	"github.com/sendkernel/sendkernel/internal/lang/value"
	"github.com/sendkernel/sendkernel/internal/operator"
	"github.com/sendkernel/sendkernel/internal/proof"
	"github.com/sendkernel/sendkernel/internal/testcluster"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// A market is a secured cluster in which a seller has deployed the auction, and two bidders have bid.
type market struct {
	*testcluster.Cluster
	outsider
	seller, auditor *testcluster.Principal
	bidders         [2]*testcluster.Principal

	sources fs.FS
	auction kernel.Identity
	bids    [2]kernel.Identity
	stored  [2]kernel.Index // an odd index and the next, so that their leaves are neighbours
}

func newMarket(t *testing.T) *market {
	c, ctx := testcluster.StartSecured(t, 1), testcluster.Context(t)
	m := &market{Cluster: c, outsider: newOutsider(t, c), sources: os.DirFS(filepath.Join(testcluster.Root(t), "examples/auction"))}
	m.seller, m.auditor = c.AddPrincipal("seller", auth.Participant), c.AddPrincipal("auditor", auth.Auditor)
	m.auction = must(m.seller.Client().Deploy(ctx, must(client.Compile(m.sources, "auction.star"))))
	for i := range m.bidders {
		m.bidders[i] = c.AddPrincipal(fmt.Sprint("bidder", i+1), auth.Participant)
		check(t, must(m.bidders[i].Client().Call(ctx, m.auction, "register")).Result.Decode(&m.bids[i]))
	}
	for i, bidder := range m.bidders {
		m.stored[i] = must(bidder.Client().Call(ctx, m.bids[i], "store", 7+i)).Index
	}
	return m
}

func TestASecuredCluster(t *testing.T) {
	t.Parallel()
	m := newMarket(t)
	t.Run("a participant proves only its own", m.ownProofs)
	t.Run("a bid cannot be guessed", m.guessing)
	t.Run("births", m.births)
	t.Run("false births", m.falseBirths)
	t.Run("a birth shows nothing else", m.discreetBirths)
	t.Run("excerpts", m.excerpts)
	t.Run("backups and audits", m.backups)
}

func (m *market) ownProofs(t *testing.T) {
	bidder, file := m.bidders[0], m.path("own.proof")
	bidder.CLI("prove", fmt.Sprint(m.stored[0]), "--out", file).Expect(0)
	shown := testcluster.CLI(t, "verify", file, "--pin", m.pin).Expect(0).Stdout
	for _, want := range []string{"store(7)", "bidder1", "not disclosed"} {
		if !strings.Contains(shown, want) {
			t.Errorf("no %q in\n%s", want, shown)
		}
	}
	for _, index := range []kernel.Index{0, 1, m.stored[1], 1000} {
		refuses(t, bidder.CLI("prove", fmt.Sprint(index), "--out", file), "you submitted nothing with that index")
	}
	refuses(t, bidder.CLI("prove", fmt.Sprint(m.stored[0]), "--effects", "--out", file), "only an admin or an auditor")
	refuses(t, bidder.CLI("export", file, m.bids[0].String()), "not your inbox")
	refuses(t, bidder.CLI("export", file, must(bidder.Client().WhoAmI(t.Context())).Proxy.String()), "only an admin or an auditor")
	for _, object := range []kernel.Identity{m.auction, m.bids[1], {}, must(kernel.ParseIdentity("99"))} {
		refuses(t, bidder.CLI("prove", "--birth", object.String(), "--out", file), "no transaction of yours created")
	}
	mixed := &api.GetInclusionsRequest{Size: uint64(m.stored[1]), Indexes: []uint64{uint64(m.stored[0]), uint64(m.stored[1])}}
	if reply, err := operator.Of(bidder.Client()).GetInclusions(t.Context(), mixed); err == nil {
		t.Fatalf("its own index got it %d proofs", len(reply.GetInclusions()))
	}
}

// disclosed returns an inclusion as an auditor gets it.
func (m *market) disclosed(index kernel.Index) proof.Inclusion {
	request := &api.GetInclusionsRequest{Size: uint64(index), Indexes: []uint64{uint64(index)}, Disclosure: api.GetInclusionsRequest_DISCLOSURE_HASHES}
	return must(proof.DecodeInclusion(must(operator.Of(m.auditor.Client()).GetInclusions(testcluster.Context(m.outsider.t), request)).GetInclusions()[0]))
}

// The rival is granted far more than it could know: a guess that is right in every detail, the time
// and the request ID included. Nothing that the cluster gives it may confirm that guess.
func (m *market) guessing(t *testing.T) {
	rival, victim := m.bidders[0].Client(), m.disclosed(m.stored[1])
	loot := slices.Concat(make([]byte, sha256.Size), must(rival.Prove(t.Context(), m.stored[0])), must(rival.ProveBirth(t.Context(), m.bids[0])))
	for size := range m.stored[1] + 1 {
		for index := range size + 1 {
			reply, _ := operator.Of(rival).GetInclusions(t.Context(), &api.GetInclusionsRequest{Size: uint64(size), Indexes: []uint64{uint64(index)}})
			loot = slices.Concat(loot, slices.Concat(reply.GetInclusions()...))
		}
		loot = slices.Concat(loot, slices.Concat(must(operator.Of(rival).GetCheckpoint(t.Context(), &api.GetCheckpointRequest{Since: uint64(size)})).GetConsistency()...))
	}
	has := func(hash [sha256.Size]byte) bool { return bytes.Contains(loot, hash[:]) }
	confirms := func(salt proof.Digest) bool {
		leaf, effects := victim.Leaf, *victim.Effects
		effects.Salt = salt
		leaf.Effects, leaf.Births = effects.Hash(), sha256.Sum256(append(salt[:], "birth\x00"...))
		return has(leaf.Hash()) || has(leaf.Effects) || has(leaf.Outline().Seal) || has(leaf.Births)
	}
	if !confirms(victim.Effects.Salt) {
		t.Fatal("the attack fails even with the salt, so it shows nothing")
	}
	for at := range len(loot) - sha256.Size {
		window := proof.Digest(loot[at:])
		if confirms(window) || confirms(sha256.Sum256(append(append(window[:], "salt"...), byte(m.stored[1])))) {
			t.Fatalf("%x is the salt or the secret", window)
		}
	}
	unsalted := [][sha256.Size]byte{victim.Leaf.Content, must(kernel.DecodeBody(victim.Body)).Hash()}
	for _, entry := range victim.Effects.Entries {
		unsalted = append(unsalted, entry.Message.Hash)
	}
	if slices.ContainsFunc(unsalted, has) || bytes.Contains(loot, m.bids[1].Bytes()) || bytes.Contains(loot, []byte(victim.Leaf.RequestID)) {
		t.Fatal("the rival was given a part of the other's transaction")
	}
}

// copySources writes the auction to another directory, with some text after it.
func (m *market) copySources(t *testing.T, extra string) string {
	dir := filepath.Join(t.TempDir(), "mine")
	check(t, os.CopyFS(dir, m.sources))
	file := filepath.Join(dir, "auction.star")
	check(t, os.WriteFile(file, append(must(os.ReadFile(file)), extra...), 0o600))
	return file
}

func (m *market) births(t *testing.T) {
	verification := func(by *testcluster.Principal, object kernel.Identity, flags ...string) *testcluster.Command {
		by.CLI("prove", "--birth", object.String(), "--out", m.path("birth")).Expect(0)
		return testcluster.CLI(t, append([]string{"verify", m.path("birth"), "--pin", m.pin}, flags...)...)
	}
	type birth struct {
		Object, Creator, Method string
		Withheld                bool
	}
	honest, peeking := m.copySources(t, ""), m.copySources(t, "\ndef peek(bidder):\n    return call(self.bids[bidder], \"reveal\")\n")
	seller := must(m.seller.Client().WhoAmI(t.Context())).Proxy
	if got := testcluster.JSON[birth](verification(m.seller, m.auction, "--source", honest, "--object", m.auction.String()), 0)[0]; got != (birth{m.auction.String(), seller.String(), "init", false}) {
		t.Errorf("the auction's birth is %+v", got)
	}
	rigged := must(m.seller.Client().Deploy(t.Context(), must(client.Compile(os.DirFS(filepath.Dir(peeking)), "auction.star"))))
	refuses(t, verification(m.seller, rigged, "--source", honest), "not made from that program")
	refuses(t, verification(m.seller, m.auction, "--source", honest, "--object", rigged.String()), "not of "+rigged.String())
	verification(m.seller, m.auction).Expect(2)

	// The auction made the bid, and chose the arguments.
	bid := filepath.Join(filepath.Dir(honest), "bid.star")
	if got := testcluster.JSON[birth](verification(m.bidders[0], m.bids[0], "--source", bid), 0)[0]; got != (birth{Object: m.bids[0].String(), Withheld: true}) {
		t.Errorf("a bidder is shown %+v", got)
	}
	if got := testcluster.JSON[birth](verification(m.auditor, m.bids[0], "--source", bid), 0)[0]; got != (birth{m.bids[0].String(), m.auction.String(), "init", false}) {
		t.Errorf("an auditor is shown %+v", got)
	}
	refuses(t, m.auditor.CLI("prove", "--birth", "99"), "no object 99")
	refuses(t, m.auditor.CLI("prove", "--birth", seller.String()), "did not call its init")
}

func (m *market) falseBirths(t *testing.T) {
	seller, pin, program := m.seller.Client(), must(os.ReadFile(m.pin)), must(client.Compile(m.sources, "auction.star"))
	// create makes an object of the input's head, and sends it each message.
	create := func(code sexpr.Value, messages ...sexpr.Value) (kernel.Identity, client.Receipt) {
		steps := []sexpr.Value{fsmtest.Value("!"), code, fsmtest.Value("KERNEL"), fsmtest.Value("*")}
		for _, message := range messages {
			steps = append(steps, fsmtest.Value("!"), message, fsmtest.Value("?"), sexpr.Atom(7), fsmtest.Value("*"))
		}
		receipt := must(seller.Submit(t.Context(), client.Transaction{Program: sexpr.Chain(append(steps, fsmtest.Value("[? 7 0]"))...)}))
		result, _ := receipt.Result.Get()
		object, _ := kernel.IdentityOf(result)
		return object, receipt
	}
	initialise, seed := value.Message{Method: value.Init}.Value(), fsmtest.Value("[CHECKPOINT 0 0]")
	honest, _ := create(program.Code, initialise)
	must(client.VerifyBirth(must(seller.ProveBirth(t.Context(), honest)), pin, program))

	// It runs the very code of the auction, and could do anything besides.
	wrapper := sexpr.Chain(fsmtest.Value("?"), sexpr.Atom(1), fsmtest.Value("!"), program.Code, fsmtest.Value("[* 0]"))
	wrapped, receipt := create(wrapper, initialise)
	if _, err := client.VerifyBirth(must(seller.ProveBirth(t.Context(), wrapped)), pin, program); !receipt.Committed() || !errors.Is(err, client.ErrOtherProgram) {
		t.Errorf("a wrapper: %v", err)
	}
	for i, messages := range [][]sexpr.Value{{seed, initialise}, {initialise, seed}, {initialise, initialise}, {value.Message{Method: "register"}.Value(), initialise}} {
		if _, receipt := create(program.Code, messages...); receipt.Committed() {
			t.Errorf("way %d of seeding the state works, so a birth proves too little", i)
		}
	}
	late, _ := create(program.Code)
	must(seller.Call(t.Context(), late, value.Init))
	if _, err := seller.ProveBirth(t.Context(), late); err == nil || !strings.Contains(err.Error(), "did not call its init") {
		t.Errorf("an init in a later transaction: %v", err)
	}

	forged := must(proof.Decode(must(seller.ProveBirth(t.Context(), honest))))
	other := value.Message{Method: value.Init, Args: []sexpr.Value{sexpr.Atom(1)}}.Value()
	forged.Birth.Greeting.Message = proof.Value{Hash: other.Hash(), Binary: sexpr.Encode(other)}
	if _, err := client.VerifyBirth(forged.Encode(), pin, program); !errors.Is(err, client.ErrInvalidProof) {
		t.Errorf("other arguments: %v", err)
	}
}

func (m *market) discreetBirths(t *testing.T) {
	program := must(client.Compile(fstest.MapFS{
		"outer.star": {Data: []byte("load('inner.star', 'Inner')\ndef init(price, note):\n    self.inner = new(Inner, price + 1)\n    call(self.inner, 'ask', this)\ndef answer():\n    self.asked = True\n")},
		"inner.star": {Data: []byte("def init(n):\n    self.n = n\ndef ask(whom):\n    call(whom, 'answer')\n")},
	}, "outer.star"))
	seller := m.seller.Client()
	object := must(seller.Deploy(t.Context(), program, 41, client.Named("note", "hello")))
	data := must(seller.ProveBirth(t.Context(), object))
	birth := must(client.VerifyBirth(data, must(seller.Pin(t.Context())), program))
	var note string
	if check(t, birth.Keywords["note"].Decode(&note)); birth.Object != object || len(birth.Args) != 1 || birth.Args[0].String() != "41" || note != "hello" {
		t.Fatalf("%+v", birth)
	}
	whole := m.disclosed(birth.Index)
	secrets := [][]byte{whole.Effects.Salt[:], whole.Leaf.Content[:], whole.Leaf.Effects[:], []byte(whole.Leaf.RequestID), []byte("seller")}
	for _, entry := range whole.Effects.Entries {
		if entry.Object != object || entry.Caller != birth.Creator {
			secrets = append(secrets, entry.Message.Hash[:])
		}
		if entry.Object != object && !entry.Object.Reserved() {
			secrets = append(secrets, entry.Object.Bytes())
		}
	}
	for i, secret := range secrets {
		if bytes.Contains(data, secret) {
			t.Errorf("the proof has secret %d of %d: %x", i, len(secrets), secret)
		}
	}
}

func (m *market) excerpts(t *testing.T) {
	// The first reads the seller's inbox, which no receipt shows. The second writes to the admin's,
	// whose birth is genesis.
	keeper := must(kernel.ParseIdentity(m.seller.CLI("submit", "-").Input("[[? 3 LENGTH * ! [0 0] KERNEL * 0] 0]").Receipt(0).Result))
	admin := must(m.Client().WhoAmI(t.Context())).Proxy
	m.seller.CLI("submit", "-").Input(fmt.Sprintf("[[! 5 ! %v * 0] 0]", admin)).Expect(0)
	m.seller.CLI("call", m.auction.String(), "close").Expect(0)
	m.seller.CLI("call", m.auction.String(), "reveal_all").Expect(0)

	file := m.path("excerpt")
	replay := func(flags ...string) *testcluster.Command {
		return testcluster.CLI(t, append([]string{"replay", file, "--pin", m.pin}, flags...)...)
	}
	m.auditor.CLI("export", file, keeper.String()).Expect(0)
	if stderr := replay().Expect(4).Stderr; !strings.Contains(stderr, must(m.seller.Client().WhoAmI(t.Context())).Proxy.String()) {
		t.Errorf("the seller's proxy is not named in %s", stderr)
	}
	m.auditor.CLI("export", file, keeper.String(), m.auction.String(), admin.String(), "--related").Expect(0)
	for _, object := range []kernel.Identity{keeper, m.bids[1], admin} {
		if got, want := replay("--log", object.String()).Expect(0).Stdout, m.auditor.CLI("log", object.String()).Expect(0).Stdout; got != want {
			t.Errorf("rebuilt\n%s\nwant\n%s", got, want)
		}
	}
	testcluster.CLI(t, "verify", file, "--pin", m.pin).Expect(0)

	data := must(os.ReadFile(file))
	page := must(operator.Of(m.auditor.Client()).Export(t.Context(), &api.ExportRequest{Through: 1}))
	genesis := must(fsm.DecodeEntry(page.GetEntries()[0])).Commands[0].(fsm.Genesis)
	if must(proof.Decode(data)).Inclusions[0].Leaf.Index != 1 || bytes.Contains(data, genesis.Secret[:]) {
		t.Fatal("the excerpt lacks genesis, or has its secret")
	}
}

func (m *market) backups(t *testing.T) {
	if trace := m.auditor.CLI("trace", fmt.Sprint(m.stored[0])).Expect(0).Stdout; !strings.Contains(trace, "store(7)") {
		t.Errorf("the trace is\n%s", trace)
	}
	m.auditor.CLI("audit", "--replay").Expect(0)
	file, before := m.path("backup"), m.Settle().Nodes[0]
	m.auditor.CLI("backup", file).Expect(0)
	testcluster.CLI(t, "verify", file).Expect(0)

	n := m.Nodes[0]
	n.Kill()
	check(t, os.RemoveAll(n.Data))
	sendNode(t, append([]string{"restore", file}, n.Args()...)...)
	n.Start()
	if after := m.Settle().Nodes[0]; !bytes.Equal(after.Root, before.Root) {
		t.Fatalf("%+v became %+v", before, after)
	}
	// The principals have their keys and proxies: only its own bidder gets as far as this reason.
	if aborted := m.bidders[0].CLI("call", m.bids[0].String(), "store", "9").Receipt(3); !strings.Contains(aborted.Reason, "cannot be changed") {
		t.Fatalf("%+v", aborted)
	}
}
