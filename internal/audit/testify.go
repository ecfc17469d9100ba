package audit

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"iter"
	"time"

	"github.com/hashicorp/raft"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/fsm"
	"github.com/sendkernel/sendkernel/internal/backup"
	"github.com/sendkernel/sendkernel/internal/raftlog"
	"github.com/sendkernel/sendkernel/internal/store"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/snapshot"
)

const (
	// lagPatience is how long a replica spends on reaching the entry of an audit.
	lagPatience = 3 * time.Second

	// One step of a scan reads about logStepBytes of T, and charges logEntryBytes
	// for each entry, so that it takes tens of milliseconds.
	logStepBytes  = 2 << 20
	logEntryBytes = 256
)

// T is a replica's Raft log.
type T interface {
	snapshot.Log
	// Entries yields committed entries as they are on disk.
	Entries(first, last uint64) iter.Seq2[*raft.Log, error]
}

// A Witness answers inquiries from what one replica has. It changes nothing,
// although damage that it meets starts a rebuild or a repair like any other.
type Witness struct {
	State *fsm.FSM
	// Log may be nil if T is not kept. Nothing is then said of it.
	Log T
}

// Testify answers an inquiry, but for the fields that only a node knows.
func (w Witness) Testify(ctx context.Context, q *api.Inquiry) (*api.Testimony, error) {
	t, err := w.answer(ctx, q)
	if errors.Is(err, fsm.ErrDamaged) || errors.Is(err, raftlog.ErrDamaged) {
		return &api.Testimony{More: &api.Testimony_Damage{Damage: valid(err.Error())}}, nil
	}
	return t, err
}

func (w Witness) answer(ctx context.Context, q *api.Inquiry) (*api.Testimony, error) {
	if q.GetWait() {
		ctx, cancel := context.WithTimeout(ctx, lagPatience)
		defer cancel()
		_ = w.State.Wait(ctx, q.GetEntry()) // If it is further behind, its answer shows that.
	}
	t, err := w.root(q)
	if err != nil {
		return nil, err
	}
	switch {
	case q.GetDetail() && t.GetEntry() > 0:
		more := new(api.Testimony_Detail)
		more.Detail, err = w.detail(t.GetEntry(), kernel.Index(t.GetIndex()), kernel.Index(q.GetIndex()))
		t.More = more
	case q.GetScan() != nil:
		more := new(api.Testimony_Scanned)
		more.Scanned, err = w.scan(q.GetScan())
		t.More = more
	case q.GetExport() != nil:
		more := new(api.Testimony_Export)
		more.Export, err = backup.Export(w.State, w.Log, q.GetExport())
		t.More = more
	}
	return t, err
}

func (w Witness) root(q *api.Inquiry) (*api.Testimony, error) {
	entry := min(q.GetEntry(), w.State.Status().RaftIndex)
	index, err := w.State.IndexAt(entry)
	if err != nil {
		return nil, err
	}
	if q.GetIndex() != 0 {
		index = min(index, kernel.Index(q.GetIndex()))
	}
	root, err := w.State.Root(index)
	return &api.Testimony{Entry: entry, Index: uint64(index), Root: root[:]}, err
}

func (w Witness) detail(entry uint64, reached, wanted kernel.Index) (d *api.Detail, err error) {
	d = new(api.Detail)
	given := reached == wanted && wanted != 0
	if given {
		if d.Account, err = account(w.State, wanted); err != nil {
			return nil, err
		}
	}
	if w.Log == nil {
		return d, nil
	}
	for stored, err := range w.Log.Entries(entry, entry) {
		if err != nil {
			return nil, err
		}
		sum := sha256.Sum256(stored.Data)
		d.EntryHash = sum[:]
	}
	if given {
		d.Altered, err = w.State.Altered(wanted)
	}
	return d, err
}

func (w Witness) scan(s *api.Scan) (scanned *api.Scanned, err error) {
	tally := &store.Tally{After: kernel.Index(s.GetAfter()), Through: kernel.Index(s.GetThrough())}
	if tally.After >= tally.Through || copy(tally.Nonce[:], s.GetNonce()) != len(tally.Nonce) {
		return nil, fmt.Errorf("%w: a scan needs a range of indexes and a nonce of %d bytes", fsm.ErrMalformed, len(tally.Nonce))
	}
	scanned = new(api.Scanned)
	from, _ := binary.Uvarint(s.GetFrom())
	switch s.GetStage() {
	case api.Scan_STAGE_FILES:
		var table store.Table
		table, err = storeOf(w.State).CheckTableBelow(store.Table(from))
		scanned.Next = place(uint64(table))
	case api.Scan_STAGE_STATE:
		scanned.Next, err = storeOf(w.State).Tally(tally, s.GetFrom())
	case api.Scan_STAGE_LOG:
		from, err = w.tallyLog(tally, from)
		scanned.Next = place(from)
	default:
		return nil, fmt.Errorf("%w: this node knows no stage %d of a scan", fsm.ErrMalformed, s.GetStage())
	}
	scanned.Sums = tally.Sums[:]
	return scanned, err
}

// place spells a number as the place where a scan goes on. Zero is the end.
func place(n uint64) []byte {
	if n == 0 {
		return nil
	}
	return binary.AppendUvarint(nil, n)
}

// tallyLog adds some entries of T, from a given one or else from the first that
// matters, and returns the next. An entry counts as added by the first index
// that was free when it came, whether or not it gave that index out.
func (w Witness) tallyLog(tally *store.Tally, from uint64) (next uint64, err error) {
	last, err := storeOf(w.State).Header(tally.Through)
	if err != nil {
		return 0, err
	}
	if from == 0 && tally.After > 0 {
		first, err := storeOf(w.State).Header(tally.After)
		if err != nil {
			return 0, err
		}
		from = first.RaftIndex + 1
	}
	given, err := w.State.IndexAt(max(from, 1) - 1)
	if err != nil {
		return 0, err
	}
	size := 0
	for entry, err := range w.Log.Entries(from, last.RaftIndex) {
		if err != nil {
			return 0, err
		}
		if size >= logStepBytes {
			return entry.Index, nil
		}
		size += len(entry.Data) + logEntryBytes
		tally.Add(store.Commands, given+1, append(binary.AppendUvarint([]byte{byte(entry.Type)}, entry.Index), entry.Data...))
		if given, err = w.givenBy(entry.Index, given, tally.Through); err != nil {
			return 0, err
		}
	}
	return 0, nil
}

// givenBy returns the last index that an entry gave out, which is known to lie
// between two bounds and is usually near the lower.
func (w Witness) givenBy(entry uint64, low, high kernel.Index) (kernel.Index, error) {
	for ; low < high; low++ {
		if h, err := storeOf(w.State).Header(low + 1); err != nil || h.RaftIndex > entry {
			return low, err
		}
	}
	return low, nil
}
