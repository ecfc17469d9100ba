// Demo runs the paper's case studies on three real nodes, the auction from its
// source. It kills their leader half way and brings it back, and then removes
// all that it made.
//
//	demo BIN_DIR
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"github.com/sendkernel/sendkernel/internal/localcluster"
	"github.com/sendkernel/sendkernel/internal/operator"
)

// timeLimit ends a demo that has gone wrong. One that goes right takes seconds.
const timeLimit = 2 * time.Minute

func main() {
	if len(os.Args) != 2 {
		fmt.Fprintln(os.Stderr, "usage: demo BIN_DIR")
		os.Exit(2)
	}
	if err := run(os.Args[1], os.Stdout); err != nil {
		fmt.Fprintln(os.Stderr, "demo:", err)
		os.Exit(1)
	}
}

func run(bin string, out io.Writer) (err error) {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP, syscall.SIGPIPE)
	defer stop()
	ctx, cancel := context.WithTimeout(ctx, timeLimit)
	defer cancel()

	dir, err := os.MkdirTemp("", "sendkernel-demo-")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()
	cluster, err := localcluster.New(filepath.Join(bin, "send-node"), dir, 3)
	if err != nil {
		return err
	}
	defer cluster.Close()

	d := &demo{cluster: cluster, dir: dir, out: out}
	if d.cliPath, err = filepath.Abs(filepath.Join(bin, "cluster-cli")); err != nil {
		return err
	}
	for _, scene := range d.scenes() {
		if err := scene(ctx); err != nil {
			return d.withLogs(ctx, err)
		}
	}
	return nil
}

type demo struct {
	cluster *localcluster.Cluster
	cliPath string
	dir     string // where commands run
	out     io.Writer
	status  operator.Status    // when the cluster last settled
	killed  *localcluster.Node // the first leader
}

func (d *demo) start(ctx context.Context) error {
	d.say("Start three nodes.")
	for _, n := range d.cluster.Nodes {
		if err := n.Start(); err != nil {
			return err
		}
		fmt.Fprintf(d.out, "%s is process %d, on %s\n", n.Name, n.PID(), n.Address)
	}
	return d.showStatus(ctx)
}

func (d *demo) killLeader(ctx context.Context) (err error) {
	if d.status, err = d.cluster.Settle(ctx); err != nil {
		return err
	}
	d.killed = d.cluster.Node(d.status.Leader)
	d.say("Kill the leader, %s, with no warning. The other two elect a new one.", d.killed.Name)
	fmt.Fprintf(d.out, "$ kill -9 %d\n", d.killed.PID())
	d.killed.Kill()
	return d.showStatus(ctx)
}

func (d *demo) restart(ctx context.Context) error {
	d.say("Start %s again. It catches up on what it missed.", d.killed.Name)
	if err := d.killed.Start(); err != nil {
		return err
	}
	return d.showStatus(ctx)
}

func (d *demo) finish(ctx context.Context) error {
	n := d.status.Nodes[0]
	d.say("All three nodes have the same root at index %d: %x", n.Applied, n.Root)
	for _, n := range d.cluster.Nodes {
		if err := n.Stop(ctx); err != nil {
			return err
		}
	}
	return nil
}

func (d *demo) showStatus(ctx context.Context) (err error) {
	if d.status, err = d.cluster.Settle(ctx); err != nil {
		return err
	}
	return d.cli(ctx, "status")
}

func (d *demo) say(format string, args ...any) { fmt.Fprintf(d.out, "\n== "+format+"\n", args...) }

// cli shows a command as a person would type it, and runs it.
func (d *demo) cli(ctx context.Context, command string) error {
	fmt.Fprintln(d.out, "$ cluster-cli", command)
	cmd := exec.CommandContext(ctx, d.cliPath, append(strings.Fields(command), "--timeout", timeLimit.String())...)
	cmd.Env = append(localcluster.Environ(), "SEND_ENDPOINTS="+strings.Join(d.cluster.Endpoints(), ","))
	cmd.Dir, cmd.Stdout, cmd.Stderr = d.dir, d.out, d.out
	return cmd.Run()
}

// withLogs adds the nodes' logs to an error, since they are about to be removed.
func (d *demo) withLogs(ctx context.Context, err error) error {
	if errors.Is(ctx.Err(), context.Canceled) {
		return errors.New("interrupted")
	}
	for _, n := range d.cluster.Nodes {
		err = fmt.Errorf("%w\n\nthe log of %s:\n%s", err, n.Name, n.Log())
	}
	return err
}
