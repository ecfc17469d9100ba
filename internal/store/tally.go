package store

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/sendkernel/sendkernel/internal/codec"
	"github.com/sendkernel/sendkernel/kernel"
)

// A Part is one kind of thing that a replica stores.
type Part uint8

// The parts. Their order is part of the audit's protocol.
const (
	Commands   Part = iota // the entries of T, which are not in this store
	Receipts               // and their headers
	Pages                  // of cells
	Logs                   // where each entry of each object is
	Heads                  // of objects, at every position
	RequestIDs             // and their indexes
	Hashes                 // of the Merkle tree
	Settings               // by name
	Routes                 // the transactions that sent on each
	parts
)

// String names the part for people.
func (p Part) String() string {
	return [parts]string{"T", "receipts", "pages", "log indexes", "heads", "request IDs", "tree hashes", "settings", "indexes of routes"}[p]
}

// buckets lets three tallies narrow sixteen million indexes down to one.
const buckets = 256

// A Tally is a fingerprint of what the indexes above After and up to Through
// added to a replica. It is made of facts, such as "entry 7 of object 15 is at
// this address", which do not depend on how they were grouped into keys. Their
// hashes are added up, so the order does not matter, and the sums of scans that
// each saw some of the keys can be added too.
//
// Two sets of facts have the same sum with probability 2^-64, provided that the
// Nonce was chosen at random after they were stored.
type Tally struct {
	After, Through kernel.Index
	Nonce          [16]byte
	// Sums has, for each part, the sums of equal ranges of indexes.
	Sums [int(parts) * buckets]uint64
}

func (t *Tally) width() kernel.Index { return (t.Through-t.After-1)/buckets + 1 }

// Add counts a fact that an index added, if that index is in range.
func (t *Tally) Add(part Part, index kernel.Index, fact []byte) {
	if index <= t.After || index > t.Through {
		return
	}
	b := append(make([]byte, 0, 512), t.Nonce[:]...)
	sum := sha256.Sum256(append(codec.AppendNumber(b, index), fact...))
	t.Sums[int(part)*buckets+int((index-t.After-1)/t.width())] += binary.BigEndian.Uint64(sum[:])
}

// Differ returns the first range of indexes in which two tallies with the same
// bounds and nonce differ, and the parts that do. It returns none if they agree.
func (t *Tally) Differ(other *Tally) (after, through kernel.Index, differing []Part) {
	for bucket := range buckets {
		for part := range parts {
			if i := int(part)*buckets + bucket; t.Sums[i] != other.Sums[i] {
				differing = append(differing, part)
			}
		}
		if len(differing) > 0 {
			after = t.After + kernel.Index(bucket)*t.width()
			return after, min(after+t.width(), t.Through), differing
		}
	}
	return 0, 0, nil
}

func (t *Tally) addEntry(object kernel.Identity, position kernel.Position, s slot) {
	b := codec.AppendNumber(codec.AppendIdentity(make([]byte, 0, 64), object), position)
	t.Add(Logs, s.address.Index(), s.append(b, position, 0))
}

func (t *Tally) addHead(object kernel.Identity, before kernel.Object, index kernel.Index) {
	t.Add(Heads, index, run{base: before}.append(codec.AppendIdentity(make([]byte, 0, 64), object)))
}

// tallyChunks is how many chunks one call of Tally reads: tens of milliseconds.
const tallyChunks = 64

// Tally adds to t the facts under a few megabytes of keys, starting at from,
// which is empty at first. It returns where to go on, or nothing at the end.
func (s *Store) Tally(t *Tally, from []byte) (next []byte, err error) {
	spans, err := s.spans(t.After, t.Through)
	if err != nil {
		return nil, err
	}
	for range tallyChunks {
		var items []stored
		if items, from, err = s.db.chunk(spans, from); len(items) == 0 {
			return nil, err
		}
		last := s.Index()
		for _, item := range items {
			if err := item.read(last, tallier{t}); err != nil {
				return nil, s.wrong(err)
			}
		}
	}
	return from, nil
}

type tallier struct{ *Tally }

