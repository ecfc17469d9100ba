package kernel_test

import (
	"slices"

	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// A watcher is a tracer that works out from sends and returns alone who is running for whom.
type watcher struct {
	onStep   func(kernel.Step)
	onSend   func(sent)              // before it is open
	onReturn func(sent, kernel.Lazy) // once it no longer is

	open []sent
	code kernel.Lazy // of the latest step
}

// A sent is a send, with the object that the watcher takes to have made it.
type sent struct {
	kernel.Send
	from, to kernel.Identity // to is set for a persistent send
	tail     bool
}

// running returns the innermost persistent send. At the top level it is from 1 to 1.
func (w *watcher) running() sent {
	for _, s := range slices.Backward(w.open) {
		if s.Case == kernel.CasePersistent {
			return s
		}
	}
	return sent{from: outside, to: outside}
}

var outside = identity("1")

func (w *watcher) Step(s kernel.Step) {
	if w.code = s.Code; w.onStep != nil {
		w.onStep(s)
	}
}

func (w *watcher) Send(send kernel.Send) {
	s := sent{Send: send, from: w.running().to}
	if s.Case == kernel.CasePersistent {
		s.to = identity(s.Target.String())
	}
	_, next, _, _ := w.code.Split()
	if _, _, more, _ := next.Split(); !more {
		s.tail = next.String() != "4"
	}
	if w.onSend != nil {
		w.onSend(s)
	}
	w.open = append(w.open, s)
}

func (w *watcher) Return(result kernel.Lazy, _ kernel.Gas) {
	s := w.open[len(w.open)-1]
	if w.open = w.open[:len(w.open)-1]; w.onReturn != nil {
		w.onReturn(s, result)
	}
}

func load(l kernel.Lazy) sexpr.Value { return ok(l.Load(1 << 20)) }

// logOf returns an object's stored entries, each as [caller, message].
func logOf(k *store, id kernel.Identity) (log []sexpr.Value) {
	for _, address := range k.logs[id] {
		caller, message, err := kernel.ReadEntry(k, address)
		log = append(log, sexpr.Pair(ok(caller, err).Value(), load(message)))
	}
	return log
}
