package store

import (
	"bytes"
	"crypto/rand"
	"errors"
	"fmt"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/sendkernel/sendkernel/internal/codec"
	"github.com/sendkernel/sendkernel/kernel"
)

// ErrWrong accompanies ErrDamaged when every checksum was right. A snapshot may
// then hold the same fault, and would pass its own checks.
var ErrWrong = errors.New("it is well formed but wrong")

// verifyCacheBytes holds the pages that those being verified refer to.
const verifyCacheBytes = 8 << 20

func (s *Store) wrong(err error) error { return s.db.fail(fmt.Errorf("%w: %w", ErrWrong, err)) }

// Verify checks that all that is stored follows from the root, which is what
// replicas compare:
//
//   - the tree's hashes follow from the leaves, and add up to the root;
//   - each leaf follows from its record and from the pages of its entries;
//   - each page is what the pages that refer to it say it is;
//   - the logs, request IDs, settings and indexes of routes are those of the
//     records, no more and no fewer;
//   - each head follows from its log.
//
// It covers the indexes that exist when it is called, reads beneath the store's
// caches, and holds a few megabytes. It calls pause after each key, and stops
// with pause's error. Whatever it finds fails the store.
func (s *Store) Verify(leaf func(*Header, *kernel.Receipt) tlog.Hash, pause func() error) error {
	_, through, root := s.Head()
	if through == 0 {
		return s.Err()
	}
	v := &verifier{
		view:     &view{store: s, index: through},
		leaf:     leaf,
		pages:    newPagesByID(verifyCacheBytes),
		recorded: Tally{Through: through},
	}
	_, _ = rand.Read(v.recorded.Nonce[:]) // It never fails.
	v.indexed = v.recorded
	if err := v.scan(pause); err != nil {
		return err
	}
	if err := v.conclude(root); err != nil {
		return s.wrong(err)
	}
	return nil
}

// A verifier is one pass of Verify. It is also the kernel.Store that it reads
// entries from.
type verifier struct {
	*view
	leaf  func(*Header, *kernel.Receipt) tlog.Hash
	pages *cache[kernel.PageID, []byte]

	tree              tree
	recorded, indexed Tally     // what the records call for, and what is there
	newer             objectRun // the run before this one in key order
}

func (v *verifier) scan(pause func() error) error {
	spans, err := v.store.spans(0, v.index)
	if err != nil {
		return err
	}
	for from := []byte(nil); ; {
		var items []stored
		if items, from, err = v.store.db.chunk(spans, from); len(items) == 0 {
			return err
		}
		last := v.store.Index()
		for _, item := range items {
			if err := item.read(last, v); err != nil {
				return v.store.wrong(err)
			}
			if err := pause(); err != nil {
				return err
			}
		}
	}
}

func (v *verifier) conclude(root tlog.Hash) error {
	if v.tree.root() != root {
		return fmt.Errorf("%d records do not add up to the root at index %d", v.tree.size, v.index)
	}
	if after, through, differing := v.recorded.Differ(&v.indexed); len(differing) > 0 {
		return fmt.Errorf("the %v of indexes %d to %d are not those of the receipts", differing[0], after+1, through)
	}
	return v.endLog()
}

func (v *verifier) record(index kernel.Index, hashes, body []byte) (err error) {
	r := codec.NewReader(body)
	header, receipt := readHeader(r, index), readReceipt(r)
	if err := r.End(); err != nil {
		return err
	}
	for i := range receipt.Entries {
		entry := &receipt.Entries[i]
		if entry.Caller, entry.Message, err = kernel.ReadEntry(v, entry.Address); err != nil {
			return err
		}
		v.recorded.addEntry(entry.Object, entry.Position, slotOf(entry))
	}
	v.recorded.addPointers(&header, &receipt)
	if !bytes.Equal(v.tree.add(nil, v.leaf(&header, &receipt)), hashes) {
		return fmt.Errorf("the receipt and entries of index %d do not give the hashes stored with them", index)
	}
	return nil
}

func (v *verifier) page(id kernel.PageID, data []byte) error {
	v.pages.put(id, data)
	return kernel.CheckPage(v, kernel.Page{ID: id, Bytes: data})
}

func (v *verifier) run(object kernel.Identity, r run) error {
	if object != v.newer.object {
		if err := v.endLog(); err != nil {
			return err
		}
	} else if v.newer.slots != nil && v.newer.base != r.head().Object {
		return v.wrongHead()
	}
	v.newer = objectRun{object, r}
	for i, s := range r.slots {
		v.indexed.addEntry(object, r.base.Length+kernel.Position(i), s)
	}
	return nil
}

// endLog checks that the oldest run of an object starts from nothing.
func (v *verifier) endLog() error {
	if v.newer.base != (kernel.Object{}) {
		return v.wrongHead()
	}
	return nil
}

func (v *verifier) wrongHead() error {
	return fmt.Errorf("the head of object %v at position %d does not follow from its log", v.newer.object, v.newer.base.Length)
}

func (v *verifier) pointer(part Part, index kernel.Index, fact []byte) {
	v.indexed.Add(part, index, fact)
}

// Damaged differs from the view's: what was just read from Pebble had the right checksum.
func (v *verifier) Damaged(err error) { _ = v.store.wrong(err) }

// Page reads a page as Pebble has it, and leaves the store's own cache alone.
func (v *verifier) Page(id kernel.PageID) ([]byte, error) {
	page, ok := v.pages.get(id)
	if !ok {
		found, err := v.store.db.seek(pageKey(nil, id), func(value []byte) error {
			page = bytes.Clone(value)
			return nil
		})
		if err != nil {
			return nil, err
		}
		if !found {
			return nil, fmt.Errorf("page %d of index %d is missing", id.Number, id.Index)
		}
		v.pages.put(id, page)
	}
	return page, nil
}
