package cli

import (
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/client"
	"github.com/sendkernel/sendkernel/internal/jsonform"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

const (
	traceRow = "%7v  %9v  %-10v  %v\n"
	// maxIndent keeps deep recursion on the screen. Beyond it a row states its depth.
	maxIndent = 20
)

// writeTrace draws events as a tree, indented from the shallowest of them.
func writeTrace(w io.Writer, traced *api.TraceResponse) {
	events := traced.GetEvents()
	if len(events) > 0 {
		fmt.Fprintf(w, traceRow, "EVENT", "GAS", "CASE", "CALLER -> TARGET  MESSAGE  => RESULT")
		shallowest := slices.MinFunc(events, func(a, b *api.TraceEvent) int { return int(a.GetDepth()) - int(b.GetDepth()) })
		for _, e := range events {
			writeEvent(w, e, e.GetDepth()-shallowest.GetDepth())
		}
	}
	if uint64(len(events)) < traced.GetLength() {
		fmt.Fprintf(w, "%d of %d events are shown; trace has --from and --last for the others\n", len(events), traced.GetLength())
	}
}

func writeEvent(w io.Writer, e *api.TraceEvent, level uint64) {
	indent := strings.Repeat("  ", int(min(level, maxIndent)))
	if level > maxIndent {
		indent += fmt.Sprintf("(depth %d) ", e.GetDepth())
	}
	if send := e.GetSend(); send != nil {
		fmt.Fprintf(w, traceRow, e.GetNumber(), send.GetGas(), send.GetDispatch(), indent+printable(describeSend(send)))
		return
	}
	step := e.GetStep()
	text := fmt.Sprintf("%-16s  stack of %d: %s", step.GetInstruction(), step.GetHeight(), strings.Join(step.GetTop(), " | "))
	fmt.Fprintf(w, traceRow, e.GetNumber(), "", "step", indent+printable(text))
}

func describeSend(s *api.TraceSend) string {
	target, message, result := jsonform.Traced(s.GetTarget()), jsonform.Traced(s.GetMessage()), jsonform.Traced(s.GetResult())
	to, what, answer := terse(target), terse(message), terse(result)
	switch s.GetDispatch() {
	case kernel.CaseBuiltin.String(), kernel.CaseKernel.String():
		atom, _ := target.Get()
		to, _ = sexpr.NameOf(atom)
		if _, whole := message.Get(); !whole && s.GetDispatch() == kernel.CaseKernel.String() {
			what = "<code>"
		}
	case kernel.CaseExternal.String():
		to, what = describeExternal(target, message)
	case kernel.CaseEphemeral.String():
		if _, isCall := jsonform.CallIn(message); isCall {
			to, what, answer = "<code>", describeMessage(message, false), cut(resultText(result, jsonform.BriefSize))
		}
	case kernel.CasePersistent.String(), kernel.CaseInvalid.String():
		what = describeMessage(message, to == s.GetCaller())
		if _, isCall := jsonform.CallIn(message); isCall {
			answer = cut(resultText(result, jsonform.BriefSize))
		}
	}
	if s.GetResult() == nil {
		answer = "aborted"
	}
	return fmt.Sprintf("%s -> %s  %s  => %s", s.GetCaller(), to, what, answer)
}

// terse leaves room on a line for three values.
func terse(v client.Value) string {
	const width = 40
	text, _ := v.Text(width)
	return text
}