func (t tallier) record(index kernel.Index, hashes, body []byte) error {
	t.Add(Hashes, index, hashes)
	// A replay has a Raft log of its own, so the first field is left out.
	_, size := binary.Uvarint(body)
	t.Add(Receipts, index, body[max(size, 0):])
	return nil
}

func (t tallier) page(id kernel.PageID, data []byte) error {
	t.Add(Pages, id.Index, append(codec.AppendNumber(nil, id.Number), data...))
	return nil
}

func (t tallier) run(object kernel.Identity, r run) error {
	before := r.base
	for _, s := range r.slots {
		t.addEntry(object, before.Length, s)
		t.addHead(object, before, s.address.Index())
		before = s.after(before)
	}
	return nil
}

func (t tallier) pointer(part Part, index kernel.Index, fact []byte) { t.Add(part, index, fact) }

// A visitor is told what a key and its value mean.
type visitor interface {
	record(index kernel.Index, hashes, body []byte) error
	page(id kernel.PageID, data []byte) error
	run(object kernel.Identity, r run) error
	// pointer is a key that only repeats a fact of a record, so that the record can be found.
	pointer(part Part, index kernel.Index, fact []byte)
}

var errStray = errors.New("it is nothing that the store writes")

// read decodes an item of a store whose last index is given.
func (s stored) read(last kernel.Index, v visitor) (err error) {
	switch s.key[0] {
	case streamFamily:
		err = s.readStream(v)
	case objectFamily:
		err = s.readRun(last, v)
	default:
		err = s.readPointer(last, v)
	}
	if err != nil {
		return fmt.Errorf("key %x: %w", s.key, err)
	}
	return nil
}

func (s stored) readStream(v visitor) error {
	if len(s.key) != recordKeySize && len(s.key) != pageKeySize {
		return errStray
	}
	index := kernel.Index(binary.BigEndian.Uint64(s.key[1:]))
	if len(s.key) == pageKeySize {
		return v.page(kernel.PageID{Index: index, Number: binary.BigEndian.Uint32(s.key[recordKeySize:])}, s.value)
	}
	n := min(storedHashBytes(index), len(s.value))
	return v.record(index, s.value[:n], s.value[n:])
}

func (s stored) readRun(last kernel.Index, v visitor) error {
	var r run
	if err := r.decode(s.value); err != nil {
		return err
	}
	object, _ := kernel.IdentityFromBytes(s.key[1:min(objectPrefixSize, len(s.key))])
	if !bytes.Equal(s.key, runKey(nil, object, r.base.Length)) {
		return errStray
	}
	for _, slot := range r.slots {
		if index := slot.address.Index(); index == 0 || index > last {
			return fmt.Errorf("object %v has an entry from index %d, and the last is %d", object, index, last)
		}
	}
	return v.run(object, r)
}

func (s stored) readPointer(last kernel.Index, v visitor) error {
	part, index, fact, err := s.pointer()
	if err == nil && (index == 0 || index > last) {
		err = fmt.Errorf("it points to index %d, and the last is %d", index, last)
	}
	if err == nil {
		v.pointer(part, index, fact)
	}
	return err
}

func (s stored) pointer() (part Part, index kernel.Index, fact []byte, err error) {
	switch s.key[0] {
	case requestFamily:
		r := codec.NewReader(s.value)
		index = kernel.Index(r.Number())
		return RequestIDs, index, s.key[1:], r.End()
	case settingFamily:
		setting, index, err := s.setting()
		return Settings, index, setting.append(nil), err
	case routeFamily:
		route, sending, err := s.sending()
		return Routes, sending.Index, sending.fact(route), err
	}
	return 0, 0, nil, errStray
}

// addPointers counts the pointers that a record calls for.
func (t *Tally) addPointers(h *Header, receipt *kernel.Receipt) {
	if h.RequestID != "" {
		t.Add(RequestIDs, h.Index, h.request().append(nil))
	}
	for _, setting := range h.Settings {
		t.Add(Settings, h.Index, setting.append(nil))
	}
	for route, count := range sendings(receipt) {
		t.Add(Routes, h.Index, Sending{Count: count}.fact(route))
	}
}
