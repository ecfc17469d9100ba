package jsonform

import (
	"encoding/json"
	"slices"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/client"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// A Trace is a stretch of the events of a transaction.
type Trace struct {
	Index   kernel.Index `json:"index"`
	Outcome string       `json:"outcome"`
	Reason  string       `json:"reason,omitempty"`
	Source  string       `json:"source,omitempty"`
	Result  string       `json:"result,omitempty"`
	Gas     kernel.Gas   `json:"gas"`
	Length  uint64       `json:"length"`
	Folded  uint64       `json:"folded"`
	Events  []Event      `json:"events"`
	// Next is the number of the event after these, if there is one.
	Next uint64 `json:"next,omitempty"`
}

// An Event is a send or a step. Its texts are brief, and end in ... where they are cut.
type Event struct {
	Number    uint64 `json:"number"`
	Depth     uint64 `json:"depth"`
	GasBefore uint64 `json:"gas_before"`

	Case    string `json:"case,omitempty"`
	Caller  string `json:"caller,omitempty"`
	Target  string `json:"target,omitempty"`
	Message string `json:"message,omitempty"`
	Call
	Result  string          `json:"result,omitempty"`
	Value   json.RawMessage `json:"value,omitempty"`
	Aborted bool            `json:"aborted,omitempty"`
	Gas     *uint64         `json:"gas,omitempty"`

	Builtin    string          `json:"builtin,omitempty"`
	Checkpoint bool            `json:"checkpoint,omitempty"`
	Route      string          `json:"route,omitempty"`
	Emitted    json.RawMessage `json:"emitted,omitempty"`

	Instruction string   `json:"instruction,omitempty"`
	Height      uint64   `json:"height,omitempty"`
	Top         []string `json:"top,omitempty"`
}

// Trace returns the events that a node sent.
func (p *Printer) Trace(traced *api.TraceResponse, receipt client.Receipt) Trace {
	r := p.Receipt(receipt)
	j := Trace{r.Index, r.Outcome, r.Reason, r.Source, r.Result, r.Gas, traced.GetLength(), traced.GetFolded(), []Event{}, 0}
	for _, e := range traced.GetEvents() {
		step := e.GetStep()
		event := Event{
			Number: e.GetNumber(), Depth: e.GetDepth(), GasBefore: e.GetGasBefore(),
			Instruction: step.GetInstruction(), Height: step.GetHeight(), Top: step.GetTop(),
		}
		if send := e.GetSend(); send != nil {
			p.addSend(&event, send)
		}
		j.Events = append(j.Events, event)
	}
	if n := len(j.Events); n > 0 && j.Events[n-1].Number+1 < j.Length {
		j.Next = j.Events[n-1].Number + 1
	}
	return j
}

// casesOfCalls are what a call can come to: call, delegate, and a call of what is no object.
var casesOfCalls = []string{kernel.CasePersistent.String(), kernel.CaseEphemeral.String(), kernel.CaseInvalid.String()}

func (p *Printer) addSend(j *Event, s *api.TraceSend) {
	message, result := Traced(s.GetMessage()), Traced(s.GetResult())
	j.Case, j.Caller, j.Gas, j.Aborted = s.GetDispatch(), s.GetCaller(), new(s.GetGas()), s.GetResult() == nil
	j.Target, j.Message, j.Result = Brief(Traced(s.GetTarget())), Brief(message), Brief(result)
	if target, _ := Traced(s.GetTarget()).Get(); j.Case == kernel.CaseBuiltin.String() {
		j.Builtin, _ = sexpr.NameOf(target)
	}
	j.Checkpoint = j.Case == kernel.CasePersistent.String() && j.Caller == j.Target && IsCheckpoint(message)
	if route, ok := RouteOf(Traced(s.GetTarget())); ok && j.Case == kernel.CaseExternal.String() {
		j.Route = route
		if whole, ok := message.Get(); ok {
			j.Emitted = p.within(whole, BriefSize)
		}
	}
	if m, isCall := CallIn(message); isCall && slices.Contains(casesOfCalls, j.Case) {
		j.Call = p.call(m, BriefSize)
		if whole, ok := result.Get(); ok {
			j.Value = p.within(whole, BriefSize)
		}
	}
}

// Traced returns a value of a trace. One that is abbreviated has no hash.
func Traced(v *api.Value) client.Value {
	whole, err := sexpr.Decode(v.GetBinary())
	if err != nil {
		return client.Abbreviated(v.GetAbbreviation().GetText(), sexpr.Hash{})
	}
	return client.Whole(whole)
}
