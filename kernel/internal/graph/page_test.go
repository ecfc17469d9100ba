package graph

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/sendkernel/sendkernel/kernel/internal/gas"
)

func filled(size int) Value { return BytesAtom(strings.Repeat("\xab", size)) }

func zeros(n int) (list Value) {
	for range n {
		list = Pair(Atom(0), list)
	}
	return list
}

func layOut(index Index, v Value) (Address, []Page) {
	l := newLayout(Free(), index)
	at, _ := l.Store(v)
	return at, l.Pages()
}

func open(id PageID, data []byte) (OpenPage, error) { return Page{id, data}.open(&noScratch) }

func cellAt(p Page, a Address) (Value, error) {
	open, err := p.open(&noScratch)
	if err != nil {
		return Value{}, err
	}
	return open.Cell(a)
}

func unhex(t *testing.T, s string) []byte {
	t.Helper()
	b, err := hex.DecodeString(strings.ReplaceAll(s, " ", ""))
	if err != nil {
		t.Fatal(err)
	}
	return b
}

// The bytes are written out from the description in docs/kernel.md, not taken from the code.
func TestGoldenPages(t *testing.T) {
	ab := func(n int) string { return strings.Repeat("ab", n) }
	digest := func(v Value) string { return hex.EncodeToString(Free().digest(v).slice()) }
	stored := func(v Value) Value {
		address, pages := layOut(3, v)
		cell, err := cellAt(pages[0], address)
		if err != nil {
			t.Fatal(err)
		}
		return cell
	}
	full := "8001 0000" + strings.Repeat("0085", 127)
	for name, c := range map[string]struct {
		value   Value
		address Address
		pages   []string
	}{
		"one pair":    {Pair(Atom(1), Atom(200)), 5 << 23, []string{"01 01 80c801"}},
		"a full page": {zeros(128), 5<<23 | 127, []string{full}},
		"one cell more": {zeros(129), 5<<23 | 1<<7,
			[]string{full, fmt.Sprintf("01 00 88 00 00 7f %02x %s", len(digest(zeros(128)))/2, digest(zeros(128)))}},
		"the longest atom to share a page": {Pair(filled(256), Atom(0)), 5<<23 | 1, []string{"02 878002" + ab(256) + "8500"}},
		"the shortest to have its own": {Pair(zeros(1), filled(257)), 5<<23 | 2<<7,
			[]string{"01 0000", "01 878102" + ab(257), "01 88 00 00 00 03 820000 88 00 01 00 23" + digest(filled(257))}},
		"the largest old tree to be copied": {Pair(Atom(1), stored(zeros(24))), 5<<23 | 24,
			[]string{"19 0000" + strings.Repeat("0085", 23) + "0185"}},
		"the smallest to be referred to": {Pair(Atom(1), stored(zeros(25))), 5 << 23,
			[]string{"01 01 88 02 00 18 23" + digest(zeros(25))}},
		"a repeated atom": {Pair(filled(9), Pair(filled(10), filled(9))), 5<<23 | 1,
			[]string{"02 810a" + ab(10) + "8109" + ab(9) + "8901 85"}},
	} {
		address, pages := layOut(5, c.value)
		equal := func(p Page, want string) bool { return bytes.Equal(p.Bytes, unhex(t, want)) }
		if address != c.address || !slices.EqualFunc(pages, c.pages, equal) {
			t.Errorf("%s: stored at %#x, want %#x in %q", name, address, c.address, c.pages)
			for _, p := range pages {
				t.Logf("%x", p.Bytes)
			}
		}
	}
}

func TestOpeningAPageRefuses(t *testing.T) {
	for why, data := range map[string]string{
		"nothing":                       "",
		"no cells":                      "00",
		"too many cells":                "8101" + strings.Repeat("0000", 129),
		"bytes after the end":           "01 0000 00",
		"a reference to its own page":   "01 00 88 00 01 00 03 820000",
		"a reference to a later page":   "01 00 88 00 02 00 03 820000",
		"a reference to index 0":        "01 00 88 05 00 00 03 820000",
		"a cell number over 127":        "01 00 88 01 00 8001 03 820000",
		"a page number over 65535":      "01 00 88 01 808004 00 03 820000",
		"an empty digest":               "01 00 88 01 00 00 00",
		"a digest over 47 bytes":        "01 00 88 01 00 00 30" + strings.Repeat("82", 48),
		"the digest of a short atom":    "01 00 88 01 00 00 01 05",
		"a long atom's digest, cut off": "01 00 88 01 00 00 03 8421ab",
	} {
		if _, err := open(PageID{5, 1}, unhex(t, data)); !errors.Is(err, ErrDamaged) {
			t.Errorf("%s: got %v", why, err)
		}
	}
	for id, valid := range map[PageID]bool{
		{0, 0}: false, {1, 0}: true, {MaxIndex, maxPages - 1}: true, {MaxIndex + 1, 0}: false, {1, maxPages}: false,
	} {
		if _, err := open(id, unhex(t, "01 0000")); (err == nil) != valid {
			t.Errorf("page %v: got %v", id, err)
		}
	}
}

