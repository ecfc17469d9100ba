// Package system starts the systems that are compared, each as processes on loopback with fsync on.
//
// SendKernel's nodes are send-node. The others' are this same program, started with the same flags
// and told by a variable which to be, so a program that uses this package calls [BeNode] first.
package system

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"strings"
	"syscall"
	"time"

	"github.com/sendkernel/sendkernel/internal/localcluster"
	"github.com/sendkernel/sendkernel/internal/transfer"
	"github.com/sendkernel/sendkernel/internal/wait"
)

// A Name names a system.
type Name string

// The systems.
const (
	SendKernel Name = "SendKernel"
	Etcd       Name = "etcd"
	PostgreSQL Name = "PostgreSQL"
	EmptyFSM   Name = "empty FSM"
)

const (
	nodeVariable = "COMPARE_NODE"
	startTimeout = 2 * time.Minute
	stopTimeout  = 10 * time.Second
)

// A bank is a client of one system.
type bank interface {
	transfer.Bank
	Close() error
}

var systems = map[Name]struct {
	serve   func(context.Context, node) error
	connect func(context.Context, *localcluster.Cluster) (bank, error) // fails until the cluster is whole
}{
	SendKernel: {nil, connectSendKernel},
	Etcd:       {serveEtcd, connectEtcd},
	PostgreSQL: {servePostgres, connectPostgres},
	EmptyFSM:   {serveEmpty, connectEmpty},
}

// A Cluster is a running system.
type Cluster struct {
	Bank transfer.Bank

	client bank
	nodes  *localcluster.Cluster
	dir    string
}

// Start starts so many nodes with their data in a new directory under dir, and waits for them all.
func Start(ctx context.Context, name Name, size int, sendNode, dir string) (_ *Cluster, err error) {
	binary := sendNode
	if name != SendKernel {
		if binary, err = os.Executable(); err != nil {
			return nil, err
		}
	}
	c := new(Cluster)
	if c.dir, err = os.MkdirTemp(dir, "compare"); err != nil {
		return nil, err
	}
	defer func() {
		if err != nil {
			err = errors.Join(fmt.Errorf("starting %s: %w", name, err), c.Close())
		}
	}()
	if err := os.Chmod(c.dir, 0o711); err != nil { // PostgreSQL may run as another user.
		return nil, err
	}
	if c.nodes, err = localcluster.New(binary, c.dir, size); err != nil {
		return nil, err
	}
	for _, n := range c.nodes.Nodes {
		n.Env = append(n.Env, nodeVariable+"="+string(name))
		if err := n.Start(); err != nil {
			return nil, err
		}
	}
	return c, c.connect(ctx, name)
}

func (c *Cluster) connect(ctx context.Context, name Name) error {
	ctx, cancel := context.WithTimeout(ctx, startTimeout)
	defer cancel()
	for {
		client, err := systems[name].connect(ctx, c.nodes)
		if err == nil {
			c.client, c.Bank = client, client
			return nil
		}
		for _, n := range c.nodes.Nodes {
			if !n.Running() {
				return fmt.Errorf("%s exited:\n%s", n.Name, n.Log())
			}
		}
		if !wait.Sleep(ctx, 100*time.Millisecond) {
			return err
		}
	}
}

// Close stops the nodes and deletes their data.
func (c *Cluster) Close() (err error) {
	if c.client != nil {
		err = c.client.Close()
	}
	if c.nodes != nil {
		ctx, cancel := context.WithTimeout(context.Background(), stopTimeout)
		defer cancel()
		for _, n := range c.nodes.Nodes {
			_ = n.Stop(ctx) // One that will not stop is killed next.
		}
		c.nodes.Close()
	}
	return errors.Join(err, os.RemoveAll(c.dir))
}

// A node is what its command line tells a node.
type node struct {
	member
	data, listen string
	members      []member // the first leads, where a system must be told
}

type member struct{ name, peerAddress string }

// BeNode returns at once, unless [Start] started this process. Then it serves until SIGTERM, and exits.
func BeNode() {
	name := Name(os.Getenv(nodeVariable))
	if name == "" {
		return
	}
	ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGTERM)
	err := systems[name].serve(ctx, parseNode(os.Args[1:]))
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	os.Exit(0)
}

func parseNode(args []string) (n node) {
	flags := flag.NewFlagSet("node", flag.ExitOnError)
	flags.StringVar(&n.name, "name", "", "")
	flags.StringVar(&n.data, "data", "", "")
	flags.StringVar(&n.listen, "listen", "", "")
	flags.StringVar(&n.peerAddress, "peer-listen", "", "")
	flags.String("http-listen", "", "")
	members := flags.String("initial-cluster", "", "")
	_ = flags.Parse(args) // It exits on an error.
	for text := range strings.SplitSeq(*members, ",") {
		name, address, _ := strings.Cut(text, "=")
		n.members = append(n.members, member{name, address})
	}
	return n
}
