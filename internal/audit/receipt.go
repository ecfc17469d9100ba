package audit

import (
	"fmt"
	"strings"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/fsm"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// These keep an account under a megabyte, whatever the transaction did.
const (
	accountText  = 200
	accountSends = 1000
)

// A Receipt is one side's account of a transaction. A long value is the start
// of its text, " #" and the start of its hash.
type Receipt struct {
	RequestID string `json:"request_id"`
	Time      int64  `json:"time"`
	// Command is the start of the hash of what was asked for.
	Command   string     `json:"command_hash"`
	Outcome   string     `json:"outcome"`
	Reason    string     `json:"reason,omitempty"`
	Result    string     `json:"result,omitempty"`
	Gas       uint64     `json:"gas"`
	Entries   []Entry    `json:"entries"`
	Externals []External `json:"externals"`
	// Omitted counts the entries and externals after the first thousand of each.
	Omitted uint64 `json:"omitted,omitempty"`
}

// An Entry is a message that an object received.
type Entry struct {
	Object  string `json:"object"`
	Caller  string `json:"caller"`
	Message string `json:"message"`
}

// An External is a message to the world outside.
type External struct {
	Sender  string `json:"sender"`
	Target  string `json:"target"`
	Message string `json:"message"`
}

func receiptOf(a *api.Account) *Receipt {
	if a == nil {
		return nil
	}
	r := &Receipt{
		RequestID: a.GetRequestId(), Time: a.GetTime(), Command: a.GetCommand(),
		Outcome: "committed", Reason: a.GetReason(), Result: a.GetResult(), Gas: a.GetGas(),
		Entries: []Entry{}, Externals: []External{}, Omitted: a.GetOmitted(),
	}
	if r.Reason != "" {
		r.Outcome = "aborted"
	}
	for _, e := range a.GetEntries() {
		r.Entries = append(r.Entries, Entry{e.GetTo(), e.GetFrom(), e.GetMessage()})
	}
	for _, x := range a.GetExternals() {
		r.Externals = append(r.Externals, External{x.GetFrom(), x.GetTo(), x.GetMessage()})
	}
	return r
}

func account(state *fsm.FSM, index kernel.Index) (*api.Account, error) {
	h, err := storeOf(state).Header(index)
	if err != nil {
		return nil, err
	}
	record, err := state.Record(index)
	if err != nil {
		return nil, err
	}
	r := record.Receipt
	a := &api.Account{
		RequestId: valid(h.RequestID), Time: int64(h.Time), Command: fmt.Sprintf("%.8x", h.Content[:]), Gas: uint64(r.Gas),
	}
	if r.Reason != kernel.Committed {
		a.Reason = valid(strings.TrimSuffix(r.Reason.String()+": "+r.Message, ": "))
		if r.Source != "" {
			a.Reason += valid(" (" + r.Source + ")")
		}
		return a, nil
	}
	a.Result = brief(r.Result)
	for _, e := range r.Entries[:min(len(r.Entries), accountSends)] {
		text, whole, err := e.Message.Text(accountText)
		if err != nil {
			return nil, err
		}
		a.Entries = append(a.Entries, &api.Account_Send{From: e.Caller.String(), To: e.Object.String(), Message: marked(text, whole, e.Message.Hash)})
	}
	for _, x := range r.Externals[:min(len(r.Externals), accountSends)] {
		a.Externals = append(a.Externals, &api.Account_Send{From: x.Sender.String(), To: brief(x.Target), Message: brief(x.Message)})
	}
	a.Omitted = uint64(len(r.Entries) + len(r.Externals) - len(a.Entries) - len(a.Externals))
	return a, nil
}

// valid makes text fit to travel: what a faulty replica stored need not be UTF-8.
func valid(text string) string { return strings.ToValidUTF8(text, "\uFFFD") }

func brief(v sexpr.Value) string {
	text, whole := v.Text(accountText)
	return marked(text, whole, v.Hash)
}

// marked adds a hash to the start of a value, so that different values differ.
func marked(text string, whole bool, hash func() sexpr.Hash) string {
	if whole {
		return text
	}
	return fmt.Sprintf("%s #%.16s", text, hash())
}
