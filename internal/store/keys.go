package store

import (
	"encoding/binary"

	"github.com/cockroachdb/pebble/v2"

	"github.com/sendkernel/sendkernel/kernel"
)

// The first byte of a key names its family. The stream sorts first, so that its
// growing end touches the keys that keep changing: small flushes then merge
// into one table, and the bulk of the stream is never rewritten.
const (
	streamFamily   = 1 // index → record; index, number → page
	progressFamily = 2 // the one key that is ever overwritten
	objectFamily   = 3 // identity, complemented position → run
	requestFamily  = 4 // request ID → index
)

const (
	identitySize     = 16
	objectPrefixSize = 1 + identitySize
)

func progressKey() []byte { return []byte{progressFamily} }

func recordKey(b []byte, index kernel.Index) []byte {
	return binary.BigEndian.AppendUint64(append(b, streamFamily), uint64(index))
}

func pageKey(b []byte, id kernel.PageID) []byte {
	return binary.BigEndian.AppendUint32(recordKey(b, id.Index), id.Number)
}

// runKey sorts an object's runs newest first, so that a seek for any position
// lands on the run that holds it, or on the last run if the log is shorter.
func runKey(object kernel.Identity, first kernel.Position) []byte {
	key, id := make([]byte, objectPrefixSize, objectPrefixSize+8), object.Bytes()
	key[0] = objectFamily
	copy(key[objectPrefixSize-len(id):], id)
	return binary.BigEndian.AppendUint64(key, ^uint64(first))
}

func requestKey(b []byte, id string) []byte { return append(append(b, requestFamily), id...) }

// newComparer orders keys bytewise, and makes Bloom filters answer for a whole
// object instead of for each of its runs.
func newComparer() *pebble.Comparer {
	c := *pebble.DefaultComparer
	c.Name = "sendkernel.v1"
	c.Split = func(key []byte) int {
		if len(key) > objectPrefixSize && key[0] == objectFamily {
			return objectPrefixSize
		}
		return len(key)
	}
	return &c
}
