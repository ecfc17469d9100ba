// Package state reads what a compiled object keeps in self, from its checkpoint.
//
// It follows the layout that library/heap.star, fields.star, list.star and dict.star describe. A state can be
// gigabytes, and any object can write anything as a checkpoint, so it reads a bounded page at a time
// and trusts nothing.
package state

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/sendkernel/sendkernel/internal/lang/value"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

const (
	// An item's value is given if it has at most so many parts, and cells of strings, integers and code.
	itemParts, itemCells = 256, 1 << 16
	// A page ends once it has so many.
	pageParts, pageCells = 16 * itemParts, 2 * itemCells
	// These bound the pairs opened and the cells loaded for one page, whatever happens. Only a forged
	// checkpoint, or tens of thousands of fields or items of one tuple, can reach them.
	maxSteps, maxCells = 1 << 20, 32 * itemCells
)

var (
	// ErrUnreadable is the error for a checkpoint that no compiled object wrote, or that has too many fields.
	ErrUnreadable = errors.New("its checkpoint cannot be read as the state of a compiled object")
	// ErrNoSuchPath is the error for a path that leads to no list, tuple or dict.
	ErrNoSuchPath = errors.New("the path leads to no list, tuple or dict")
)

// A Page is some of the fields of an object, or of the items of a list, tuple or dict.
type Page struct {
	Items  []Item
	Length uint64 // of all pages together
	Next   uint64 // where the next page starts, or 0 if there is none
}

// An Item is a field, an element of a list or tuple, or an entry of a dict.
type Item struct {
	Key    sexpr.Value // a name, an index or a key, as a value of the language
	Type   string
	Length uint64       // of a list, tuple or dict
	Value  *sexpr.Value // nil if it is too large, contains itself or cannot leave its object
}

// Read returns up to limit items from start on. A checkpoint is the message [CHECKPOINT, state]. An
// empty path gives the fields, in order of name; any other has a field's name and then keys within it.
func Read(checkpoint kernel.Lazy, path []sexpr.Value, start uint64, limit int) (Page, error) {
	r := new(reader)
	fields, heap := r.split(r.tail(checkpoint))
	if !isZero(heap) {
		r.heap = r.tail(heap)
	}
	c := r.fields(fields)
	for i, key := range path {
		found, ok := c.find(key)
		if ok {
			c, ok = r.container(found)
		}
		if !ok {
			r.fail(fmt.Errorf("%w: see its step %d", ErrNoSuchPath, i+1))
			break
		}
	}
	if r.err != nil {
		return Page{}, r.err
	}
	return r.page(c, start, limit), r.err
}

// A container is the fields, a list, a tuple or a dict.
type container struct {
	length uint64
	find   func(key sexpr.Value) (kernel.Lazy, bool)
	// each visits the items whose place is at least start, until visit returns false.
	each func(start uint64, visit visitor)
}

type visitor func(place uint64, key sexpr.Value, item kernel.Lazy) bool

func (r *reader) page(c container, start uint64, limit int) Page {
	page := Page{Length: c.length}
	c.each(start, func(place uint64, key sexpr.Value, v kernel.Lazy) bool {
		if len(page.Items) > 0 && (len(page.Items) >= limit || r.parts > pageParts || r.cells > pageCells) {
			page.Next = place
			return false
		}
		page.Items = append(page.Items, r.item(key, v))
		return r.err == nil
	})
	return page
}

var typeNames = []string{"int", "NoneType", "bool", "string", "tuple", "list", "dict", "code", "range", "function", "iterable"}

func (r *reader) item(key sexpr.Value, v kernel.Lazy) Item {
	item := Item{Key: key, Type: typeNames[r.tag(v)]}
	if c, ok := r.container(v); ok {
		item.Length = c.length
	}
	if whole, ok := r.export(v, r.parts+itemParts, r.cells+itemCells); ok {
		item.Value = &whole
	}
	return item
}

// export returns v as it would leave its object, unless the counts of parts and cells would pass these.
func (r *reader) export(v kernel.Lazy, parts, cells int) (sexpr.Value, bool) {
	r.parts++
	tag := r.tag(v)
	c, ok := r.container(v)
	switch {
	case tag > value.TagCode || r.parts > parts || r.cells > cells || c.length > uint64(parts-r.parts):
		return sexpr.Value{}, false
	case !ok:
		return r.load(v, cells-r.cells)
	}
	var items []sexpr.Value
	c.each(0, func(_ uint64, key sexpr.Value, part kernel.Lazy) bool {
		var item sexpr.Value
		if item, ok = r.export(part, parts, cells); tag == value.TagDict {
			item = sexpr.Pair(key, item)
		}
		items = append(items, item)
		return ok
	})
	return sexpr.Pair(sexpr.Atom(uint64(tag)), value.Chain(items...)), ok
}

