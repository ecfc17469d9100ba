package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/sendkernel/sendkernel/client"
	"github.com/sendkernel/sendkernel/internal/excerpt"
	"github.com/sendkernel/sendkernel/internal/jsonform"
	"github.com/sendkernel/sendkernel/internal/progress"
	"github.com/sendkernel/sendkernel/internal/proof"
	"github.com/sendkernel/sendkernel/internal/prover"
	"github.com/sendkernel/sendkernel/kernel"
)

func (a *app) exportCommand() *cobra.Command {
	var related bool
	command := &cobra.Command{
		Use:   "export FILE OBJECT...",
		Short: "Write the transactions that bear on some objects, for replay",
		Long: `Write to FILE every transaction that added to the log of one of the objects,
each with its proof. The file shows those transactions whole, with whatever they
say of other objects.`,
		Args: cobra.MinimumNArgs(2),
		RunE: func(command *cobra.Command, args []string) error {
			objects, err := a.parseChosen(args[1:])
			if err != nil {
				return err
			}
			return a.prove(command.Context(), args[0], func(ctx context.Context, p *prover.Prover) error {
				return p.Excerpt(ctx, objects, related)
			})
		},
	}
	command.Flags().BoolVar(&related, "related", false, "add the objects that a replay would lack, until it lacks none")
	return command
}

func (a *app) parseChosen(args []string) (objects []kernel.Identity, err error) {
	for _, arg := range args {
		object, err := a.object(arg)
		if err != nil {
			return nil, err
		}
		if object.Reserved() {
			return nil, usagef("%s is a reserved atom, not an object; objects start at 14", object)
		}
		if !slices.Contains(objects, object) {
			objects = append(objects, object)
		}
	}
	return objects, nil
}

func (a *app) replayCommand() *cobra.Command {
	var pin, object string
	command := &cobra.Command{
		Use:   "replay FILE",
		Short: "Rebuild the logs of exported objects, with no cluster",
		Long: `Verify what export wrote, and run its transactions on a kernel that knows only
the exported objects. Each must come to the receipt that the cluster signed.

It exits with 3 if one does not, and with 4 if they need other objects too.`,
		Args: cobra.ExactArgs(1),
		RunE: func(command *cobra.Command, args []string) error {
			return a.replay(command.Context(), args[0], pin, object)
		},
	}
	addPinFlag(command, &pin)
	command.Flags().StringVar(&object, "log", "", "print the rebuilt log of `OBJECT`, as the log command would")
	return command
}

type replayJSON struct {
	Verdict      string         `json:"verdict"`
	Objects      []string       `json:"objects"`
	Transactions int            `json:"transactions"`
	Entries      int            `json:"entries"`
	Missing      []string       `json:"missing,omitempty"`
	Checkpoint   checkpointJSON `json:"checkpoint"`
}

func (a *app) replay(ctx context.Context, path, pinPath, show string) error {
	data, pin, err := readProof(path, pinPath)
	if err != nil {
		return err
	}
	p, verified, err := proof.Open(data, pin)
	if err != nil {
		return proofError(path, err)
	}
	if len(p.Objects) == 0 {
		return fmt.Errorf("%s is the proof of one transaction or birth, for verify; replay takes what export wrote", path)
	}
	meter := progress.New(a.stderr)
	logs, err := excerpt.Replay(ctx, p, func(done int) { meter.Show("replaying", uint64(done), uint64(len(p.Inclusions))) })
	meter.Clear()
	result := replayJSON{Verdict: "reproduced", Objects: identityTexts(p.Objects), Transactions: len(p.Inclusions), Checkpoint: newCheckpointJSON(client.Checkpoint(verified.Summary()))}
	switch missing, incomplete := errors.AsType[*excerpt.MissingError](err); {
	case incomplete:
		result.Verdict, result.Missing = "incomplete", identityTexts(missing.Objects)
		err = &exitError{exitUnknown, fmt.Errorf("%w\nExport them too, or use export --related", err)}
	case errors.Is(err, excerpt.ErrDiffers):
		result.Verdict, err = "differs", &exitError{exitAborted, err}
	case err != nil:
		return err
	case show != "":
		return a.printRebuilt(logs, show)
	}
	for _, log := range logs {
		result.Entries += len(log)
	}
	return errors.Join(err, a.print(result, func(w io.Writer) {
		row(w, "verdict", result.Verdict)
		writeScope(w, result.Objects, result.Transactions)
		if err == nil {
			row(w, "entries", result.Entries)
		}
		result.Checkpoint.write(w)
	}))
}

func (a *app) printRebuilt(logs map[kernel.Identity][]kernel.Entry, which string) error {
	object, err := a.object(which)
	if err != nil {
		return err
	}
	if logs[object] == nil {
		return usagef("--log: object %s is not among those exported", object)
	}
	for _, e := range logs[object] {
		message, err := localValue(e.Message, jsonform.Plain())
		if err != nil {
			return err
		}
		entry := client.Entry{Object: object, Caller: e.Caller, Message: message, Position: e.Position, Index: e.Address.Index()}
		if err := a.printEntries([]client.Entry{entry}, e.Position == 0); err != nil {
			return err
		}
	}
	return nil
}

// writeScope says what an excerpt covers, and nothing of any other proof.
func writeScope(w io.Writer, objects []string, transactions int) {
	if len(objects) > 0 {
		row(w, "objects", strings.Join(objects, " "))
		row(w, "transactions", transactions)
	}
}

func identityTexts(objects []kernel.Identity) (texts []string) {
	for _, object := range objects {
		texts = append(texts, object.String())
	}
	return texts
}
