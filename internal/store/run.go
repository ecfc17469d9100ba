package store

import (
	"slices"

	"github.com/sendkernel/sendkernel/internal/codec"
	"github.com/sendkernel/sendkernel/kernel"
)

// maxRunEntries bounds the work of finding one entry or one past head.
const maxRunEntries = 64

// A run is a stretch of one object's log. All that an object gained between
// two writes to Pebble goes under one key, however many transactions it took.
type run struct {
	base  kernel.Object // the head before the run
	slots []slot        // never empty
}

// A slot is what K keeps of an entry outside the pages.
type slot struct {
	address    kernel.Address
	checkpoint bool

	// These are zero unless the entry is a birth record.
	program kernel.Address
	creator kernel.Identity
}

func slotOf(e *kernel.Entry) slot {
	s := slot{address: e.Address, checkpoint: e.Checkpoint}
	if e.Position == 0 {
		s.program, s.creator = e.Program, e.Caller
	}
	return s
}

func (s slot) entry(object kernel.Identity, at kernel.Position) kernel.Entry {
	return kernel.Entry{Object: object, Caller: s.creator, Position: at, Address: s.address, Checkpoint: s.checkpoint, Program: s.program}
}

// after returns the head of a log once it has the entry.
func (s slot) after(before kernel.Object) kernel.Object {
	return before.Append(s.entry(kernel.Identity{}, before.Length))
}

func (s slot) append(b []byte, at kernel.Position) []byte {
	if b = codec.AppendFlag(codec.AppendNumber(b, s.address), s.checkpoint); at == 0 {
		b = codec.AppendIdentity(codec.AppendNumber(b, s.program), s.creator)
	}
	return b
}

func readSlot(r *codec.Reader, at kernel.Position) slot {
	s := slot{address: kernel.Address(r.Number()), checkpoint: r.Flag()}
	if at == 0 {
		s.program, s.creator = kernel.Address(r.Number()), r.Identity()
	}
	return s
}

// A head is an object as its latest transaction left it.
type head struct {
	kernel.Object
	since kernel.Index
}

func (r run) start() kernel.Index  { return r.slots[0].address.Index() }
func (r run) end() kernel.Position { return r.base.Length + kernel.Position(len(r.slots)) }

func (r run) holds(position kernel.Position) bool {
	return r.base.Length <= position && position < r.end()
}

// asOf returns the head after the run's entries up to an index.
func (r run) asOf(index kernel.Index) kernel.Object {
	object := r.base
	for _, s := range r.slots {
		if s.address.Index() > index {
			break
		}
		object = s.after(object)
	}
	return object
}

func (r run) head() head {
	last := r.slots[len(r.slots)-1].address.Index()
	return head{r.asOf(last), last}
}

// pieces yields the run cut into runs that are short enough to store.
func (r run) pieces(yield func(run) bool) {
	for slots := range slices.Chunk(r.slots, maxRunEntries) {
		r.slots = slots
		if !yield(r) {
			return
		}
		r.base = r.head().Object
	}
}

func (r run) append(b []byte) []byte {
	b = codec.AppendNumber(b, r.base.Length)
	b = codec.AppendIdentity(b, r.base.Creator)
	b = codec.AppendNumber(b, r.base.Birth)
	b = codec.AppendNumber(b, r.base.Program)
	b = codec.AppendNumber(b, r.base.Checkpoint)
	b = codec.AppendNumber(b, r.base.CheckpointAt)
	b = codec.AppendNumber(b, len(r.slots))
	for i, s := range r.slots {
		b = s.append(b, r.base.Length+kernel.Position(i))
	}
	return b
}

func (r *run) decode(data []byte) error {
	in := codec.NewReader(data)
	r.base = kernel.Object{
		Length:       kernel.Position(in.Number()),
		Creator:      in.Identity(),
		Birth:        kernel.Address(in.Number()),
		Program:      kernel.Address(in.Number()),
		Checkpoint:   kernel.Address(in.Number()),
		CheckpointAt: kernel.Position(in.Number()),
	}
	r.slots = make([]slot, in.UpTo(maxRunEntries))
	if len(r.slots) == 0 {
		in.Fail("empty run")
	}
	for i := range r.slots {
		r.slots[i] = readSlot(in, r.base.Length+kernel.Position(i))
	}
	return in.End()
}
