package disk

import (
	"errors"
	"io/fs"
	"path/filepath"
	"testing"
)

// meterOf measures imaginary file systems, each given as its free and total space.
func meterOf(reserve Size, disks map[string][2]Size) *Meter {
	m := &Meter{reserve: reserve, statfs: func(dir string) (Size, Size, error) { return disks[dir][0], disks[dir][1], nil }}
	for dir := range disks {
		m.dirs = append(m.dirs, dir)
	}
	m.latest.Store(new(Space))
	return m
}

func measure(t *testing.T, m *Meter) Space {
	t.Helper()
	if err := m.Measure(); err != nil {
		t.Fatal(err)
	}
	return m.Space()
}

func TestAShortDiskNeedsAMarginToRecover(t *testing.T) {
	disks := map[string][2]Size{"data": {}}
	m := meterOf(160, disks)
	for i, step := range []struct {
		free  Size
		short bool
	}{{160, false}, {159, true}, {169, true}, {170, false}, {161, false}, {0, true}} {
		disks["data"] = [2]Size{step.free, 1000}
		if got := measure(t, m); got.Short != step.short {
			t.Errorf("step %d: %+v", i, got)
		}
	}
}

func TestTheDiskWithLeastToSpareCounts(t *testing.T) {
	got := measure(t, meterOf(Auto, map[string][2]Size{"small": {300 * MiB, 400 * MiB}, "large": {900 * MiB, TiB}}))
	if want := (Space{Free: 900 * MiB, Reserve: GiB, Short: true}); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
	got = measure(t, meterOf(Auto, map[string][2]Size{"small": {300 * MiB, 400 * MiB}, "large": {9 * GiB, TiB}}))
	if want := (Space{Free: 300 * MiB, Reserve: 100 * MiB}); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestARealDirectory(t *testing.T) {
	m, err := NewMeter(0, t.TempDir())
	if s := m.Space(); err != nil || s.Free == 0 || s.Short {
		t.Errorf("got %+v, %v", s, err)
	}
	if _, err := NewMeter(0, filepath.Join(t.TempDir(), "missing")); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("a missing directory gave %v", err)
	}
}

func TestParseSize(t *testing.T) {
	for text, want := range map[string]Size{"0": 0, "0MiB": 0, "1KiB": 1024, "512mib": 512 << 20, "2 GiB": 2 << 30, "3TiB": 3 << 40} {
		if got, err := ParseSize(text); got != want || err != nil {
			t.Errorf("%q gave %d, %v", text, got, err)
		}
	}
	for _, text := range []string{"", "10", "GiB", "-1GiB", "1.5GiB", "1GB", "5%", "8388608TiB", "99999999999999999999KiB"} {
		if got, err := ParseSize(text); err == nil {
			t.Errorf("%q gave %d", text, got)
		}
	}
}

func FuzzParseSize(f *testing.F) {
	f.Add("8388607TiB")
	f.Fuzz(func(t *testing.T, text string) {
		size, err := ParseSize(text)
		if s := (Space{Reserve: size}); err == nil && (size%KiB != 0 || s.Needed() < size || s.spare() > 0) {
			t.Errorf("%q gave %d, which overflows", text, size)
		}
	})
}
