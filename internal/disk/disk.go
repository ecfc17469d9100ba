// Package disk watches the free space under a node's data.
//
// A node that cannot write must exit, so it has to stop taking work well before its disk is full.
// The space that it holds back is the reserve. It pays for what goes on after that: flushing and
// compacting K, and logging elections and changes of membership.
package disk

import (
	"fmt"
	"math"
	"sync/atomic"
	"syscall"
)

const (
	// Auto is the reserve of autoReserve, or a quarter of the file system if that is less.
	Auto Size = math.MaxUint64

	// autoReserve is over twice the sum of K's memtables (48 MiB) and an ordinary compaction at its
	// largest (400 MiB), whose inputs are deleted only when it ends.
	autoReserve = GiB

	// A disk that was short must gain this fraction of the reserve on top of it, so that the
	// temporary files of a compaction do not turn writes off and on.
	marginDivisor = 16
)

// Space describes a file system at one moment.
type Space struct {
	Free, Reserve Size
	// Short is set from when Free falls below Reserve until it is a little above.
	Short bool
}

// Needed returns the free space at which a disk stops being short.
func (s Space) Needed() Size { return s.Reserve + s.Reserve/marginDivisor }

func (s Space) spare() int64 { return int64(s.Free) - int64(s.Reserve) }

// A Meter remembers a measurement, so that a disk that has stopped answering holds up only the
// one goroutine that measures it.
type Meter struct {
	reserve Size
	dirs    []string
	statfs  func(dir string) (free, total Size, err error)
	latest  atomic.Pointer[Space]
}

// NewMeter measures some directories, which may be on different file systems.
func NewMeter(reserve Size, dirs ...string) (*Meter, error) {
	m := &Meter{reserve: reserve, dirs: dirs, statfs: statfs}
	m.latest.Store(new(Space))
	return m, m.Measure()
}

// Space returns the last measurement of the directory with the least to spare.
func (m *Meter) Space() Space { return *m.latest.Load() }

// Measure measures again. After an error the last measurement stands.
func (m *Meter) Measure() error {
	var tightest Space
	for i, dir := range m.dirs {
		free, total, err := m.statfs(dir)
		if err != nil {
			return fmt.Errorf("measure the free space in %s: %w", dir, err)
		}
		s := Space{Free: free, Reserve: m.reserve}
		if s.Reserve == Auto {
			s.Reserve = min(autoReserve, total/4)
		}
		if i == 0 || s.spare() < tightest.spare() {
			tightest = s
		}
	}
	tightest.Short = tightest.Free < tightest.Reserve || m.Space().Short && tightest.Free < tightest.Needed()
	m.latest.Store(&tightest)
	return nil
}

// statfs counts as free only what a user other than root may take.
func statfs(dir string) (free, total Size, err error) {
	var fs syscall.Statfs_t
	if err := syscall.Statfs(dir, &fs); err != nil {
		return 0, 0, err
	}
	return Size(fs.Bavail) * blockSize(&fs), Size(fs.Blocks) * blockSize(&fs), nil
}
