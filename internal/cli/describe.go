package cli

import (
	"encoding/json"
	"fmt"
	"strings"
	"unicode/utf8"

	"github.com/sendkernel/sendkernel/client"
	"github.com/sendkernel/sendkernel/internal/lang/value"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// This file shows the language's values and messages as they are written in source. K does not say
// which objects were compiled, so whatever has the shape of a call is shown as one.

// briefSize bounds the decoding of a value for one line of a table, in the measure of value.MaxSize.
const briefSize = 16 << 10

// describeEntry returns what an entry's message says.
func describeEntry(e client.Entry) string {
	if _, whole := e.Message.Text(briefText); !whole && e.Position == 0 {
		return describeProgram(e.Message.Hash())
	}
	return describeMessage(e.Message, e.Caller == e.Object)
}

func describeProgram(hash sexpr.Hash) string { return fmt.Sprintf("<code %.12s>", hash) }

func describeMessage(v client.Value, toItself bool) string {
	message, whole := v.Get()
	if m, ok := value.MessageOf(message); ok {
		return describeCall(m)
	}
	switch {
	case toItself && isCheckpoint(v):
		return "<checkpoint>"
	case toItself && whole && value.IsReload(message):
		return "<reload>"
	}
	return brief(v)
}

// isCheckpoint reads the start of the text, which is all there may be of a large state.
func isCheckpoint(v client.Value) bool {
	const enough = 32
	text, _ := v.Text(enough)
	text, isPair := strings.CutPrefix(text, "[")
	first, _, _ := strings.Cut(text, ",")
	head, err := sexpr.Parse(first)
	return isPair && err == nil && value.IsCheckpoint(head)
}

func describeCall(m value.Message) string {
	if _, err := value.DecodeWithin(value.Tuple(value.Tuple(m.Args...), m.KeywordDict()), briefSize); err != nil {
		name := strings.TrimSuffix(value.Message{Method: m.Method}.String(), "()")
		return cut(name + "(<" + err.Error() + ">)")
	}
	return cut(m.String())
}

// describeExternal returns an external's target and message: a route and a value, if emit sent it.
func describeExternal(target, message client.Value) (to, what string) {
	if route, ok := routeOf(target); ok {
		return cut(fmt.Sprintf("%q", route)), cut(resultText(message, briefSize))
	}
	return plainExternal(target, message)
}

func plainExternal(target, message client.Value) (to, what string) {
	return brief(target), brief(message)
}

func routeOf(target client.Value) (string, bool) {
	v, _ := target.Get()
	route, ok := value.Route(v)
	return route, ok && route != "" && utf8.ValidString(route) && printable(route) == route
}

// resultText returns v as source, if it is a value of the language within a size.
func resultText(v client.Value, size int) string {
	if whole, ok := v.Get(); ok {
		if n, err := value.DecodeWithin(whole, size); err == nil {
			return n.String()
		}
	}
	return brief(v)
}

func describeStep(s value.Step) string {
	if program, deploys := s.Program(); deploys {
		return describeProgram(program.Hash()) + "." + describeCall(s.Message())
	}
	return s.Object().String() + "." + describeCall(s.Message())
}

func cut(text string) string {
	if len(text) <= briefText {
		return text
	}
	return strings.ToValidUTF8(text[:briefText], "") + "..."
}

// plainJSON returns v as JSON, or nil if it is not a value of the language within a size.
func plainJSON(v sexpr.Value, size int) json.RawMessage {
	n, err := value.DecodeWithin(v, size)
	if err != nil {
		return nil
	}
	data, _ := n.MarshalJSON() // it has no failures
	return data
}

// A callJSON is a message that is a call. It has no arguments if they are malformed or too large.
type callJSON struct {
	Method string          `json:"method,omitempty"`
	Args   json.RawMessage `json:"args,omitempty"`
	Kwargs json.RawMessage `json:"kwargs,omitempty"`
}

func newCallJSON(m value.Message, size int) callJSON {
	return callJSON{m.Method, plainJSON(value.Tuple(m.Args...), size), plainJSON(m.KeywordDict(), size)}
}

// sizeOf returns how far to decode a value. One whose text was printed whole is no larger than that
// text. One that was abbreviated may be anything, and a receipt can have thousands.
func sizeOf(abbreviated bool) int {
	if abbreviated {
		return briefSize
	}
	return value.MaxSize
}

// addLanguage adds what the effects of a call mean. It is not for other transactions, where any
// small number in a target would pass for a route.
func (j *receiptJSON) addLanguage(r client.Receipt) {
	for i := range j.Entries {
		j.Entries[i].addLanguage(r.Entries[i])
	}
	for i := range j.Externals {
		j.Externals[i].addLanguage(r.Externals[i])
	}
}

// addLanguage adds what an entry means, if its object speaks the language.
func (j *entryJSON) addLanguage(e client.Entry) {
	message, _ := e.Message.Get()
	if m, ok := value.MessageOf(message); ok && e.Position > 0 {
		j.callJSON = newCallJSON(m, sizeOf(j.Abbreviated))
	}
	j.Checkpoint = e.Caller == e.Object && isCheckpoint(e.Message)
}

// addLanguage adds an external's route and value, if emit sent it.
func (j *externalJSON) addLanguage(e client.External) {
	if route, ok := routeOf(e.Target); ok {
		j.Route = route
		if message, whole := e.Message.Get(); whole {
			j.Value = plainJSON(message, sizeOf(j.Abbreviated))
		}
	}
}

// addValue adds the result of a call.
func (j *receiptJSON) addValue(r client.Receipt) {
	if result, whole := r.Result.Get(); whole && r.Committed() {
		j.Value = plainJSON(result, value.MaxSize)
	}
}

// A stepJSON is a call of an object, or the deployment of the program with a hash.
type stepJSON struct {
	Object string `json:"object,omitempty"`
	Code   string `json:"code_hash,omitempty"`
	callJSON
}

func newStepJSON(s value.Step, size int) stepJSON {
	j := stepJSON{callJSON: newCallJSON(s.Message(), size)}
	if program, deploys := s.Program(); deploys {
		j.Code = program.Hash().String()
	} else {
		j.Object = s.Object().String()
	}
	return j
}
