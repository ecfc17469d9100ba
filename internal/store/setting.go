package store

import (
	"bytes"
	"encoding/binary"
	"math"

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
func (s *Store) IsSet(topic Topic, name string) (set bool, err error) {
	prefix := settingPrefix(topic, name)
	s.mu.Lock()
	set = s.tail.set[string(prefix)]
	s.mu.Unlock()
	if set {
		return true, nil
	}
	err = s.db.iterate(span{prefix, afterIndexes(prefix)}, func(iter *pebble.Iterator) error {
		set = iter.First()
		return nil
	})
	return set, err
}

// History returns the first indexes after a given one that gave a name a value.
func (s *Store) History(topic Topic, name string, after kernel.Index, limit int) (indexes []kernel.Index, err error) {
	if err := s.writeThrough(s.Index()); err != nil {
		return nil, err
	}
	keys := span{settingPrefix(topic, name), settingKey(Setting{Topic: topic, Name: name}, after)}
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
	if err := s.writeThrough(s.Index()); err != nil {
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
