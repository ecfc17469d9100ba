// Package backup copies T to a file, checks the copy, and founds a cluster on it.
//
// A backup holds the commands of the Raft log and nothing of the cluster that
// agreed on them: no terms, members or addresses. It is a header and then
// segments, each with a checksum and the index and root that it leads to. So
// damage is found without replaying, a replay is checked as it goes, and a copy
// can go on from the end of any segment, from any node with the same history.
//
// The header says where the last finished copy ends. It is rewritten only after
// the segments are durable, so an interrupted copy leaves the one before it
// whole, and a file that was cut never passes for an older backup.
//
// The bytes are described in docs/formats.md.
package backup

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/sendkernel/sendkernel/internal/codec"
	"github.com/sendkernel/sendkernel/kernel"
)

const (
	magic         = "SKBACKUP"
	formatVersion = 1
	headerSize    = 64 // within one disk sector, so that it is rewritten whole or not at all

	// A segment is its payload between a length and a checksum.
	lengthSize = 4
	// maxPayload is room for a page: see pageBytes and consensus.MaxEntryBytes.
	maxPayload = 8 << 20
)

// A Point is a place in a history. The zero Point is before genesis.
type Point struct {
	Index kernel.Index
	Root  tlog.Hash
}

func (p Point) String() string { return fmt.Sprintf("index %d with root %x", p.Index, p.Root[:]) }

// Progress is told how far a task has got.
type Progress func(task string, done, total uint64)

// A header is zero until the first copy has finished.
type header struct {
	length int64 // of the finished backup, header included
	end    Point
}

func (h header) encode() []byte {
	b := binary.BigEndian.AppendUint32([]byte(magic), formatVersion)
	b = binary.BigEndian.AppendUint64(b, uint64(h.length))
	b = binary.BigEndian.AppendUint64(b, uint64(h.end.Index))
	return seal(append(b, h.end.Root[:]...))
}

// decodeHeader reads the first headerSize bytes of a file, or all of a shorter one.
func decodeHeader(data []byte) (header, error) {
	fields, ok := bytes.CutPrefix(data, []byte(magic))
	switch {
	case len(data) < headerSize && (ok || bytes.HasPrefix([]byte(magic), data)):
		return header{}, fmt.Errorf("cut short at byte %d, in its header", len(data))
	case !ok:
		return header{}, fmt.Errorf("not a backup, or damaged at byte 0: it does not start with %q", magic)
	case !isSealed(data):
		return header{}, fmt.Errorf("damaged in its header, between bytes 0 and %d", headerSize)
	}
	if version := binary.BigEndian.Uint32(fields); version != formatVersion {
		return header{}, fmt.Errorf("a backup of version %d, but this build reads version %d", version, formatVersion)
	}
	h := header{length: int64(binary.BigEndian.Uint64(fields[4:]))}
	h.end = Point{kernel.Index(binary.BigEndian.Uint64(fields[12:])), tlog.Hash(fields[20:])}
	return h, nil
}

// A segment is a stretch of T.
type segment struct {
	after   kernel.Index // the end of the segment before
	end     Point
	entries [][]byte
}

func (s *segment) encode() []byte {
	b := codec.AppendNumber(make([]byte, lengthSize), s.after)
	b = append(codec.AppendNumber(b, s.end.Index), s.end.Root[:]...)
	b = codec.AppendNumber(b, len(s.entries))
	for _, entry := range s.entries {
		b = codec.AppendString(b, entry)
	}
	binary.BigEndian.PutUint32(b, uint32(len(b)-lengthSize))
	return seal(b)
}

// decodeSegment reads a length, as many bytes as it says, and a checksum.
func decodeSegment(data []byte) (*segment, error) {
	if !isSealed(data) {
		return nil, errors.New("the checksum does not match")
	}
	r := codec.NewReader(data[lengthSize : len(data)-crc32.Size])
	s := &segment{after: kernel.Index(r.Number()), end: Point{Index: kernel.Index(r.Number())}}
	r.Fill(s.end.Root[:])
	for range r.Count(1) {
		s.entries = append(s.entries, r.Bytes())
	}
	return s, r.End()
}

func seal(b []byte) []byte {
	return binary.BigEndian.AppendUint32(b, crc32.Checksum(b, codec.Castagnoli))
}

func isSealed(b []byte) bool {
	end := len(b) - crc32.Size
	return crc32.Checksum(b[:end], codec.Castagnoli) == binary.BigEndian.Uint32(b[end:])
}
