package lang_test

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"testing"

	"go.starlark.net/starlark"

	"github.com/sendkernel/sendkernel/internal/lang/source"
	"github.com/sendkernel/sendkernel/internal/lang/value"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// A reference is an object as starlark-go runs it.
type reference struct {
	text      string
	globals   starlark.StringDict
	committed []string // the methods called so far
}

// referenceSteps stops a generated program that would take the kernel too long.
const referenceSteps = 20_000

var errTooLong = errors.New("too long to compare")

// created is that of an object that has made no other, as a reference cannot.
var created = starlark.NewBuiltin("created", func(_ *starlark.Thread, b *starlark.Builtin, args starlark.Tuple, keywords []starlark.Tuple) (starlark.Value, error) {
	return starlark.False, starlark.UnpackPositionalArgs(b.Name(), args, keywords, 1, new(starlark.Int))
})

func (r *reference) start() (err error) {
	r.globals, err = starlark.ExecFileOptions(source.Dialect, new(starlark.Thread), "main.star", r.text,
		starlark.StringDict{"self": fields{}, "created": created})
	if err != nil {
		return err
	}
	for _, method := range r.committed {
		if _, err := starlark.Call(new(starlark.Thread), r.globals[method], nil, nil); err != nil {
			return err
		}
	}
	return nil
}

// call returns a method's result as source. If it fails, its changes are undone, as an abort's are.
func (r *reference) call(method string) (string, error) {
	if r.globals == nil {
		if err := r.start(); err != nil {
			return "", err
		}
	}
	thread := new(starlark.Thread)
	thread.SetMaxExecutionSteps(referenceSteps)
	result, err := starlark.Call(thread, r.globals[method], nil, nil)
	var shown string
	if thread.ExecutionSteps() >= referenceSteps {
		err = errTooLong
	} else if err == nil {
		shown, err = show(result)
	}
	if err != nil {
		r.globals = nil
		return "", err
	}
	r.committed = append(r.committed, method)
	return shown, nil
}

// spell converts what a method may return.
func spell(v starlark.Value, depth int) (sexpr.Value, error) {
	if depth > value.MaxDepth {
		return sexpr.Value{}, value.ErrTooLarge
	}
	var parts []starlark.Value
	var build func(...sexpr.Value) sexpr.Value
	switch v := v.(type) {
	case starlark.NoneType:
		return value.None(), nil
	case starlark.Bool:
		return value.Bool(bool(v)), nil
	case starlark.Int:
		return value.BigInt(v.BigInt()), nil
	case starlark.String:
		return value.String(string(v)), nil
	case starlark.Tuple:
		parts, build = v, value.Tuple
	case *starlark.List:
		parts, build = slices.Collect(v.Elements()), value.List
	case *starlark.Dict:
		parts, build = slices.Concat(v.Items()...), dictOf
	default:
		return sexpr.Value{}, fmt.Errorf("a %s cannot be returned", v.Type())
	}
	spelled := make([]sexpr.Value, len(parts))
	for i, part := range parts {
		var err error
		if spelled[i], err = spell(part, depth+1); err != nil {
			return sexpr.Value{}, err
		}
	}
	return build(spelled...), nil
}

func dictOf(keysAndValues ...sexpr.Value) sexpr.Value {
	var items []value.Item
	for pair := range slices.Chunk(keysAndValues, 2) {
		items = append(items, value.Item{Key: pair[0], Value: pair[1]})
	}
	return value.Dict(items...)
}

// fields is self.
type fields map[string]starlark.Value

func (fields) String() string        { return "self" }
func (fields) Type() string          { return "self" }
func (fields) Freeze()               {}
func (fields) Truth() starlark.Bool  { return true }
func (fields) Hash() (uint32, error) { return 0, errors.New("unhashable") }

func (f fields) AttrNames() []string                      { return slices.Sorted(maps.Keys(f)) }
func (f fields) Attr(name string) (starlark.Value, error) { return f[name], nil }
func (f fields) SetField(name string, v starlark.Value) error {
	f[name] = v
	return nil
}

// A referenceCase is what starlark-go makes of one call of f.
type referenceCase struct {
	args        []sexpr.Value
	shown, want string
	err         error
}

// referenceCases calls a file's f with each tuple in its CASES.
func referenceCases(t *testing.T, text string) (cases []referenceCase) {
	globals, err := starlark.ExecFileOptions(source.Dialect, new(starlark.Thread), "cases.star", text, starlark.StringDict{"created": created})
	if err != nil {
		t.Fatal(err)
	}
	for args := range globals["CASES"].(*starlark.List).Elements() {
		c := referenceCase{shown: args.String()}
		for _, arg := range args.(starlark.Tuple) {
			spelled, err := spell(arg, 0)
			if err != nil {
				t.Fatal(err)
			}
			c.args = append(c.args, spelled)
		}
		var result starlark.Value
		if result, c.err = starlark.Call(new(starlark.Thread), globals["f"], args.(starlark.Tuple), nil); c.err == nil {
			c.want, c.err = show(result)
		}
		cases = append(cases, c)
	}
	return cases
}

func show(v starlark.Value) (string, error) {
	spelled, err := spell(v, 0)
	if err != nil {
		return "", err
	}
	n, err := value.Decode(spelled)
	return n.String(), err
}
