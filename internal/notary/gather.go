package notary

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"golang.org/x/mod/sumdb/note"
	"google.golang.org/grpc/status"

	"github.com/sendkernel/sendkernel/fsm"
	"github.com/sendkernel/sendkernel/internal/consensus"
	"github.com/sendkernel/sendkernel/internal/peerpb"
	"github.com/sendkernel/sendkernel/internal/proof"
)

const (
	// signPatience is how long a member has to catch up and sign, and keyPatience to say its key.
	signPatience = 3 * time.Second
	keyPatience  = time.Second
	// grace is how long the rest are waited for once a quorum has signed. A pin may ask for more
	// than a quorum, but a frozen node must not hold up every checkpoint.
	grace = 250 * time.Millisecond
)

// Checkpoint has a quorum sign the root that a machine has reached.
func (n *Notary) Checkpoint(ctx context.Context, machine *fsm.FSM) (proof.Signed, error) {
	current, err := n.ring(machine)
	if err != nil {
		return proof.Signed{}, err
	}
	if len(current.chain) == 0 {
		return proof.Signed{}, errors.New("the cluster has not yet agreed on its first keys")
	}
	applied := machine.Status().RaftIndex
	size, err := machine.IndexAt(applied) // never part of an entry, which a peer could not wait for
	if err != nil {
		return proof.Signed{}, err
	}
	text, err := n.checkpoint(machine, current, size)
	if err != nil {
		return proof.Signed{}, err
	}
	request := &peerpb.SignRequest{RaftIndex: applied, Subject: &peerpb.SignRequest_Size{Size: uint64(size)}}
	signed, err := n.gather(ctx, current.keys, request, text)
	return proof.Signed{Chain: current.chain, Note: signed}, err
}

// gather returns text as a note that a quorum of the keys has signed.
func (n *Notary) gather(ctx context.Context, keys proof.Keys, request *peerpb.SignRequest, text string) ([]byte, error) {
	ctx, cancel := context.WithTimeout(ctx, signPatience)
	defer cancel()
	var (
		asking     sync.WaitGroup
		mu         sync.Mutex
		signatures []note.Signature
		problems   []string
	)
	for _, m := range holders(keys, n.replica.Members()) {
		asking.Go(func() {
			signature, err := n.signatureOf(ctx, m, keys, request, text)
			mu.Lock()
			defer mu.Unlock()
			if err != nil {
				problems = append(problems, fmt.Sprintf("; %s: %s", m.Name(), status.Convert(err).Message()))
			} else if signatures = append(signatures, signature); len(signatures) == keys.Threshold {
				time.AfterFunc(grace, cancel)
			}
		})
	}
	asking.Wait()
	if len(signatures) < keys.Threshold {
		slices.Sort(problems)
		return nil, fmt.Errorf("%d signed, of the %d needed%s", len(signatures), keys.Threshold, strings.Join(problems, ""))
	}
	return proof.Join(text, signatures), nil
}

func (n *Notary) signatureOf(ctx context.Context, m consensus.Member, keys proof.Keys, request *peerpb.SignRequest, text string) (_ note.Signature, err error) {
	var reply *peerpb.SignResponse
	if m.ID == n.replica.Identity().ID {
		reply, err = n.sign(ctx, request)
	} else {
		reply, err = peerpb.NewSignerClient(n.replica.Conn(m)).Sign(ctx, request)
	}
	if err != nil {
		return note.Signature{}, err
	}
	key, _ := ring{keys: keys}.keyOf(m.ID)
	signed, err := proof.Keys{Threshold: 1, Verifiers: []string{key}}.Open(reply.GetNote())
	if err != nil {
		return note.Signature{}, err
	}
	if signed.Text != text {
		return note.Signature{}, errors.New("it has another root, or other keys")
	}
	return signed.Sigs[0], nil
}

// keysOf returns the members' keys, sorted. It asks for those that are not in the ring, and leaves
// out any that it is not told.
func (n *Notary) keysOf(ctx context.Context, current ring, members []consensus.Member) []string {
	keys := make([]string, len(members))
	var asking sync.WaitGroup
	for i, m := range members {
		var known bool
		if keys[i], known = current.keyOf(m.ID); !known {
			asking.Go(func() { keys[i] = n.askKey(ctx, m) })
		}
	}
	asking.Wait()
	slices.Sort(keys)
	return slices.DeleteFunc(keys, func(key string) bool { return key == "" })
}

func (n *Notary) askKey(ctx context.Context, m consensus.Member) string {
	if m.ID == n.replica.Identity().ID {
		return n.key
	}
	ctx, cancel := context.WithTimeout(ctx, keyPatience)
	defer cancel()
	reply, err := peerpb.NewSignerClient(n.replica.Conn(m)).GetKey(ctx, &peerpb.GetKeyRequest{})
	if err != nil || proof.Holder(reply.GetKey()) != string(m.ID) {
		return ""
	}
	return reply.GetKey()
}
