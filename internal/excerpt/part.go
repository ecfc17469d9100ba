package excerpt

import (
	"fmt"

	"github.com/sendkernel/sendkernel/internal/proof"
	"github.com/sendkernel/sendkernel/kernel"
)

// registry is the kernel's own log, which has an entry for every object.
var registry kernel.Identity

// The sequential allocator gives firstIdentity, plus the shard times shardWidth, while the registry is empty.
const (
	firstIdentity = 14
	shardWidth    = 1 << 48
)

// A part is a [kernel.Store] that holds the logs of some objects. It needs no pages but those of
// their transactions: a cell refers only to what its transaction could reach.
type part struct {
	objects map[kernel.Identity]*log
	pages   map[kernel.PageID][]byte
	// registered stands in for the registry, of which a transaction can learn only the length.
	registered kernel.Position
	// creators has those of the objects that were born in the excerpt and not chosen.
	creators map[kernel.Identity]kernel.Identity

	// Of the transaction that is running: its leaf, the objects that this says it created, and those
	// that it asked for and the excerpt knows nothing of.
	leaf      *proof.Leaf
	created   map[kernel.Identity]bool
	strangers map[kernel.Identity]bool
}

type log struct {
	head    kernel.Object
	entries []kernel.Entry // with no Message, which would keep its transaction's memory alive
}

func newPart(chosen []kernel.Identity) *part {
	k := &part{objects: map[kernel.Identity]*log{}, pages: map[kernel.PageID][]byte{}, creators: map[kernel.Identity]kernel.Identity{}}
	for _, object := range chosen {
		k.objects[object] = new(log)
	}
	return k
}

// expect lets the next transaction allocate what its signed receipt says it did. A keyed allocator
// need only find those identities free; a sequential one goes by the length of the registry.
func (k *part) expect(leaf *proof.Leaf, created []kernel.Identity) {
	k.leaf, k.created, k.strangers = leaf, map[kernel.Identity]bool{}, map[kernel.Identity]bool{}
	for _, object := range created {
		k.created[object] = true
	}
	if len(created) > 0 && !leaf.Keyed {
		first, _ := created[0].Value().Uint64()
		k.registered = kernel.Position(first - firstIdentity - uint64(leaf.Shard)*shardWidth)
	}
}

func (k *part) commit(entries []kernel.Entry, delta kernel.Delta) {
	for _, page := range delta.Pages {
		k.pages[page.ID] = page.Bytes
	}
	for _, entry := range entries {
		if l := k.objects[entry.Object]; l != nil {
			entry.Message = kernel.Lazy{}
			l.head, l.entries = l.head.Append(entry), append(l.entries, entry)
		} else if entry.Position == 0 {
			k.creators[entry.Object] = entry.Caller
		}
	}
}

func (k *part) logs() (logs map[kernel.Identity][]kernel.Entry, err error) {
	logs = map[kernel.Identity][]kernel.Entry{}
	for object, l := range k.objects {
		for i := range l.entries {
			if _, l.entries[i].Message, err = kernel.ReadEntry(k, l.entries[i].Address); err != nil {
				return nil, err
			}
		}
		logs[object] = l.entries
	}
	return logs, nil
}

func (k *part) Object(id kernel.Identity) (kernel.Object, error) {
	if id == registry {
		return kernel.Object{Length: k.registered}, nil
	}
	if l := k.objects[id]; l != nil {
		return l.head, nil
	}
	if k.created[id] {
		return kernel.Object{}, nil
	}
	if id == k.leaf.As {
		return kernel.Object{}, &MissingError{k.leaf.Index, []kernel.Identity{id}}
	}
	// Only CREATED may ask for an object that the receipt does not mention. With no log, a send aborts.
	creator, born := k.creators[id]
	if !born {
		k.strangers[id] = true
	}
	return kernel.Object{Creator: creator}, nil
}

func (k *part) Entry(id kernel.Identity, at kernel.Position) (kernel.Address, error) {
	if l := k.objects[id]; l != nil && at < l.head.Length {
		return l.entries[at].Address, nil
	}
	return 0, fmt.Errorf("object %v has no entry %d", id, at)
}

func (k *part) Page(id kernel.PageID) ([]byte, error) {
	if page := k.pages[id]; page != nil {
		return page, nil
	}
	return nil, fmt.Errorf("index %d has no page %d", id.Index, id.Number)
}
