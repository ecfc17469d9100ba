package snapshot

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"hash/crc32"
	"strings"
	"testing"

	"github.com/sendkernel/sendkernel/internal/codec"
	"github.com/sendkernel/sendkernel/internal/store"
)

var sample = manifest{cluster: "c", applied: store.Mark{Index: 8, Term: 2}, index: 5, files: []file{{"a", 300, 7}}}

func sealed(body []byte) []byte {
	return binary.BigEndian.AppendUint32(bytes.Clone(body), crc32.Checksum(body, codec.Castagnoli))
}

func TestManifestFormat(t *testing.T) {
	hash := strings.Repeat("00", 32)
	body, _ := hex.DecodeString("534b534e4150" + "01" + "0163" + "0802" + hash + "05" + hash + "01" + "0161ac0207")
	if got := sample.encode(); !bytes.Equal(got, sealed(body)) {
		t.Fatalf("got %x, want %x", got, sealed(body))
	}
	body[len(manifestMagic)]++
	if _, err := decodeManifest(sealed(body)); err == nil || !strings.Contains(err.Error(), "version 2") {
		t.Fatal(err)
	}
}

func TestEveryDamageToAManifestIsRefused(t *testing.T) {
	for i := range sample.encode() {
		data := sample.encode()
		_, cut := decodeManifest(data[:i])
		data[i] ^= 1
		if _, flipped := decodeManifest(data); cut == nil || flipped == nil {
			t.Errorf("byte %d: cut gave %v, flipped gave %v", i, cut, flipped)
		}
	}
	if _, err := decodeManifest((&manifest{files: []file{{name: "../raft/log.db"}}}).encode()); err == nil {
		t.Error("a file outside the snapshot was accepted")
	}
}

func FuzzManifest(f *testing.F) {
	data := sample.encode()
	f.Add(data[:len(data)-crc32.Size])
	f.Fuzz(func(t *testing.T, body []byte) {
		if m, err := decodeManifest(sealed(body)); err == nil && !bytes.Equal(m.encode(), sealed(body)) {
			t.Fatalf("came back as %x", m.encode())
		}
	})
}
