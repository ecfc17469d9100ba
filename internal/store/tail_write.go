package store

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"maps"
	"slices"

	"github.com/sendkernel/sendkernel/internal/codec"
	"github.com/sendkernel/sendkernel/kernel"
)

// Pebble puts a table that overlaps no other in its last level, and never touches it again. That is
// right for a large table and wrong for a small one, of which a quiet store would gather millions.
const (
	// stretchBytes is how much of the stream is worth a table.
	stretchBytes = 8 << 20
	// ownTableRequests is how many request IDs are.
	ownTableRequests = 16 << 10
)

// A stretch is a part of the stream whose tables are made to overlap, so that Pebble merges them.
type stretch struct {
	after kernel.Index
	bytes int
}

// add adds the next tail to the stretch, or begins another with it.
func (s *stretch) add(t *tail) {
	size := t.records.stored + t.pages.all.stored
	if s.bytes >= stretchBytes || size >= stretchBytes {
		*s = stretch{after: t.after}
	}
	s.bytes += size
}

// write writes a frozen tail in key order. The stream has a table to itself. The rest shares one
// with progress, which overlaps the last such table, and so is compacted.
func (t *tail) write(w *tableWriter, progress []byte, stretch kernel.Index) {
	if t.records.len() > 0 {
		w.delete(stretchKey(stretch))
		t.writeStream(w)
		w.cut()
	}
	w.set(progressKey(), progress)
	t.runs.write(w)
	t.requests.write(w)
	for _, s := range slices.SortedFunc(slices.Values(t.settings), func(a, b stored) int { return bytes.Compare(a.key, b.key) }) {
		w.set(s.key, s.value)
	}
	t.writeSendings(w)
}

func (t *tail) writeStream(w *tableWriter) {
	var key []byte
	for n := range t.records.len() {
		index := t.after + kernel.Index(n) + 1
		key = recordKey(key[:0], index)
		w.set(key, t.records.get(n))
		for id, page := range t.pages.of(index) {
			key = pageKey(key[:0], id)
			w.set(key, page)
		}
	}
}

func (t *tailRuns) write(w *tableWriter) {
	var key, value []byte
	var r run
	for _, sorted := range t.inKeyOrder() {
		packed := t.runs.at(sorted.number)
		r = t.unpack(packed, r.slots)
		key, value = runKey(key[:0], packed.object, r.base.Length), r.append(value[:0])
		w.set(key, value)
	}
}

// A sortedRun is a run's object, in a form that is quick to compare, and its number in the tail.
type sortedRun struct {
	high, low uint64
	number    int
}

func (t *tailRuns) inKeyOrder() []sortedRun {
	runs := make([]sortedRun, t.runs.len())
	for n := range runs {
		id := identityBytes(t.runs.at(n).object)
		runs[n] = sortedRun{binary.BigEndian.Uint64(id[:]), binary.BigEndian.Uint64(id[8:]), n}
	}
	slices.SortFunc(runs, func(a, b sortedRun) int {
		switch {
		case a.high != b.high:
			return cmp.Compare(a.high, b.high)
		case a.low != b.low:
			return cmp.Compare(a.low, b.low)
		}
		return b.number - a.number
	})
	return runs
}

// write gives a table of their own to the IDs that fall in the gap around the middle one, if they
// are many. That is nearly all, if they rise with time.
func (t *tailRequests) write(w *tableWriter) {
	order := make([]int, t.keys.len())
	for n := range order {
		order[n] = n
	}
	slices.SortFunc(order, func(a, b int) int { return bytes.Compare(t.keys.get(a), t.keys.get(b)) })
	if len(order) >= ownTableRequests {
		g := w.gapAround(t.keys.get(order[len(order)/2]))
		compare := func(n int, key []byte) int { return bytes.Compare(t.keys.get(n), key) }
		from, _ := slices.BinarySearchFunc(order, g.after, compare)
		if to, _ := slices.BinarySearchFunc(order, g.before, compare); to-from >= ownTableRequests {
			t.writeSome(w, order[:from])
			w.cut()
			t.writeSome(w, order[from:to])
			w.cut()
			order = order[to:]
		}
	}
	t.writeSome(w, order)
}

func (t *tailRequests) writeSome(w *tableWriter, numbers []int) {
	var value []byte
	for _, n := range numbers {
		value = codec.AppendNumber(value[:0], *t.indexes.at(n))
		w.set(t.keys.get(n), value)
	}
}

func (t *tail) writeSendings(w *tableWriter) {
	byKey := func(a, b string) int { return bytes.Compare(routePrefix(a), routePrefix(b)) }
	for _, route := range slices.SortedFunc(maps.Keys(t.sendings), byKey) {
		for _, s := range t.sendings[route] {
			w.set(routeKey(route, s.Index), codec.AppendNumber(nil, s.Count))
		}
	}
}
