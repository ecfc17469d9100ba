package cli

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/sendkernel/sendkernel/client"
	"github.com/sendkernel/sendkernel/internal/backup"
	"github.com/sendkernel/sendkernel/internal/jsonform"
	"github.com/sendkernel/sendkernel/internal/memlimit"
	"github.com/sendkernel/sendkernel/internal/operator"
	"github.com/sendkernel/sendkernel/internal/progress"
	"github.com/sendkernel/sendkernel/internal/proof"
	"github.com/sendkernel/sendkernel/kernel"
)

func (a *app) verifyCommand() *cobra.Command {
	var scratch, pin, source, object string
	command := &cobra.Command{
		Use:   "verify FILE",
		Short: "Check a proof, or check and replay a backup, with no cluster",
		Long: `Check a proof or a backup, whichever FILE holds.

A proof is checked against the keys and the threshold in --pin. Its transaction
and receipt are shown only if every part of it holds.

The proof of a birth is also checked against the file in --source. It fails
unless the object has exactly that program, and shows the call of its init.

Of a backup, check every byte, run all its transactions again, and compare the
roots with those that the cluster had. A backup that is cut short or damaged is
refused, and the error says where. The replay needs as much disk as a node's
state/ directory, until it ends.`,
		Args: cobra.ExactArgs(1),
		RunE: func(command *cobra.Command, args []string) error {
			if source != "" || object != "" {
				return a.verifyBirth(args[0], pin, source, object)
			}
			// Whoever gives a pin expects signatures to be checked, and a backup has none.
			if command.Flags().Changed("pin") || isProof(args[0]) {
				return a.verifyProof(args[0], pin)
			}
			ctx, stop := interruptible(command.Context())
			defer stop()
			memlimit.Set()
			return a.verifyBackup(ctx, args[0], scratch)
		},
	}
	addPinFlag(command, &pin)
	command.Flags().StringVar(&source, "source", "", "check a birth against `FILE.star`")
	command.Flags().StringVar(&object, "object", "", "fail unless the birth is that of `OBJECT`")
	command.Flags().StringVar(&scratch, "scratch", os.TempDir(), "replay in a temporary directory inside `DIR`")
	return command
}

type verifyJSON struct {
	Index      kernel.Index `json:"index"`
	Root       string       `json:"root"`
	Time       kernel.Time  `json:"time"`
	Unfinished int64        `json:"unfinished_bytes,omitempty"`
}

func (a *app) verifyBackup(ctx context.Context, path, scratch string) error {
	meter := progress.New(a.stderr)
	verified, err := backup.Verify(ctx, path, scratch, meter.Show)
	meter.Clear()
	if err != nil {
		return err
	}
	if verified.Unfinished > 0 {
		fmt.Fprintf(a.stderr, "%s has %d bytes after its end, as an interrupted `backup` leaves. They were not checked, and a restore ignores them.\n",
			printable(path), verified.Unfinished)
	}
	result := verifyJSON{verified.Index, hex.EncodeToString(verified.Root[:]), verified.Time, verified.Unfinished}
	return a.print(result, func(w io.Writer) {
		row(w, "index", result.Index)
		row(w, "root", result.Root)
		row(w, "time", time.UnixMilli(int64(result.Time)).UTC().Format(timeLayout))
	})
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
	row(w, "time", r.Time.Format(timeLayout))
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
