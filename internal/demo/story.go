package main

import (
	"context"
	_ "embed"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"

	"github.com/sendkernel/sendkernel/examples"
)

//go:embed delegation.tx
var delegation []byte

type scene func(context.Context) error

// scenes is the story. A fresh cluster counts out its identities and indexes, so it can name them.
func (d *demo) scenes() []scene {
	return []scene{
		d.writeSources,
		d.start,
		d.commits("The paper's first case study, in kernel programs. A server answers [caller, message]:\n"+
			"   code that 14 and 16 delegate to calls it in their names, and the object 17 in its own.",
			"submit delegation.tx"),
		d.commits("The second is a sealed-bid auction, written in Starlark. Deploy it, and two bidders.",
			"deploy examples/auction/auction.star",
			"atomic examples/party/party.star + examples/party/party.star"),
		d.commits("Alice (20) registers with the auction (19), and stores 100 in the object that it gives her.",
			"call 20 send 19 register",
			"call 20 send 22 store 100"),
		d.killLeader,
		d.commits("Bob (21) does the same, and bids 150.",
			"call 21 send 19 register",
			"call 21 send 23 store 150"),
		d.commits("The auctioneer ends the bidding.", "call 19 close"),
		d.aborts("Alice tries to read Bob's bid, to overwrite it, and to raise her own.",
			"call 20 send 23 reveal",
			"call 20 send 23 store 1",
			"call 20 send 22 store 200"),
		d.commits("One transaction opens both bids, from before the failure and after. Bob wins.",
			"call 19 reveal_all",
			"trace 18"),
		d.restart,
		d.finish,
	}
}

// writeSources puts the files where the commands say they are, wherever the demo was started.
func (d *demo) writeSources(context.Context) error {
	return errors.Join(
		os.WriteFile(filepath.Join(d.dir, "delegation.tx"), delegation, 0o600),
		os.CopyFS(filepath.Join(d.dir, "examples"), examples.Files))
}

func (d *demo) commits(story string, commands ...string) scene { return d.play(0, story, commands) }

func (d *demo) aborts(story string, commands ...string) scene {
	const exitAborted = 3
	return d.play(exitAborted, story, commands)
}

// play runs commands that must each end with an exit code.
func (d *demo) play(want int, story string, commands []string) scene {
	return func(ctx context.Context) error {
		d.say("%s", story)
		for _, command := range commands {
			code, err := 0, d.cli(ctx, command)
			if exit, ok := errors.AsType[*exec.ExitError](err); ok {
				code = exit.ExitCode()
			} else if err != nil {
				return err
			}
			if code != want {
				return fmt.Errorf("cluster-cli %s exited with %d, not %d", command, code, want)
			}
		}
		return nil
	}
}
