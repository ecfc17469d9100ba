package localcluster

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"time"
)

// A Node is a data directory, its addresses, and the process that serves them
// from time to time. Its methods are safe for concurrent use.
type Node struct {
	Name                              string
	Data                              string // the data directory
	LogPath                           string // where all its runs write
	Address, PeerAddress, HTTPAddress string

	// Flags follow the name, data directory and addresses on the command line, and
	// Env is added to the environment. Both may be changed between runs.
	Flags, Env []string

	// Credentials is its directory of them, or empty. It too may be changed between runs.
	Credentials string

	// Binary is the send-node to run. It too may be changed between runs.
	Binary string

	ports *ports

	mu     sync.Mutex
	run    *run // the latest
	paused bool
}

// A run is one process.
type run struct {
	process *os.Process
	ended   chan struct{}
	err     error // of the exit, once ended
}

func newNode(binary, dir, name string) (*Node, error) {
	ports, err := reservePorts()
	if err != nil {
		return nil, err
	}
	return &Node{
		Name: name, Data: filepath.Join(dir, name), LogPath: filepath.Join(dir, name+".log"),
		Address: ports.address(1), PeerAddress: ports.address(2), HTTPAddress: ports.address(3),
		Binary: binary, ports: ports,
	}, nil
}

// Args returns the arguments that Start gives to send-node.
func (n *Node) Args() []string {
	args := []string{
		"--name", n.Name, "--data", n.Data,
		"--listen", n.Address, "--peer-listen", n.PeerAddress, "--http-listen", n.HTTPAddress,
	}
	if n.Credentials != "" {
		args = append(args, "--credentials", n.Credentials)
	}
	return append(args, n.Flags...)
}

// Environ returns this process's environment without the variables that
// configure SendKernel, which a developer's shell may have set for other ends.
func Environ() []string {
	return slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "SEND_") })
}

// Start starts the process, and does not wait for it to be ready.
func (n *Node) Start() error {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.run.alive() {
		return fmt.Errorf("%s is already running", n.Name)
	}
	log, err := os.OpenFile(n.LogPath, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return err
	}
	defer log.Close()
	cmd := exec.Command(n.Binary, n.Args()...)
	cmd.Env, cmd.Stdout, cmd.Stderr, cmd.SysProcAttr = append(Environ(), n.Env...), log, log, dieWithParent()
	if err := cmd.Start(); err != nil {
		return err
	}
	r := &run{process: cmd.Process, ended: make(chan struct{})}
	n.run, n.paused = r, false
	go func() {
		r.err = cmd.Wait()
		close(r.ended)
	}()
	return nil
}

func (r *run) alive() bool {
	if r == nil {
		return false
	}
	select {
	case <-r.ended:
		return false
	default:
		return true
	}
}

func (n *Node) latest() *run {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.run
}

// Running reports whether the process exists, paused or not.
func (n *Node) Running() bool { return n.latest().alive() }

// Active reports whether the process exists and is not paused.
func (n *Node) Active() bool {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.run.alive() && !n.paused
}

// PID returns the process ID of the latest run, of which there must be one.
func (n *Node) PID() int { return n.latest().process.Pid }

func (n *Node) signal(signal syscall.Signal) error {
	n.mu.Lock()
	defer n.mu.Unlock()
	if !n.run.alive() {
		return fmt.Errorf("%s is not running", n.Name)
	}
	if signal == syscall.SIGSTOP || signal == syscall.SIGCONT {
		n.paused = signal == syscall.SIGSTOP
	}
	return n.run.process.Signal(signal)
}

// Pause freezes the process, and waits until it is frozen. Its ports stay open
// and answer nothing.
func (n *Node) Pause() error {
	err := n.signal(syscall.SIGSTOP)
	for err == nil && !n.Active() && !stopped(n.PID()) {
		time.Sleep(time.Millisecond)
	}
	return err
}

// Resume undoes Pause.
func (n *Node) Resume() error { return n.signal(syscall.SIGCONT) }

// Stop sends SIGTERM and waits. It fails unless the exit code is 0.
func (n *Node) Stop(ctx context.Context) error {
	if err := n.signal(syscall.SIGTERM); err != nil {
		return err
	}
	return n.Wait(ctx)
}

// Kill ends the process, if there is one, with SIGKILL and waits until it is gone.
func (n *Node) Kill() {
	if r := n.latest(); r.alive() {
		_ = r.process.Kill() // it fails only if the process has just ended
		<-r.ended
	}
}

// Wait waits for the latest run to end, and returns what [exec.Cmd.Wait] did.
func (n *Node) Wait(ctx context.Context) error {
	r := n.latest()
	if r == nil {
		return errors.New(n.Name + " was never started")
	}
	select {
	case <-r.ended:
		return r.err
	case <-ctx.Done():
		return fmt.Errorf("%s is still running: %w", n.Name, ctx.Err())
	}
}

// Log returns what all the node's runs have written.
func (n *Node) Log() string {
	data, _ := os.ReadFile(n.LogPath) // there is none before the first run
	return string(data)
}
