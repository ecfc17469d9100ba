package server

import (
	"context"
	"errors"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/fsm"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

const (
	// responseRoom is the bytes of values that one response carries before it abbreviates the rest.
	// It keeps most responses under gRPC's default limit of 4 MiB.
	responseRoom = 2 << 20
	// responseWork is about the gas that filling one is worth.
	responseWork = kernel.MaxGas / 4

	// A value with more cells or bytes than these has more than api.MaxValueText of text:
	// a pair takes five characters, and a byte of an atom more than two.
	wholeCells = api.MaxValueText / 4
	wholeBytes = 2 * api.MaxValueText

	// A value up to these sizes is no longer than its abbreviation, so it is sent even with no room.
	tinyCells = 16
	tinyBytes = 128

	previewText = 200
)

// A response turns records into messages for one caller. A small entry can refer to all of K, so it
// keeps count of the room that is left.
type response struct {
	sight sight
	room  int
}

func newResponse(ctx context.Context) *response { return &response{sightOf(ctx), responseRoom} }

func (r *response) hasRoom() bool { return r.room > 0 }

// receipt returns as much of a record's receipt as the caller may see, and fails if that is nothing.
func (r *response) receipt(record fsm.Record, effects bool) (*api.Receipt, error) {
	if !r.sight.seesCommandsOf(record.Submitter) {
		return nil, errNotYourIndex
	}
	from := r.sight.redact(record.Receipt)
	receipt := &api.Receipt{
		Index:       uint64(record.Index),
		Time:        int64(record.Time),
		RequestId:   record.RequestID,
		Submitter:   record.Submitter,
		Outcome:     api.Outcome_OUTCOME_ABORTED,
		Reason:      api.Reason(from.Reason),
		VetoMessage: []byte(from.Message),
		VetoSource:  []byte(from.Source),
		Gas:         uint64(from.Gas),
	}
	if from.Reason == kernel.Committed {
		receipt.Outcome = api.Outcome_OUTCOME_COMMITTED
		if record.Kind == fsm.KindTransaction {
			receipt.Result = r.value(from.Result)
		}
	}
	if !effects {
		return receipt, nil
	}
	entries, err := r.entries(from.Entries)
	receipt.Effects = &api.Effects{Entries: entries, Withheld: !r.sight.all()}
	for _, x := range from.Externals {
		receipt.Effects.Externals = append(receipt.Effects.Externals,
			&api.External{Sender: x.Sender.String(), Target: r.value(x.Target), Message: r.value(x.Message)})
	}
	return receipt, err
}

func (r *response) entries(from []kernel.Entry) ([]*api.Entry, error) {
	entries := make([]*api.Entry, len(from))
	for i, e := range from {
		var err error
		if entries[i], err = r.entry(e); err != nil {
			return nil, err
		}
	}
	return entries, nil
}

func (r *response) entry(e kernel.Entry) (*api.Entry, error) {
	message, err := r.stored(e.Message)
	return &api.Entry{
		Object:   e.Object.String(),
		Caller:   e.Caller.String(),
		Message:  message,
		Position: uint64(e.Position),
		Index:    uint64(e.Address.Index()),
	}, err
}

func (r *response) value(v sexpr.Value) *api.Value {
	binary := sexpr.Encode(v)
	if len(binary) <= tinyBytes || r.hasRoom() && len(binary) <= wholeBytes {
		r.room -= len(binary) + tinyBytes // for what surrounds it
		return whole(binary)
	}
	text, _ := v.Text(previewText)
	return r.abbreviation(text, v.Hash())
}

func (r *response) stored(v kernel.Lazy) (*api.Value, error) {
	cells := tinyCells
	if r.hasRoom() {
		cells = wholeCells
	}
	loaded, err := v.Load(cells)
	if err == nil {
		return r.value(loaded), nil
	}
	if !errors.Is(err, kernel.ErrTooLarge) {
		return nil, err
	}
	text, _, err := v.Text(previewText)
	abbreviated := r.abbreviation(text, v.Hash())
	r.room -= cells // The attempt was work too.
	return abbreviated, err
}

func whole(binary []byte) *api.Value { return &api.Value{Form: &api.Value_Binary{Binary: binary}} }

func (r *response) abbreviation(text string, hash sexpr.Hash) *api.Value {
	return &api.Value{Form: &api.Value_Abbreviation{
		Abbreviation: &api.Abbreviation{Text: text, Hash: hash[:], CrowdedOut: !r.hasRoom()},
	}}
}

func limitsMessage(l fsm.Limits) *api.Limits {
	return &api.Limits{DefaultGas: uint64(l.DefaultGas), MaxGas: uint64(l.MaxGas)}
}
