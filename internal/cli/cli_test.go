package cli

import (
	"encoding/json"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/client"
	"github.com/sendkernel/sendkernel/internal/jsonform"
	"github.com/sendkernel/sendkernel/internal/kerneltest"
	"github.com/sendkernel/sendkernel/internal/version"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// These tests need no cluster. Package e2e has the others.

// invoke runs the program in this process.
func invoke(t *testing.T, stdin string, args ...string) (stdout, stderr string, code int) {
	t.Helper()
	var out, errs strings.Builder
	code = Run(t.Context(), args, strings.NewReader(stdin), &out, &errs)
	return out.String(), errs.String(), code
}

func TestWrongUsageExitsWith2AndSaysWhy(t *testing.T) {
	for args, says := range map[string]string{
		"":                                "Usage:",
		"stauts":                          "Did you mean",
		"value":                           "Usage:",
		"value nothing":                   `unknown command "nothing"`,
		"eval":                            "cluster-cli eval FILE",
		"eval - --colour":                 "unknown flag",
		"eval - --gas 0":                  "--gas",
		"eval - --gas 1e6":                "whole number",
		"status --timeout 5":              "such as 5s",
		"status --timeout -1s":            "such as 5s",
		"status --endpoints=":             "no endpoints",
		"status --endpoints localhost":    "HOST:PORT",
		"submit - --request-id=":          "from 1 to 128 bytes",
		"tx seven":                        "INDEX must be",
		"log 1.5":                         "OBJECT must be",
		"log 14 --last 1 --from 2":        "last",
		"value external 2 99999999999999": "N must be",
	} {
		stdout, stderr, code := invoke(t, "", strings.Fields(args)...)
		if code != 2 || stdout != "" || !strings.Contains(stderr, says) {
			t.Errorf("%q: exit %d, stdout %q, stderr %q; want 2 and %q", args, code, stdout, stderr, says)
		}
	}
}

func TestVersion(t *testing.T) {
	if stdout, _, code := invoke(t, "", "--version"); code != 0 || !strings.HasPrefix(stdout, "cluster-cli "+version.Release+" (commit ") {
		t.Errorf("exit %d: %s", code, stdout)
	}
	var build version.Build
	stdout, _, code := invoke(t, "", "--version", "--json")
	if err := json.Unmarshal([]byte(stdout), &build); code != 0 || err != nil || build != version.Current() {
		t.Errorf("exit %d, %v: %s", code, err, stdout)
	}
}

func TestEvalPrintsAReceiptForEachAndGoesOnPastAborts(t *testing.T) {
	const file = "[FAIL, 0]  [[!, 5, [7, 9], *, ?, 1, KERNEL, *, 0], 3]"
	for _, args := range []string{"--json eval -", "eval - --json"} {
		stdout, stderr, code := invoke(t, file, strings.Fields(args)...)
		var lines []string
		for line := range strings.Lines(stdout) {
			var receipt map[string]any
			if err := json.Unmarshal([]byte(line), &receipt); err != nil || receipt["gas"] == nil {
				t.Fatalf("%q: %v", line, err)
			}
			delete(receipt, "gas")
			sorted, _ := json.Marshal(receipt)
			lines = append(lines, string(sorted))
		}
		want := []string{
			`{"entries":[],"externals":[],"kind":"veto","outcome":"aborted","reason":"veto"}`,
			`{"entries":[{"caller":"1","message":"14","object":"0"},{"caller":"1","message":"3","object":"14"}],` +
				`"externals":[{"message":"5","sender":"1","target":"[7, 9]"}],"outcome":"committed","result":"14"}`,
		}
		if code != 3 || stderr != "" || !slices.Equal(lines, want) {
			t.Errorf("%s: exit %d, stderr %q, stdout:\n%s", args, code, stderr, stdout)
		}
	}
}

func TestEvalTakesGasAndTime(t *testing.T) {
	const now = "[[0, NOW, *, 0], 0]"
	if stdout, _, code := invoke(t, now, "eval", "-", "--json", "--time", "1234", "--gas", "900_000_000_000"); code != 0 || !strings.Contains(stdout, `"result":"1234"`) {
		t.Errorf("exit %d: %s", code, stdout)
	}
	if stdout, _, code := invoke(t, now, "eval", "-", "--gas", "1"); code != 3 || !strings.Contains(stdout, "out of gas") {
		t.Errorf("exit %d: %s", code, stdout)
	}
}

func TestABadFileRunsNothingAndItsErrorStartsWithThePlace(t *testing.T) {
	path := filepath.Join(t.TempDir(), "bad.tx")
	for text, place := range map[string]string{
		"[0, 0]\n[1, 1.5]": ":2:5: expected",
		"[0, 0]\r\n  7":    ":2:3: expected a transaction",
		"[0, 0] [1, 2":     ":1:13: expected",
	} {
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		if stdout, stderr, code := invoke(t, "", "eval", path); code != 1 || stdout != "" || !strings.HasPrefix(stderr, path+place) {
			t.Errorf("%q: exit %d, stdout %q, stderr %q", text, code, stdout, stderr)
		}
	}
	for _, path := range []string{path + ".missing", filepath.Dir(path)} {
		if _, stderr, code := invoke(t, "", "eval", path); code != 1 || !strings.Contains(stderr, path) {
			t.Errorf("%s: exit %d, stderr %q", path, code, stderr)
		}
	}
	if stdout, stderr, code := invoke(t, "# nothing", "eval", "-"); code != 0 || stdout != "" || !strings.Contains(stderr, "no transactions") {
		t.Errorf("an empty file: exit %d, stdout %q, stderr %q", code, stdout, stderr)
	}
}

func TestJSONAbbreviatesOnlyBeyondAMebibyte(t *testing.T) {
	// "[1, " and "]" make five bytes for each element.
	list := func(last uint64) sexpr.Value {
		return sexpr.Chain(append(slices.Repeat([]sexpr.Value{sexpr.Atom(1)}, api.MaxValueText/5), sexpr.Atom(last))...)
	}
	if j := jsonform.Plain().Receipt(client.Receipt{Result: client.Whole(list(9))}); len(j.Result) != api.MaxValueText || j.Abbreviated {
		t.Errorf("a value of exactly 1 MiB printed as %d bytes", len(j.Result))
	}
	j := jsonform.Plain().Receipt(client.Receipt{Result: client.Whole(list(10))})
	if !j.Abbreviated || j.ResultHash != list(10).Hash().String() || !strings.HasSuffix(j.Result, "...") || len(j.Result) > 2*jsonform.BriefText {
		t.Errorf("a value of one byte more printed as %.300v", j)
	}
}

func TestOneLargeValueEmittedManyTimesPrintsBoundedText(t *testing.T) {
	// 2^17 leaves are 640 KiB of text, so the externals would be over a gigabyte.
	large := kerneltest.Repeat(17, kerneltest.Number(0), kerneltest.Double)
	tx := kerneltest.Transaction(kerneltest.Let(large, func(v kerneltest.Expr) kerneltest.Expr {
		return kerneltest.Times(2000, kerneltest.Emit(kerneltest.Number(1), v))
	}))
	stdout, stderr, code := invoke(t, tx.String(), "eval", "-", "--json")
	if code != 0 || len(stdout) > 2*jsonform.PlainRoom || !strings.Contains(stdout, `"abbreviated":true`) {
		t.Errorf("exit %d, %d bytes, stderr %q", code, len(stdout), stderr)
	}
}

func TestAProgramsTextCannotDriveTheTerminal(t *testing.T) {
	receipt := client.Receipt{Reason: kernel.Veto, Message: "né\x1b[2J\n\t\u202e", Source: "a.star:1\r"}
	var out strings.Builder
	if err := (&receiptTable{app: &app{stdout: &out}}).add(2, receipt); err != nil {
		t.Fatal(err)
	}
	if want := `veto: né\x1b[2J\n\t\u202e (a.star:1\r)` + "\n"; !strings.HasSuffix(out.String(), want) {
		t.Errorf("got %q", &out)
	}
	if j := jsonform.Plain().Receipt(receipt); j.Reason != "veto: "+receipt.Message || j.Kind != "veto" || j.Source != receipt.Source {
		t.Errorf("got %+v", j)
	}
}

func TestDerivedRequestIDsArePinned(t *testing.T) {
	long := strings.Repeat("x", api.MaxRequestID)
	for got, want := range map[string]string{
		deriveID("pay", 0):  "pay",
		deriveID("pay", 11): "pay#00000012",
		deriveID(long, 0):   long,
		deriveID(long, 1):   "24da1b81d0b16df6428eee73c69fcb2a93c76bc6df706f0c6670fe6bfe800464#00000002",
	} {
		if got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestShellQuote(t *testing.T) {
	for word, want := range map[string]string{"a-1/b": "a-1/b", "a b": "'a b'", "it's": `'it'\''s'`, "$x": "'$x'"} {
		if got := shellQuote(word); got != want {
			t.Errorf("shellQuote(%q) = %s", word, got)
		}
	}
}
