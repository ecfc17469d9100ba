package cli

import (
	"fmt"
	"strings"

	"github.com/sendkernel/sendkernel/client"
	"github.com/sendkernel/sendkernel/internal/jsonform"
	"github.com/sendkernel/sendkernel/internal/lang/value"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// This file shows the language's values and messages as they are written in source. K does not say
// which objects were compiled, so whatever has the shape of a call is shown as one.

// describeEntry returns what an entry's message says.
func describeEntry(e client.Entry) string {
	if _, whole := e.Message.Text(jsonform.BriefText); !whole && e.Position == 0 {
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
	case toItself && jsonform.IsCheckpoint(v):
		return "<checkpoint>"
	case toItself && whole && value.IsReload(message):
		return "<reload>"
	}
	return jsonform.Brief(v)
}

func describeCall(m value.Message) string {
	if _, err := value.DecodeWithin(value.Tuple(value.Tuple(m.Args...), m.KeywordDict()), jsonform.BriefSize); err != nil {
		name := strings.TrimSuffix(value.Message{Method: m.Method}.String(), "()")
		return cut(name + "(<" + err.Error() + ">)")
	}
	return cut(m.String())
}

// describeExternal returns an external's target and message: a route and a value, if emit sent it.
func describeExternal(target, message client.Value) (to, what string) {
	if route, ok := jsonform.RouteOf(target); ok {
		return cut(fmt.Sprintf("%q", route)), cut(resultText(message, jsonform.BriefSize))
	}
	return plainExternal(target, message)
}

func plainExternal(target, message client.Value) (to, what string) {
	return jsonform.Brief(target), jsonform.Brief(message)
}

// resultText returns v as source, if it is a value of the language within a size.
func resultText(v client.Value, size int) string {
	if whole, ok := v.Get(); ok {
		if n, err := value.DecodeWithin(whole, size); err == nil {
			return n.String()
		}
	}
	return jsonform.Brief(v)
}

func describeStep(s value.Step) string {
	if program, deploys := s.Program(); deploys {
		return describeProgram(program.Hash()) + "." + describeCall(s.Message())
	}
	return s.Object().String() + "." + describeCall(s.Message())
}

func cut(text string) string {
	if len(text) <= jsonform.BriefText {
		return text
	}
	return strings.ToValidUTF8(text[:jsonform.BriefText], "") + "..."
}
