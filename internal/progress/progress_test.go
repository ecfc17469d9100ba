package progress

import (
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

func TestALogGetsALineNowAndThen(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var out strings.Builder
		m := New(&out)
		for done := range uint64(11) {
			m.Show("copying", 90+done, 100) // it resumes at 90
			time.Sleep(time.Second)
		}
		m.Clear()
		if want := "copying: 91%, 91 of 100, 9s left\ncopying: 96%, 96 of 100, 4s left\n"; out.String() != want {
			t.Fatalf("got %q, want %q", out.String(), want)
		}
	})
}

func TestATerminalGetsABarThatIsErased(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var out strings.Builder
		m := New(&out)
		m.terminal = true
		m.Show("copying", 0, 4)
		time.Sleep(time.Second)
		m.Show("copying", 1, 4)
		m.Clear()
		if want := eraseLine + "copying [======                  ] 25%, 1 of 4, 3s left" + eraseLine; out.String() != want {
			t.Fatalf("got %q, want %q", out.String(), want)
		}
	})
}
