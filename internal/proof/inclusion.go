package proof

import (
	"errors"
	"fmt"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/sendkernel/sendkernel/internal/codec"
	"github.com/sendkernel/sendkernel/kernel"
)

// An Inclusion is a transaction, its receipt, and the path from its leaf to a root.
//
// An excerpt also has the administrative commands that created proxies. Those have no Body: the one
// that they run is fixed, and the command itself is not shown, since genesis holds the secret.
type Inclusion struct {
	Leaf Leaf
	// Stated is the gas that the transaction asked for, or 0 if it took the default.
	Stated kernel.Gas
	// Body and Result are in the binary form.
	Body, Result []byte
	// Effects is nil unless they are disclosed.
	Effects *Effects
	Path    tlog.RecordProof
}

// Verify checks that every part belongs to the leaf, and the leaf to the checkpoint's tree.
func (in *Inclusion) Verify(c Checkpoint) error {
	if err := in.check(c); err != nil {
		return fmt.Errorf("%w: index %d: %w", ErrInvalid, in.Leaf.Index, err)
	}
	return nil
}

func (in *Inclusion) check(c Checkpoint) error {
	leaf := &in.Leaf
	if tlog.CheckRecord(in.Path, int64(c.Size), c.Root, int64(leaf.Index)-1, leaf.Hash()) != nil {
		return errors.New("its receipt is not under the signed root")
	}
	switch {
	case !in.hasContent():
		return errors.New("the transaction is not the one that the receipt is for")
	case !hasHash(in.Result, leaf.Result):
		return errors.New("the result is not the one in the receipt")
	case in.Effects != nil && in.Effects.Hash() != leaf.Effects:
		return errors.New("the entries and externals are not those of the receipt")
	}
	return nil
}

func (in *Inclusion) hasContent() bool {
	if in.Leaf.Kind != KindTransaction {
		return len(in.Body) == 0 && in.Stated == 0 && in.Effects != nil && len(in.Effects.Entries) > 0
	}
	body, err := kernel.DecodeBody(in.Body)
	return err == nil && Content(in.Stated, body) == in.Leaf.Content
}

// Encode returns the bytes that docs/formats.md describes.
func (in *Inclusion) Encode() []byte {
	b := codec.AppendNumber(in.Leaf.Encode(), in.Stated)
	b = codec.AppendString(codec.AppendString(b, in.Body), in.Result)
	if b = codec.AppendFlag(b, in.Effects != nil); in.Effects != nil {
		b = in.Effects.append(b, true)
	}
	return appendPath(b, in.Path)
}

func appendPath(b []byte, path tlog.RecordProof) []byte {
	b = codec.AppendNumber(b, len(path))
	for _, hash := range path {
		b = append(b, hash[:]...)
	}
	return b
}

// DecodeInclusion is the inverse of [Inclusion.Encode]. The result aliases data.
func DecodeInclusion(data []byte) (Inclusion, error) {
	r := codec.NewReader(data)
	in := readInclusion(r)
	return in, r.End()
}

func readInclusion(r *codec.Reader) Inclusion {
	in := Inclusion{Leaf: readLeaf(r), Stated: kernel.Gas(r.Number()), Body: r.Bytes(), Result: r.Bytes()}
	if r.Flag() {
		in.Effects = readEffects(r)
	}
	in.Path = readPath(r)
	return in
}

func readPath(r *codec.Reader) tlog.RecordProof {
	path := make(tlog.RecordProof, r.Count(tlog.HashSize))
	for i := range path {
		r.Fill(path[i][:])
	}
	return path
}
