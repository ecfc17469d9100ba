// Package trace records how a transaction runs, as a list of events for people to read.
//
// A transaction can take tens of millions of steps, and one small value can refer to all of K. So a
// [Recorder] counts every event, keeps only a window of them, and reads only so much of their values.
package trace

import (
	"cmp"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/kernel"
)

const (
	// DefaultEvents is the size of a window when the request gives none.
	DefaultEvents = 1000
	// MaxEvents keeps a response under gRPC's default limit of 4 MiB.
	MaxEvents = 5000
)

// A Recorder is a [kernel.Tracer] for one transaction.
type Recorder struct {
	detail       api.TraceRequest_Detail
	start, limit uint64

	reader
	lines          lines
	events         []*api.TraceEvent
	length, folded uint64

	nesting uint64 // sends that have not returned, folded ones too
	depth   uint64 // those of them that are events
	open    []send // those of them whose return matters, innermost last
}

// A send has begun and not returned.
type send struct {
	nesting  uint64          // of the Recorder, counting this send
	compiled bool            // a compiled object is running
	delegate bool            // it is shown as the call of delegate that made it
	event    *api.TraceEvent // nil outside the window
}

// New returns a recorder of the events that the request asks for.
func New(request *api.TraceRequest) *Recorder {
	limit := min(cmp.Or(request.GetLimit(), DefaultEvents), MaxEvents)
	return &Recorder{detail: request.GetDetail(), start: request.GetStart(), limit: uint64(limit), reader: reader{room: roomCells}}
}

// Response returns what was recorded of a transaction that used so much gas, with no header or
// receipt. An error is the store's.
func (r *Recorder) Response(used kernel.Gas) (*api.TraceResponse, error) {
	for _, s := range r.open { // an abort cut these short
		if s.event != nil {
			s.event.GetSend().Gas = uint64(used) - s.event.GetGasBefore()
		}
	}
	line := r.lines.last(&r.reader)
	return &api.TraceResponse{Events: r.events, Length: r.length, Folded: r.folded, LastLine: []byte(line)}, r.err
}

// next counts an event, and returns it if it is in the window.
func (r *Recorder) next(used kernel.Gas) *api.TraceEvent {
	number := r.length
	if r.length++; number < r.start || number-r.start >= r.limit {
		return nil
	}
	event := &api.TraceEvent{Number: number, Depth: r.depth, GasBefore: uint64(used)}
	r.events = append(r.events, event)
	return event
}

// Step implements [kernel.Tracer].
func (r *Recorder) Step(s kernel.Step) {
	if r.lines.watch(s); r.detail != api.TraceRequest_DETAIL_STEPS {
		return
	}
	if event := r.next(s.Used); event != nil {
		event.Kind = &api.TraceEvent_Step{Step: r.step(s)}
	}
}

// Send implements [kernel.Tracer].
func (r *Recorder) Send(s kernel.Send) {
	r.nesting++
	compiled := len(r.open) > 0 && r.open[len(r.open)-1].compiled
	delegate := compiled && r.isDelegation(s)
	if r.folds() && !delegate && r.isPlumbing(s, compiled) {
		r.folded++
		return
	}
	if r.folds() && s.Case == kernel.CasePersistent {
		compiled = r.isCall(s.Message) || compiled && r.isIdentity(s.Target, s.Sender)
	}
	event := r.next(s.Used)
	if event != nil {
		event.Kind = &api.TraceEvent_Send{Send: r.send(s, delegate)}
	}
	r.depth++
	if r.folds() || event != nil {
		r.open = append(r.open, send{r.nesting, compiled, delegate, event})
	}
}

// Return implements [kernel.Tracer].
func (r *Recorder) Return(result kernel.Lazy, used kernel.Gas) {
	last := len(r.open) - 1
	remembered := last >= 0 && r.open[last].nesting == r.nesting
	if r.nesting--; remembered || !r.folds() {
		r.depth--
	}
	if !remembered {
		return
	}
	if event := r.open[last].event; event != nil {
		s := event.GetSend()
		s.Gas = uint64(used) - event.GetGasBefore()
		cells := cellsFor(s.GetDispatch())
		if r.open[last].delegate {
			_, result, _ = r.split(result)
			cells = callCells
		}
		s.Result = r.value(result, cells)
	}
	r.open = r.open[:last]
}

func (r *Recorder) folds() bool { return r.detail == api.TraceRequest_DETAIL_UNSPECIFIED }

// isPlumbing reports whether a send is only how a program gets its work done.
func (r *Recorder) isPlumbing(s kernel.Send, compiled bool) bool {
	switch s.Case {
	case kernel.CaseClosure:
		return true
	case kernel.CaseBuiltin:
		return compiled || small(s.Target) == pairAtom
	case kernel.CaseEphemeral:
		return compiled
	case kernel.CasePersistent:
		return compiled && small(s.Message) == checkpointAtom // it asks itself for its latest state
	}
	return false
}
