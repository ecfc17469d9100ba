package client

import (
	"context"
	"errors"
	"io"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// A Value is a value as a node reported it: whole, or abbreviated because it is
// too large for a response. [Client.Value] fetches an abbreviated one.
type Value struct {
	whole        sexpr.Value
	abbreviation *api.Abbreviation
}

// Whole returns v as a Value.
func Whole(v sexpr.Value) Value { return Value{whole: v} }

// Abbreviated returns a Value known only by the start of its text and its hash.
func Abbreviated(text string, hash sexpr.Hash) Value {
	return Value{abbreviation: &api.Abbreviation{Text: text, Hash: hash[:]}}
}

// Get returns the value, unless it is abbreviated.
func (v Value) Get() (value sexpr.Value, ok bool) { return v.whole, v.abbreviation == nil }

func (v Value) need() (sexpr.Value, error) {
	if v.abbreviation != nil {
		return sexpr.Value{}, errors.New("the value is abbreviated: fetch it with Client.Value")
	}
	return v.whole, nil
}

// Hash returns the hash of the whole value, even if it is abbreviated.
func (v Value) Hash() (hash sexpr.Hash) {
	if v.abbreviation == nil {
		return v.whole.Hash()
	}
	copy(hash[:], v.abbreviation.GetHash())
	return hash
}

// Text is like [sexpr.Value.Text]. An abbreviated value is never whole.
func (v Value) Text(limit int) (text string, whole bool) {
	if v.abbreviation == nil {
		return v.whole.Text(limit)
	}
	if text = v.abbreviation.GetText(); len(text) > limit {
		text = text[:limit] + "..."
	}
	return text, false
}

// String returns the text form, abbreviated after [sexpr.MaxText] bytes.
func (v Value) String() string {
	text, _ := v.Text(sexpr.MaxText)
	return text
}

// A Place is where the ledger keeps a value.
type Place struct{ request *api.GetValueRequest }

// ResultOf is the place of a transaction's result.
func ResultOf(index kernel.Index) Place {
	return Place{&api.GetValueRequest{Place: &api.GetValueRequest_Result{Result: uint64(index)}}}
}

// EntryMessage is the place of a message in an object's log.
func EntryMessage(object kernel.Identity, at kernel.Position) Place {
	entry := &api.GetValueRequest_EntryAt{Object: object.String(), Position: uint64(at)}
	return Place{&api.GetValueRequest{Place: &api.GetValueRequest_EntryMessage{EntryMessage: entry}}}
}

// ExternalTarget is the place of the target of a transaction's nth external, from 0.
func ExternalTarget(index kernel.Index, n uint32) Place {
	external := &api.GetValueRequest_ExternalAt{Index: uint64(index), Number: n}
	return Place{&api.GetValueRequest{Place: &api.GetValueRequest_ExternalTarget{ExternalTarget: external}}}
}

// ExternalMessage is the place of the message of a transaction's nth external, from 0.
func ExternalMessage(index kernel.Index, n uint32) Place {
	external := &api.GetValueRequest_ExternalAt{Index: uint64(index), Number: n}
	return Place{&api.GetValueRequest{Place: &api.GetValueRequest_ExternalMessage{ExternalMessage: external}}}
}

// Value fetches a value whole, however long its text would be.
func (c *Client) Value(ctx context.Context, place Place) (sexpr.Value, error) {
	data, err := c.fetch(ctx, place)
	if err != nil {
		return sexpr.Value{}, err
	}
	return sexpr.Decode(data)
}

// A binaryForm is the whole of a GetValue stream, which has no header.
type binaryForm []byte

func (binaryForm) GetHeader() *api.Header { return nil }

func (c *Client) fetch(ctx context.Context, place Place) (binaryForm, error) {
	return retry(ctx, c, func(ctx context.Context, conn *grpc.ClientConn) (binaryForm, error) {
		stream, err := api.NewLedgerClient(conn).GetValue(ctx, place.request)
		if err != nil {
			return nil, err
		}
		for data := binaryForm(nil); len(data) <= api.MaxResponseBytes; {
			piece, err := stream.Recv()
			if errors.Is(err, io.EOF) {
				return data, nil
			}
			if err != nil {
				return nil, err
			}
			data = append(data, piece.GetChunk()...)
		}
		return nil, status.Errorf(codes.OutOfRange, "the value is longer than %d MiB in binary form", api.MaxResponseBytes>>20)
	})
}
