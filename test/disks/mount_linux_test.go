//go:build mounts

package disks

import (
	"bufio"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/sendkernel/sendkernel/internal/fsmtest"
	"github.com/sendkernel/sendkernel/internal/testcluster"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

func run(t *testing.T, name string, args ...string) {
	t.Helper()
	if output, err := exec.Command(name, args...).CombinedOutput(); err != nil {
		t.Fatalf("%s %s: %v\n%s", name, strings.Join(args, " "), err, output)
	}
}

// A volume is the mount point of a file system that the test made.
type volume string

// newVolume makes an ext4 file system in a file. Call it before making the cluster that uses it,
// so that the cluster ends first.
func newVolume(t *testing.T, size string) volume {
	t.Helper()
	image, dir := filepath.Join(t.TempDir(), "image"), t.TempDir()
	run(t, "mkfs.ext4", "-q", "-m", "0", image, size)
	run(t, "mount", "-o", "loop", image, dir)
	t.Cleanup(func() { run(t, "umount", "--lazy", dir) })
	return volume(dir)
}

func (v volume) path(name string) string { return filepath.Join(string(v), name) }

// ballast takes up so many bytes, or all there are, until it is removed.
func (v volume) ballast(t *testing.T, size int64) (remove func()) {
	t.Helper()
	file, err := os.CreateTemp(string(v), "ballast")
	fsmtest.Check(t, err)
	defer file.Close()
	if err := syscall.Fallocate(int(file.Fd()), 0, 0, size); !errors.Is(err, syscall.ENOSPC) {
		fsmtest.Check(t, err)
	}
	return func() { fsmtest.Check(t, os.Remove(file.Name())) }
}

// freeze makes every write hang. A shell thaws the volume when its input ends, so that even a test
// that is killed leaves nothing frozen.
func (v volume) freeze(t *testing.T) (thaw func()) {
	t.Helper()
	const script = `trap '' INT TERM HUP PIPE; mountpoint -q "$0" && fsfreeze -f "$0" && { echo; cat >/dev/null; fsfreeze -u "$0"; }`
	cmd := exec.Command("sh", "-c", script, string(v))
	cmd.Stderr = t.Output()
	input, output := fsmtest.Must(cmd.StdinPipe()), fsmtest.Must(cmd.StdoutPipe())
	fsmtest.Check(t, cmd.Start())
	thaw = sync.OnceFunc(func() { fsmtest.Check(t, errors.Join(input.Close(), cmd.Wait())) })
	t.Cleanup(thaw)
	_, err := bufio.NewReader(output).ReadString('\n')
	fsmtest.Check(t, err)
	return thaw
}

func startAll(c *testcluster.Cluster) {
	for _, n := range c.Nodes {
		n.Start()
	}
	c.Settle()
}

// All three disks fill at once, as they do in life, under the default reserve.
func TestWritesStopAsTheDisksFillAndResumeWithRoom(t *testing.T) {
	volumes := []volume{newVolume(t, "256M"), newVolume(t, "256M"), newVolume(t, "256M")}
	c := testcluster.New(t, 3)
	var removals []func()
	for i, v := range volumes {
		c.Nodes[i].Data, removals = v.path("data"), append(removals, v.ballast(t, 80<<20))
	}
	startAll(c)
	l := newLedger(t, c)
	l.write(small)
	bulky := sexpr.Pair(fsmtest.Value("[?, 1, KERNEL, *, 0]"), noise(900<<10)) // kept by both T and K
	awaitRefusal(t, c.Nodes[0], bulky)

	// What must go on: flushing K, reading, elections, restarts and changes of membership.
	c.CLI("snapshot").Expect(0)
	leader := c.Leader()
	leader.Stop()
	leader.Start()
	c.Settle()
	member(t, c, "demote", leader.Name)
	member(t, c, "promote", leader.Name)
	awaitRefusal(t, leader, small)
	l.requireWhole(leader)

	for _, remove := range removals {
		remove()
	}
	l.write(bulky)
	l.requireWhole(leader)
	for _, n := range c.Nodes {
		if !n.Running() {
			t.Errorf("%s has ended", n.Name)
		}
	}
}

func TestAFollowerThatRunsOutEndsAndComesBackWithRoom(t *testing.T) {
	v := newVolume(t, "64M")
	c := testcluster.New(t, 3)
	victim := c.Nodes[0]
	victim.Data = v.path("data")
	startAll(c)
	member(t, c, "transfer", c.Nodes[1].Name)
	l, remove := newLedger(t, c), v.ballast(t, 64<<20)
	l.writeUntilLogged(victim, fatal, sexpr.Pair(sexpr.Atom(0), noise(100<<10)))
	requireFailure(t, victim, victim.Data, "no space left on device")
	l.write(small)
	remove()
	victim.Start()
	l.requireWhole(victim)
}

// The victim leads, which is the hard case: its heartbeats go on, so raft alone would never replace it.
func TestAHungDiskEndsOneNode(t *testing.T) {
	for name, under := range map[string]struct{ dir, says string }{
		"T": {"raft", "log.db: the disk has not answered"},
		"K": {"state", "the disk that holds the state has not finished a write"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			v := newVolume(t, "64M")
			c := testcluster.New(t, 3)
			victim, raft := c.Nodes[0], v.path("raft")
			if under.dir == "state" {
				victim.Data, raft = v.path("data"), t.TempDir()
			}
			fsmtest.Check(t, errors.Join(os.MkdirAll(raft, 0o700), os.MkdirAll(victim.Data, 0o700), os.Symlink(raft, filepath.Join(victim.Data, "raft"))))
			startAll(c)
			member(t, c, "transfer", victim.Name)

			l, thaw := newLedger(t, c), v.freeze(t)
			l.writeUntilLogged(victim, fatal, small)
			l.write(small)
			thaw() // Until then the kernel keeps what is left of the process.
			requireFailure(t, victim, under.says)
			victim.Start()
			l.requireWhole(victim)
		})
	}
}
