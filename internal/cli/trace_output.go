package cli

import (
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/client"
	"github.com/sendkernel/sendkernel/internal/lang/value"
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
	target, message, result := tracedValue(s.GetTarget()), tracedValue(s.GetMessage()), tracedValue(s.GetResult())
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
	case kernel.CasePersistent.String(), kernel.CaseInvalid.String():
		what = describeMessage(message, to == s.GetCaller())
		if _, isCall := callIn(message); isCall {
			answer = cut(resultText(result, briefSize))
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

func callIn(message client.Value) (value.Message, bool) {
	whole, _ := message.Get()
	return value.MessageOf(whole)
}

func tracedValue(v *api.Value) client.Value {
	whole, err := sexpr.Decode(v.GetBinary())
	if err != nil {
		return client.Abbreviated(v.GetAbbreviation().GetText(), sexpr.Hash{})
	}
	return client.Whole(whole)
}

type traceJSON struct {
	Index   kernel.Index `json:"index"`
	Outcome string       `json:"outcome"`
	Reason  string       `json:"reason,omitempty"`
	Source  string       `json:"source,omitempty"`
	Result  string       `json:"result,omitempty"`
	Gas     kernel.Gas   `json:"gas"`
	Length  uint64       `json:"length"`
	Folded  uint64       `json:"folded"`
	Events  []eventJSON  `json:"events"`
}

// An eventJSON is a send or a step. Its texts are brief, and end in ... where they are cut.
type eventJSON struct {
	Number    uint64 `json:"number"`
	Depth     uint64 `json:"depth"`
	GasBefore uint64 `json:"gas_before"`

	Case    string `json:"case,omitempty"`
	Caller  string `json:"caller,omitempty"`
	Target  string `json:"target,omitempty"`
	Message string `json:"message,omitempty"`
	callJSON
	Result  string          `json:"result,omitempty"`
	Value   json.RawMessage `json:"value,omitempty"`
	Aborted bool            `json:"aborted,omitempty"`
	Gas     *uint64         `json:"gas,omitempty"`

	Instruction string   `json:"instruction,omitempty"`
	Height      uint64   `json:"height,omitempty"`
	Top         []string `json:"top,omitempty"`
}

func newTraceJSON(traced *api.TraceResponse, receipt client.Receipt) traceJSON {
	r := newReceiptJSON(receipt)
	j := traceJSON{r.Index, r.Outcome, r.Reason, r.Source, r.Result, r.Gas, traced.GetLength(), traced.GetFolded(), []eventJSON{}}
	for _, e := range traced.GetEvents() {
		step := e.GetStep()
		event := eventJSON{
			Number: e.GetNumber(), Depth: e.GetDepth(), GasBefore: e.GetGasBefore(),
			Instruction: step.GetInstruction(), Height: step.GetHeight(), Top: step.GetTop(),
		}
		if send := e.GetSend(); send != nil {
			event.addSend(send)
		}
		j.Events = append(j.Events, event)
	}
	return j
}

func (j *eventJSON) addSend(s *api.TraceSend) {
	message, result := tracedValue(s.GetMessage()), tracedValue(s.GetResult())
	j.Case, j.Caller, j.Gas, j.Aborted = s.GetDispatch(), s.GetCaller(), new(s.GetGas()), s.GetResult() == nil
	j.Target, j.Message, j.Result = brief(tracedValue(s.GetTarget())), brief(message), brief(result)
	if m, isCall := callIn(message); isCall && j.Case == kernel.CasePersistent.String() {
		j.callJSON = newCallJSON(m, briefSize)
		if whole, ok := result.Get(); ok {
			j.Value = plainJSON(whole, briefSize)
		}
	}
}
