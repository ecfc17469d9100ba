package sandbox_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/sendkernel/sendkernel/examples"
	"github.com/sendkernel/sendkernel/internal/lang"
	"github.com/sendkernel/sendkernel/internal/sandbox"
)

func TestMain(m *testing.M) {
	if len(os.Args) == 2 && os.Args[1] == sandbox.Command {
		if err := sandbox.Work(os.Stdin, os.Stdout); err != nil {
			os.Exit(1)
		}
		return
	}
	m.Run()
}

var generous = sandbox.Limits{Time: time.Minute, Memory: 256 << 20}

func TestAChildCompilesWhatTheCompilerDoes(t *testing.T) {
	files := make(map[string]string)
	for _, name := range []string{"bank/bank.star", "bank/account.star"} {
		text, _ := examples.Files.ReadFile(name)
		files[name] = string(text)
	}
	want, _ := lang.Compile(examples.Files, "bank/bank.star")
	got, err := sandbox.Compile(t.Context(), generous, "bank/bank.star", files)
	if err != nil || !got.Code.Equal(want.Code) || fmt.Sprint(got.Methods) != fmt.Sprint(want.Methods) {
		t.Errorf("got %v, %v", got, err)
	}
}

const (
	spins = "def _spin():\n    n = 0\n    while n >= 0:\n        n += 1\nX = _spin()\n"
	loads = "load(%q, \"x\")\n"
)

func TestSourceThatIsRefused(t *testing.T) {
	private := filepath.Join(t.TempDir(), "private.star")
	if err := os.WriteFile(private, []byte("x = 1\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	t.Chdir(filepath.Dir(private))
	long := "def f(x):\n" + strings.Repeat("    x = x * x + x[x]\n", 40_000)
	for name, c := range map[string]struct {
		source, want string
		limits       sandbox.Limits
	}{
		"a fault":            {"def f():\n    return y\n", "a.star:2:12:", generous},
		"a file beside it":   {fmt.Sprintf(loads, "private.star"), "does not exist", generous},
		"a file above it":    {fmt.Sprintf(loads, "../../../../../../.."+private), "does not exist", generous},
		"an absolute path":   {fmt.Sprintf(loads, private), "relative path", generous},
		"a cycle":            {fmt.Sprintf(loads, "a.star"), "load each other", generous},
		"deep brackets":      {"X = " + strings.Repeat("(", 500_000), "nest", generous},
		"a long chain":       {"X = 1" + strings.Repeat("+1", 500_000), "nest", generous},
		"a large constant":   {"X = \"x\" * 1100000\ndef f():\n    return X\n", "a transaction has at most", generous},
		"too long a compute": {spins, "takes longer than 100ms", sandbox.Limits{Time: 100 * time.Millisecond, Memory: 1 << 30}},
		"too much memory":    {long, "needs more than 32 MiB", sandbox.Limits{Time: time.Minute, Memory: 32 << 20}},
	} {
		_, err := sandbox.Compile(t.Context(), c.limits, "a.star", map[string]string{"a.star": c.source})
		if !errors.Is(err, sandbox.ErrSource) || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: %.300v", name, err)
		}
	}
}

func TestNoChildOutlivesItsCaller(t *testing.T) {
	ctx, cancel := context.WithTimeout(t.Context(), 20*time.Millisecond)
	defer cancel()
	if _, err := sandbox.Compile(ctx, generous, "a.star", map[string]string{"a.star": spins}); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("got %v", err)
	}
	if pid, err := syscall.Wait4(-1, nil, syscall.WNOHANG, nil); !errors.Is(err, syscall.ECHILD) {
		t.Errorf("there is still a child: %d, %v", pid, err)
	}
}
