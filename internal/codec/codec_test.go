package codec

import (
	"bytes"
	"encoding/hex"
	"errors"
	"math"
	"strings"
	"testing"
)

func TestSpelling(t *testing.T) {
	got := AppendFlag(AppendString(AppendNumber(AppendNumber(nil, 127), 300), "ab"), true)
	if want := []byte{0x7f, 0xac, 0x02, 2, 'a', 'b', 1}; !bytes.Equal(got, want) {
		t.Fatalf("got %x, want %x", got, want)
	}
}

const uuid = "0192f3a4-5b6c-7d8e-9fa0-b1c2d3e4f506"

func TestARequestIDComesBackAsItWasSpelled(t *testing.T) {
	if got := AppendRequestID(nil, uuid); hex.EncodeToString(got) != "00"+strings.ReplaceAll(uuid, "-", "") {
		t.Errorf("a UUID is %x", got)
	}
	ids := []string{"", "a", uuid[1:], uuid + "0"}
	for at := range uuid {
		for c := range 256 {
			ids = append(ids, uuid[:at]+string([]byte{byte(c)})+uuid[at+1:])
		}
	}
	for _, id := range ids {
		r := NewReader(AppendRequestID(nil, id))
		if got := r.RequestID(); got != id || r.End() != nil {
			t.Fatalf("%q came back as %q, %v", id, got, r.End())
		}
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
		"short UUID":     {[]byte{0, 1}, func(r *Reader) { r.RequestID() }},
		"spelled UUID":   {append([]byte{37}, uuid...), func(r *Reader) { r.RequestID() }},
		"short ID":       {[]byte{3, 'a'}, func(r *Reader) { r.RequestID() }},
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
