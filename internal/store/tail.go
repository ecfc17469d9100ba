package store

import (
	"bytes"
	"maps"
	"slices"

	"github.com/cockroachdb/pebble/v2"

	"github.com/sendkernel/sendkernel/internal/codec"
	"github.com/sendkernel/sendkernel/kernel"
)

const (
	// tailBytes is how much gathers in memory before it goes to Pebble: enough
	// for a busy object to share one key among many transactions, and little
	// enough that writing it is no noticeable pause.
	tailBytes = 4 << 20

	// batchBytes keeps a huge transaction's pages from being copied all at once.
	batchBytes = 1 << 20

	// What a key and a slot cost in the tail, beyond the bytes of values.
	keyOverhead  = 96
	slotOverhead = 16
)

// The tail is what was appended since the last write to Pebble. It is replaced
// only after Pebble has it all, so a reader that misses here finds it there.
type tail struct {
	after    kernel.Index // the last index in Pebble
	stream   []item
	runs     map[kernel.Identity]*run
	requests map[request]kernel.Index
	asked    []request      // as they came, which is nearly sorted
	gaps     map[string]gap // by submitter; readers change it too
	settings []stored
	set      map[string]bool      // the prefixes of their keys
	sendings map[string][]Sending // by route, rising
	bytes    int
}

// An item is what one index adds to the stream.
type item struct {
	record []byte
	pages  [][]byte
}

// next returns an empty tail with room for as much as this one has, since load seldom changes quickly.
func (t *tail) next(after kernel.Index) *tail {
	return &tail{
		after:    after,
		stream:   make([]item, 0, len(t.stream)),
		runs:     make(map[kernel.Identity]*run, len(t.runs)),
		requests: make(map[request]kernel.Index, len(t.requests)),
		asked:    make([]request, 0, len(t.asked)),
		gaps:     map[string]gap{},
		set:      map[string]bool{},
		sendings: map[string][]Sending{},
	}
}

func (t *tail) addItem(record []byte, pages []*kernel.Page) {
	it := item{record, make([][]byte, len(pages))}
	for i, page := range pages {
		it.pages[i] = page.Bytes()
		t.bytes += cap(it.pages[i]) + keyOverhead
	}
	t.stream = append(t.stream, it)
	t.bytes += cap(record) + keyOverhead
}

// addKeys adds what an index is to be found by, apart from its entries.
func (t *tail) addKeys(h *Header, sent map[string]int) {
	if h.RequestID != "" {
		t.requests[h.request()], t.asked = h.Index, append(t.asked, h.request())
		t.bytes += len(h.Submitter) + len(h.RequestID) + keyOverhead
	}
	for _, s := range h.Settings {
		t.settings = append(t.settings, stored{settingKey(s, h.Index), s.Value})
		t.set[string(settingPrefix(s.Topic, s.Name))] = true
		t.bytes += len(s.Name) + len(s.Value) + keyOverhead
	}
	for route, count := range sent {
		t.sendings[route] = append(t.sendings[route], Sending{h.Index, count})
		t.bytes += len(route) + keyOverhead
	}
}

func (t *tail) addEntry(before kernel.Object, entry *kernel.Entry) {
	r := t.runs[entry.Object]
	if r == nil {
		const usual = 4 // a call and a checkpoint, twice
		r = &run{base: before, slots: make([]slot, 0, usual)}
		t.runs[entry.Object] = r
		t.bytes += keyOverhead
	}
	r.slots = append(r.slots, slotOf(entry))
	t.bytes += slotOverhead
}

// item returns the zero item for an index that is not in the tail.
func (t *tail) item(index kernel.Index) item {
	if index <= t.after || index-t.after > kernel.Index(len(t.stream)) {
		return item{}
	}
	return t.stream[index-t.after-1]
}

func (t *tail) page(id kernel.PageID) []byte {
	if pages := t.item(id.Index).pages; int(id.Number) < len(pages) {
		return pages[id.Number]
	}
	return nil
}

// write hands the tail to Pebble in key order, which memtables take fastest.
//
// The stream may go in several batches: nothing refers to it until the last
// batch moves the progress key, and after a crash it is rewritten unchanged.
func (t *tail) write(db *pebble.DB, progress []byte) error {
	w := batchWriter{batch: db.NewBatch()}
	t.writeStream(&w)
	w.set(progressKey(), progress)
	t.writeRuns(&w)
	t.writeRequests(&w)
	for _, s := range t.settings {
		w.set(s.key, s.value)
	}
	t.writeSendings(&w)
	w.commit()
	if w.err != nil {
		return w.err
	}
	return w.batch.Close()
}

func (t *tail) writeStream(w *batchWriter) {
	var key []byte
	for i, it := range t.stream {
		id := kernel.PageID{Index: t.after + kernel.Index(i) + 1}
		key = recordKey(key[:0], id.Index)
		w.setUnreferenced(key, it.record)
		for _, page := range it.pages {
			key = pageKey(key[:0], id)
			w.setUnreferenced(key, page)
			id.Number++
		}
	}
}

func (t *tail) writeRuns(w *batchWriter) {
	type keyedRun struct {
		key []byte
		run
	}
	runs := make([]keyedRun, 0, len(t.runs))
	for id, whole := range t.runs {
		for piece := range whole.pieces {
			runs = append(runs, keyedRun{runKey(id, piece.base.Length), piece})
		}
	}
	slices.SortFunc(runs, func(a, b keyedRun) int { return bytes.Compare(a.key, b.key) })
	var value []byte
	for _, r := range runs {
		value = r.append(value[:0])
		w.set(r.key, value)
	}
}

func (t *tail) writeRequests(w *batchWriter) {
	var key, value []byte
	slices.SortFunc(t.asked, request.compare)
	for _, r := range t.asked {
		key, value = requestKey(key[:0], r), codec.AppendNumber(value[:0], t.requests[r])
		w.set(key, value)
	}
}

func (t *tail) writeSendings(w *batchWriter) {
	for _, route := range slices.Sorted(maps.Keys(t.sendings)) {
		for _, s := range t.sendings[route] {
			w.set(routeKey(route, s.Index), codec.AppendNumber(nil, s.Count))
		}
	}
}

// A batchWriter fills Pebble batches and remembers the first error.
type batchWriter struct {
	batch *pebble.Batch
	err   error
}

func (w *batchWriter) set(key, value []byte) {
	if w.err == nil {
		w.err = w.batch.Set(key, value, nil)
	}
}

// setUnreferenced sets a key that need not be atomic with the ones after it.
func (w *batchWriter) setUnreferenced(key, value []byte) {
	w.set(key, value)
	if w.batch.Len() >= batchBytes {
		w.commit()
	}
}

func (w *batchWriter) commit() {
	if w.err == nil {
		w.err = w.batch.Commit(pebble.NoSync)
		w.batch.Reset()
	}
}
