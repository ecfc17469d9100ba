// Package notary is a node's part in making what package proof checks.
//
// Each node has a signing key, which lives and dies with its data directory. It signs a checkpoint
// only with the root that it computed itself, and a set of keys only if each is a member's. Any node
// gathers the signatures of a checkpoint when asked for one. The leader keeps the set of keys equal
// to the set of voters, with hand-overs that it puts in T.
package notary

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"

	"github.com/hashicorp/go-hclog"
	"golang.org/x/mod/sumdb/note"

	"github.com/sendkernel/sendkernel/fsm"
	"github.com/sendkernel/sendkernel/internal/consensus"
	"github.com/sendkernel/sendkernel/internal/peerpb"
	"github.com/sendkernel/sendkernel/internal/proof"
	"github.com/sendkernel/sendkernel/internal/raftlog"
)

// keySetting holds the private and the public key. A setting is no entry, and so is never sent
// anywhere. It shares a file with the node's ID, so an ID has one key for ever.
const keySetting = "SigningKey"

// A Node is what a notary needs of the node that it belongs to.
type Node interface {
	Replica() *consensus.Replica
	// Read returns K once it is up to date, and ReadStale at once. Both fail if it is not served.
	Read(context.Context) (*fsm.FSM, error)
	ReadStale() (*fsm.FSM, error)
}

// A Notary is safe for concurrent use.
type Notary struct {
	node    Node
	replica *consensus.Replica
	propose func([]fsm.Command) ([]fsm.Result, error)
	log     hclog.Logger
	signer  note.Signer
	key     string

	mu    sync.Mutex
	known ring
	read  uint64 // the Raft index up to which known is up to date
}

// A ring is the chain of hand-overs and the keys that it ends with. Both are zero before the first.
type ring struct {
	chain proof.Chain
	keys  proof.Keys
}

// keyOf returns a member's key, if it is among the ring's.
func (r ring) keyOf(id consensus.ID) (string, bool) {
	i := slices.IndexFunc(r.keys.Verifiers, func(key string) bool { return proof.Holder(key) == string(id) })
	if i < 0 {
		return "", false
	}
	return r.keys.Verifiers[i], true
}

// New returns a node's notary, making its key if it has none. It must be called before the node
// joins its cluster, as it adds to what peers can call.
func New(node Node, propose func([]fsm.Command) ([]fsm.Result, error), log hclog.Logger) (*Notary, error) {
	n := &Notary{node: node, replica: node.Replica(), propose: propose, log: log}
	if err := n.loadKey(); err != nil {
		return nil, fmt.Errorf("the node's signing key: %w", err)
	}
	log.Info("signing with", "public-key", n.key)
	peerpb.RegisterSignerServer(n.replica, signerService{notary: n})
	return n, nil
}

func (n *Notary) loadKey() error {
	stored, err := n.replica.Log().Get([]byte(keySetting))
	if errors.Is(err, raftlog.ErrNotFound) {
		stored, err = n.makeKey()
	}
	if err != nil {
		return err
	}
	var private string
	private, n.key, _ = strings.Cut(string(stored), "\n")
	n.signer, err = note.NewSigner(private)
	return err
}

func (n *Notary) makeKey() ([]byte, error) {
	private, public, err := note.GenerateKey(rand.Reader, string(n.replica.Identity().ID))
	if err != nil {
		return nil, err
	}
	stored := []byte(private + "\n" + public)
	return stored, n.replica.Log().Set([]byte(keySetting), stored)
}

// origin changes with a restore or a recovery. Either may lose history and is done without the old
// quorum, so what follows must not pass for what the old keys vouched for.
func (n *Notary) origin() string {
	identity := n.replica.Identity()
	return fmt.Sprintf("sendkernel/%s/%s", identity.Cluster, identity.Epoch)
}

// ring returns the hand-overs that have been applied. It passes over those of earlier origins, and
// any that a deposed leader proposed too late to extend the chain.
func (n *Notary) ring(machine *fsm.FSM) (ring, error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	handovers, next, err := machine.Handovers(n.read)
	if err != nil {
		return ring{}, err
	}
	for _, h := range handovers {
		if keys, err := n.known.chain.Successor(n.origin(), h.Note); err == nil {
			n.known = ring{append(slices.Clip(n.known.chain), h.Note), keys}
		}
	}
	n.read = next
	return n.known, nil
}
