package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/client"
	"github.com/sendkernel/sendkernel/internal/jsonform"
	"github.com/sendkernel/sendkernel/internal/proof"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// inclusionsAsked is how many indexes go in one request.
const inclusionsAsked = 256

func (a *app) proveCommand() *cobra.Command {
	var out string
	var effects bool
	command := &cobra.Command{
		Use:   "prove INDEX",
		Short: "Write a proof of a transaction, which verify checks with no cluster",
		Long: `Write one file with a transaction, its receipt, the path from it to a root, and
a quorum's signatures of that root. Anyone with a pin can verify it.

The receipt's entries and externals hold other objects' state, so the proof has
only their salted hash unless --effects is given.`,
		Args: cobra.ExactArgs(1),
		RunE: func(command *cobra.Command, args []string) error {
			index, err := parseNumber[kernel.Index]("INDEX", args[0])
			if err != nil {
				return err
			}
			disclosure := api.GetInclusionsRequest_DISCLOSURE_UNSPECIFIED
			if effects {
				disclosure = api.GetInclusionsRequest_DISCLOSURE_VALUES
			}
			return a.connect(command.Context(), func(ctx context.Context, cluster *session) error {
				p, err := newProver(ctx, cluster, disclosure)
				if err == nil {
					err = p.include(ctx, []uint64{uint64(index)})
				}
				if err != nil {
					return err
				}
				return a.writeProof(cmp.Or(out, fmt.Sprintf("%d.proof", index)), p)
			})
		},
	}
	command.Flags().StringVar(&out, "out", "", "write to `FILE` (default: INDEX.proof)")
	command.Flags().BoolVar(&effects, "effects", false, "disclose the entries and externals")
	return command
}

// A prover builds a proof under one checkpoint. It checks each part against the cluster's own keys as
// it comes, so that no file is written that could not be verified.
type prover struct {
	proof.Proof
	cluster    *session
	checkpoint proof.Verified
	disclosure api.GetInclusionsRequest_Disclosure
	bytes      int
}

func newProver(ctx context.Context, cluster *session, disclosure api.GetInclusionsRequest_Disclosure) (p *prover, err error) {
	p = &prover{cluster: cluster, disclosure: disclosure}
	if p.Signed, _, err = cluster.checkpoint(ctx, 0); err != nil {
		return nil, err
	}
	p.checkpoint, err = p.VerifyAlone()
	return p, err
}

var errProofTooLarge = fmt.Errorf("the file would exceed %d MiB; to check that much, take a backup and verify it", proof.MaxBytes>>20)

func (p *prover) include(ctx context.Context, indexes []uint64) error {
	for len(indexes) > 0 {
		asked := indexes[:min(len(indexes), inclusionsAsked)]
		reply, err := p.cluster.GetInclusions(ctx, &api.GetInclusionsRequest{Size: uint64(p.checkpoint.Size), Indexes: asked, Disclosure: p.disclosure})
		if err != nil {
			return err
		}
		given := reply.GetInclusions()
		if len(given) == 0 || len(given) > len(asked) {
			return fmt.Errorf("the node was asked for %d proofs, and gave %d", len(asked), len(given))
		}
		for i, encoded := range given {
			if err := p.add(kernel.Index(asked[i]), encoded); err != nil {
				return err
			}
		}
		indexes = indexes[len(given):]
		p.cluster.timer.Reset(p.cluster.timeout)
	}
	return nil
}

func (p *prover) add(index kernel.Index, encoded []byte) error {
	in, err := proof.DecodeInclusion(encoded)
	switch p.bytes += len(encoded); {
	case err != nil:
		return err
	case p.bytes > proof.MaxBytes:
		return errProofTooLarge
	case in.Leaf.Index != index || (in.Effects == nil) != (p.disclosure == api.GetInclusionsRequest_DISCLOSURE_UNSPECIFIED):
		return fmt.Errorf("the node's proof of index %d is not the one asked for", index)
	}
	p.Inclusions = append(p.Inclusions, in)
	return in.Verify(p.checkpoint.Checkpoint)
}

type writtenJSON struct {
	File         string         `json:"file"`
	Bytes        int            `json:"bytes"`
	Objects      []string       `json:"objects,omitempty"`
	Transactions int            `json:"transactions"`
	Checkpoint   checkpointJSON `json:"checkpoint"`
}

