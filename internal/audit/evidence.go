package audit

import (
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/fsm"
	"github.com/sendkernel/sendkernel/internal/osfile"
	"github.com/sendkernel/sendkernel/internal/store"
)

const (
	// evidenceDir, in a data directory, has a file for each difference that the
	// node was on the wrong side of. The node never deletes one.
	evidenceDir = "evidence"
	// suspensionFile, beside it, exists from the moment a node is outvoted until
	// a rebuild has given the majority's root.
	suspensionFile = "suspended.json"

	evidenceVersion = 1
)

// Evidence is a difference as one node saw it.
type Evidence struct {
	Version int `json:"version"`
	// Node is the ID of the incarnation that saw it.
	Node string    `json:"node"`
	Time time.Time `json:"time"`
	Difference
	// Path is the file that it was saved in.
	Path string `json:"path"`
}

// Damage returns the evidence as an [fsm.ErrDamaged] of the kind that no snapshot
// is trusted after: one from before the difference may already hold its cause.
func (e *Evidence) Damage() error {
	return fmt.Errorf("%w: %w: its root at index %d is not the majority's", fsm.ErrDamaged, store.ErrWrong, e.Index)
}

// Clears reports whether a state has the root that the majority had.
func (e *Evidence) Clears(state *fsm.FSM) (bool, error) {
	t, err := Witness{State: state}.root(&api.Inquiry{Entry: e.Entry, Index: uint64(e.Index)})
	majority, _ := e.majority()
	return hex.EncodeToString(t.GetRoot()) == majority.Root, err
}

// save writes evidence to a file named after the index and the node's own root
// there, so a difference that is seen again makes no second file.
func (e *Evidence) save(data, ownRoot string) error {
	e.Path = filepath.Join(data, evidenceDir, fmt.Sprintf("index-%d-%.8s.json", e.Index, ownRoot))
	return e.write(e.Path)
}

// write replaces a file atomically and durably.
func (e *Evidence) write(path string) error {
	text, err := json.MarshalIndent(e, "", "  ")
	if err != nil {
		return err
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	return osfile.Replace(path, append(text, '\n'))
}

// readSuspension returns the evidence for which a node is suspended, or nil.
// That of an earlier incarnation concerns another T, and means nothing.
func readSuspension(data, node string) (*Evidence, error) {
	path := filepath.Join(data, suspensionFile)
	text, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	e := new(Evidence)
	if err == nil {
		err = json.Unmarshal(text, e)
	}
	if _, decided := e.majority(); err == nil && (e.Version != evidenceVersion || !decided) {
		err = errors.New("this build did not write it")
	}
	if err != nil {
		return nil, fmt.Errorf("%s says that this node was outvoted, but cannot be read: %w; delete it with state/ and snapshots/ to rebuild", path, err)
	}
	if e.Node != node {
		return nil, os.Remove(path)
	}
	return e, nil
}
