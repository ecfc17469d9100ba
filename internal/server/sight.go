package server

import (
	"context"
	"errors"
	"fmt"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/sendkernel/sendkernel/fsm"
	"github.com/sendkernel/sendkernel/internal/auth"
	"github.com/sendkernel/sendkernel/kernel"
)

// A sight decides what a caller may see of T and K, once the policy has let it call a method. Admins
// and auditors see all. A participant sees its inbox, and of its own commands what it sent and how
// they ended. The zero sight sees nothing.
type sight auth.Caller

func sightOf(ctx context.Context) sight { return sight(auth.CallerOf(ctx)) }

// What is another's and what does not exist get the same error, which has nothing of either.
var (
	errNotYourIndex = status.Error(codes.NotFound, "you submitted nothing with that index, and a participant sees only its own")
	errNotYourLog   = status.Error(codes.NotFound, "that is not your inbox, and a participant sees no other log; call the object instead")
)

func (v sight) all() bool { return v.Role == auth.Admin || v.Role == auth.Auditor }

func (v sight) owns(submitter string) bool { return v.Role == auth.Participant && submitter == v.Name }

func (v sight) seesCommandsOf(submitter string) bool { return v.all() || v.owns(submitter) }

func (v sight) seesLog(object kernel.Identity) bool {
	return v.all() || v.Role == auth.Participant && object == v.Proxy
}

// redact cuts down the receipt of a record that the caller sees. Its entries hold other objects'
// checkpoints, its externals what they tell the world, and its source a line of their code.
func (v sight) redact(r kernel.Receipt) kernel.Receipt {
	if v.all() {
		return r
	}
	return kernel.Receipt{Reason: r.Reason, Message: r.Message, Gas: r.Gas, Result: r.Result}
}

// record returns what the caller may see of an index.
func (v sight) record(machine *fsm.FSM, index kernel.Index) (fsm.Record, error) {
	if v.all() {
		return machine.Record(index)
	}
	// The submitter alone decides, as the time to load a receipt would tell its size.
	submitter, err := machine.Submitter(index)
	if errors.Is(err, fsm.ErrNoSuchIndex) || err == nil && !v.owns(submitter) {
		return fsm.Record{}, errNotYourIndex
	} else if err != nil {
		return fsm.Record{}, err
	}
	record, err := machine.Outcome(index)
	record.Receipt = v.redact(record.Receipt)
	return record, err
}

// log returns entries of a log that the caller may see, and the length of the whole.
func (v sight) log(machine *fsm.FSM, object string, start uint64, limit int) ([]kernel.Entry, kernel.Position, error) {
	id, err := kernel.ParseIdentity(object)
	if err != nil {
		return nil, 0, fmt.Errorf("%w: %w", fsm.ErrMalformed, err)
	}
	if !v.seesLog(id) {
		return nil, 0, errNotYourLog
	}
	entries, length, err := machine.Entries(machine.Index(), id, kernel.Position(start), limit)
	if err == nil && length == 0 && id != (kernel.Identity{}) { // The kernel exists before its first entry.
		err = status.Errorf(codes.NotFound, "there is no object %s; the log of object 0 lists those there are", id)
	}
	return entries, length, err
}
