package codec

import (
	"bytes"
	"errors"
	"math"
	"testing"
)

func TestSpelling(t *testing.T) {
	got := AppendFlag(AppendString(AppendNumber(AppendNumber(nil, 127), 300), "ab"), true)
	if want := []byte{0x7f, 0xac, 0x02, 2, 'a', 'b', 1}; !bytes.Equal(got, want) {
		t.Fatalf("got %x, want %x", got, want)
	}
}

func TestRefusals(t *testing.T) {
	for name, c := range map[string]struct {
		data []byte
		read func(*Reader)
	}{
		"nothing":        {nil, func(r *Reader) { r.Number() }},
		"padded number":  {[]byte{0x80, 0}, func(r *Reader) { r.Number() }},
		"65 bits":        {append(bytes.Repeat([]byte{0xff}, 9), 2), func(r *Reader) { r.Number() }},
		"flag of 2":      {[]byte{2}, func(r *Reader) { r.Flag() }},
		"huge string":    {AppendNumber(nil, uint64(math.MaxUint64)), func(r *Reader) { r.Bytes() }},
		"list too long":  {[]byte{2, 0, 0, 0}, func(r *Reader) { r.Count(2) }},
		"short array":    {[]byte{1}, func(r *Reader) { r.Fill(make([]byte, 2)) }},
		"trailing bytes": {[]byte{1, 1}, func(r *Reader) { r.Number() }},
	} {
		r := NewReader(c.data)
		if c.read(r); !errors.Is(r.End(), ErrMalformed) {
			t.Errorf("%s: got %v", name, r.End())
		}
	}
}

func FuzzOneSpelling(f *testing.F) {
	f.Add([]byte{0xac, 0x02, 2, 'a', 'b', 1})
	f.Fuzz(func(t *testing.T, data []byte) {
		r := NewReader(data)
		again := AppendFlag(AppendString(AppendNumber(nil, r.Number()), r.Bytes()), r.Flag())
		if r.End() == nil && !bytes.Equal(again, data) {
			t.Fatalf("%x came back as %x", data, again)
		}
	})
}
