package client

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/internal/lang/value"
	"github.com/sendkernel/sendkernel/internal/proof"
	"github.com/sendkernel/sendkernel/internal/prover"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// The ways in which a proof fails.
var (
	// ErrInvalidProof means that something in it was altered or forged.
	ErrInvalidProof = proof.ErrInvalid
	// ErrOtherKeys means that it was signed by keys that do not follow from the pin.
	ErrOtherKeys = proof.ErrOtherKeys
	// ErrOtherProgram means that the object was not made from the given program.
	ErrOtherProgram = errors.New("the object was not made from that program")
)

// Pin returns the nodes' public keys, as `cluster-cli pin` writes them. Believing them is the one
// act of trust: confirm them with the nodes' owners, and keep them to verify proofs with.
func (c *Client) Pin(ctx context.Context) ([]byte, error) {
	p, err := prover.New(ctx, api.NewNotaryClient(c.Conn()))
	if err != nil {
		return nil, err
	}
	return []byte(p.Checkpoint.Keys.String()), nil
}

// Prove returns a proof of a transaction and its receipt, for [Verify]. It shows no entries or
// externals. A participant gets proofs of its own transactions only.
func (c *Client) Prove(ctx context.Context, index kernel.Index) ([]byte, error) {
	return c.prove(ctx, func(p *prover.Prover) error {
		return p.Include(ctx, api.GetInclusionsRequest_DISCLOSURE_UNSPECIFIED, uint64(index))
	})
}

// ProveBirth returns a proof of an object's program and of the call of its init, for [VerifyBirth].
// A participant gets it only if its own transaction created the object, and without the call if
// another object was the creator.
func (c *Client) ProveBirth(ctx context.Context, object kernel.Identity) ([]byte, error) {
	return c.prove(ctx, func(p *prover.Prover) error { return p.ProveBirth(ctx, object) })
}

func (c *Client) prove(ctx context.Context, fill func(*prover.Prover) error) ([]byte, error) {
	p, err := prover.New(ctx, api.NewNotaryClient(c.Conn()))
	if err == nil {
		err = fill(p)
	}
	if err != nil {
		return nil, err
	}
	return p.Encode(), nil
}

// A Checkpoint is the root that a proof leads to, and who signed it.
type Checkpoint struct {
	Origin  string // names the cluster
	Size    kernel.Index
	Root    [32]byte
	Set     uint64 // numbers the set of keys
	Signers []string
}

// Proven is what a proof shows.
type Proven struct {
	// Records has one transaction, unless the proof is an excerpt. There a record with no
	// Transaction is the creation of a proxy. Effects that are not shown are Withheld.
	Records    []Record
	Checkpoint Checkpoint
}

// Verify checks a proof against a pin, with no cluster. It returns nothing unless all of it holds.
func Verify(data, pin []byte) (Proven, error) {
	p, verified, err := proof.Open(data, pin)
	if err != nil {
		return Proven{}, err
	}
	if p.Birth != nil {
		return Proven{}, proof.ErrIsBirth
	}
	proven := Proven{Checkpoint: Checkpoint(verified.Summary())}
	for i := range p.Inclusions {
		proven.Records = append(proven.Records, provenRecord(&p.Inclusions[i]))
	}
	return proven, nil
}

// provenRecord is for an inclusion that was verified, whose values are therefore known to decode.
func provenRecord(in *proof.Inclusion) Record {
	leaf := in.Leaf
	r := Receipt{
		Index: leaf.Index, Time: provenTime(leaf.Time), Submitter: leaf.Submitter, RequestID: leaf.RequestID,
		Reason: leaf.Reason, Message: leaf.Message, Gas: leaf.Gas, Result: provenValue(proof.Value{Binary: in.Result}),
		Withheld: in.Effects == nil,
	}
	if effects := in.Effects; effects != nil {
		r.Source = effects.Source
		for _, e := range effects.Entries {
			r.Entries = append(r.Entries, Entry{Object: e.Object, Caller: e.Caller, Message: provenValue(e.Message)})
		}
		for _, x := range effects.Externals {
			r.Externals = append(r.Externals, External{Sender: x.Sender, Target: provenValue(x.Target), Message: provenValue(x.Message)})
		}
	}
	if leaf.Kind != proof.KindTransaction {
		return Record{Receipt: r}
	}
	body, _ := sexpr.Decode(in.Body)
	program, input, _ := body.Split()
	return Record{Receipt: r, Transaction: &Transaction{Program: program, Input: input, Gas: leaf.GasLimit}}
}

func provenTime(t kernel.Time) time.Time { return time.UnixMilli(int64(t)).UTC() }

func provenValue(v proof.Value) Value {
	if whole, err := sexpr.Decode(v.Binary); err == nil {
		return Whole(whole)
	}
	return Abbreviated("...", v.Hash)
}

// A Birth is what the proof of a birth shows.
type Birth struct {
	// Object is whose birth it is. See that it is the object that you mean to call.
	Object kernel.Identity
	Index  kernel.Index
	Time   time.Time
	// Withheld means that the proof does not show Creator, Args and Keywords. The object then has
	// the program's rules, but nothing is known of the state that it began with.
	Withheld bool
	Creator  kernel.Identity
	// The arguments of init.
	Args       []Value
	Keywords   map[string]Value
	Checkpoint Checkpoint
}

// VerifyBirth checks, with no cluster, that an object has exactly a program and that its state began
// with the call of init that is returned. A compiled program takes no message before init, and that
// only once, so there is no other way for it to have got its state.
func VerifyBirth(data, pin []byte, program *Program) (Birth, error) {
	p, verified, err := proof.Open(data, pin)
	switch {
	case err != nil:
		return Birth{}, err
	case p.Birth == nil:
		return Birth{}, errors.New("it is the proof of a transaction, not of a birth")
	case p.Birth.Program != program.Code.Hash():
		return Birth{}, fmt.Errorf("%w: %v has the program %.16s, not %.16s", ErrOtherProgram, p.Birth.Object, p.Birth.Program, program.Code.Hash())
	}
	birth := Birth{
		Object: p.Birth.Object, Index: p.Birth.Outline.Index, Time: provenTime(p.Birth.Outline.Time),
		Checkpoint: Checkpoint(verified.Summary()),
	}
	greeting := p.Birth.Greeting
	if birth.Withheld = greeting == nil || len(greeting.Message.Binary) == 0; birth.Withheld {
		return birth, nil
	}
	message, _ := sexpr.Decode(greeting.Message.Binary)
	call, ok := value.MessageOf(message)
	if !ok || call.Method != value.Init {
		return Birth{}, fmt.Errorf("%w: the message that it shows is not a call of init", ErrInvalidProof)
	}
	birth.Creator, birth.Keywords = greeting.Creator, map[string]Value{}
	for _, arg := range call.Args {
		birth.Args = append(birth.Args, Whole(arg))
	}
	for _, keyword := range call.Keywords {
		birth.Keywords[keyword.Name] = Whole(keyword.Value)
	}
	return birth, nil
}
