// Package localcluster runs real send-node processes on this machine's loopback
// interface, for the demo and for tests.
package localcluster

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"strings"
	"time"

	"github.com/sendkernel/sendkernel/client"
	"github.com/sendkernel/sendkernel/internal/auth"
	"github.com/sendkernel/sendkernel/internal/operator"
)

// A Cluster is a set of nodes, each of which may or may not be running.
type Cluster struct {
	Nodes []*Node
	// Credentials is the first admin's directory, or empty if the cluster is open.
	Credentials string

	binary, dir string
	authority   *auth.Authority
}

// New prepares size founding members, n1 and up, which run binary and keep
// their data and logs in dir. It starts none.
func New(binary, dir string, size int) (*Cluster, error) {
	c := &Cluster{binary: binary, dir: dir}
	var members []string
	for range size {
		n, err := c.Add()
		if err != nil {
			c.Close()
			return nil, err
		}
		members = append(members, n.Name+"="+n.PeerAddress)
	}
	for _, n := range c.Nodes {
		n.Flags = []string{"--initial-cluster", strings.Join(members, ",")}
	}
	return c, nil
}

// Add prepares one more node, with no flag that says which cluster it is of.
func (c *Cluster) Add() (*Node, error) {
	n, err := newNode(c.binary, c.dir, fmt.Sprintf("n%d", len(c.Nodes)+1))
	if err != nil {
		return nil, err
	}
	c.Nodes = append(c.Nodes, n)
	return n, c.certify(n)
}

// Secure gives credentials to the nodes, none of which may have run, and to
// those that are added later.
func (c *Cluster) Secure() (err error) {
	if c.authority, err = auth.Init(filepath.Join(c.dir, "credentials"), nil); err != nil {
		return err
	}
	c.Credentials = c.authority.Dir(auth.FirstAdmin)
	for _, n := range c.Nodes {
		if err := c.certify(n); err != nil {
			return err
		}
	}
	return nil
}

func (c *Cluster) certify(n *Node) error {
	if c.authority == nil {
		return nil
	}
	n.Credentials = c.authority.Dir(n.Name)
	return c.authority.AddNodes([]auth.Request{{Node: n.Name, Validity: auth.DefaultValidity}})
}

// Node returns the node with a name, or nil.
func (c *Cluster) Node(name string) *Node {
	for _, n := range c.Nodes {
		if n.Name == name {
			return n
		}
	}
	return nil
}

// Endpoints returns every node's address for clients.
func (c *Cluster) Endpoints() []string {
	endpoints := make([]string, len(c.Nodes))
	for i, n := range c.Nodes {
		endpoints[i] = n.Address
	}
	return endpoints
}

// Close kills the nodes and gives up their ports. It leaves their files.
func (c *Cluster) Close() {
	for _, n := range c.Nodes {
		n.Kill()
		n.ports.release()
	}
}

// Settle waits until one of the active nodes leads, and all of them are ready
// members with the same index and root. It returns the status that showed it.
func (c *Cluster) Settle(ctx context.Context) (operator.Status, error) {
	var active []*Node
	var endpoints []string
	for _, n := range c.Nodes {
		if n.Active() {
			active, endpoints = append(active, n), append(endpoints, n.Address)
		}
	}
	cluster, err := client.New(client.Config{Endpoints: endpoints, Credentials: c.Credentials})
	if err != nil {
		return operator.Status{}, err
	}
	defer cluster.Close()
	for problem := errors.New("no status yet"); ; {
		status, err := operator.Of(cluster).Status(ctx)
		if err == nil {
			if err = settled(status, active); err == nil {
				return status, nil
			}
		}
		select {
		case <-ctx.Done():
			return status, fmt.Errorf("the cluster did not settle: %w", errors.Join(problem, err))
		case <-time.After(25 * time.Millisecond):
			problem = err
		}
	}
}

func settled(status operator.Status, active []*Node) error {
	members := map[string]operator.Node{}
	for _, member := range status.Nodes {
		members[member.Name] = member
	}
	leader := members[status.Leader]
	if leader.Role != operator.Leader || leader.Applied == 0 {
		return errors.New("there is no leader")
	}
	for _, n := range active {
		switch member := members[n.Name]; {
		case !member.Ready:
			return fmt.Errorf("%s is not a ready member: %s", n.Name, member.Error)
		case member.Applied != leader.Applied || !bytes.Equal(member.Root, leader.Root):
			return fmt.Errorf("%s has root %x at index %d, and the leader %x at %d", n.Name, member.Root, member.Applied, leader.Root, leader.Applied)
		}
	}
	return nil
}
