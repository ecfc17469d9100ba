package lang_test

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"unicode/utf16"

	"github.com/sendkernel/sendkernel/internal/lang"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// Each paragraph of the file is a program, in which a comment "### COLUMN text" marks the error.
func TestCompileErrors(t *testing.T) {
	t.Parallel()
	for text := range strings.SplitSeq(readFile(t, "testdata/errors.txt"), "\n\n") {
		before, mark, _ := strings.Cut(text, "### ")
		mark, _, _ = strings.Cut(mark, "\n")
		column, want, _ := strings.Cut(mark, " ")
		_, err := compileText(text + "\n")
		got, ok := errors.AsType[*lang.Error](err)
		line := before[strings.LastIndex(before, "\n")+1:] + "### " + mark
		if !ok || got.Text != line || fmt.Sprint(got.Column) != column || !strings.Contains(got.Message, want) {
			t.Errorf("%s\ngot %v", text, err)
		}
	}
}

func TestErrorShowsTheLine(t *testing.T) {
	t.Parallel()
	_, err := compileText("def f():\n\treturn \"é\x1b\" + 1.5\n")
	want := "main.star:2:16: there are no floats: count in the smallest unit, such as cents\n" +
		"    \treturn \"é\uFFFD\" + 1.5\n" +
		"    \t              ^"
	if err == nil || err.Error() != want {
		t.Errorf("got\n%v\nwant\n%s", err, want)
	}
}

func TestOversizedSourceIsRefused(t *testing.T) {
	t.Parallel()
	var chain strings.Builder
	for i := range 300 {
		fmt.Fprintf(&chain, "load(\"f%d.star\", \"K\")\n-- f%[1]d.star --\n", i)
	}
	for want, text := range map[string]string{
		"bytes of source":  strings.Repeat("# comment\n", 110_000),
		"nested more than": "X = 1" + strings.Repeat(" + 1", 200_000),
		"too much code":    "def f(x):\n" + strings.Repeat("    x = x * x + x\n", 50_000),
		"at most 256":      chain.String(),
		"nesting":          "X = " + strings.Repeat("(", 500_000),
	} {
		if _, err := compileText(text); err == nil || !strings.Contains(err.Error(), want) || len(err.Error()) > 500 {
			t.Errorf("got %.500v, want %q", err, want)
		}
	}
}

func TestSameSourceSameBytes(t *testing.T) {
	t.Parallel()
	text := account + "\ndef greet():\n    return \"\"\"grüß\ndich\"\"\" + str([k for k in {1: 2}])\n"
	crlf := strings.ReplaceAll(text, "\n", "\r\n")
	little, big := []byte{0xFF, 0xFE}, []byte{0xFE, 0xFF}
	for _, unit := range utf16.Encode([]rune(crlf)) {
		little, big = append(little, byte(unit), byte(unit>>8)), append(big, byte(unit>>8), byte(unit))
	}
	want := sexpr.Encode(compile(t, text))
	for _, data := range []string{text, crlf, "\uFEFF" + text, string(little), string(big)} {
		path := filepath.Join(t.TempDir(), "main.star")
		if err := os.WriteFile(path, []byte(data), 0o600); err != nil {
			t.Fatal(err)
		}
		p, err := lang.CompileFile(path)
		if err != nil || !bytes.Equal(sexpr.Encode(p.Code), want) {
			t.Errorf("%.12q... gave another program, or the error %v", data, err)
		}
	}
	large := readFile(t, "testdata/statements.star")
	if !bytes.Equal(sexpr.Encode(compile(t, large)), sexpr.Encode(compile(t, large))) {
		t.Error("two compilations differ")
	}
}

func TestOnlyFilesAreCompiled(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	if _, err := lang.CompileFile(filepath.Join(dir, "none.star")); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("a missing file gave %v", err)
	}
	if _, err := lang.CompileFile(dir); err == nil || !strings.Contains(err.Error(), "not a regular file") {
		t.Errorf("a directory gave %v", err)
	}
}

func TestMethodsAreDescribed(t *testing.T) {
	t.Parallel()
	p, err := compileText("def init(): pass\ndef _hidden(): pass\ndef pay(to, n=1, *, memo, **more):\n    \"Pays.\"\n")
	if err != nil {
		t.Fatal(err)
	}
	want := []lang.Method{{Name: "init", Signature: "init()"}, {Name: "pay", Signature: "pay(to, n=..., *, memo, **more)", Doc: "Pays."}}
	if !reflect.DeepEqual(p.Methods, want) {
		t.Errorf("got %+v", p.Methods)
	}
}

// Any text compiles, or gives an error with a position.
func FuzzCompile(f *testing.F) {
	for text := range strings.SplitSeq(readFile(f, "testdata/statements.star"), "\n\n") {
		if len(text) > 250 && len(text) < 330 {
			f.Add(text)
		}
	}
	f.Add(kinds)
	f.Fuzz(func(t *testing.T, text string) {
		_, err := compileText(text)
		if _, located := errors.AsType[*lang.Error](err); err != nil && !located {
			t.Fatal(err)
		}
	})
}
