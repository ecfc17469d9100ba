package disk

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
)

// A Size is a number of bytes.
type Size uint64

// The units of a Size.
const (
	KiB Size = 1 << (10 * (iota + 1))
	MiB
	GiB
	TiB
)

var units = []struct {
	name string
	size Size
}{{"TiB", TiB}, {"GiB", GiB}, {"MiB", MiB}, {"KiB", KiB}}

var errNotASize = errors.New("expected 0, or a whole number of KiB, MiB, GiB or TiB such as 512MiB")

// ParseSize reads a size such as 512MiB. It wants a unit, since 10 is more likely a slip than ten bytes.
func ParseSize(text string) (Size, error) {
	if text == "0" {
		return 0, nil
	}
	for _, unit := range units {
		if digits, ok := strings.CutSuffix(strings.ToLower(text), strings.ToLower(unit.name)); ok {
			count, err := strconv.ParseUint(strings.TrimSpace(digits), 10, 64)
			if err == nil && Size(count) <= math.MaxInt64/unit.size {
				return Size(count) * unit.size, nil
			}
		}
	}
	return 0, errNotASize
}

// String rounds a size for people.
func (s Size) String() string {
	for _, unit := range units {
		if s >= unit.size {
			return fmt.Sprintf("%.1f %s", float64(s)/float64(unit.size), unit.name)
		}
	}
	return fmt.Sprintf("%d bytes", uint64(s))
}
