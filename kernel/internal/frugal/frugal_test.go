package frugal

import (
	"math/rand/v2"
	"slices"
	"testing"
)

func TestMapIsAMap(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	var m Map[int, int]
	model := map[int]int{}
	for i := range 200 {
		key := random.IntN(3 * few)
		want, has := model[key]
		if got, ok := m.Get(key); got != want || ok != has || m.Len() != len(model) {
			t.Fatalf("step %d: key %d has %d, %t among %d; want %d, %t among %d", i, key, got, ok, m.Len(), want, has, len(model))
		}
		m.Put(key, i)
		model[key] = i
	}
}

func TestSlabGivesZeroedRoomOnce(t *testing.T) {
	s := NewSlab[int](4)
	for range 2 {
		given := []*int{s.One()}
		for _, n := range []int{2, 2, 0, 1} {
			many := s.Many(n)
			for i := range many {
				given = append(given, &many[i])
			}
		}
		given = append(given, s.One())
		if len(given) != 7 || !slices.Contains(given, &s.array[3]) {
			t.Errorf("%d elements were given, or not the whole array", len(given))
		}
		for i, p := range given {
			if *p++; *p != 1 {
				t.Errorf("element %d was not zero", i)
			}
		}
		s.Reset()
	}
}

func TestShelvesKeepElementsAndLeakNone(t *testing.T) {
	var shelves Shelves[int]
	for round := 1; round <= 3; round++ {
		var s, model []int
		for n := 1; n < 100; n += round {
			s = shelves.Grow(s, n)
			if spare := s[len(s):cap(s)]; !slices.Equal(s, model) || len(spare) < n || slices.Max(spare) != 0 {
				t.Fatalf("growing %v by %d gave %v and then %v", model, n, s, spare)
			}
			s, model = append(s, n), append(model, n)
		}
		shelves.Put(s)
	}
}

func TestStringsGiveWhatTheyAreAskedFor(t *testing.T) {
	buffer := []byte("a text whose end is always the same")
	for _, s := range []*Strings{nil, new(Strings)} {
		first := s.Of(buffer)
		want := string(buffer)
		if buffer[0]++; s.Of(buffer) != string(buffer) || first != want {
			t.Errorf("%q became %q, and then came %q", want, first, s.Of(buffer))
		}
	}
}
