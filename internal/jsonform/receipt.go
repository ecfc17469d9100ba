package jsonform

import (
	"encoding/json"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/sendkernel/sendkernel/client"
	"github.com/sendkernel/sendkernel/internal/lang/value"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// A Receipt is what a transaction came to. Where a value is abbreviated, its object says so and has
// the value's hash.
type Receipt struct {
	Index       kernel.Index    `json:"index,omitempty"`
	Time        int64           `json:"time,omitempty"`
	RequestID   string          `json:"request_id,omitempty"`
	Submitter   string          `json:"submitter,omitempty"`
	Repeated    bool            `json:"repeated,omitempty"`
	Outcome     string          `json:"outcome"`
	Reason      string          `json:"reason,omitempty"`
	Kind        string          `json:"kind,omitempty"`
	Source      string          `json:"source,omitempty"`
	Result      string          `json:"result,omitempty"`
	Abbreviated bool            `json:"abbreviated,omitempty"`
	ResultHash  string          `json:"result_hash,omitempty"`
	Value       json.RawMessage `json:"value,omitempty"`
	Object      string          `json:"object,omitempty"`
	Gas         kernel.Gas      `json:"gas"`
	Entries     []Entry         `json:"entries,omitzero"`
	Externals   []External      `json:"externals,omitzero"`
	// Withheld stands in for the entries and externals, which a participant is not shown.
	Withheld bool `json:"withheld,omitempty"`
}

// An Entry is a message that an object received.
type Entry struct {
	Object string `json:"object"`
	// Position is given in a log, and where it is needed to fetch the message.
	Position    *kernel.Position `json:"position,omitempty"`
	Index       kernel.Index     `json:"index,omitempty"`
	Caller      string           `json:"caller"`
	Message     string           `json:"message"`
	Abbreviated bool             `json:"abbreviated,omitempty"`
	MessageHash string           `json:"message_hash,omitempty"`
	Checkpoint  bool             `json:"checkpoint,omitempty"`
	Reload      bool             `json:"reload,omitempty"`
	Call
}

// An External is a message to the world outside.
type External struct {
	// Index is given where the external stands outside its receipt.
	Index       kernel.Index    `json:"index,omitempty"`
	Sender      string          `json:"sender"`
	Target      string          `json:"target"`
	Message     string          `json:"message"`
	Abbreviated bool            `json:"abbreviated,omitempty"`
	TargetHash  string          `json:"target_hash,omitempty"`
	MessageHash string          `json:"message_hash,omitempty"`
	Route       string          `json:"route,omitempty"`
	Value       json.RawMessage `json:"value,omitempty"`
}

// A Call is a message that names a method. It has no arguments if they are malformed or too large.
type Call struct {
	Method string          `json:"method,omitempty"`
	Args   json.RawMessage `json:"args,omitempty"`
	Kwargs json.RawMessage `json:"kwargs,omitempty"`
}

// Receipt gives values as the kernel has them, and reads nothing into them.
func (p *Printer) Receipt(r client.Receipt) Receipt {
	j := Receipt{
		Index: r.Index, RequestID: r.RequestID, Submitter: r.Submitter, Repeated: r.Repeated,
		Outcome: Outcome(r), Gas: r.Gas, Withheld: r.Withheld,
	}
	if !r.Withheld {
		j.Entries, j.Externals = []Entry{}, []External{}
	}
	if !r.Time.IsZero() {
		j.Time = r.Time.UnixMilli()
	}
	if !r.Committed() {
		j.Reason, j.Kind, j.Source = Reason(r), r.Reason.String(), r.Source
		return j
	}
	j.Result, j.ResultHash = p.show(r.Result)
	j.Abbreviated = j.ResultHash != ""
	for _, e := range r.Entries {
		j.Entries = append(j.Entries, p.entry(e))
	}
	for _, x := range r.Externals {
		j.Externals = append(j.Externals, p.external(x))
	}
	return j
}

// CallReceipt is [Printer.Receipt] with what the result and the effects mean in the language. It is
// not for other transactions, where any small number in a target would pass for a route.
// If the transaction deploys, its result is the new object.
func (p *Printer) CallReceipt(r client.Receipt, deploys bool) Receipt {
	j := p.Receipt(r)
	if result, whole := r.Result.Get(); whole && r.Committed() {
		j.Value = p.Value(result)
	}
	for i := range j.Entries {
		p.explainEntry(&j.Entries[i], r.Entries[i])
	}
	for i := range j.Externals {
		p.explainExternal(&j.Externals[i], r.Externals[i])
	}
	if deploys {
		j.Object = j.Result
	}
	return j
}

// Entry returns an entry as it stands in a log.
func (p *Printer) Entry(e client.Entry) Entry {
	j := p.entry(e)
	p.explainEntry(&j, e)
	j.Position, j.Index = &e.Position, e.Index
	return j
}

func (p *Printer) entry(e client.Entry) Entry {
	j := Entry{Object: e.Object.String(), Caller: e.Caller.String()}
	if j.Message, j.MessageHash = p.show(e.Message); j.MessageHash != "" {
		j.Abbreviated, j.Position = true, &e.Position
	}
	return j
}

func (p *Printer) explainEntry(j *Entry, e client.Entry) {
	if m, ok := CallIn(e.Message); ok && e.Position > 0 {
		j.Call = p.call(m, p.sizeOf(j.Abbreviated))
	}
	j.Checkpoint = e.Caller == e.Object && IsCheckpoint(e.Message)
	message, _ := e.Message.Get()
	j.Reload = e.Caller == e.Object && value.IsReload(message)
}

// External returns an external as it stands on a route, with the index of its transaction.
func (p *Printer) External(x client.External, index kernel.Index) External {
	j := p.external(x)
	p.explainExternal(&j, x)
	j.Index = index
	return j
}

func (p *Printer) external(x client.External) External {
	j := External{Sender: x.Sender.String()}
	j.Target, j.TargetHash = p.show(x.Target)
	j.Message, j.MessageHash = p.show(x.Message)
	j.Abbreviated = j.TargetHash != "" || j.MessageHash != ""
	return j
}

func (p *Printer) explainExternal(j *External, x client.External) {
	if route, ok := RouteOf(x.Target); ok {
		j.Route = route
		if message, whole := x.Message.Get(); whole {
			j.Value = p.within(message, p.sizeOf(j.Abbreviated))
		}
	}
}

func (p *Printer) call(m value.Message, size int) Call {
	return Call{m.Method, p.within(value.Tuple(m.Args...), size), p.within(m.KeywordDict(), size)}
}

// Outcome returns "committed" or "aborted".
func Outcome(r client.Receipt) string {
	if r.Committed() {
		return "committed"
	}
	return "aborted"
}

// Reason returns why a transaction aborted, with what a veto said.
func Reason(r client.Receipt) string {
	if r.Message == "" {
		return r.Reason.String()
	}
	return r.Reason.String() + ": " + r.Message
}

// CallIn returns the call that a message is, if it is one.
func CallIn(message client.Value) (value.Message, bool) {
	whole, _ := message.Get()
	return value.MessageOf(whole)
}

// IsCheckpoint reports whether a message has the form of a checkpoint. It reads the start of the
// text, which is all there may be of a large state.
func IsCheckpoint(message client.Value) bool {
	const enough = 32
	text, _ := message.Text(enough)
	text, isPair := strings.CutPrefix(text, "[")
	first, _, _ := strings.Cut(text, ",")
	head, err := sexpr.Parse(first)
	return isPair && err == nil && value.IsCheckpoint(head)
}

// RouteOf returns the route that an external's target names, if it names one.
func RouteOf(target client.Value) (string, bool) {
	v, _ := target.Get()
	route, ok := value.Route(v)
	hidden := func(r rune) bool { return !strconv.IsGraphic(r) }
	return route, ok && route != "" && utf8.ValidString(route) && !strings.ContainsFunc(route, hidden)
}
