package store

import (
	"crypto/sha256"
	"fmt"
	"math"
	"slices"

	"github.com/sendkernel/sendkernel/internal/codec"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// A Header describes the command that took an index. The command itself is kept
// only in T. A record is the tree's hashes, a header and a receipt, in that order.
type Header struct {
	Index     kernel.Index
	RaftIndex uint64 // of the entry that holds the command
	Place     int    // among that entry's commands
	Kind      uint8
	Time      kernel.Time
	GasLimit  kernel.Gas
	Submitter string            // empty if nobody in particular
	Payer     string            // whose limits it counted against, if not the submitter's
	RequestID string            // empty if the command has none
	Content   [sha256.Size]byte // tells a repeated request from a different one
	Settings  []Setting
}

func (h *Header) request() request { return request{h.Submitter, h.RequestID} }

func (h *Header) append(b []byte) []byte {
	b = codec.AppendNumber(b, h.RaftIndex)
	b = codec.AppendNumber(b, h.Place)
	b = codec.AppendNumber(b, h.Kind)
	b = codec.AppendNumber(b, h.Time)
	b = codec.AppendNumber(b, h.GasLimit)
	b = codec.AppendString(b, h.Submitter)
	b = codec.AppendString(b, h.Payer)
	b = codec.AppendRequestID(b, h.RequestID)
	return AppendSettings(append(b, h.Content[:]...), h.Settings)
}

func readHeader(r *codec.Reader, index kernel.Index) Header {
	h := Header{
		Index:     index,
		RaftIndex: r.Number(),
		Place:     int(r.UpTo(math.MaxInt32)),
		Kind:      uint8(r.UpTo(math.MaxUint8)),
		Time:      kernel.Time(r.Number()),
		GasLimit:  kernel.Gas(r.Number()),
		Submitter: string(r.Bytes()),
		Payer:     string(r.Bytes()),
		RequestID: r.RequestID(),
	}
	r.Fill(h.Content[:])
	h.Settings = readSettings(r)
	return h
}

// appendReceipt leaves out the entries' callers and messages, which are in the pages.
func appendReceipt(b []byte, receipt *kernel.Receipt) []byte {
	b = codec.AppendNumber(b, receipt.Reason)
	b = codec.AppendString(b, receipt.Message)
	b = codec.AppendString(b, receipt.Source)
	b = codec.AppendNumber(b, receipt.Gas)
	const usualOutputs = 128 // bytes, which stay on the stack
	b = codec.AppendString(b, sexpr.Append(make([]byte, 0, usualOutputs), outputs(receipt)))
	b = appendEntries(b, receipt.Entries)
	b = codec.AppendNumber(b, len(receipt.Externals))
	for _, external := range receipt.Externals {
		b = codec.AppendIdentity(b, external.Sender)
	}
	return b
}

// appendEntries names the object and the position of an entry only if it does not follow the last.
func appendEntries(b []byte, entries []kernel.Entry) []byte {
	b = codec.AppendNumber(b, len(entries))
	last := new(kernel.Entry)
	for i := range entries {
		e := &entries[i]
		follows := e.Object == last.Object && e.Position == last.Position+1
		if b = codec.AppendFlag(b, follows); !follows {
			b = codec.AppendNumber(codec.AppendIdentity(b, e.Object), e.Position)
		}
		b, last = slotOf(e).append(b, e.Position, last.Address), e
	}
	return b
}

func readEntries(r *codec.Reader) (entries []kernel.Entry) {
	var last kernel.Entry
	count := r.Count(2)
	entries = slices.Grow(entries, count)
	for range count {
		object, at := last.Object, last.Position+1
		if follows := r.Flag(); !follows {
			object, at = r.Identity(), kernel.Position(r.Number())
		}
		last = readSlot(r, at, last.Address).entry(object, at)
		entries = append(entries, last)
	}
	return entries
}

// outputs returns [target n, [message n, ... [target 1, [message 1, result]]]].
// Encoded as one value, what the externals share is stored once.
func outputs(receipt *kernel.Receipt) sexpr.Value {
	all := receipt.Result
	for _, external := range receipt.Externals {
		all = sexpr.Pair(external.Target, sexpr.Pair(external.Message, all))
	}
	return all
}

func readReceipt(r *codec.Reader) kernel.Receipt {
	receipt := kernel.Receipt{
		Reason:  kernel.Reason(r.UpTo(math.MaxUint8)),
		Message: string(r.Bytes()),
		Source:  string(r.Bytes()),
		Gas:     kernel.Gas(r.Number()),
	}
	all, err := sexpr.Decode(r.Bytes())
	if err != nil {
		r.Fail(err.Error())
	}
	receipt.Entries = readEntries(r)
	for range r.Count(1) {
		receipt.Externals = append(receipt.Externals, kernel.External{Sender: r.Identity()})
	}
	for i := len(receipt.Externals) - 1; i >= 0; i-- {
		receipt.Externals[i].Target, all = split(r, all)
		receipt.Externals[i].Message, all = split(r, all)
	}
	receipt.Result = all
	return receipt
}

func split(r *codec.Reader, v sexpr.Value) (first, rest sexpr.Value) {
	first, rest, ok := v.Split()
	if !ok {
		r.Fail("fewer externals than senders")
	}
	return first, rest
}

// Header returns the header at an index, without the cost of its receipt.
func (s *Store) Header(index kernel.Index) (header Header, err error) {
	err = s.readRecord(index, func(_, body []byte) error {
		r := codec.NewReader(body)
		header = readHeader(r, index)
		return r.Err()
	})
	return header, err
}

// Outcome is Record without the callers and messages of the entries, and so reads no page.
func (s *Store) Outcome(index kernel.Index) (header Header, receipt kernel.Receipt, err error) {
	err = s.readRecord(index, func(_, body []byte) error {
		r := codec.NewReader(body)
		header, receipt = readHeader(r, index), readReceipt(r)
		return r.End()
	})
	return header, receipt, err
}

// Record returns the header and the receipt at an index.
func (s *Store) Record(index kernel.Index) (Header, kernel.Receipt, error) {
	header, receipt, err := s.Outcome(index)
	if err != nil {
		return Header{}, kernel.Receipt{}, err
	}
	k := &view{store: s, index: index}
	for i := range receipt.Entries {
		if err := k.open(&receipt.Entries[i]); err != nil {
			return Header{}, kernel.Receipt{}, err
		}
	}
	return header, receipt, nil
}

// readRecord passes decode a record's hashes and the rest of it.
func (s *Store) readRecord(index kernel.Index, decode func(hashes, body []byte) error) error {
	if index == 0 {
		return fmt.Errorf("%w: indexes start at 1", ErrNoSuchIndex)
	}
	if err := s.holds(index); err != nil {
		return err
	}
	record, err := s.record(index)
	if err != nil {
		return err
	}
	if n := storedHashBytes(index); len(record) < n {
		err = codec.ErrMalformed
	} else {
		err = decode(record[:n], record[n:])
	}
	if err != nil {
		return s.db.fail(fmt.Errorf("record %d: %w", index, err))
	}
	return nil
}

func (s *Store) record(index kernel.Index) (record []byte, err error) {
	s.mu.Lock()
	if record = s.tail.record(index); record == nil {
		record = s.tails[0].record(index)
	}
	s.mu.Unlock()
	if record == nil {
		return s.db.value(recordKey(nil, index))
	}
	return record, nil
}
