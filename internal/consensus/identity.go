package consensus

import (
	"encoding/json"
	"errors"
	"fmt"

	"github.com/hashicorp/raft"

	"github.com/sendkernel/sendkernel/internal/epoch"
	"github.com/sendkernel/sendkernel/internal/raftlog"
)

// keyRecord is the log's setting that holds the record. Identity and log share
// a file so that neither can be lost, or restored, without the other.
const keyRecord = "Identity"

// Identity says who a replica is.
type Identity struct {
	ID ID
	// Cluster is random, and empty until the replica has formed or joined one.
	Cluster string
	Epoch   epoch.Epoch
}

// record is what a directory knows of itself, stored as JSON.
type record struct {
	Identity
	// Founders is the first configuration, if this node was in it.
	Founders roster `json:",omitempty"`
	// Lone is set if the node founded its cluster for want of any other.
	Lone bool `json:",omitempty"`
	// Superseded is a later epoch that the node has heard of.
	Superseded epoch.Epoch `json:",omitzero"`
}

func newCluster(id ID) Identity {
	return Identity{ID: id, Cluster: randomHex(16), Epoch: epoch.Epoch{}.Next()}
}

func readRecord(log *raftlog.Log) (record, error) {
	var rec record
	text, err := log.Get([]byte(keyRecord))
	if err != nil {
		return rec, err
	}
	return rec, json.Unmarshal(text, &rec)
}

func writeRecord(log *raftlog.Log, rec record) error {
	text, err := json.Marshal(rec)
	if err != nil {
		return err
	}
	return log.Set([]byte(keyRecord), text)
}

// Identity returns the replica's identity, which is complete after Join.
func (r *Replica) Identity() Identity { return r.record.Load().Identity }

func (r *Replica) loadRecord() error {
	rec, err := readRecord(r.log)
	switch {
	case errors.Is(err, raftlog.ErrNotFound) && r.log.Last() > 0:
		return fmt.Errorf("%w: %s has entries but no identity", raftlog.ErrDamaged, r.config.Dir)
	case errors.Is(err, raftlog.ErrNotFound):
		return r.amend(func(rec *record) { rec.ID = newID(r.config.Name) })
	case err != nil:
		return err
	case rec.ID.Name() != r.config.Name:
		return fmt.Errorf("%s belongs to node %s, not %s: correct --name or --data", r.config.Dir, rec.ID.Name(), r.config.Name)
	case rec.Superseded.After(rec.Epoch):
		return rec.supersededError()
	}
	r.record.Store(&rec)
	return nil
}

// amend changes the record, on disk first.
func (r *Replica) amend(change func(*record)) error {
	r.recording.Lock()
	defer r.recording.Unlock()
	var rec record
	if old := r.record.Load(); old != nil {
		rec = *old
	}
	change(&rec)
	if err := writeRecord(r.log, rec); err != nil {
		return err
	}
	r.record.Store(&rec)
	return nil
}

// superseded stops the replica for good. With the other nodes of its epoch it
// might still find a quorum, and continue a history that was abandoned.
func (r *Replica) superseded(later epoch.Epoch) {
	if r.ctx.Err() == nil && r.amend(func(rec *record) { rec.Superseded = later }) == nil {
		r.fail(r.record.Load().supersededError())
	}
}

func (rec record) supersededError() error {
	return fmt.Errorf("%w: it is in epoch %s and the cluster in %s; move its data directory aside and start it again to rejoin",
		ErrSuperseded, rec.Epoch, rec.Superseded)
}

// strangerCalled stops a lone founder that is evidently a wiped member of
// another cluster. One that has members of its own is never a stranger's to stop.
func (r *Replica) strangerCalled(wanted raft.ServerID) {
	if r.record.Load().Lone && ID(wanted).Name() == r.config.Name && len(r.Members()) == 1 {
		r.fail(fmt.Errorf("%w, as %.80q; move its data directory aside and start it again with --join and a member's peer address",
			ErrAmnesia, wanted))
	}
}
