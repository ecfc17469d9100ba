package backup

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/hashicorp/raft"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/fsm"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/snapshot"
)

// pageBytes ends a page at the entry that reaches it. It makes the round trip
// for each page negligible, and keeps a response under gRPC's usual 4 MiB.
const pageBytes = 1 << 20

// ErrOtherHistory means that a copy cannot be continued from this cluster.
var ErrOtherHistory = errors.New("the backup does not belong to this cluster's history, so copy to a new file")

// Export answers a request, but for its header, from what a replica has applied.
func Export(state *fsm.FSM, log snapshot.Log, request *api.ExportRequest) (*api.ExportResponse, error) {
	after := kernel.Index(request.GetAfter())
	last, err := state.IndexAt(state.Status().RaftIndex) // never part of an entry
	if err != nil {
		return nil, err
	}
	if last == 0 {
		return nil, fsm.ErrNoGenesis
	}
	if reach := max(after, kernel.Index(request.GetThrough())); reach > last {
		return nil, fmt.Errorf("%w: it reaches index %d, and this node only %d", ErrOtherHistory, reach, last)
	}
	if through := request.GetThrough(); through != 0 {
		last = max(after, kernel.Index(through))
	}
	root, err := state.Root(after)
	if err != nil {
		return nil, err
	}
	if after > 0 && !bytes.Equal(root[:], request.GetRoot()) {
		return nil, fmt.Errorf("%w: their roots differ at index %d", ErrOtherHistory, after)
	}
	page := &api.ExportResponse{Index: uint64(after), Root: root[:], Last: uint64(last)}
	if after == last {
		return page, nil
	}
	return page, fill(page, state, log)
}

// fill extends an empty page.
func fill(page *api.ExportResponse, state *fsm.FSM, log snapshot.Log) error {
	after := kernel.Index(page.GetIndex())
	first, err := state.Record(after + 1)
	if err != nil {
		return err
	}
	last, err := state.Record(kernel.Index(page.GetLast()))
	if err != nil {
		return err
	}
	if before, err := state.IndexAt(first.RaftIndex - 1); err != nil {
		return err
	} else if before != after {
		return fmt.Errorf("%w: index %d is in the middle of an entry", ErrOtherHistory, after)
	}

	next := first.RaftIndex
	for size := 0; size < pageBytes && next <= last.RaftIndex; next++ {
		var entry raft.Log
		if err := log.GetLog(next, &entry); err != nil {
			return fmt.Errorf("reading Raft entry %d: %w", next, err)
		}
		if entry.Type == raft.LogCommand {
			page.Entries, size = append(page.Entries, entry.Data), size+len(entry.Data)
		}
	}
	index, err := state.IndexAt(next - 1)
	if err != nil {
		return err
	}
	// The entries that moved the cursors took no index, so a page may have passed over them.
	if cursors := state.Deliveries(index); index >= last.Index && len(cursors) > 0 {
		page.Entries = append(page.Entries, fsm.Entry{Commands: cursors}.Encode())
	}
	root, err := state.Root(index)
	page.Index, page.Root = uint64(index), root[:]
	return err
}
