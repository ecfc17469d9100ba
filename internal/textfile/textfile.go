// Package textfile reads text as editors and shells really save it, so that
// parsers see only UTF-8 with LF line ends.
//
// A byte-order mark names UTF-8, UTF-16 or UTF-32. Without one, UTF-16 is
// recognised by its zero bytes, which no other text has. Anything else is taken
// for UTF-8, and bytes that are not valid in it are passed on unchanged: they
// are harmless in a comment, and elsewhere the parser can say where they are.
package textfile

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"io"
	"os"
	"strings"
	"unicode/utf16"
	"unicode/utf8"
)

// MaxBytes bounds a file, which is held in memory, so that reading a device or
// an endless pipe by mistake ends in an error.
const MaxBytes = 256 << 20

// Read returns the text of the file at path, or of stdin if path is "-", and
// the name by which errors should call it.
func Read(path string, stdin io.Reader) (name, text string, err error) {
	name, source := "<stdin>", stdin
	if path != "-" {
		file, err := os.Open(path)
		if err != nil {
			return "", "", err
		}
		defer file.Close()
		name, source = path, file
	}
	data, err := io.ReadAll(io.LimitReader(source, MaxBytes+1))
	if err != nil {
		return "", "", err
	}
	if len(data) > MaxBytes {
		return "", "", fmt.Errorf("%s is larger than %d MiB: split it into several files", name, MaxBytes>>20)
	}
	return name, Decode(data), nil
}

// Decode returns data as UTF-8 with LF line ends and no byte-order mark.
func Decode(data []byte) string {
	text := strings.TrimPrefix(transcode(data), "\uFEFF")
	return lineEnds.Replace(text)
}

// CR CR LF is what comes of converting a file to CRLF twice.
var lineEnds = strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n")

func transcode(data []byte) string {
	marked := func(mark string) bool { return bytes.HasPrefix(data, []byte(mark)) }
	switch {
	case marked("\xFF\xFE\x00\x00"):
		return fromUTF32(data, binary.LittleEndian)
	case marked("\x00\x00\xFE\xFF"):
		return fromUTF32(data, binary.BigEndian)
	case marked("\xFF\xFE"):
		return fromUTF16(data, binary.LittleEndian)
	case marked("\xFE\xFF"):
		return fromUTF16(data, binary.BigEndian)
	}
	if order, ok := unmarkedUTF16(data); ok {
		return fromUTF16(data, order)
	}
	return string(data)
}

// unmarkedUTF16 looks for ASCII characters widened to two bytes. They must be a
// fair share of the file, so that a stray zero byte in UTF-8 is reported where
// it is and does not garble the rest.
func unmarkedUTF16(data []byte) (binary.ByteOrder, bool) {
	const leastShare = 16 // one character in so many
	var little, big int
	for i := 0; i+1 < len(data); i += 2 {
		switch a, b := data[i], data[i+1]; {
		case a != 0 && b == 0:
			little++
		case a == 0 && b != 0:
			big++
		}
	}
	if len(data)%2 != 0 || max(little, big)*leastShare <= len(data)/2 {
		return nil, false
	}
	if big > little {
		return binary.BigEndian, true
	}
	return binary.LittleEndian, true
}

func fromUTF16(data []byte, order binary.ByteOrder) string {
	units := make([]uint16, 0, len(data)/2+1)
	for ; len(data) >= 2; data = data[2:] {
		units = append(units, order.Uint16(data))
	}
	if len(data) > 0 {
		units = append(units, utf8.RuneError)
	}
	return string(utf16.Decode(units))
}

func fromUTF32(data []byte, order binary.ByteOrder) string {
	runes := make([]rune, 0, len(data)/4+1)
	for ; len(data) >= 4; data = data[4:] {
		runes = append(runes, rune(order.Uint32(data)))
	}
	if len(data) > 0 {
		runes = append(runes, utf8.RuneError)
	}
	return string(runes)
}
