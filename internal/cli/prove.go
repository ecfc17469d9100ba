package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"

	"github.com/spf13/cobra"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/client"
	"github.com/sendkernel/sendkernel/internal/jsonform"
	"github.com/sendkernel/sendkernel/internal/operator"
	"github.com/sendkernel/sendkernel/internal/osfile"
	"github.com/sendkernel/sendkernel/internal/proof"
	"github.com/sendkernel/sendkernel/internal/prover"
	"github.com/sendkernel/sendkernel/kernel"
)

const provenTimeLayout = "2006-01-02 15:04:05.000 MST"

func (a *app) proveCommand() *cobra.Command {
	var out string
	var effects, birth bool
	command := &cobra.Command{
		Use:   "prove {INDEX | --birth OBJECT}",
		Short: "Write a proof of a transaction or a birth, which verify checks with no cluster",
		Long: `Write one file with a transaction, its receipt, the path from it to a root, and
a quorum's signatures of that root. Anyone with a pin can verify it.

The receipt's entries and externals hold other objects' state, so the proof has
only their salted hash unless --effects is given.

With --birth the proof shows an object's program and the call of its init, and
nothing else of the transaction. Hand it to those who are to trust the object.`,
		Args: cobra.ExactArgs(1),
		RunE: func(command *cobra.Command, args []string) error {
			if birth && effects {
				return usagef("the proof of a birth discloses no effects: leave out --effects")
			}
			if birth {
				return a.proveBirth(command.Context(), args[0], out)
			}
			return a.proveIndex(command.Context(), args[0], out, effects)
		},
	}
	command.Flags().StringVar(&out, "out", "", "write to `FILE` (default: INDEX.proof, or OBJECT.birth)")
	command.Flags().BoolVar(&effects, "effects", false, "disclose the entries and externals")
	command.Flags().BoolVar(&birth, "birth", false, "prove the birth of an object")
	return command
}

func (a *app) proveIndex(ctx context.Context, arg, out string, effects bool) error {
	index, err := parseNumber[kernel.Index]("INDEX", arg)
	if err != nil {
		return err
	}
	disclosure := api.GetInclusionsRequest_DISCLOSURE_UNSPECIFIED
	if effects {
		disclosure = api.GetInclusionsRequest_DISCLOSURE_VALUES
	}
	return a.prove(ctx, cmp.Or(out, fmt.Sprintf("%d.proof", index)), func(ctx context.Context, p *prover.Prover) error {
		return p.Include(ctx, disclosure, uint64(index))
	})
}

func (a *app) proveBirth(ctx context.Context, arg, out string) error {
	object, err := a.object(arg)
	if err != nil {
		return err
	}
	return a.prove(ctx, cmp.Or(out, arg+".birth"), func(ctx context.Context, p *prover.Prover) error {
		return p.ProveBirth(ctx, object)
	})
}

// prove writes the proof that fill makes.
func (a *app) prove(ctx context.Context, path string, fill func(context.Context, *prover.Prover) error) error {
	return a.connect(ctx, func(ctx context.Context, cluster *session) error {
		p, err := prover.New(ctx, cluster)
		if err != nil {
			return err
		}
		p.Progress = func() { cluster.timer.Reset(cluster.timeout) }
		if err := fill(ctx, p); err != nil {
			return err
		}
		return a.writeProof(path, p)
	})
}

type writtenJSON struct {
	File         string         `json:"file"`
	Bytes        int            `json:"bytes"`
	Objects      []string       `json:"objects,omitempty"`
	Transactions int            `json:"transactions"`
	Checkpoint   checkpointJSON `json:"checkpoint"`
}

func (a *app) writeProof(path string, p *prover.Prover) error {
	data := p.Encode()
	if len(data) > proof.MaxBytes {
		return prover.ErrTooLarge
	}
	if _, err := os.Lstat(path); !errors.Is(err, fs.ErrNotExist) && !isProof(path) {
		return fmt.Errorf("%s is there and is not a proof: choose another file", path)
	}
	if err := osfile.Replace(path, data); err != nil {
		return err
	}
	result := writtenJSON{path, len(data), identityTexts(p.Objects), len(p.Inclusions), newCheckpointJSON(client.Checkpoint(p.Checkpoint.Summary()))}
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

// readProof returns the files of a proof and of the pin to check it against.
func readProof(path, pinPath string) (data, pin []byte, err error) {
	if pinPath == "" {
		return nil, nil, usagef("a proof is checked against keys that you trust: give --pin FILE, which `cluster-cli pin FILE` writes")
	}
	keys, err := readPin(pinPath)
	if err != nil {
		return nil, nil, err
	}
	data, err = readUpTo(path, proof.MaxBytes)
	return data, []byte(keys.String()), err
}

func proofError(path string, err error) error {
	switch {
	case errors.Is(err, client.ErrOtherKeys):
		return fmt.Errorf("%s: %w\nIt can only be checked against another pin. Make a new pin only if you trust those keys", path, err)
	case errors.Is(err, proof.ErrIsBirth):
		return usagef("%s: %w: give --source FILE.star", path, err)
	}
	return fmt.Errorf("%s: %w", path, err)
}

type provenJSON struct {
	jsonform.Record
	// Disclosed is false if the empty lists of entries and externals mean nothing.
	Disclosed  bool           `json:"effects_disclosed"`
	Root       string         `json:"root"`
	Checkpoint checkpointJSON `json:"checkpoint"`
}

func (a *app) verifyProof(path, pinPath string) error {
	data, pin, err := readProof(path, pinPath)
	if err != nil {
		return err
	}
	proven, err := client.Verify(data, pin)
	if err != nil {
		return proofError(path, err)
	}
	checkpoint := newCheckpointJSON(proven.Checkpoint)
	for _, record := range proven.Records {
		result := provenJSON{jsonform.Plain().Record(operator.Record{Record: record}), !record.Receipt.Withheld, checkpoint.Root, checkpoint}
		if err := a.print(result, func(w io.Writer) { writeProven(w, record, checkpoint) }); err != nil {
			return err
		}
	}
	return nil
}

func writeProven(w io.Writer, record client.Record, checkpoint checkpointJSON) {
	r := record.Receipt
	row(w, "index", r.Index)
	row(w, "time", r.Time.Format(provenTimeLayout))
	if r.Submitter != "" {
		row(w, "submitter", r.Submitter)
	}
	row(w, "request ID", r.RequestID)
	if record.Transaction == nil {
		row(w, "new proxy", r.Result)
	} else {
		r.Withheld = false // That would speak of roles, and a proof can be anyone's.
		writeTransaction(w, *record.Transaction, r)
	}
	if record.Receipt.Withheld {
		row(w, "effects", "not disclosed")
	}
	checkpoint.write(w)
}
