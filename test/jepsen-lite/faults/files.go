package faults

import (
	"bytes"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/sendkernel/sendkernel/internal/operator"
	"github.com/sendkernel/sendkernel/test/jepsen-lite/history"
	"github.com/sendkernel/sendkernel/test/jepsen-lite/stage"
)

var fileFaults = []Fault{
	{"delete-state", guest, deleteState},
	{"delete-state-and-snapshots", guest, deleteStateAndSnapshots},
	{"damage-state", 0, damageState},
	{"damage-snapshots", 0, damageSnapshots},
	{"damage-log", 0, damageLog},
	{"wreck-log", 0, wreckLog},
}

// What a node logs as it recovers.
const (
	restored   = "restored the state from a snapshot"
	rebuilding = "rebuilding the state from the log"
	stateAside = "setting a state aside"
)

// snapshot has the nodes that it reaches take one.
func (s *scene) snapshot() {
	ctx, cancel := s.within(changePatience)
	defer cancel()
	_, _ = operator.Of(s.Operator).Snapshot(ctx) // A fault that needed one will have no effect.
}

// tamper kills a node, changes its files and restarts it. The effect is that it logs one of the signs.
func (s *scene) tamper(n *stage.Node, change func() error, signs ...string) error {
	if err := s.kill(n); err != nil {
		return err
	}
	tail := n.Tail()
	s.afterwards(func() error {
		err := s.settle()
		for _, sign := range signs {
			if tail.Has(sign) {
				s.saw("%s logged %q", n.Name, sign)
			}
		}
		return err
	})
	return errors.Join(change(), n.Start())
}

func remove(n *stage.Node, dirs ...string) (err error) {
	for _, dir := range dirs {
		err = errors.Join(err, os.RemoveAll(filepath.Join(n.Data, dir)))
	}
	return err
}

func deleteState(s *scene) error {
	n := s.victim()
	s.snapshot()
	s.awaitWrites()
	return s.tamper(n, func() error { return remove(n, "state") }, restored, rebuilding)
}

func deleteStateAndSnapshots(s *scene) error {
	n := s.victim()
	return s.tamper(n, func() error { return remove(n, "state", "snapshots") }, rebuilding)
}

func damageState(s *scene) error {
	n := s.victim()
	s.snapshot()                // so that there are tables, which the snapshot shares
	s.afterwards(func() error { // Damage that nothing has read yet would outlast the fault.
		ctx, cancel := s.within(stage.Patience)
		defer cancel()
		if err := s.settle(); err != nil {
			return err
		}
		return s.CheckFiles(ctx, n)
	})
	return s.tamper(n, func() error { return s.spoilSome(filepath.Join(n.Data, "state")) }, restored, rebuilding, stateAside)
}

func damageSnapshots(s *scene) error {
	n := s.victim()
	s.snapshot()
	return s.tamper(n, func() error {
		return errors.Join(remove(n, "state"), s.spoilSome(filepath.Join(n.Data, "snapshots")))
	}, "setting a snapshot aside")
}

// spoilSome spoils about half of the files under a directory.
func (s *scene) spoilSome(dir string) error {
	return filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if errors.Is(err, fs.ErrNotExist) || err == nil && (entry.IsDir() || s.rand.IntN(2) == 0) {
			return nil
		}
		data, err := os.ReadFile(path)
		if err != nil {
			return err
		}
		switch how := s.rand.IntN(6); {
		case how == 0 || len(data) == 0:
			return os.Remove(path)
		case how == 1:
			data = data[:s.rand.IntN(len(data))]
		case how == 2:
			clear(data[s.rand.IntN(len(data)):])
		default:
			data[s.rand.IntN(len(data))] ^= 1 << s.rand.IntN(8)
		}
		return os.WriteFile(path, data, 0o600)
	})
}

// damageLog alters an acknowledged transaction in one node's T, and makes the node read it.
func damageLog(s *scene) error {
	n, request := s.victim(), s.traffic.NewWrite(s.rand)
	ctx, cancel := s.within(changePatience)
	defer cancel()
	if !s.traffic.Do(ctx, history.Anywhere, request).Ran() {
		return nil
	}
	s.awaitWrites()
	return s.tamper(n, func() error {
		path := filepath.Join(n.Data, "raft", "log.db")
		data, err := os.ReadFile(path)
		if err != nil {
			return err
		}
		data = bytes.ReplaceAll(data, []byte(request.ID), []byte(strings.ToUpper(request.ID)))
		return errors.Join(os.WriteFile(path, data, 0o600), remove(n, "state", "snapshots"))
	}, "repaired the log from a peer")
}

// wreckLog flips bits among the headers, offsets and keys of a node's log. The node may mend that or
// exit, but must not crash, hang or pass damage on. It is then replaced, since some may lie unread.
func wreckLog(s *scene) error {
	n := s.victim()
	// Much of a short log is free pages, so it takes more each time until the node notices.
	for flips := 4; flips <= 256; flips *= 4 {
		if err := s.kill(n); err != nil {
			return err
		}
		tail := n.Tail()
		if err := errors.Join(s.flipLog(n, flips), remove(n, "state", "snapshots"), n.Start()); err != nil {
			return err
		}
		noticed := func() bool { return tail.Has("damage") || !n.Running() }
		stage.Await(s.ctx, obedience, func() bool { return noticed() || tail.Has(": ready:") })
		if noticed() {
			stage.Await(s.ctx, 500*time.Millisecond, func() bool { return !n.Running() })
			s.saw("%s found its log damaged", n.Name)
			break
		}
	}
	if !n.Running() && !strings.Contains(n.LastWords(), "move the data directory aside") {
		return exited(n)
	}
	n.Kill()
	return errors.Join(os.RemoveAll(n.Data), n.Start())
}

// flipLog flips bits near the starts of pages: so many, and one more for every sixteen pages.
func (s *scene) flipLog(n *stage.Node, flips int) error {
	const pageStart = 128
	path, page := filepath.Join(n.Data, "raft", "log.db"), os.Getpagesize()
	data, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	// The two meta pages are spared: without the newer, a node forgets its last write unawares.
	pages := len(bytes.TrimRight(data, "\x00"))/page - 2
	for range flips + pages/16 {
		data[(2+s.rand.IntN(pages))*page+s.rand.IntN(pageStart)] ^= 1 << s.rand.IntN(8)
	}
	return os.WriteFile(path, data, 0o600)
}
