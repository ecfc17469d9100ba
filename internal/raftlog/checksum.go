package raftlog

import (
	"encoding/binary"
	"errors"
	"hash/crc32"
	"slices"

	"github.com/hashicorp/raft"
)

var (
	castagnoli  = crc32.MakeTable(crc32.Castagnoli)
	errChecksum = errors.New("wrong checksum")
)

// entrySum is the CRC-32C of six big-endian 64-bit numbers (index, term, type,
// seconds and nanoseconds of AppendedAt, length of the data), then the data,
// then the extensions.
func entrySum(entry *raft.Log) uint32 {
	header := make([]byte, 0, 6*8)
	for _, field := range [...]uint64{
		entry.Index, entry.Term, uint64(entry.Type),
		uint64(entry.AppendedAt.Unix()), uint64(entry.AppendedAt.Nanosecond()),
		uint64(len(entry.Data)),
	} {
		header = binary.BigEndian.AppendUint64(header, field)
	}
	sum := crc32.Checksum(header, castagnoli)
	sum = crc32.Update(sum, castagnoli, entry.Data)
	return crc32.Update(sum, castagnoli, entry.Extensions)
}

// sealEntry returns the stored form of an entry, which has the checksum after
// its extensions. That spares copying the data.
func sealEntry(entry *raft.Log) *raft.Log {
	sealed := *entry
	sealed.Extensions = appendSum(entry.Extensions, entrySum(entry))
	return &sealed
}

// unsealEntry undoes sealEntry in place.
func unsealEntry(index uint64, entry *raft.Log) error {
	extensions, sum, ok := cutSum(entry.Extensions)
	entry.Extensions = extensions
	if !ok || sum != entrySum(entry) || entry.Index != index {
		return errChecksum
	}
	return nil
}

// settingSum is the CRC-32C of the key and then the value.
func settingSum(key string, value []byte) uint32 {
	return crc32.Update(crc32.Checksum([]byte(key), castagnoli), castagnoli, value)
}

func sealSetting(key string, value []byte) []byte { return appendSum(value, settingSum(key, value)) }

func unsealSetting(key string, sealed []byte) ([]byte, error) {
	value, sum, ok := cutSum(sealed)
	if !ok || sum != settingSum(key, value) {
		return nil, errChecksum
	}
	return value, nil
}

func appendSum(b []byte, sum uint32) []byte {
	return binary.BigEndian.AppendUint32(slices.Clip(b), sum)
}

func cutSum(b []byte) (rest []byte, sum uint32, ok bool) {
	n := len(b) - crc32.Size
	if n < 0 {
		return nil, 0, false
	}
	if n > 0 {
		rest = b[:n:n]
	}
	return rest, binary.BigEndian.Uint32(b[n:]), true
}
