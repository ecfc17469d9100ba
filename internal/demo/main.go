// Demo runs the paper's first case study on three real nodes, kills their
// leader half way, and brings it back. It then removes all that it made.
//
//	demo BIN_DIR
package main

import (
	"context"
	_ "embed"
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

	"github.com/sendkernel/sendkernel/client"
	"github.com/sendkernel/sendkernel/internal/localcluster"
)

// timeLimit ends a demo that has gone wrong. One that goes right takes seconds.
const timeLimit = 2 * time.Minute

//go:embed delegation.tx
var caseStudy string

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

	d := &demo{cluster: cluster, cliPath: filepath.Join(bin, "cluster-cli"), out: out}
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
	out     io.Writer
	status  client.Status      // when the cluster last settled
	killed  *localcluster.Node // the first leader
}

func (d *demo) scenes() []func(context.Context) error {
	paragraphs := strings.Split(strings.TrimSpace(caseStudy), "\n\n")[1:]
	half := len(paragraphs) / 2
	return []func(context.Context) error{
		d.start,
		d.submit(paragraphs[:half]),
		d.killLeader,
		d.submit(paragraphs[half:]),
		d.showLog,
		d.restart,
		d.finish,
	}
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

// submit runs paragraphs that are each a comment and a transaction.
func (d *demo) submit(paragraphs []string) func(context.Context) error {
	return func(ctx context.Context) error {
		for _, paragraph := range paragraphs {
			comment, tx, _ := strings.Cut(paragraph, "\n")
			d.say("%s", strings.TrimPrefix(comment, "# "))
			if err := d.cli(ctx, strings.Join(strings.Fields(tx), " "), "submit", "-"); err != nil {
				return err
			}
		}
		return nil
	}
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

func (d *demo) showLog(ctx context.Context) error {
	d.say("B's log has every caller, from before the failure and after.")
	return d.cli(ctx, "", "log", "15")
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
	return d.cli(ctx, "", "status")
}

func (d *demo) say(format string, args ...any) { fmt.Fprintf(d.out, "\n== "+format+"\n", args...) }

// cli shows a command as a person would type it, and runs it.
func (d *demo) cli(ctx context.Context, input string, args ...string) error {
	typed := "cluster-cli " + strings.Join(args, " ")
	if input != "" {
		typed = "echo '" + input + "' | " + typed
	}
	fmt.Fprintln(d.out, "$", typed)
	cmd := exec.CommandContext(ctx, d.cliPath, append(args, "--timeout", timeLimit.String())...)
	cmd.Env = append(localcluster.Environ(), "SEND_ENDPOINTS="+strings.Join(d.cluster.Endpoints(), ","))
	cmd.Stdin, cmd.Stdout, cmd.Stderr = strings.NewReader(input), d.out, d.out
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
