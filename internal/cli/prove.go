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
	"github.com/sendkernel/sendkernel/internal/osfile"
	"github.com/sendkernel/sendkernel/internal/proof"
	"github.com/sendkernel/sendkernel/internal/prover"
	"github.com/sendkernel/sendkernel/kernel"
)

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
