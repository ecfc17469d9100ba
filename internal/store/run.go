package store

import (
	"github.com/sendkernel/sendkernel/internal/codec"
	"github.com/sendkernel/sendkernel/kernel"
)

// maxRunEntries bounds the work of finding one entry or one past head.
const maxRunEntries = 64

// A run is consecutive entries of one object's log, which share a key however
// many transactions they took.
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

// append spells the address as its distance from an earlier one, which is mostly small.
func (s slot) append(b []byte, at kernel.Position, from kernel.Address) []byte {
	distance := int64(s.address - from)
	n := uint64(distance<<1^distance>>63) << 1
	if s.checkpoint {
		n |= 1
	}
	if b = codec.AppendNumber(b, n); at == 0 {
		b = codec.AppendIdentity(codec.AppendNumber(b, s.program), s.creator)
	}
	return b
}

func readSlot(r *codec.Reader, at kernel.Position, from kernel.Address) slot {
	n := r.Number()
	distance := int64(n>>2) ^ -int64(n>>1&1)
	s := slot{address: from + kernel.Address(distance), checkpoint: n&1 == 1}
	if at == 0 {
		s.program, s.creator = kernel.Address(r.Number()), r.Identity()
	}
	return s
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
	return head{Object: r.asOf(last), since: last}
}

func (r run) append(b []byte) []byte {
	b = codec.AppendNumber(b, r.base.Length)
	b = codec.AppendIdentity(b, r.base.Creator)
	b = codec.AppendNumber(b, r.base.Birth)
	b = codec.AppendNumber(b, r.base.Program)
	b = codec.AppendNumber(b, r.base.Checkpoint)
	b = codec.AppendNumber(b, r.base.CheckpointAt)
	b = codec.AppendNumber(b, len(r.slots))
	from := r.base.Checkpoint
	for i, s := range r.slots {
		b, from = s.append(b, r.base.Length+kernel.Position(i), from), s.address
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
	from := r.base.Checkpoint
	for i := range r.slots {
		r.slots[i] = readSlot(in, r.base.Length+kernel.Position(i), from)
		from = r.slots[i].address
	}
	return in.End()
}
