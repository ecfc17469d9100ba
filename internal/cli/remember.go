package cli

import (
	"context"
	"errors"
	"fmt"
	"io/fs"

	"github.com/sendkernel/sendkernel/client"
	"github.com/sendkernel/sendkernel/internal/osfile"
	"github.com/sendkernel/sendkernel/internal/proof"
	"github.com/sendkernel/sendkernel/internal/prover"
)

// remembering runs use only on a cluster whose history extends the checkpoint in --remember. It looks
// again afterwards, so that the file covers whatever the command wrote or saw.
func (a *app) remembering(ctx context.Context, cluster *session, use func(context.Context, *session) error) error {
	if a.remember == "" {
		return use(ctx, cluster)
	}
	switch err := a.recall(ctx, cluster); {
	case errors.Is(err, errUnsigned):
		fmt.Fprintf(a.stderr, "cluster-cli: %s was not checked: %v\n", printable(a.remember), errUnsigned)
		cluster.timer.Reset(cluster.timeout)
		return use(ctx, cluster)
	case err != nil:
		return err
	}
	cluster.timer.Reset(cluster.timeout)
	err := use(ctx, cluster)
	cluster.timer.Reset(cluster.timeout)
	// The command has had its effect, so its exit code stands. The next one will refuse.
	if late := advanceMemory(ctx, cluster, a.remember); late != nil {
		fmt.Fprintf(a.stderr, "cluster-cli: %s does not cover this command: %s\n", printable(a.remember), printable(late.Error()))
	}
	return err
}

var errUnsigned = errors.New("no quorum is there to sign a checkpoint")

// recall holds the cluster to the checkpoint. A command that diagnoses the cluster must work without
// a quorum, so for one of those it gives up early, with errUnsigned.
func (a *app) recall(ctx context.Context, cluster *session) error {
	if !a.diagnosing {
		return advanceMemory(ctx, cluster, a.remember)
	}
	ctx, cancel := context.WithTimeout(ctx, cluster.timeout/2)
	defer cancel()
	err := advanceMemory(ctx, cluster, a.remember)
	if refusal, ok := errors.AsType[*client.RefusedError](err); ok && refusal.Code == client.Unavailable {
		return errUnsigned
	}
	return err
}

func advanceMemory(ctx context.Context, cluster *session, path string) error {
	old, err := readMemory(path)
	if err != nil {
		return err
	}
	signed, consistency, err := prover.Checkpoint(ctx, cluster, old.Size)
	if err != nil {
		return err
	}
	var next proof.Memory
	if old.Size == 0 {
		next, err = proof.Remember(signed)
	} else if next, err = old.Advance(signed, consistency); err != nil {
		err = fmt.Errorf("%w\n%s has the signed checkpoint that this cluster was held to. To accept the cluster as it is now, move that file aside", err, path)
	}
	if err != nil || next.Checkpoint == old.Checkpoint {
		return err
	}
	if now, err := readMemory(path); err != nil || now.Size > next.Size { // Another command may share the file.
		return err
	}
	return osfile.Replace(path, []byte(next.String()))
}

// readMemory returns the zero Memory if there is no file yet.
func readMemory(path string) (proof.Memory, error) {
	data, err := readUpTo(path, maxPinBytes)
	if errors.Is(err, fs.ErrNotExist) {
		return proof.Memory{}, nil
	}
	if err != nil {
		return proof.Memory{}, err
	}
	memory, err := proof.ParseMemory(string(data))
	if err != nil {
		return proof.Memory{}, fmt.Errorf("--remember: %s is not a remembered checkpoint, or is damaged: %w", path, err)
	}
	return memory, nil
}
