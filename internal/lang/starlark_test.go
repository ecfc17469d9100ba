package lang_test

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"go.starlark.net/starlark"

	"github.com/sendkernel/sendkernel/internal/lang/value"
	"github.com/sendkernel/sendkernel/kernel"
)

func readFile(t testing.TB, name string) string {
	t.Helper()
	data, err := os.ReadFile(name)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

// blamed returns how a receipt's source must start: with the line of starlark-go's error, if it has one.
func blamed(err error) string {
	if failure, ok := errors.AsType[*starlark.EvalError](err); ok {
		for _, frame := range slices.Backward(failure.CallStack) {
			// A fault in the arguments is at the callee's start for starlark-go, and here at the call.
			if frame.Pos.Filename() == "main.star" && !strings.HasPrefix(failure.Msg, "function ") {
				return fmt.Sprintf("main.star:%d: ", frame.Pos.Line)
			}
		}
	}
	return "main.star:"
}

// agree fails unless a receipt has starlark-go's answer, or is a veto with a reason and the same
// source line where starlark-go has an error.
func agree(t testing.TB, what string, receipt kernel.Receipt, want string, wantErr error) {
	t.Helper()
	switch got := outcome(receipt); {
	case wantErr == nil && got != want:
		t.Errorf("%s\n got %s\nwant %s", what, got, want)
	case wantErr != nil && (receipt.Reason != kernel.Veto || receipt.Message == "" || !strings.HasPrefix(receipt.Source, blamed(wantErr))):
		t.Errorf("%s\n got %s\nwant a clear error, as for: %s %v", what, got, blamed(wantErr), wantErr)
	}
}

// Each public function of the file is called twice, in order, on one object. Those whose names start
// with "bad" must fail, and the others must not.
func TestStatementsAgreeWithStarlark(t *testing.T) {
	t.Parallel()
	text := readFile(t, "testdata/statements.star")
	p, err := compileText(text)
	if err != nil {
		t.Fatal(err)
	}
	l, ref := newLedger(t), reference{text: text}
	object := l.identity(l.execute(value.Deploy(p.Code, nil, nil).Transaction()))
	for _, m := range append(p.Methods, p.Methods...) {
		want, err := ref.call(m.Name)
		if strings.HasPrefix(m.Name, "bad") != (err != nil) {
			t.Errorf("%s: starlark-go gave %q, %v", m.Name, want, err)
		}
		agree(t, m.Name, l.call(object, m.Name), want, err)
	}
}

// Each line of the file is an expression, tried for every combination of its pools of operands. The
// operands come as arguments, so the compiler knows neither their values nor types.
func TestExpressionsAgreeWithStarlark(t *testing.T) {
	t.Parallel()
	pools, lines, _ := strings.Cut(readFile(t, "testdata/expressions.txt"), "\n---\n")
	for line := range strings.Lines(lines) {
		if line = strings.TrimSpace(line); line != "" {
			t.Run(line, func(t *testing.T) {
				t.Parallel()
				tryExpression(t, pools, line)
			})
		}
	}
}

func tryExpression(t *testing.T, pools, line string) {
	expression, clauses, _ := strings.Cut(line, " @ ")
	var names, loops []string
	for clause := range strings.FieldsSeq(clauses) {
		name, pool, _ := strings.Cut(clause, ":")
		names, loops = append(names, name), append(loops, "for "+name+" in "+pool)
	}
	tuple := "(" + strings.Join(names, ", ") + ",)"
	cases := referenceCases(t, fmt.Sprintf("%s\ndef f%s: return %s\nCASES = [%[2]s %[4]s]\n", pools, tuple, expression, strings.Join(loops, " ")))

	l := newLedger(t)
	object := l.deploy(fmt.Sprintf("def f%s: return %s\n", tuple, expression))
	answered := 0
	for _, c := range cases {
		receipt, err := l.Query(value.Call(object, value.Message{Method: "f", Args: c.args}).Transaction())
		if err != nil {
			t.Fatal(err)
		}
		if agree(t, tuple+" = "+c.shown, receipt, c.want, c.err); c.err == nil {
			answered++
		}
	}
	if answered == 0 {
		t.Error("starlark-go answered no case")
	}
}
