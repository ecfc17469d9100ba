package cli

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/sendkernel/sendkernel/client"
	"github.com/sendkernel/sendkernel/internal/osfile"
	"github.com/sendkernel/sendkernel/internal/proof"
	"github.com/sendkernel/sendkernel/internal/prover"
	"github.com/sendkernel/sendkernel/kernel"
)

// maxPinBytes is far more than the keys and signatures of the largest cluster take.
const maxPinBytes = 64 << 10

func (a *app) pinCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "pin FILE",
		Short: "Write down the cluster's keys, to check proofs against",
		Long: `Write the cluster's public keys and its threshold to FILE. That is the one act
of trust: confirm the keys with the nodes' owners, and keep the file.

If FILE is already a pin, it is moved on to today's keys only if the pinned ones
have handed over to them. Any other file is left as it is.`,
		Args: cobra.ExactArgs(1),
		RunE: func(command *cobra.Command, args []string) error {
			return a.connect(command.Context(), func(ctx context.Context, cluster *session) error {
				return a.pin(ctx, cluster, args[0])
			})
		},
	}
}

func (a *app) pin(ctx context.Context, cluster *session, path string) error {
	signed, _, err := prover.Checkpoint(ctx, cluster, 0)
	if err != nil {
		return err
	}
	var verified proof.Verified
	switch old, unread := readPin(path); {
	case errors.Is(unread, fs.ErrNotExist):
		verified, err = signed.VerifyAlone()
	case unread != nil:
		return unread
	default:
		verified, err = signed.Verify(old)
	}
	if errors.Is(err, proof.ErrOtherKeys) {
		return fmt.Errorf("%w\nIf you trust the new keys, pin them in a new file. Keep %s for the proofs that you have", err, path)
	}
	if err != nil {
		return err
	}
	if err := osfile.Replace(path, []byte(verified.Keys.String())); err != nil {
		return err
	}
	result := pinJSON{verified.Origin, verified.Keys.Number, verified.Keys.Threshold, verified.Keys.Verifiers}
	return a.print(result, func(w io.Writer) {
		row(w, "origin", result.Origin)
		row(w, "set", result.Set)
		row(w, "threshold", fmt.Sprintf("%d of %d", result.Threshold, len(result.Keys)))
		for _, key := range result.Keys {
			row(w, "key", key)
		}
	})
}

type pinJSON struct {
	Origin    string   `json:"origin"`
	Set       uint64   `json:"set"`
	Threshold int      `json:"threshold"`
	Keys      []string `json:"keys"`
}

type checkpointJSON struct {
	Origin  string       `json:"origin"`
	Size    kernel.Index `json:"size"`
	Root    string       `json:"root"`
	Set     uint64       `json:"set"`
	Signers []string     `json:"signers"`
}

func newCheckpointJSON(c client.Checkpoint) checkpointJSON {
	return checkpointJSON{c.Origin, c.Size, hex.EncodeToString(c.Root[:]), c.Set, c.Signers}
}

func (c checkpointJSON) write(w io.Writer) {
	row(w, "origin", c.Origin)
	row(w, "checkpoint", c.Size)
	row(w, "root", c.Root)
	row(w, "signed by", strings.Join(c.Signers, ", "))
}

func addPinFlag(command *cobra.Command, path *string) {
	command.Flags().StringVar(path, "pin", os.Getenv("SEND_PIN"), "the `FILE` that the pin command wrote (SEND_PIN)")
}

func readPin(path string) (proof.Keys, error) {
	data, err := readUpTo(path, maxPinBytes)
	if err != nil {
		return proof.Keys{}, err
	}
	keys, err := proof.ParsePin(data)
	if err != nil {
		return proof.Keys{}, fmt.Errorf("%s is not a pin: %w", path, err)
	}
	return keys, nil
}

func readUpTo(path string, limit int64) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, limit+1))
	if int64(len(data)) > limit {
		return nil, fmt.Errorf("%s is too large: the limit is %d bytes", path, limit)
	}
	return data, err
}
