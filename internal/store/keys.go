package store

import (
	"bytes"
	"encoding/binary"
	"slices"

	"github.com/cockroachdb/pebble/v2"

	"github.com/sendkernel/sendkernel/internal/codec"
	"github.com/sendkernel/sendkernel/kernel"
)

// The first byte of a key names its family.
const (
	streamFamily   = 1 // index → record; index, number → page
	progressFamily = 2 // the one key that is ever overwritten
	objectFamily   = 3 // identity, complemented position → run
	requestFamily  = 4 // submitter, request ID → index
	settingFamily  = 5 // topic, name, complemented index → value
	routeFamily    = 6 // route, index → how many externals
)

const (
	indexSize        = 8
	identitySize     = 16
	objectPrefixSize = 1 + identitySize
	recordKeySize    = 1 + indexSize
	pageKeySize      = recordKeySize + 4

	// usualKeyBytes is room on the stack for nearly any request's key.
	usualKeyBytes = 128
)

func progressKey() []byte { return []byte{progressFamily} }

func recordKey(b []byte, index kernel.Index) []byte {
	return binary.BigEndian.AppendUint64(append(b, streamFamily), uint64(index))
}

func pageKey(b []byte, id kernel.PageID) []byte {
	return binary.BigEndian.AppendUint32(recordKey(b, id.Index), id.Number)
}

// stretchKey lies between the keys of an index and those of the next. It never has a value: a table
// that deletes it overlaps all of the stream from there on.
func stretchKey(after kernel.Index) []byte { return append(recordKey(nil, after), 0xff) }

// runKey sorts an object's runs newest first, so that a seek for any position
// lands on the run that holds it, or on the last run if the log is shorter.
func runKey(b []byte, object kernel.Identity, first kernel.Position) []byte {
	id := identityBytes(object)
	return binary.BigEndian.AppendUint64(append(append(b, objectFamily), id[:]...), ^uint64(first))
}

func identityBytes(object kernel.Identity) (full [identitySize]byte) {
	id := object.AppendBytes(make([]byte, 0, identitySize))
	copy(full[identitySize-len(id):], id)
	return full
}

func requestKeys() span { return span{[]byte{requestFamily}, []byte{requestFamily + 1}} }

func requestKey(b []byte, r request) []byte { return r.append(append(b, requestFamily)) }

func settingPrefix(topic Topic, name string) []byte {
	return codec.AppendString([]byte{settingFamily, byte(topic)}, name)
}

// settingKey sorts the values of a name newest first.
func settingKey(s Setting, index kernel.Index) []byte {
	return binary.BigEndian.AppendUint64(settingPrefix(s.Topic, s.Name), ^uint64(index))
}

// afterIndexes returns a key above all that are a prefix and an index.
func afterIndexes(prefix []byte) []byte {
	return slices.Concat(prefix, bytes.Repeat([]byte{0xff}, indexSize+1))
}

func routePrefix(route string) []byte { return codec.AppendString([]byte{routeFamily}, route) }

func routeKey(route string, index kernel.Index) []byte {
	return binary.BigEndian.AppendUint64(routePrefix(route), uint64(index))
}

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
