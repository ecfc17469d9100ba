package store

import (
	"encoding/binary"
	"encoding/hex"
	"math/rand/v2"

	"github.com/sendkernel/sendkernel/kernel"
)

// A mockBank asks of a store what the transfers of examples/bank do, without running them.
type mockBank struct {
	store  *Store
	random *rand.ChaCha8
	change Change
	page   []byte
}

const (
	bankNumber     = 14
	mockPageBytes  = 205
	mockNovelBytes = 24 // of those, that differ from one page to the next
)

func openMockBank(s *Store, accounts int) *mockBank {
	b := &mockBank{store: s, random: rand.NewChaCha8([32]byte{}), page: make([]byte, mockPageBytes)}
	must(b.random.Read(b.page))
	for n := range accounts + 1 {
		b.begin()
		b.enter(object(bankNumber+n), 0, 2)
		b.commit()
	}
	return b
}

func (b *mockBank) transfer(source, target int) {
	k := must(b.store.At(b.begin() - 1))
	for _, n := range []int{source + 1, target + 1, 0} {
		id := object(bankNumber + n)
		head := must(k.Object(id))
		must(k.Page(kernel.PageID{Index: 1})) // its code
		must(k.Page(head.Checkpoint.Page()))
		b.enter(id, head.Length, min(n+1, 2))
	}
	b.commit()
}

// mockID returns a UUID that rises with an index, give or take the callers in flight.
func mockID(index kernel.Index, noise uint64) string {
	var raw [16]byte
	binary.BigEndian.PutUint64(raw[:], (uint64(index)+noise%256)<<12|noise>>52)
	binary.BigEndian.PutUint64(raw[8:], noise)
	var text [32]byte
	hex.Encode(text[:], raw[:])
	return string(text[:8]) + "-" + string(text[8:12]) + "-" + string(text[12:16]) + "-" + string(text[16:20]) + "-" + string(text[20:])
}

func (b *mockBank) begin() kernel.Index {
	index := b.store.Index() + 1
	b.change.Header = Header{Index: index, RaftIndex: uint64(index / 256), Time: 1 << 41, GasLimit: kernel.DefaultGas, RequestID: mockID(index, b.random.Uint64())}
	b.change.Receipt.Entries = b.change.Receipt.Entries[:0]
	if must(b.store.Request("", b.change.Header.RequestID)) != 0 {
		panic("a new request ID was found")
	}
	return index
}

// enter adds entries to a log. The second is a checkpoint.
func (b *mockBank) enter(id kernel.Identity, at kernel.Position, count int) {
	const indexShift = 23
	entries := &b.change.Receipt.Entries
	for i := range count {
		address := kernel.Address(b.change.Header.Index)<<indexShift + kernel.Address(5*len(*entries))
		*entries = append(*entries, kernel.Entry{Object: id, Caller: object(bankNumber), Position: at + kernel.Position(i), Address: address, Checkpoint: i == 1})
	}
}

func (b *mockBank) commit() {
	c := &b.change
	must(b.random.Read(c.Leaf[:]))
	must(b.random.Read(c.Header.Content[:]))
	must(b.random.Read(b.page[100:][:mockNovelBytes]))
	c.Pages = append(c.Pages[:0], kernel.Page{ID: kernel.PageID{Index: c.Header.Index}, Bytes: b.page})
	must(0, b.store.Append(c, Cursor{Applied: Mark{Index: uint64(c.Header.Index)}}))
}

// writtenBytes returns the size of all the tables that a store has written since it was opened.
func writtenBytes(s *Store) uint64 {
	total := s.db.pebble.Metrics().Total()
	return total.TableBytesIngested + total.TableBytesCompacted
}