func TestDamagedPagesAreRefusedOrReadable(t *testing.T) {
	_, pages := layOut(5, Pair(Pair(zeros(1), filled(257)), Pair(filled(9), filled(33))))
	page := pages[len(pages)-1]
	for at := range page.Bytes {
		if _, err := open(page.ID, page.Bytes[:at]); !errors.Is(err, ErrDamaged) {
			t.Errorf("the first %d bytes: got %v", at, err)
		}
		for change := 1; change < 256; change++ {
			data := bytes.Clone(page.Bytes)
			data[at] ^= byte(change)
			if p, err := open(page.ID, data); err == nil {
				noScratch.hashAll(p.cells)
			} else if !errors.Is(err, ErrDamaged) {
				t.Errorf("%x: got %v", data, err)
			}
		}
	}
}

func TestPageLimitIsExact(t *testing.T) {
	l := newLayout(Free(), 1)
	l.pages = make([]Page, maxPages-1)
	if last, _ := l.Store(zeros(pageCells)); last.Page() != (PageID{1, maxPages - 1}) {
		t.Errorf("the last cell is on page %v", last.Page())
	}
	defer func() {
		if cause := recover(); cause != (gas.Abort{Reason: gas.OutOfGas}) {
			t.Errorf("one cell more: got %v", cause)
		}
	}()
	l.Store(zeros(1))
}

// Gas is meant to bound the memory of the pages that it pays for.
func TestPriceBoundsMemory(t *testing.T) {
	const bytesPerGas = 2
	far := "88 01 00 00 03 820000"
	for _, cell := range []string{
		"0000", far + far, strings.Repeat("8109"+strings.Repeat("ab", 9), 2), "8721" + strings.Repeat("ab", 33),
	} {
		for _, data := range []string{"01" + cell, "8001" + strings.Repeat(cell, pageCells)} {
			pages := make([]OpenPage, 500)
			before := liveBytes()
			for i := range pages {
				pages[i], _ = open(PageID{5, 0}, unhex(t, data))
				noScratch.hashAll(pages[i].cells)
			}
			if used := (liveBytes() - before) / len(pages); used > bytesPerGas*int(pages[0].Price.Gas()) {
				t.Errorf("%.20s takes %d bytes, and costs %d gas", data, used, pages[0].Price.Gas())
			}
			runtime.KeepAlive(pages)
		}
	}
}

func liveBytes() int {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return int(stats.HeapAlloc)
}

// A pointer to one cell would keep all of its page in memory.
func TestObserverHoldsNoPointerIntoAPage(t *testing.T) {
	address, pages := layOut(5, Pair(zeros(2), filled(33)))
	stored, err := cellAt(pages[0], address)
	if err != nil {
		t.Fatal(err)
	}
	h := Free()
	h.Observer, h.Fetch = true, func(Value) Value { return stored }
	opened := h.Open(h.far(stored))
	if head, tail := opened.Parts(); opened.cell == stored.cell || !head.IsLazy() || !tail.IsLazy() || tail.Size() != 33 {
		t.Errorf("opened as %+v and %+v", head, tail)
	}
	if Hash(opened) != Hash(stored) {
		t.Error("its hash has changed")
	}
}

func TestPopularPagesGoByNameAndBytes(t *testing.T) {
	var popular Popular
	read := func(index Index, atom byte) OpenPage {
		s := NewScratch(1024)
		p, err := popular.Open(Page{PageID{index, 0}, []byte{1, atom, 0}}, &s)
		if err != nil || p.base.Index() != index || !p.cells[0].head.Is(uint64(atom)) {
			t.Fatalf("page %d of the atom %d was read as %+v, %v", index, atom, p, err)
		}
		s.Reset()
		return p
	}
	const rival = Index(5 + len(popular.slots))
	for i := 1; i <= 3*popularReads; i++ {
		if isKept := isHashed(Value{cell: &read(5, 7).cells[0]}); isKept != (i >= popularReads) {
			t.Errorf("read %d: kept is %t", i, isKept)
		}
		if i >= popularReads {
			read(rival, 7)
			read(5, 8)
		}
	}
}

func newLayout(h *Heap, index Index) *Layout {
	l := new(Layout)
	l.Start(h, index, nil, &noScratch)
	return l
}
