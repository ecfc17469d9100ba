package store

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"math"
	"sort"

	"github.com/cockroachdb/pebble/v2"

	"github.com/sendkernel/sendkernel/internal/codec"
	"github.com/sendkernel/sendkernel/kernel"
)

// A Topic is a family of settings. The FSM numbers them.
type Topic uint8

// A Setting is a value that a command gave to a name, such as a principal's. It
// is in that command's record, and under a key of its own to be found by.
type Setting struct {
	Topic Topic
	Name  string
	Value []byte
}

// AppendSettings appends a list of settings as a record holds it.
func AppendSettings(b []byte, settings []Setting) []byte {
	b = codec.AppendNumber(b, len(settings))
	for _, s := range settings {
		b = s.append(b)
	}
	return b
}

func (s Setting) append(b []byte) []byte {
	return codec.AppendString(codec.AppendString(codec.AppendNumber(b, s.Topic), s.Name), s.Value)
}

func readSettings(r *codec.Reader) (settings []Setting) {
	for range r.Count(3) {
		settings = append(settings, Setting{Topic(r.UpTo(math.MaxUint8)), string(r.Bytes()), bytes.Clone(r.Bytes())})
	}
	return settings
}

// IsSet reports whether a name was ever given a value.
func (s *Store) IsSet(topic Topic, name string) (bool, error) {
	indexes, err := s.History(topic, name, 0, 1)
	return len(indexes) > 0, err
}

// History returns the first indexes after a given one that gave a name a value.
func (s *Store) History(topic Topic, name string, after kernel.Index, limit int) (indexes []kernel.Index, err error) {
	written, recent := s.recentHistory(topic, name, after, limit)
	if after < written {
		indexes, err = s.writtenHistory(Setting{Topic: topic, Name: name}, after, written, limit)
	}
	return append(indexes, recent[:min(len(recent), max(0, limit-len(indexes)))]...), cmp.Or(err, s.Err())
}

func (s *Store) recentHistory(topic Topic, name string, after kernel.Index, limit int) (written kernel.Index, recent []kernel.Index) {
	prefix := settingPrefix(topic, name)
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, t := range s.tails {
		all := t.history[string(prefix)]
		first := sort.Search(len(all), func(i int) bool { return all[i] > after })
		recent = append(recent, all[first:first+min(len(all)-first, max(0, limit))]...)
	}
	return s.written(), recent
}

func (s *Store) writtenHistory(of Setting, after, through kernel.Index, limit int) (indexes []kernel.Index, err error) {
	keys := span{settingKey(of, through), settingKey(of, after)}
	err = s.db.iterate(keys, func(iter *pebble.Iterator) error {
		for more := iter.Last(); more && len(indexes) < limit; more = iter.Prev() {
			_, index, err := stored{key: iter.Key()}.setting()
			if err != nil {
				return err
			}
			indexes = append(indexes, index)
		}
		return nil
	})
	return indexes, err
}

// Settings passes decode the latest value of each name in a topic. The value is
// valid during the call, and an error from decode is damage.
func (s *Store) Settings(topic Topic, decode func(value []byte) error) error {
	if err := s.flushThrough(s.Index()); err != nil {
		return err
	}
	keys := span{[]byte{settingFamily, byte(topic)}, []byte{settingFamily, byte(topic) + 1}}
	return s.db.iterate(keys, func(iter *pebble.Iterator) error {
		for more := iter.First(); more; {
			value, err := iter.ValueAndErr()
			if err != nil {
				return err
			}
			setting, _, err := stored{iter.Key(), value}.setting()
			if err == nil {
				err = decode(value)
			}
			if err != nil {
				return err
			}
			more = iter.SeekGE(afterIndexes(settingPrefix(topic, setting.Name)))
		}
		return nil
	})
}

// setting is the inverse of settingKey.
func (s stored) setting() (Setting, kernel.Index, error) {
	var topic [1]byte
	var complement [indexSize]byte
	r := codec.NewReader(s.key[1:])
	r.Fill(topic[:])
	name := string(r.Bytes())
	r.Fill(complement[:])
	return Setting{Topic(topic[0]), name, s.value}, kernel.Index(^binary.BigEndian.Uint64(complement[:])), r.End()
}