func (a *app) writeProof(path string, p *prover) error {
	data := p.Encode()
	if len(data) > proof.MaxBytes {
		return errProofTooLarge
	}
	if _, err := os.Lstat(path); !errors.Is(err, fs.ErrNotExist) && !isProof(path) {
		return fmt.Errorf("%s is there and is not a proof: choose another file", path)
	}
	if err := replaceFile(path, data); err != nil {
		return err
	}
	result := writtenJSON{path, len(data), identityTexts(p.Objects), len(p.Inclusions), newCheckpointJSON(p.checkpoint)}
	return a.print(result, func(w io.Writer) {
		row(w, "file", path)
		row(w, "bytes", result.Bytes)
		writeScope(w, result.Objects, result.Transactions)
		result.Checkpoint.write(w)
	})
}

// isProof goes by content, and reads nothing from a pipe.
func isProof(path string) bool {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
		return false
	}
	file, err := os.Open(path)
	if err != nil {
		return false
	}
	defer file.Close()
	start := make([]byte, len(proof.Magic))
	_, err = io.ReadFull(file, start)
	return err == nil && string(start) == proof.Magic
}

// openProof reads a proof and verifies it.
func openProof(path, pinPath string) (*proof.Proof, proof.Verified, error) {
	if pinPath == "" {
		return nil, proof.Verified{}, usagef("a proof is checked against keys that you trust: give --pin FILE, which `cluster-cli pin FILE` writes")
	}
	pin, err := readPin(pinPath)
	if err != nil {
		return nil, proof.Verified{}, err
	}
	data, err := readUpTo(path, proof.MaxBytes)
	if err != nil {
		return nil, proof.Verified{}, err
	}
	p, err := proof.Decode(data)
	if err != nil {
		return nil, proof.Verified{}, fmt.Errorf("%s: %w", path, err)
	}
	verified, err := p.Verify(pin)
	if errors.Is(err, proof.ErrOtherKeys) {
		err = fmt.Errorf("%w\nIt can only be checked against another pin. Make a new pin only if you trust those keys", err)
	}
	if err != nil {
		return nil, proof.Verified{}, fmt.Errorf("%s: %w", path, err)
	}
	return p, verified, nil
}

type provenJSON struct {
	jsonform.Record
	// Disclosed is false if the empty lists of entries and externals mean nothing.
	Disclosed  bool           `json:"effects_disclosed"`
	Root       string         `json:"root"`
	Checkpoint checkpointJSON `json:"checkpoint"`
}

func (a *app) verifyProof(path, pinPath string) error {
	p, verified, err := openProof(path, pinPath)
	if err != nil {
		return err
	}
	checkpoint := newCheckpointJSON(verified)
	for i := range p.Inclusions {
		record, disclosed := provenRecord(&p.Inclusions[i]), p.Inclusions[i].Effects != nil
		err := a.print(provenJSON{jsonform.Plain().Record(record), disclosed, checkpoint.Root, checkpoint}, func(w io.Writer) {
			row(w, "index", record.Receipt.Index)
			row(w, "time", record.Receipt.Time.Format("2006-01-02 15:04:05.000 MST"))
			row(w, "request ID", record.Receipt.RequestID)
			writeTransaction(w, *record.Transaction, record.Receipt)
			if !disclosed {
				row(w, "effects", "not disclosed")
			}
			checkpoint.write(w)
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// provenRecord is for an inclusion that was verified, whose values are therefore known to decode.
func provenRecord(in *proof.Inclusion) client.Record {
	leaf := in.Leaf
	body, _ := sexpr.Decode(in.Body)
	program, input, _ := body.Split()
	r := client.Receipt{
		Index: leaf.Index, Time: time.UnixMilli(int64(leaf.Time)).UTC(), RequestID: leaf.RequestID,
		Reason: leaf.Reason, Message: leaf.Message, Gas: leaf.Gas, Result: provenValue(proof.Value{Binary: in.Result}),
	}
	if effects := in.Effects; effects != nil {
		r.Source = effects.Source
		for _, e := range effects.Entries {
			r.Entries = append(r.Entries, client.Entry{Object: e.Object, Caller: e.Caller, Message: provenValue(e.Message)})
		}
		for _, x := range effects.Externals {
			r.Externals = append(r.Externals, client.External{Sender: x.Sender, Target: provenValue(x.Target), Message: provenValue(x.Message)})
		}
	}
	return client.Record{Receipt: r, Transaction: &client.Transaction{Program: program, Input: input, Gas: leaf.GasLimit}}
}

func provenValue(v proof.Value) client.Value {
	if whole, err := sexpr.Decode(v.Binary); err == nil {
		return client.Whole(whole)
	}
	return client.Abbreviated("...", v.Hash)
}
