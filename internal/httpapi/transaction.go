package httpapi

import (
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/internal/jsonform"
	"github.com/sendkernel/sendkernel/internal/lang/value"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// A transaction is what a request asks to run. It is the very one that the CLI and the Go client make
// of the same calls, so a request ID means the same through all three.
type transaction struct {
	*api.Transaction
	calls   bool // its result and effects are the language's
	deploys bool // its result is a new object
}

// A builder reads a transaction from a request.
type builder func(*exchange) (transaction, error)

// A step is a call, or with source or a file, a deployment.
type step struct {
	Object json.RawMessage `json:"object"`
	Method string          `json:"method"`
	File   string          `json:"file"`
	Source *string         `json:"source"`
	arguments
}

type arguments struct {
	Args   json.RawMessage `json:"args"`
	Kwargs json.RawMessage `json:"kwargs"`
}

func (s step) deploys() bool {
	return (s.File != "" || s.Source != nil) && s.Object == nil && s.Method == ""
}

func ofCalls(body sexpr.Value) transaction {
	t := &api.Transaction{Body: &api.Transaction_Binary{Binary: sexpr.Encode(body)}}
	if extra := value.Allowance(body); extra > 0 {
		t.Gas = uint64(min(kernel.DefaultGas+extra, kernel.MaxGas))
	}
	return transaction{Transaction: t, calls: true}
}

func deployment(x *exchange) (transaction, error) {
	w, s, err := x.source()
	if err != nil {
		return transaction{}, err
	}
	deploy, err := w.step(s)
	t := ofCalls(deploy.Transaction())
	t.deploys = true
	return t, err
}

func oneCall(x *exchange) (transaction, error) {
	const example = `{"args": [15], "kwargs": {"amount": 30}}`
	var request struct {
		arguments
		Files map[string]string `json:"files"`
	}
	b, err := x.body()
	switch {
	case err != nil || b.isEmpty():
	case b.isJSON():
		err = b.decode(&request, example)
	default:
		err = refuse(wrongType, "the arguments must be a JSON object, as with curl --json '%s'", example)
	}
	if err != nil {
		return transaction{}, err
	}
	w, err := x.workspace(request.Files)
	if err != nil {
		return transaction{}, err
	}
	call, err := w.call(x.r.PathValue("object"), x.r.PathValue("method"), request.arguments)
	return ofCalls(call.Transaction()), err
}

// anyTransaction reads several calls, or a transaction of the kernel in either of its forms.
func anyTransaction(x *exchange) (transaction, error) {
	const example = `{"calls": [{"object": "14", "method": "transfer", "args": [15, 30]}]} or {"transaction": "[[3, 1, 0], 42]"}`
	var request struct {
		Calls       []step            `json:"calls"`
		Files       map[string]string `json:"files"`
		Transaction string            `json:"transaction"`
	}
	b, err := x.body()
	switch {
	case err != nil:
	case b.mediaType == binaryType:
		return transaction{Transaction: &api.Transaction{Body: &api.Transaction_Binary{Binary: b.data}}}, nil
	case b.isJSON():
		err = b.decode(&request, example)
	case b.mediaType == "text/plain": // and no other text, since curl -d joins lines, and so numbers
		request.Transaction = strings.ToValidUTF8(b.text(), "\uFFFD")
	default:
		err = refuse(wrongType, "send JSON like %s, or a transaction alone with -H 'Content-Type: text/plain' --data-binary", example)
	}
	switch {
	case err != nil:
		return transaction{}, err
	case len(request.Calls) > 0 && request.Transaction == "":
		return x.atomically(request.Calls, request.Files)
	case request.Transaction != "" && request.Calls == nil && request.Files == nil:
		return transaction{Transaction: &api.Transaction{Body: &api.Transaction_Text{Text: request.Transaction}}}, nil
	}
	return transaction{}, refuse(invalid, "give either some calls or a transaction: the body is like %s", example)
}

func (x *exchange) atomically(calls []step, files map[string]string) (transaction, error) {
	w, err := x.workspace(files)
	if err != nil {
		return transaction{}, err
	}
	steps := make([]value.Step, len(calls))
	for i, call := range calls {
		if steps[i], err = w.step(call); err != nil {
			p := *problemOf(err)
			p.Message = fmt.Sprintf("calls[%d]: %s", i, p.Message)
			return transaction{}, &p
		}
	}
	return ofCalls(value.Atomically(steps...)), nil
}

func (w *workspace) step(s step) (value.Step, error) {
	if s.deploys() {
		program, err := w.programOf(s)
		if err != nil {
			return value.Step{}, err
		}
		m, err := w.message(value.Init, s.arguments)
		return value.Deploy(program.Code, m.Args, m.Keywords), err
	}
	if s.Object == nil || s.Method == "" || s.File != "" || s.Source != nil {
		return value.Step{}, refuse(invalid, "give either an object and a method, or source or a file to deploy")
	}
	return w.call(digitsOf(s.Object), s.Method, s.arguments)
}

// digitsOf takes an identity as a receipt's object spells it, or as a value does.
func digitsOf(object json.RawMessage) string {
	var digits string
	if json.Unmarshal(object, &digits) == nil {
		return digits
	}
	var tagged map[string]string
	if json.Unmarshal(object, &tagged) == nil && len(tagged) == 1 && tagged["$int"] != "" {
		return tagged["$int"]
	}
	return string(object)
}

func (w *workspace) call(digits, method string, a arguments) (value.Step, error) {
	object, err := kernel.ParseIdentity(digits)
	if err != nil {
		return value.Step{}, refuse(invalid, "%v", err)
	}
	if object.Reserved() {
		return value.Step{}, refuse(invalid, "%s is reserved by the kernel, and has no methods: an object is what deploying gave, such as 14", object)
	}
	m, err := w.message(method, a)
	return value.Call(object, m), err
}

func (w *workspace) message(method string, a arguments) (value.Message, error) {
	m := value.Message{Method: method}
	args, err := w.parts("args", a.Args, value.TagList, `an array, such as [15, "text"]`)
	if err != nil {
		return m, err
	}
	m.Args = args
	const anObject = `an object, such as {"amount": 30}`
	keywords, err := w.parts("kwargs", a.Kwargs, value.TagDict, anObject)
	for _, keyword := range keywords {
		key, v, _ := keyword.Split()
		name, _ := value.DecodeWithin(key, jsonform.BriefSize)
		if name.Tag != value.TagString {
			return m, refuse(invalid, "kwargs must be %s", anObject)
		}
		m.Keywords = append(m.Keywords, value.Keyword{Name: name.Text, Value: v})
	}
	return m, err
}

// parts reads a list or a dict, which may be absent, and returns its elements or its pairs.
func (w *workspace) parts(name string, data []byte, want value.Tag, description string) (parts []sexpr.Value, err error) {
	if data == nil || string(data) == "null" {
		return nil, nil
	}
	v, err := jsonform.ParseExact(data, w.code)
	if _, classified := errors.AsType[*problem](err); classified {
		return nil, err
	} else if err != nil && !errors.Is(err, value.ErrNotJSON) {
		return nil, refuse(invalid, "%s: %v", name, err)
	}
	tag, list, _ := v.Split()
	if err != nil || !tag.Equal(sexpr.Atom(uint64(want))) {
		return nil, refuse(invalid, "%s must be JSON for %s", name, description)
	}
	for part, rest, ok := list.Split(); ok; part, rest, ok = rest.Split() {
		parts = append(parts, part)
	}
	return parts, nil
}
