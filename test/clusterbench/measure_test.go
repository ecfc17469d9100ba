//go:build linux

package clusterbench

import (
	"fmt"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/sendkernel/sendkernel/internal/testcluster"
)

const mib = 1 << 20

func median(times []time.Duration) time.Duration {
	return slices.Sorted(slices.Values(times))[len(times)/2]
}

func milliseconds(d time.Duration) float64 { return float64(d) / float64(time.Millisecond) }

// anonymous returns a process's resident memory that no file backs, or 0 if it has gone.
func anonymous(pid int) (bytes int) {
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	_, rest, _ := strings.Cut(string(status), "RssAnon:")
	_, _ = fmt.Sscan(rest, &bytes)
	return bytes << 10
}

// processorTime returns how long the threads of a process have run.
func processorTime(pid int) (total time.Duration) {
	threads, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/schedstat", pid))
	for _, path := range threads {
		var ran time.Duration
		stat, _ := os.ReadFile(path)
		_, _ = fmt.Sscan(string(stat), &ran)
		total += ran
	}
	return total
}

// peakMemory runs f, and returns the most anonymous memory that any of the nodes had meanwhile.
func peakMemory(nodes []*testcluster.Node, f func()) (bytes int) {
	stop, peak := make(chan struct{}), make(chan int, 1)
	go func() {
		most := 0
		for tick := time.Tick(20 * time.Millisecond); ; {
			select {
			case <-stop:
				peak <- most
				return
			case <-tick:
			}
			for _, n := range nodes {
				if n.Running() {
					most = max(most, anonymous(n.PID()))
				}
			}
		}
	}()
	defer func() {
		close(stop)
		bytes = <-peak
	}()
	f()
	return
}

// diskBytes returns the space that the files under dir take, holes left out.
func diskBytes(b *testing.B, dir string) (bytes int64) {
	b.Helper()
	err := filepath.WalkDir(dir, func(path string, _ fs.DirEntry, err error) error {
		var stat syscall.Stat_t
		if err == nil && syscall.Lstat(path, &stat) == nil { // A compaction may just have deleted it.
			bytes += stat.Blocks * 512
		}
		return err
	})
	if err != nil {
		b.Fatal(err)
	}
	return bytes
}

// timeToReady starts a node and returns how long it takes to be ready.
func timeToReady(b *testing.B, n *testcluster.Node) time.Duration {
	b.Helper()
	began := time.Now()
	for n.Start(); ; time.Sleep(2 * time.Millisecond) {
		if status, _ := n.Get("/readyz"); status == http.StatusOK {
			return time.Since(began)
		}
		if !n.Running() || time.Since(began) > time.Hour {
			b.Fatalf("%s did not become ready", n.Name)
		}
	}
}
