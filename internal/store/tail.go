package store

import (
	"bytes"
	"hash/maphash"

	"github.com/sendkernel/sendkernel/kernel"
)

// keyOverhead is what a setting or a sending costs in a tail, beyond its bytes.
const keyOverhead = 128

// A tail is what the indexes after a given one have added, until Pebble has it. The writer fills
// one while the one before, which is frozen, is being written. What every transaction adds is kept
// flat, with no pointer and no allocation of its own.
type tail struct {
	after    kernel.Index
	records  shelf
	pages    *tailPages
	runs     tailRuns
	requests tailRequests

	settings []stored
	history  map[string][]kernel.Index // of settings, by the prefix of their keys, rising
	sendings map[string][]Sending      // by route, rising
	mapBytes int                       // in those three

	ingested chan struct{} // closed once Pebble has it all, durably
}

// next returns an empty tail whose finders have room for as much as this one's, since load seldom
// changes quickly.
func (t *tail) next(after kernel.Index) *tail {
	return &tail{
		after:    after,
		pages:    &tailPages{after: after},
		runs:     tailRuns{byPlace: newFinder(t.runs.runs.len())},
		requests: tailRequests{byKey: newFinder(t.requests.keys.len())},
		history:  map[string][]kernel.Index{},
		sendings: map[string][]Sending{},
		ingested: make(chan struct{}),
	}
}

func newTail(after kernel.Index) *tail { return new(tail).next(after) }

func (t *tail) bytes() int {
	return t.records.bytes + t.pages.bytes() + t.runs.bytes() + t.requests.bytes() + t.mapBytes
}

// record returns nil for an index that is not in the tail.
func (t *tail) record(index kernel.Index) []byte {
	if index <= t.after || index-t.after > kernel.Index(t.records.len()) {
		return nil
	}
	return t.records.get(int(index - t.after - 1))
}

// addPointers adds what an index is to be found by, apart from its entries.
func (t *tail) addPointers(h *Header, sent map[string]int) {
	if h.RequestID != "" {
		t.requests.add(requestKey(make([]byte, 0, usualKeyBytes), h.request()), h.Index)
	}
	for _, s := range h.Settings {
		prefix := string(settingPrefix(s.Topic, s.Name))
		t.settings = append(t.settings, stored{settingKey(s, h.Index), bytes.Clone(s.Value)})
		t.history[prefix] = append(t.history[prefix], h.Index)
		t.mapBytes += 2*len(prefix) + len(s.Value) + keyOverhead
	}
	for route, count := range sent {
		t.sendings[route] = append(t.sendings[route], Sending{h.Index, count})
		t.mapBytes += len(route) + keyOverhead
	}
}

// tailRequests are the keys of a tail's request IDs, as they came.
type tailRequests struct {
	keys    shelf
	indexes list[kernel.Index]
	byKey   finder
}

func (t *tailRequests) bytes() int { return t.keys.bytes + t.keys.len()*(indexSize+finderItemBytes) }

func (t *tailRequests) add(key []byte, index kernel.Index) {
	t.byKey.add(maphash.Bytes(seed, key), t.keys.len())
	t.keys.add(key, nil)
	t.indexes.add(index)
}

// find returns 0 for a key that is not there.
func (t *tailRequests) find(key []byte) kernel.Index {
	n, ok := t.byKey.find(maphash.Bytes(seed, key), func(n int) bool { return bytes.Equal(t.keys.get(n), key) })
	if !ok {
		return 0
	}
	return *t.indexes.at(n)
}
