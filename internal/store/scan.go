package store

import (
	"bytes"
	"errors"
	"fmt"
	"path/filepath"
	"slices"

	"github.com/cockroachdb/pebble/v2"

	"github.com/sendkernel/sendkernel/kernel"
)

// chunkBytes is about how much a scan reads at a time. Between chunks it holds
// nothing of Pebble's, so it may take days and pins no old table.
const chunkBytes = 64 << 10

// A stored is a key and its value as Pebble has them, beneath our caches.
type stored struct{ key, value []byte }

// A span is the keys from one up to, but not including, another.
type span struct{ from, to []byte }

// spans returns where all that the indexes above after and up to through added
// is to be found, in order. They end at keys that exist now, so that a slow scan
// does not chase the writer.
func (s *Store) spans(after, through kernel.Index) ([]span, error) {
	if err := errors.Join(s.holds(through), s.flushThrough(through)); err != nil {
		return nil, err
	}
	spans := []span{{recordKey(nil, after+1), recordKey(nil, through+1)}}
	for family := byte(objectFamily); family <= routeFamily; family++ {
		keys := span{from: []byte{family}}
		if family < routeFamily { // The last takes in whatever should not be there.
			keys.to = []byte{family + 1}
		}
		err := s.db.iterate(keys, func(iter *pebble.Iterator) error {
			if iter.Last() {
				spans = append(spans, span{keys.from, append(bytes.Clone(iter.Key()), 0)})
			}
			return nil
		})
		if err != nil {
			return nil, err
		}
	}
	return spans, nil
}

func (d *database) iterate(keys span, use func(*pebble.Iterator) error) error {
	return d.use(func() error { return d.iterateInUse(keys, use) })
}

// iterateInUse is iterate for a caller that is inside use.
func (d *database) iterateInUse(keys span, use func(*pebble.Iterator) error) (err error) {
	iter, err := d.pebble.NewIter(&pebble.IterOptions{LowerBound: keys.from, UpperBound: keys.to})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, iter.Close()) }()
	return use(iter)
}

// chunk returns the first items of the spans at or after a key, and the key to
// go on from. It returns no items at the end.
func (d *database) chunk(spans []span, from []byte) (items []stored, next []byte, err error) {
	for _, keys := range spans {
		if bytes.Compare(from, keys.from) > 0 {
			keys.from = from
		}
		if bytes.Compare(keys.from, keys.to) >= 0 {
			continue
		}
		if items, err = d.first(keys); err != nil {
			return nil, nil, err
		}
		if len(items) > 0 {
			return items, append(bytes.Clone(items[len(items)-1].key), 0), nil
		}
	}
	return nil, nil, nil
}

func (d *database) first(keys span) (items []stored, err error) {
	err = d.iterate(keys, func(iter *pebble.Iterator) error {
		size := 0
		for more := iter.First(); more && size < chunkBytes; more = iter.Next() {
			value, err := iter.ValueAndErr()
			if err != nil {
				return err
			}
			items = append(items, stored{bytes.Clone(iter.Key()), bytes.Clone(value)})
			size += len(iter.Key()) + len(value)
		}
		return nil
	})
	return items, err
}

// A Table is the number of one of the store's files. Later ones are higher.
type Table uint64

// CheckTableBelow reads every block of the newest table older than a given one,
// from its file and not from the block cache. It returns that table, or 0 if
// there is none. Given 0, it starts with the newest of all.
func (s *Store) CheckTableBelow(bound Table) (table Table, err error) {
	tables, err := s.db.tables()
	for _, t := range tables {
		if bound == 0 || t < bound {
			table = max(table, t)
		}
	}
	if err != nil || table == 0 {
		return 0, err
	}
	return table, s.checkLiveTable(table)
}

func (s *Store) checkLiveTable(table Table) error {
	path := filepath.Join(s.db.dir, fmt.Sprintf("%06d.sst", table))
	err := guard(func() error { return checkTable(path) })
	if err == nil {
		return nil
	}
	// A compaction may have replaced it since it was listed.
	if tables, listErr := s.db.tables(); listErr != nil || !slices.Contains(tables, table) {
		return listErr
	}
	return s.db.fail(fmt.Errorf("%s: %w", path, err))
}

func (d *database) tables() (tables []Table, err error) {
	err = d.use(func() error {
		levels, err := d.pebble.SSTables()
		for _, info := range slices.Concat(levels...) {
			tables = append(tables, Table(info.BackingSSTNum))
		}
		return err
	})
	return tables, err
}
