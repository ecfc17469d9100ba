package outbox

import (
	"bytes"
	"encoding/json"
	"errors"

	"github.com/sendkernel/sendkernel/fsm"
	"github.com/sendkernel/sendkernel/internal/jsonform"
	"github.com/sendkernel/sendkernel/internal/lang/value"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

const (
	// maxValueBytes bounds a value that is delivered, in the binary form and again as JSON or text.
	maxValueBytes = 256 << 10
	// maxDecodedSize bounds the work of spelling one, in the measure of [value.MaxSize].
	maxDecodedSize = 2 << 20
)

// A payload is the body of a webhook's request. It is the same in every attempt.
type payload struct {
	ID     string       `json:"id"`
	Route  string       `json:"route"`
	Index  kernel.Index `json:"index"`
	Offset int          `json:"offset"`
	Time   kernel.Time  `json:"time"`
	Sender string       `json:"sender"`
	// Value is null if Message or MessageHash is set.
	Value json.RawMessage `json:"value"`
	// Exact is the value as the HTTP API spells it, if that differs.
	Exact json.RawMessage `json:"exact,omitempty"`
	// Message is the text form of what is not a value of the language.
	Message string `json:"message,omitempty"`
	// MessageHash stands for what is too large.
	MessageHash string `json:"message_hash,omitempty"`
}

func payloadOf(route string, e fsm.Event) []byte {
	p := envelope(route, e)
	if !fits(e.Message) || !p.spell(e.Message) {
		return briefPayloadOf(route, e)
	}
	return p.encode()
}

// briefPayloadOf leaves the value out.
func briefPayloadOf(route string, e fsm.Event) []byte {
	p := envelope(route, e)
	p.MessageHash = e.Message.Hash().String()
	return p.encode()
}

func envelope(route string, e fsm.Event) payload {
	return payload{ID: e.ID, Route: route, Index: e.Index, Offset: e.Ordinal, Time: e.Time, Sender: e.Sender.String()}
}

func fits(message sexpr.Value) bool { return len(sexpr.Encode(message)) <= maxValueBytes }

// spell fills in a message, and reports whether there was room.
func (p *payload) spell(message sexpr.Value) (whole bool) {
	n, err := value.DecodeWithin(message, maxDecodedSize)
	if errors.Is(err, value.ErrMalformed) {
		p.Message, whole = message.Text(maxValueBytes)
		return whole
	}
	if err != nil {
		return false
	}
	if p.Value, _ = n.MarshalJSON(); len(p.Value) > maxValueBytes {
		return false
	}
	if exact := jsonform.Exact().Value(message); !bytes.Equal(exact, p.Value) {
		p.Exact = exact
	}
	return true
}

func (p *payload) encode() []byte {
	var b bytes.Buffer
	encoder := json.NewEncoder(&b)
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(p) // Its raw parts are JSON, and a Buffer takes every write.
	return bytes.TrimSuffix(b.Bytes(), []byte("\n"))
}
