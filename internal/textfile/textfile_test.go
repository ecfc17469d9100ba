package textfile

import (
	"encoding/binary"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"unicode/utf16"
)

func wide16(order binary.AppendByteOrder, text string) (data []byte) {
	for _, unit := range utf16.Encode([]rune(text)) {
		data = order.AppendUint16(data, unit)
	}
	return data
}

func wide32(order binary.AppendByteOrder, text string) (data []byte) {
	for _, r := range text {
		data = order.AppendUint32(data, uint32(r))
	}
	return data
}

func TestEveryEncodingReadsTheSame(t *testing.T) {
	const want = "# 送信 é 😀\n[1, 2]\n\n[3, 4]"
	for _, end := range []string{"\n", "\r\n", "\r", "\r\r\n"} {
		text := strings.ReplaceAll(want, "\n", end)
		for name, data := range map[string][]byte{
			"UTF-8":            []byte(text),
			"UTF-8, marked":    []byte("\uFEFF" + text),
			"UTF-16LE":         wide16(binary.LittleEndian, text),
			"UTF-16BE":         wide16(binary.BigEndian, text),
			"UTF-16LE, marked": wide16(binary.LittleEndian, "\uFEFF"+text),
			"UTF-16BE, marked": wide16(binary.BigEndian, "\uFEFF"+text),
			"UTF-32LE, marked": wide32(binary.LittleEndian, "\uFEFF"+text),
			"UTF-32BE, marked": wide32(binary.BigEndian, "\uFEFF"+text),
		} {
			if got := Decode(data); got != want {
				t.Errorf("%s with line end %q: got %q", name, end, got)
			}
		}
	}
}

func TestDamageStaysVisible(t *testing.T) {
	long := strings.Repeat("[1, 2] ", 10)
	for data, want := range map[string]string{
		"":                      "",
		"# caf\xE9\n1":          "# caf\xE9\n1",
		long + "\x001":          long + "\x001",
		"\xFF\xFE1\x002":        "1\uFFFD",
		"\xFF\xFE\x00\x001":     "\uFFFD",
		"\xFF\xFE\x00\xD81\x00": "\uFFFD1",
	} {
		if got := Decode([]byte(data)); got != want {
			t.Errorf("Decode(%q) = %q, want %q", data, got, want)
		}
	}
}

func TestRead(t *testing.T) {
	path := filepath.Join(t.TempDir(), "a.tx")
	if _, _, err := Read(path, nil); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("missing file: %v", err)
	}
	if err := os.WriteFile(path, []byte("1\r\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	if name, text, err := Read(path, nil); name != path || text != "1\n" || err != nil {
		t.Errorf("file: %q, %q, %v", name, text, err)
	}
	if name, text, err := Read("-", strings.NewReader("2\r")); name != "<stdin>" || text != "2\n" || err != nil {
		t.Errorf("stdin: %q, %q, %v", name, text, err)
	}
}

func FuzzDecode(f *testing.F) {
	f.Add([]byte("[1, 2]\r\n"))
	f.Add(wide16(binary.BigEndian, "[1, 2]\r"))
	f.Add(wide32(binary.LittleEndian, "\uFEFF1"))
	f.Fuzz(func(t *testing.T, data []byte) {
		if text := Decode(data); strings.Contains(text, "\r") || len(text) > 2*len(data)+3 {
			t.Errorf("Decode(%q) = %q", data, text)
		}
	})
}
