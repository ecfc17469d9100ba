package server

import (
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/fsm"
	"github.com/sendkernel/sendkernel/internal/watch"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

const (
	// eventBytes bounds an event, and with it what a reader who stops can hold of the node's memory.
	eventBytes = watch.PageBytes
	// eventCells is the most that is loaded of an entry, which may be the checkpoint of a whole bank.
	eventCells = 4096
	// eventsAtOnce is how many entries or externals are asked of K for one page.
	eventsAtOnce = 256
)

// An eventReader turns K into a topic's events. A participant's topics are its own, so all who
// follow a topic see the same of it.
type eventReader struct {
	sight sight
	topic watch.Topic
}

// Estimates of what reading costs.
const (
	lookupWork = 2 * time.Microsecond // of a header, a record, an entry or a length
	itemWork   = time.Microsecond     // of each entry and external in a record
	cellWork   = 10 * time.Nanosecond // of each byte or cell of a value
)

func (r eventReader) read(machine *fsm.FSM, marks watch.Marks, page *watch.Page) error {
	switch r.topic.Kind {
	case watch.Entries:
		return r.entries(machine, marks.Head, page)
	case watch.Externals:
		return r.externals(machine, marks.Head, page)
	}
	for page.Next.Index <= marks.Head && !page.Full() {
		index := page.Next.Index
		if page.Next.Offset == 0 {
			if err := r.receipt(machine, index, page); err != nil {
				return err
			}
		}
		page.Next = marks.Skip(watch.Cursor{Index: index + 1})
	}
	return nil
}

// receipt adds the receipt at an index, if the caller sees it.
func (r eventReader) receipt(machine *fsm.FSM, index kernel.Index, page *watch.Page) error {
	page.Work += lookupWork
	if !r.sight.all() {
		if submitter, err := machine.Submitter(index); err != nil || !r.sight.owns(submitter) {
			return err
		}
	}
	record, err := machine.Record(index)
	if err != nil {
		return err
	}
	page.Work += time.Duration(len(record.Receipt.Entries)+len(record.Receipt.Externals)) * itemWork
	values := r.newResponse()
	receipt, err := values.receipt(record, r.topic.Effects)
	if err != nil {
		return err
	}
	if page.Work += workOf(values); proto.Size(receipt) > eventBytes {
		receipt.Effects, receipt.Result = nil, crowdOut(receipt.GetResult(), record.Receipt.Result)
	}
	event := &api.Event{Kind: &api.Event_Receipt{Receipt: receipt}}
	if record.Kind != fsm.KindTransaction {
		event.Command = record.Kind.String()
	}
	page.Add(watch.Cursor{Index: index}, event)
	return nil
}

func (r eventReader) entries(machine *fsm.FSM, head kernel.Index, page *watch.Page) error {
	at := page.Next
	first, err := machine.LogLength(at.Index-1, r.topic.Object) // the position of at's transaction's first entry
	if err != nil {
		return err
	}
	end, err := machine.LogLength(at.Index, r.topic.Object)
	if err != nil {
		return err
	}
	start := min(first+kernel.Position(at.Offset), end)
	entries, length, err := machine.Entries(head, r.topic.Object, start, eventsAtOnce)
	if err != nil {
		return err
	}
	page.Work += time.Duration(3+len(entries)) * lookupWork
	for _, e := range entries {
		if page.Full() {
			return nil
		}
		if index := e.Address.Index(); index != at.Index {
			at.Index, first = index, e.Position
		}
		at.Offset = uint32(e.Position - first)
		if err := r.entry(e, at, page); err != nil {
			return err
		}
	}
	if start+kernel.Position(len(entries)) == length {
		page.Next = watch.Cursor{Index: head + 1}
	}
	return nil
}

func (r eventReader) entry(e kernel.Entry, at watch.Cursor, page *watch.Page) error {
	values := r.newResponse()
	if message, err := e.Message.Load(eventCells); err != nil || len(sexpr.Encode(message)) > eventBytes {
		values.room = 0 // If it is K that failed, it fails again below.
	}
	entry, err := values.entry(e)
	if err != nil {
		return err
	}
	if short := entry.GetMessage().GetAbbreviation(); short != nil && e.Checkpoint {
		short.CrowdedOut = false
	}
	page.Work += workOf(values)
	page.Add(at, &api.Event{Kind: &api.Event_Entry{Entry: entry}})
	return nil
}

func (r eventReader) externals(machine *fsm.FSM, head kernel.Index, page *watch.Page) error {
	after := fsm.Place{Index: page.Next.Index, Ordinal: int(page.Next.Offset) - 1}
	found, err := machine.Externals(r.topic.Name, after, eventsAtOnce)
	if err != nil {
		return err
	}
	page.Work += time.Duration(3+len(found)) * lookupWork
	for i, x := range found {
		if i > 0 && page.Full() {
			return nil
		}
		values := r.newResponse()
		external := &api.External{Sender: x.Sender.String(), Target: values.value(x.Target), Message: values.value(x.Message)}
		external.Message = crowdOut(external.GetMessage(), x.Message)
		page.Work += workOf(values)
		page.Add(watch.Cursor{Index: x.Index, Offset: uint32(x.Ordinal)}, &api.Event{Kind: &api.Event_External{External: external}})
	}
	if len(found) > 0 {
		head = found[len(found)-1].Index // They are whole transactions, and there may be more.
	}
	page.Next = watch.Cursor{Index: head + 1}
	return nil
}

// newResponse returns one with room for an event.
func (r eventReader) newResponse() *response { return &response{sight: r.sight, room: eventBytes} }

func workOf(event *response) time.Duration { return time.Duration(eventBytes-event.room) * cellWork }

// crowdOut returns m, which is the message of v, unless it is too large for an event.
func crowdOut(m *api.Value, v sexpr.Value) *api.Value {
	if len(m.GetBinary()) <= eventBytes {
		return m
	}
	return new(response).value(v)
}
