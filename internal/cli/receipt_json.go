package cli

import (
	"encoding/json"

	"github.com/sendkernel/sendkernel/client"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

const (
	// briefText is how much is shown of a value that is not shown whole.
	briefText = 200
	// receiptText bounds the text of one receipt's values together; beyond it,
	// long ones are abbreviated. For little gas a transaction can put one large
	// value in thousands of entries.
	receiptText = 64 << 20
)

// receiptJSON is a receipt as scripts see it. Where a value is abbreviated, its
// object says so and has the value's hash.
type receiptJSON struct {
	Index       kernel.Index    `json:"index,omitempty"`
	Time        int64           `json:"time,omitempty"`
	RequestID   string          `json:"request_id,omitempty"`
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
	Entries     []entryJSON     `json:"entries"`
	Externals   []externalJSON  `json:"externals"`
}

type entryJSON struct {
	Object string `json:"object"`
	// Position is given in a log, and where it is needed to fetch the message.
	Position    *kernel.Position `json:"position,omitempty"`
	Index       kernel.Index     `json:"index,omitempty"`
	Caller      string           `json:"caller"`
	Message     string           `json:"message"`
	Abbreviated bool             `json:"abbreviated,omitempty"`
	MessageHash string           `json:"message_hash,omitempty"`
	Checkpoint  bool             `json:"checkpoint,omitempty"`
	callJSON
}

type externalJSON struct {
	Sender      string          `json:"sender"`
	Target      string          `json:"target"`
	Message     string          `json:"message"`
	Abbreviated bool            `json:"abbreviated,omitempty"`
	TargetHash  string          `json:"target_hash,omitempty"`
	MessageHash string          `json:"message_hash,omitempty"`
	Route       string          `json:"route,omitempty"`
	Value       json.RawMessage `json:"value,omitempty"`
}

// newReceiptJSON gives values as the kernel has them, and reads nothing into them.
func newReceiptJSON(r client.Receipt) receiptJSON {
	j := receiptJSON{
		Index: r.Index, RequestID: r.RequestID, Repeated: r.Repeated,
		Outcome: outcome(r), Gas: r.Gas,
		Entries: []entryJSON{}, Externals: []externalJSON{},
	}
	if !r.Time.IsZero() {
		j.Time = r.Time.UnixMilli()
	}
	if !r.Committed() {
		j.Reason, j.Kind, j.Source = reason(r), r.Reason.String(), r.Source
		return j
	}
	var texts textBudget
	j.Result, j.ResultHash = texts.show(r.Result)
	j.Abbreviated = j.ResultHash != ""
	for _, e := range r.Entries {
		j.Entries = append(j.Entries, newEntryJSON(e, &texts))
	}
	for _, e := range r.Externals {
		x := externalJSON{Sender: e.Sender.String()}
		x.Target, x.TargetHash = texts.show(e.Target)
		x.Message, x.MessageHash = texts.show(e.Message)
		x.Abbreviated = x.TargetHash != "" || x.MessageHash != ""
		j.Externals = append(j.Externals, x)
	}
	return j
}

func newEntryJSON(e client.Entry, texts *textBudget) entryJSON {
	j := entryJSON{Object: e.Object.String(), Caller: e.Caller.String()}
	if j.Message, j.MessageHash = texts.show(e.Message); j.MessageHash != "" {
		j.Abbreviated, j.Position = true, &e.Position
	}
	return j
}

func outcome(r client.Receipt) string {
	if r.Committed() {
		return "committed"
	}
	return "aborted"
}

func reason(r client.Receipt) string {
	if r.Message == "" {
		return r.Reason.String()
	}
	return r.Reason.String() + ": " + r.Message
}

// A textBudget is how much of receiptText has been spent.
type textBudget int

// limit is the most text that the next value may have.
func (b *textBudget) limit() int { return max(briefText, min(sexpr.MaxText, receiptText-int(*b))) }

// spend accounts for an attempt to print a value within the limit.
func (b *textBudget) spend(text string, whole bool) {
	if whole {
		*b += textBudget(len(text))
	} else {
		*b += textBudget(b.limit())
	}
}

// show returns the whole text of v, or else its start and its hash.
func (b *textBudget) show(v client.Value) (text, hash string) {
	if _, ok := v.Get(); ok {
		text, whole := v.Text(b.limit())
		if b.spend(text, whole); whole {
			return text, ""
		}
	}
	return brief(v), v.Hash().String()
}

// brief returns as much of v as suits a table.
func brief(v client.Value) string {
	text, _ := v.Text(briefText)
	return text
}
