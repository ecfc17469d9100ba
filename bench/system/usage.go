package system

import (
	"errors"
	"io/fs"
	"syscall"
	"time"

	"github.com/prometheus/procfs"
)

// Usage is what a cluster's nodes, and the processes that they started, have used.
type Usage struct {
	CPU     time.Duration
	Written uint64 // bytes sent to the disk
	Memory  uint64 // bytes that the largest node holds now, leaving out its share of the file cache
}

// Usage reads it from /proc.
func (c *Cluster) Usage() (Usage, error) {
	processes, err := procfs.AllProcs()
	if err != nil {
		return Usage{}, err
	}
	t := tree{children: make(map[int][]procfs.Proc)}
	for _, p := range processes {
		if stat, err := p.Stat(); err == nil { // or else it has ended
			t.children[stat.PPID] = append(t.children[stat.PPID], p)
		}
	}
	var all Usage
	for _, n := range c.nodes.Nodes {
		p, err := procfs.NewProc(n.PID())
		if err != nil {
			return Usage{}, err
		}
		node, err := t.usage(p)
		if err != nil {
			return Usage{}, err
		}
		all = Usage{all.CPU + node.CPU, all.Written + node.Written, max(all.Memory, node.private+node.shared)}
	}
	return all, nil
}

type tree struct{ children map[int][]procfs.Proc }

// A family is a process and its descendants. They have one shared segment, which counts once.
type family struct {
	Usage
	private, shared uint64
}

func (t tree) usage(p procfs.Proc) (family, error) {
	stat, statErr := p.Stat()
	io, ioErr := p.IO()
	status, statusErr := p.NewStatus()
	if err := errors.Join(statErr, ioErr, statusErr); err != nil {
		return family{}, err
	}
	// Linux adds what a child used to its parent's figures once it has ended.
	const tick = 10 * time.Millisecond
	cpu := time.Duration(int(stat.UTime+stat.STime)+stat.CUTime+stat.CSTime) * tick
	f := family{Usage{CPU: cpu, Written: io.WriteBytes}, status.RssAnon, status.RssShmem}
	for _, child := range t.children[p.PID] {
		c, err := t.usage(child)
		if err != nil && !errors.Is(err, fs.ErrNotExist) && !errors.Is(err, syscall.ESRCH) {
			return family{}, err
		}
		f = family{Usage{CPU: f.CPU + c.CPU, Written: f.Written + c.Written}, f.private + c.private, max(f.shared, c.shared)}
	}
	return f, nil
}
