package client

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// A Receipt is what a transaction came to.
type Receipt struct {
	Index     kernel.Index
	Time      time.Time
	RequestID string
	// Submitter is a principal's name, or "route:NAME" or "node:NAME". It is empty
	// for genesis, and for a client of a cluster that is not secured.
	Submitter string
	// Reason is [kernel.Committed], or why the transaction aborted.
	Reason kernel.Reason
	// Message and Source are what a veto said and where. A program chose them:
	// escape them before showing them.
	Message, Source string
	// Gas is how much was used.
	Gas    kernel.Gas
	Result Value
	// Entries and Externals are empty unless effects were asked for. If they
	// are Withheld, as from a participant, they are empty whatever happened.
	Entries   []Entry
	Externals []External
	Withheld  bool
	// Repeated means that an earlier attempt, by this call or another, had
	// already run the transaction.
	Repeated bool
}

// Committed reports whether the transaction took effect.
func (r Receipt) Committed() bool { return r.Reason == kernel.Committed }

// An Entry is a message that an object received.
type Entry struct {
	Object, Caller kernel.Identity
	Message        Value
	Position       kernel.Position // in Object's log
	Index          kernel.Index    // of the transaction that wrote it
}

// An External is a message to the world outside.
type External struct {
	Sender          kernel.Identity
	Target, Message Value
}

// ReceiptOf decodes a message that came over [Client.Conn]. It fetches nothing,
// so a value that the message abbreviates stays abbreviated.
func ReceiptOf(m *api.Receipt) (Receipt, error) {
	var d decoder
	receipt := d.receipt(m)
	return receipt, d.err
}

// completeReceipt decodes a receipt, and fetches what its response had no room for.
func (c *Client) completeReceipt(ctx context.Context, message *api.Receipt, effects bool) (Receipt, error) {
	d := c.newDecoder(ctx)
	if effects && message.GetEffects() == nil && message.GetOutcome() == api.Outcome_OUTCOME_COMMITTED {
		reply, err := c.getTransaction(ctx, kernel.Index(message.GetIndex()))
		if err != nil {
			return Receipt{}, err
		}
		message.Effects = reply.GetReceipt().GetEffects()
	}
	receipt := d.receipt(message)
	return receipt, d.err
}

// fetchBudget bounds the bytes fetched to complete one response. A transaction
// can write one large value a great many times for little gas.
const fetchBudget = 64 << 20

// A decoder turns messages into this package's types. It keeps the first error.
type decoder struct {
	// fetch gets a value that was crowded out, if budget is left.
	fetch  func(Place) (binaryForm, error)
	budget int
	err    error
}

func (c *Client) newDecoder(ctx context.Context) *decoder {
	return &decoder{fetch: func(p Place) (binaryForm, error) { return c.fetch(ctx, p) }, budget: fetchBudget}
}

func (d *decoder) check(err error) {
	if d.err == nil {
		d.err = err
	}
}

func (d *decoder) receipt(m *api.Receipt) Receipt {
	r := Receipt{
		Index:     kernel.Index(m.GetIndex()),
		Time:      time.UnixMilli(m.GetTime()).UTC(),
		RequestID: m.GetRequestId(),
		Submitter: m.GetSubmitter(),
		Withheld:  m.GetEffects().GetWithheld(),
		Reason:    d.reason(m),
		Message:   string(m.GetVetoMessage()),
		Source:    string(m.GetVetoSource()),
		Gas:       kernel.Gas(m.GetGas()),
		Repeated:  m.GetRepeated(),
	}
	r.Result = d.value(m.GetResult(), func() Place { return ResultOf(r.Index) })
	r.Entries = d.entries(m.GetEffects().GetEntries())
	for n, external := range m.GetEffects().GetExternals() {
		r.Externals = append(r.Externals, d.external(external, r.Index, uint32(n)))
	}
	return r
}

// external decodes the nth external of a transaction.
func (d *decoder) external(m *api.External, index kernel.Index, n uint32) External {
	return External{
		Sender:  d.identity(m.GetSender()),
		Target:  d.value(m.GetTarget(), func() Place { return ExternalTarget(index, n) }),
		Message: d.value(m.GetMessage(), func() Place { return ExternalMessage(index, n) }),
	}
}

func (d *decoder) reason(m *api.Receipt) kernel.Reason {
	if m.GetOutcome() == api.Outcome_OUTCOME_COMMITTED {
		return kernel.Committed
	}
	switch m.GetReason() {
	case api.Reason_REASON_VETO:
		return kernel.Veto
	case api.Reason_REASON_BAD_INSTRUCTION:
		return kernel.BadInstruction
	case api.Reason_REASON_UNKNOWN_OBJECT:
		return kernel.UnknownObject
	case api.Reason_REASON_BAD_OPERAND:
		return kernel.BadOperand
	case api.Reason_REASON_OUT_OF_GAS:
		return kernel.OutOfGas
	case api.Reason_REASON_TOO_DEEP:
		return kernel.TooDeep
	}
	d.check(fmt.Errorf("outcome %v with reason %v is new to this client: upgrade it", m.GetOutcome(), m.GetReason()))
	return kernel.Veto
}

func (d *decoder) entries(messages []*api.Entry) (entries []Entry) {
	for _, m := range messages {
		e := Entry{
			Object:   d.identity(m.GetObject()),
			Caller:   d.identity(m.GetCaller()),
			Position: kernel.Position(m.GetPosition()),
			Index:    kernel.Index(m.GetIndex()),
		}
		e.Message = d.value(m.GetMessage(), func() Place { return EntryMessage(e.Object, e.Position) })
		entries = append(entries, e)
	}
	return entries
}

func (d *decoder) identity(text string) kernel.Identity {
	id, err := kernel.ParseIdentity(text)
	d.check(err)
	return id
}

func (d *decoder) value(m *api.Value, place func() Place) Value {
	abbreviation := m.GetAbbreviation()
	switch {
	case m == nil || d.err != nil:
		return Value{}
	case abbreviation == nil:
		return Whole(d.binary(m.GetBinary()))
	case !abbreviation.GetCrowdedOut() || d.budget <= 0:
		return Value{abbreviation: abbreviation}
	}
	data, err := d.fetch(place())
	if refusal, ok := errors.AsType[*RefusedError](err); ok && refusal.Code == TooLarge {
		d.budget = 0
		return Value{abbreviation: abbreviation}
	}
	d.check(err)
	d.budget -= len(data)
	return Whole(d.binary(data))
}

func (d *decoder) binary(data []byte) sexpr.Value {
	value, err := sexpr.Decode(data)
	d.check(err)
	return value
}
