package value

import (
	"fmt"
	"strings"

	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// Init is the method that an object's creator sends first, and that nobody can send again.
const Init = "init"

// A Message asks an object to run a method. It is spelled
//
//	[method, [list of arguments, list of [text, argument]]]
//
// where the method is a string. So its head is always a pair, and no choice of name or arguments
// makes it one of the object's messages to itself, whose heads are atoms.
type Message struct {
	Method   string
	Args     []sexpr.Value
	Keywords []Keyword
}

// A Keyword is an argument passed by name.
type Keyword struct {
	Name  string
	Value sexpr.Value
}

// Value spells the message.
func (m Message) Value() sexpr.Value {
	keywords := make([]sexpr.Value, len(m.Keywords))
	for i, k := range m.Keywords {
		keywords[i] = sexpr.Pair(Text(k.Name), k.Value)
	}
	return sexpr.Chain(String(m.Method), Chain(m.Args...), Chain(keywords...))
}

// MessageOf is the inverse of [Message.Value]. It does not look inside the arguments.
func MessageOf(v sexpr.Value) (m Message, ok bool) {
	method, rest, _ := v.Split()
	args, named, isPair := rest.Split()
	_, name, _ := method.Split()
	m.Method, _ = TextOf(name)
	if m.Args, ok = unchain(args); !ok || !isPair || !method.Equal(String(m.Method)) {
		return Message{}, false
	}
	keywords, ok := unchain(named)
	if !ok {
		return Message{}, false
	}
	for _, keyword := range keywords {
		name, argument, _ := keyword.Split()
		text, ok := TextOf(name)
		if !ok {
			return Message{}, false
		}
		m.Keywords = append(m.Keywords, Keyword{text, argument})
	}
	return m, true
}

// String returns the call as it is written in source, with control characters escaped:
// pay(15, amount=3). An argument that does not decode is shown as the reason, in angle brackets.
func (m Message) String() string {
	d := decoder{room: MaxSize}
	show := func(v sexpr.Value) string {
		n, err := d.node(v, 0)
		if err != nil {
			return "<" + err.Error() + ">"
		}
		return n.String()
	}
	var args []string
	for _, arg := range m.Args {
		args = append(args, show(arg))
	}
	for _, k := range m.Keywords {
		args = append(args, showName(k.Name)+"="+show(k.Value))
	}
	return showName(m.Method) + "(" + strings.Join(args, ", ") + ")"
}

// showName quotes a name that is not plainly one, so that it cannot pass for punctuation.
func showName(name string) string {
	const plain = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_"
	if name == "" || strings.Trim(name, plain) != "" {
		return fmt.Sprintf("%q", name)
	}
	return name
}

var checkpointAtom, _ = sexpr.Named("CHECKPOINT")

// IsCheckpoint reports whether head is the head of a checkpoint, [CHECKPOINT, state], by which an
// object saves its state. It takes only the head because the state may be too large to load.
// The message counts only if its caller is the object itself.
func IsCheckpoint(head sexpr.Value) bool { return head.Equal(checkpointAtom) }

// IsReload reports whether message is the atom CHECKPOINT, by which an object asks itself for its
// latest state after calling another.
func IsReload(message sexpr.Value) bool { return message.Equal(checkpointAtom) }

// Delegation is the program through which delegate sends, so that a trace can tell it from the call of
// a function. It answers [call, [code, m]] with what code answers to m. The call is a [Message], and
// the tail of the answer is its result.
var Delegation, _ = sexpr.Parse("[?, 1, TAIL, *, HEAD, *, ?, 7, TAIL, *, ?, 9, *, 0]")

var externalTag, _ = sexpr.Named("EXTERNAL_TAG")

// Route returns the route of a target to which emit(route, x) sends the value x: [7, text].
func Route(target sexpr.Value) (string, bool) {
	tag, address, _ := target.Split()
	route, ok := TextOf(address)
	return route, ok && tag.Equal(externalTag)
}