func (r *reader) tag(v kernel.Lazy) value.Tag {
	head, _, isPair, err := v.Split()
	if r.fail(err); !isPair {
		return value.TagInt
	}
	if tag := r.number(head); tag < uint64(len(typeNames)) {
		return value.Tag(tag)
	}
	r.fail(ErrUnreadable)
	return value.TagInt
}

func (r *reader) container(v kernel.Lazy) (container, bool) {
	switch r.tag(v) {
	case value.TagTuple:
		return r.tuple(r.tail(v)), true
	case value.TagList:
		return r.list(r.contents(r.tail(v))), true
	case value.TagDict:
		return r.dict(r.contents(r.tail(v))), true
	}
	return container{}, false
}

// contents returns what is in a place: a number in the heap, or for a constant the contents themselves.
func (r *reader) contents(place kernel.Lazy) kernel.Lazy {
	n, stored := place.Uint64()
	if !stored {
		return place
	}
	contents, _ := r.get(r.heap, sexpr.Atom(n))
	return contents
}

// fields reads (shape, a slot for each name in it, map of the others).
func (r *reader) fields(shaped kernel.Lazy) container {
	type field struct {
		name  string
		value kernel.Lazy
	}
	var all []field
	shape, tree := r.split(shaped)
	names, ok := value.TextOf(r.key(shape))
	if !ok {
		r.fail(ErrUnreadable)
	}
	for name := range strings.SplitAfterSeq(names, " ") {
		if name, ok := strings.CutSuffix(name, " "); ok && r.err == nil {
			var slot kernel.Lazy
			if slot, tree = r.split(tree); !r.isUnset(slot) {
				all = append(all, field{name, slot})
			}
		}
	}
	r.walk(tree, 0, func(key, v kernel.Lazy) bool {
		name, ok := value.TextOf(r.key(key))
		if all = append(all, field{name, v}); !ok {
			r.fail(ErrUnreadable)
		}
		return true
	})
	slices.SortFunc(all, func(a, b field) int { return strings.Compare(a.name, b.name) })
	keys, values := make([]sexpr.Value, len(all)), make([]kernel.Lazy, len(all))
	for i, f := range all {
		keys[i], values[i] = value.String(f.name), f.value
	}
	return listed(keys, values)
}

func (r *reader) isUnset(slot kernel.Lazy) bool {
	const tagAbsent = 12
	head, _, isPair, err := slot.Split()
	r.fail(err)
	tag, _ := head.Uint64()
	return isPair && tag == tagAbsent
}

func (r *reader) tuple(chain kernel.Lazy) container {
	var keys []sexpr.Value
	var values []kernel.Lazy
	for !isZero(chain) {
		var item kernel.Lazy
		item, chain = r.split(chain)
		keys, values = append(keys, sexpr.Atom(uint64(len(keys)))), append(values, item)
	}
	return listed(keys, values)
}

func listed(keys []sexpr.Value, values []kernel.Lazy) container {
	length := uint64(len(keys))
	find := func(key sexpr.Value) (kernel.Lazy, bool) {
		if i := slices.IndexFunc(keys, key.Equal); i >= 0 {
			return values[i], true
		}
		return kernel.Lazy{}, false
	}
	return container{length, find, func(start uint64, visit visitor) {
		for i := start; i < length && visit(i, keys[i], values[i]); {
			i++
		}
	}}
}

// list reads (first, end, map from the numbers between them).
func (r *reader) list(contents kernel.Lazy) container {
	head, rest := r.split(contents)
	end, slots := r.split(rest)
	first := r.number(head)
	length := max(r.number(end), first) - first
	find := func(key sexpr.Value) (kernel.Lazy, bool) {
		if i, ok := key.Uint64(); ok && i < length {
			return r.get(slots, sexpr.Atom(first+i))
		}
		return kernel.Lazy{}, false
	}
	return container{length, find, func(start uint64, visit visitor) {
		r.walk(slots, first+min(start, length), func(slot, v kernel.Lazy) bool {
			i := r.number(slot) - first
			return visit(i, sexpr.Atom(i), v)
		})
	}}
}

// dict reads (count, turns, map from a key to its turn and value, map from a turn to its key).
func (r *reader) dict(contents kernel.Lazy) container {
	count, rest := r.split(contents)
	entries, order := r.split(r.tail(rest))
	find := func(key sexpr.Value) (kernel.Lazy, bool) {
		if entry, ok := r.get(entries, key); ok {
			return r.tail(entry), true
		}
		return kernel.Lazy{}, false
	}
	return container{r.number(count), find, func(start uint64, visit visitor) {
		r.walk(order, start, func(turn, lazyKey kernel.Lazy) bool {
			key := r.key(lazyKey)
			v, ok := find(key)
			if !ok {
				r.fail(ErrUnreadable)
			}
			return visit(r.number(turn), key, v)
		})
	}}
}
