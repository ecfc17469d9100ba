package fsm

import (
	"errors"
	"fmt"
	"strings"

	"github.com/hashicorp/raft"
	"golang.org/x/mod/sumdb/tlog"

	"github.com/sendkernel/sendkernel/internal/store"
	"github.com/sendkernel/sendkernel/kernel"
)

// Status is where a replica stands.
type Status struct {
	RaftIndex uint64       // of the last command or configuration entry applied whole
	Index     kernel.Index // 0 before genesis
	Root      tlog.Hash    // at Index
	Time      kernel.Time  // at Index
}

// Status returns where the FSM stands. It reads nothing from disk.
func (f *FSM) Status() Status {
	cursor, index, root := f.state.Head()
	return Status{RaftIndex: cursor.Applied.Index, Index: index, Root: root, Time: cursor.Time}
}

// Index returns the last index, without the cost of its root.
func (f *FSM) Index() kernel.Index { return f.state.Index() }

// Time returns the time of the last index, without the cost of its root.
func (f *FSM) Time() kernel.Time { return f.state.Cursor().Time }

// Limits returns the limits in force, or [ErrNoGenesis].
func (f *FSM) Limits() (Limits, error) {
	rules, err := f.rules()
	if err != nil {
		return Limits{}, err
	}
	return rules.Limits, nil
}

// DiskBytes returns the size of K's files.
func (f *FSM) DiskBytes() uint64 { return f.state.DiskBytes() }

// Root returns the root at an index: that of the tree of its first index leaves.
func (f *FSM) Root(index kernel.Index) (tlog.Hash, error) { return f.state.Root(index) }

// At returns K as it was just after an index. It holds no resources, is safe for
// concurrent use, and works until the FSM is closed.
func (f *FSM) At(index kernel.Index) (kernel.Store, error) { return f.state.At(index) }

// A Record is what is known of an index without reading T.
type Record struct {
	Index     kernel.Index
	RaftIndex uint64 // of the entry that holds the command
	Time      kernel.Time
	Kind      Kind
	RequestID string
	Submitter string // see [Submitter]
	Payer     string // the principal whose quota it counts against, if any

	// What an administrative command was about, as it left it.
	Principal *Principal
	Route     *Route

	// These are zero unless the command is a transaction or created a proxy.
	GasLimit kernel.Gas // stated, or else the default at the time
	Receipt  kernel.Receipt
}

// Record returns the record at an index.
func (f *FSM) Record(index kernel.Index) (Record, error) {
	return f.record(f.state.Record(index))
}

// Outcome returns the record at an index without its entries and externals, which is cheaper.
func (f *FSM) Outcome(index kernel.Index) (Record, error) {
	h, receipt, err := f.state.Outcome(index)
	receipt.Entries, receipt.Externals = nil, nil
	return f.record(h, receipt, err)
}

func (f *FSM) record(h store.Header, receipt kernel.Receipt, err error) (Record, error) {
	if err != nil {
		return Record{}, err
	}
	a, err := decodeAmendment(h.Settings)
	if err != nil {
		return Record{}, f.state.Fail(err)
	}
	return Record{
		Index: h.Index, RaftIndex: h.RaftIndex, Time: h.Time, Kind: Kind(h.Kind), RequestID: h.RequestID,
		Submitter: h.Submitter, Payer: payerOf(&h), Principal: a.principal, Route: a.route,
		GasLimit: h.GasLimit, Receipt: receipt,
	}, nil
}

func payerOf(h *store.Header) string {
	if strings.Contains(h.Submitter, ":") {
		return h.Payer
	}
	return h.Submitter
}

// Submitter returns who asked for the command at an index, without the cost of its receipt.
func (f *FSM) Submitter(index kernel.Index) (string, error) {
	h, err := f.state.Header(index)
	return h.Submitter, err
}

// Command reads the command at an index from T. A genesis includes its secret.
func (f *FSM) Command(index kernel.Index) (Command, error) {
	h, err := f.state.Header(index)
	if err != nil {
		return nil, err
	}
	var stored raft.Log
	if err := f.log.GetLog(h.RaftIndex, &stored); err != nil {
		return nil, fmt.Errorf("reading Raft entry %d: %w", h.RaftIndex, err)
	}
	entry, err := DecodeEntry(stored.Data)
	if err != nil || h.Place >= len(entry.Commands) {
		return nil, errors.Join(fmt.Errorf("index %d is not in Raft entry %d", index, h.RaftIndex), err)
	}
	return entry.Commands[h.Place], nil
}

// IndexAt returns the last index that the Raft log gave out up to and including
// an entry, which must have been applied. It reads O(log n) records.
func (f *FSM) IndexAt(raftIndex uint64) (kernel.Index, error) {
	low, high := kernel.Index(0), f.state.Index()
	for low < high {
		middle := high - (high-low)/2
		h, err := f.state.Header(middle)
		if err != nil {
			return 0, err
		}
		if h.RaftIndex <= raftIndex {
			low = middle
		} else {
			high = middle - 1
		}
	}
	return low, nil
}

// Entries returns up to limit entries of an object's log, from a position on, as
// the log was just after an index. It also returns the log's length then, which
// is 0 if there was no such object. An entry's index is its Address.Index().
func (f *FSM) Entries(at kernel.Index, object kernel.Identity, from kernel.Position, limit int) ([]kernel.Entry, kernel.Position, error) {
	return f.state.Entries(at, object, from, limit)
}

// LogLength returns how many entries an object's log had just after an index: the position of the
// first that a later index adds.
func (f *FSM) LogLength(at kernel.Index, object kernel.Identity) (kernel.Position, error) {
	_, length, err := f.state.Entries(at, object, 0, 0)
	return length, err
}

// Born returns the index that created an object, or 0 if there was no such object just after an index.
func (f *FSM) Born(at kernel.Index, object kernel.Identity) (kernel.Index, error) {
	k, err := f.state.At(at)
	if err != nil || object.Reserved() {
		return 0, err
	}
	head, err := k.Object(object)
	return head.Birth.Index(), err
}
