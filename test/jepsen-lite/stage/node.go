package stage

import (
	"context"
	"io"
	"os"
	"strings"
	"time"

	"github.com/sendkernel/sendkernel/internal/localcluster"
	"github.com/sendkernel/sendkernel/internal/wait"
	"github.com/sendkernel/sendkernel/test/jepsen-lite/proxy"
	"github.com/sendkernel/sendkernel/test/jepsen-lite/seam"
)

// A Node is a member of a stage.
type Node struct {
	*localcluster.Node
	ReadOnly bool
	// ID is the incarnation that was a member when the stage last settled.
	ID string
	// Desk takes orders, if the stage has seams.
	Desk seam.Desk
	// Front is the link by which clients reach the node.
	Front *proxy.Link

	links map[*Node]*proxy.Link
}

// LinkTo returns the link that carries the connections that n makes to a peer.
func (n *Node) LinkTo(peer *Node) *proxy.Link { return n.links[peer] }

// wire opens the node's links, and adds the flags that make it use them.
func (n *Node) wire(nodes []*Node) (err error) {
	if n.Front, err = proxy.Listen(n.Address); err != nil {
		return err
	}
	var named, addresses []string
	for _, peer := range nodes {
		if peer == n {
			continue
		}
		link, err := proxy.Listen(peer.PeerAddress)
		if err != nil {
			return err
		}
		n.links[peer] = link
		named, addresses = append(named, peer.Name+"="+link.Address()), append(addresses, link.Address())
	}
	n.Flags = append(n.Flags, "--peer-addresses", strings.Join(named, ","))
	if n.ReadOnly {
		n.Flags = append(n.Flags, "--join", strings.Join(addresses, ","))
	}
	return nil
}

func (n *Node) unwire() {
	if n.Front != nil {
		n.Front.Close()
	}
	for _, link := range n.links {
		link.Close()
	}
}

// LastWords returns the last line of the node's log.
func (n *Node) LastWords() string {
	log := strings.TrimSpace(n.Log())
	return log[strings.LastIndexByte(log, '\n')+1:]
}

// A Tail is what a node has logged since some moment.
type Tail struct {
	path   string
	offset int64
}

// Tail begins to follow the node's log.
func (n *Node) Tail() Tail {
	t := Tail{path: n.LogPath}
	if info, err := os.Stat(t.path); err == nil {
		t.offset = info.Size()
	}
	return t
}

// Has reports whether the node has logged text.
func (t Tail) Has(text string) bool {
	file, err := os.Open(t.path)
	if err != nil {
		return false
	}
	defer file.Close()
	logged, err := io.ReadAll(io.NewSectionReader(file, t.offset, 1<<30))
	return err == nil && strings.Contains(string(logged), text)
}

// Await reports whether a condition comes about within a time.
func Await(ctx context.Context, limit time.Duration, condition func() bool) bool {
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	for !condition() {
		if !wait.Sleep(ctx, 10*time.Millisecond) {
			return false
		}
	}
	return true
}
