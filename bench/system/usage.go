package system

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/prometheus/procfs"
	"golang.org/x/sys/unix"
)

// Usage is what a cluster's nodes, and the processes that they started, have used.
type Usage struct {
	CPU     time.Duration
	Written uint64 // bytes sent to the disk
	Memory  uint64 // bytes that the largest node held, leaving out its share of the file cache

	LoadCPU time.Duration // of this process
}

// memoryInterval is how often memory is read, to find its peak.
const memoryInterval = time.Second

// Using returns what was used while f ran.
func (c *Cluster) Using(f func() error) (Usage, error) {
	before, err := c.usage()
	if err != nil {
		return Usage{}, err
	}
	done, peak := make(chan error, 1), before.Memory
	go func() { done <- f() }()
	for running := true; running; {
		select {
		case failure := <-done:
			running, err = false, failure
		case <-time.After(memoryInterval):
			now, _ := c.usage() // A node that has gone fails the last reading too.
			peak = max(peak, now.Memory)
		}
	}
	after, failure := c.usage()
	return Usage{after.CPU - before.CPU, after.Written - before.Written, max(peak, after.Memory), after.LoadCPU - before.LoadCPU}, errors.Join(err, failure)
}

// usage reads the totals so far from /proc.
func (c *Cluster) usage() (Usage, error) {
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
		all = Usage{CPU: all.CPU + node.CPU, Written: all.Written + node.Written, Memory: max(all.Memory, node.private+node.shared)}
	}
	if written, ok := deviceWritten(c.dir); ok {
		all.Written = written
	}
	var own syscall.Rusage
	err = syscall.Getrusage(syscall.RUSAGE_SELF, &own)
	all.LoadCPU = time.Duration(own.Utime.Nano() + own.Stime.Nano())
	return all, err
}

// deviceWritten returns what has been written to the device under dir, if it has one, by any process.
// On a quiet machine that is truer than a process's own count, which takes a change to one page for
// a write of the whole folio that caches it.
func deviceWritten(dir string) (bytes uint64, ok bool) {
	const sectorsWritten, sectorBytes = 6, 512
	var stat unix.Stat_t
	if unix.Stat(dir, &stat) != nil {
		return 0, false
	}
	text, err := os.ReadFile(fmt.Sprintf("/sys/dev/block/%d:%d/stat", unix.Major(stat.Dev), unix.Minor(stat.Dev)))
	fields := strings.Fields(string(text))
	if err != nil || len(fields) <= sectorsWritten {
		return 0, false
	}
	sectors, err := strconv.ParseUint(fields[sectorsWritten], 10, 64)
	return sectors * sectorBytes, err == nil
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

// diskBytes returns the space that the files under dir take, holes left out.
func diskBytes(dir string) (bytes int64, err error) {
	err = filepath.WalkDir(dir, func(path string, _ fs.DirEntry, err error) error {
		var stat syscall.Stat_t
		if err == nil {
			err = syscall.Lstat(path, &stat)
		}
		bytes += stat.Blocks * 512
		return err
	})
	return bytes, err
}
