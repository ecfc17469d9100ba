package localcluster

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
)

// A node's ports must stay its own while it is down, so asking the system for a
// free port is not enough: it would give the same one to another test, or to an
// outgoing connection. Ports therefore come in blocks from below the system's
// own range, and whoever listens on a block's first port owns the block. The
// claim holds across processes and ends with its owner.
const (
	firstPort = 20000
	blockSize = 4
	blocks    = 3000
)

// A ports is a block that this process owns.
type ports struct {
	base  int
	claim net.Listener
}

func reservePorts() (*ports, error) {
	start := rand.IntN(blocks)
	for i := range blocks {
		p := &ports{base: firstPort + (start+i)%blocks*blockSize}
		var err error
		if p.claim, err = net.Listen("tcp", p.address(0)); err != nil {
			continue
		}
		if p.free() {
			return p, nil
		}
		p.release()
	}
	return nil, errors.New("found no free ports on 127.0.0.1")
}

func (p *ports) address(offset int) string { return fmt.Sprintf("127.0.0.1:%d", p.base+offset) }

// free reports whether no unrelated program is using the block.
func (p *ports) free() bool {
	for offset := 1; offset < blockSize; offset++ {
		listener, err := net.Listen("tcp", p.address(offset))
		if err != nil || listener.Close() != nil {
			return false
		}
	}
	return true
}

func (p *ports) release() { _ = p.claim.Close() }
