package outbox

import (
	"github.com/sendkernel/sendkernel/fsm"
	"github.com/sendkernel/sendkernel/internal/lang/value"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// These are all the transactions that a relay submits. An event's message is only ever quoted in one,
// as an argument, and the methods are fixed, so a sender cannot make the relay say anything else.
//
// A cluster knows a repeat by its content. So a call of receive and a withdrawal must be the same
// whoever builds them, and whenever: after a restore, and after an upgrade.
const (
	receiveMethod = "receive"
	refusedMethod = "refused"
	receiverKey   = "to"
)

// withdrawal is the transaction that only aborts.
var withdrawal = func() sexpr.Value {
	fail, _ := sexpr.Named("FAIL")
	return sexpr.Pair(value.Chain(fail), sexpr.Value{})
}()

// receiver returns the object that an event is for. A reserved atom is none: sent to the kernel, the
// call would become a program.
func (r *relay) receiver(e fsm.Event) (kernel.Identity, bool) {
	if !r.route.Object.Reserved() {
		return r.route.Object, true
	}
	n, _ := value.DecodeWithin(e.Message, maxDecodedSize)
	for i, key := range n.Keys {
		if key.Tag == value.TagString && key.Text == receiverKey {
			id, ok := kernel.IdentityOf(n.Items[i].Value())
			return id, ok && !id.Reserved()
		}
	}
	return kernel.Identity{}, false
}

// receiveCall is receiver.receive(value, origin).
func (r *relay) receiveCall(receiver kernel.Identity, e fsm.Event) sexpr.Value {
	return call(receiver, receiveMethod, e.Message, value.Dict(
		field("id", value.String(e.ID)),
		field("cluster", value.String(r.genesis.Cluster)),
		field("shard", natural(r.genesis.Shard)),
		field("route", value.String(r.route.Name)),
		field("index", natural(e.Index)),
		field("sender", e.Sender.Value()),
	))
}

// refusedCall is sender.refused(value, outcome).
func (r *relay) refusedCall(e fsm.Event, message sexpr.Value, o outcome) sexpr.Value {
	return call(e.Sender, refusedMethod, message, value.Dict(
		field("id", value.String(e.ID)),
		field("route", value.String(r.route.Name)),
		field("index", natural(e.Index)),
		field("reason", value.String(o.aborted)),
	))
}

func call(object kernel.Identity, method string, args ...sexpr.Value) sexpr.Value {
	return value.Call(object, value.Message{Method: method, Args: args}).Transaction()
}

func field(name string, v sexpr.Value) value.Item {
	return value.Item{Key: value.String(name), Value: v}
}

func natural[N ~uint16 | ~uint64](n N) sexpr.Value { return sexpr.Atom(uint64(n)) }
