package fsmtest

import (
	"bytes"
	"path/filepath"
	"testing"

	"github.com/cockroachdb/pebble/v2"
)

// EditState changes the keys in the state/ of a data directory that nothing has
// open. Pebble writes the changes, so every checksum is right afterwards. Edit is
// given all the keys with their values, and may change, add and delete any.
//
// The keys are described in docs/formats.md. This goes by that page and not by
// the store's code, as whoever tampers with a real node would.
func EditState(t testing.TB, data string, edit func(state map[string][]byte)) {
	t.Helper()
	db := Must(pebble.Open(filepath.Join(data, "state"), &pebble.Options{Comparer: comparer(), DisableWAL: true, Logger: quiet{t}}))
	before, after := map[string][]byte{}, map[string][]byte{}
	iter := Must(db.NewIter(nil))
	for more := iter.First(); more; more = iter.Next() {
		before[string(iter.Key())], after[string(iter.Key())] = bytes.Clone(iter.Value()), bytes.Clone(iter.Value())
	}
	Check(t, iter.Close())

	edit(after)
	batch := db.NewBatch()
	for key := range before {
		if after[key] == nil {
			Check(t, batch.Delete([]byte(key), nil))
		}
	}
	for key, value := range after {
		if !bytes.Equal(value, before[key]) {
			Check(t, batch.Set([]byte(key), value, nil))
		}
	}
	if batch.Empty() {
		t.Fatal("the edit changed nothing")
	}
	Check(t, batch.Commit(pebble.NoSync))
	Check(t, db.Flush())
	Check(t, db.Close())
}

func comparer() *pebble.Comparer {
	const objectFamily, objectPrefix = 3, 17
	c := *pebble.DefaultComparer
	c.Name = "sendkernel.v1"
	c.Split = func(key []byte) int {
		if len(key) > objectPrefix && key[0] == objectFamily {
			return objectPrefix
		}
		return len(key)
	}
	return &c
}

type quiet struct{ testing.TB }

func (quiet) Infof(string, ...any) {}

// Replace replaces the first occurrence of some bytes with as many others, in
// the one value of a state that has them.
func Replace(t testing.TB, state map[string][]byte, old, replacement []byte) {
	t.Helper()
	found := 0
	for _, value := range state {
		if at := bytes.Index(value, old); at >= 0 {
			copy(value[at:at+len(old)], replacement)
			found++
		}
	}
	if found != 1 {
		t.Fatalf("%d values hold %x, not one", found, old)
	}
}
