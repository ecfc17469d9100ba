package epoch

import "testing"

func TestOrder(t *testing.T) {
	first := Epoch{}.Next()
	second, rival := first.Next(), first.Next()
	if first.Number != 1 || !second.After(first) || first.After(second) || first.After(first) {
		t.Errorf("%s and %s are out of order", first, second)
	}
	if second == rival || second.After(rival) || rival.After(second) {
		t.Errorf("%s and %s should be rivals", second, rival)
	}
}

func TestText(t *testing.T) {
	if e, err := Parse("12-00000000000000ff"); err != nil || e != (Epoch{Number: 12, Nonce: 255}) {
		t.Errorf("got %v, %v", e, err)
	}
}

func FuzzParse(f *testing.F) {
	for _, text := range []string{"", "1", "1-ff", "01-00000000000000ff", "1-00000000000000FF", "1-00000000000000ff"} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if e, err := Parse(text); err == nil && e.String() != text {
			t.Errorf("%q is a second spelling of %s", text, e)
		}
	})
}
