package store

import (
	"cmp"
	"encoding/binary"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/cockroachdb/pebble/v2"
	"golang.org/x/mod/sumdb/tlog"

	"github.com/sendkernel/sendkernel/internal/codec"
	"github.com/sendkernel/sendkernel/kernel"
)

// MaxRouteName is the length of the longest name that externals are indexed under.
const MaxRouteName = 64

// A Place names an external: its transaction, and its position among that one's
// externals, from 0. The zero Place is before them all.
type Place struct {
	Index   kernel.Index
	Ordinal int
}

// Compare orders places as the externals were sent.
func (p Place) Compare(q Place) int {
	return cmp.Or(cmp.Compare(p.Index, q.Index), cmp.Compare(p.Ordinal, q.Ordinal))
}

// AppendPlace appends a place's encoding to b.
func AppendPlace(b []byte, p Place) []byte {
	return codec.AppendNumber(codec.AppendNumber(b, p.Index), p.Ordinal)
}

// ReadPlace is the inverse of AppendPlace.
func ReadPlace(r *codec.Reader) Place {
	return Place{Index: kernel.Index(r.Number()), Ordinal: int(r.Number())}
}

// A Delivery is how far a route has got.
type Delivery struct {
	Through Place
	Ignored uint64 // how many externals up to there were from senders that it does not allow
	// Noted is the last index when this was noted. Whatever the route had submitted to its own cluster
	// for those externals is at or before it.
	Noted kernel.Index
}

// RouteOf returns the name of the route of an external that was sent to [7, address]: the address
// if it is a short text of printable ASCII, or its decimal if it is another atom below 2^64. Any
// other address has the name "", which no route can have.
func RouteOf(external kernel.External) string {
	const textMark = "\x01"
	_, address, _ := external.Target.Split()
	raw, _ := address.Bytes()
	text, ok := strings.CutPrefix(string(raw[:min(len(raw), 2+MaxRouteName)]), textMark)
	if ok && text != "" && len(text) <= MaxRouteName && !strings.ContainsFunc(text, func(r rune) bool { return r < ' ' || r > '~' }) {
		return text
	}
	if n, ok := address.Uint64(); ok {
		return strconv.FormatUint(n, 10)
	}
	return ""
}

// A Sending is a transaction that sent on a route.
type Sending struct {
	Index kernel.Index
	Count int // of its externals on that route
}

// sendings counts a transaction's externals by route.
func sendings(receipt *kernel.Receipt) map[string]int {
	if len(receipt.Externals) == 0 {
		return nil
	}
	counts := map[string]int{}
	for _, external := range receipt.Externals {
		counts[RouteOf(external)]++
	}
	return counts
}

func (s Sending) fact(route string) []byte { return append(codec.AppendNumber(nil, s.Count), route...) }

// Sendings returns the first transactions, from an index on, that sent on a route.
func (s *Store) Sendings(route string, from kernel.Index, limit int) (found []Sending, err error) {
	s.mu.Lock()
	written := s.written()
	var recent []Sending
	for _, t := range s.tails {
		all := t.sendings[route]
		first, _ := slices.BinarySearchFunc(all, from, func(s Sending, index kernel.Index) int { return cmp.Compare(s.Index, index) })
		recent = append(recent, all[first:first+min(len(all)-first, max(0, limit))]...)
	}
	s.mu.Unlock()
	if from <= written { // A route that keeps up seldom gets here.
		err = s.db.iterate(span{routeKey(route, from), routeKey(route, written+1)}, func(iter *pebble.Iterator) error {
			for more := iter.First(); more && len(found) < limit; more = iter.Next() {
				_, sending, err := readSending(iter)
				if err != nil {
					return err
				}
				found = append(found, sending)
			}
			return nil
		})
	}
	return append(found, recent[:min(len(recent), max(0, limit-len(found)))]...), cmp.Or(err, s.Err())
}

// RouteNames returns up to limit of the names that externals were sent to, sorted.
func (s *Store) RouteNames(limit int) (names []string, err error) {
	s.mu.Lock()
	for _, t := range s.tails {
		names = slices.AppendSeq(names, maps.Keys(t.sendings))
	}
	s.mu.Unlock()
	err = s.db.iterate(span{[]byte{routeFamily}, []byte{routeFamily + 1}}, func(iter *pebble.Iterator) error {
		for more, n := iter.First(), 0; more && n < limit; n++ {
			route, _, err := readSending(iter)
			if err != nil {
				return err
			}
			names, more = append(names, route), iter.SeekGE(afterIndexes(routePrefix(route)))
		}
		return nil
	})
	slices.Sort(names)
	names = slices.Compact(names)
	return names[:min(len(names), limit)], err
}

func readSending(iter *pebble.Iterator) (string, Sending, error) {
	value, err := iter.ValueAndErr()
	if err != nil {
		return "", Sending{}, err
	}
	return stored{iter.Key(), value}.sending()
}

func (s stored) sending() (route string, _ Sending, err error) {
	var index [indexSize]byte
	key, value := codec.NewReader(s.key[1:]), codec.NewReader(s.value)
	route = string(key.Bytes())
	key.Fill(index[:])
	sending := Sending{kernel.Index(binary.BigEndian.Uint64(index[:])), int(value.UpTo(math.MaxInt32))}
	return route, sending, cmp.Or(key.End(), value.End())
}

// Outputs is Record without the cost of the entries, which it leaves out. It also returns the
// hash of the leaf.
func (s *Store) Outputs(index kernel.Index) (header Header, receipt kernel.Receipt, leaf tlog.Hash, err error) {
	err = s.readRecord(index, func(hashes, body []byte) error {
		r := codec.NewReader(body)
		header, receipt, leaf = readHeader(r, index), readReceipt(r), tlog.Hash(hashes)
		return r.End()
	})
	receipt.Entries = nil
	return header, receipt, leaf, err
}
