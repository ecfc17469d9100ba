package translate

import (
	"sync/atomic"

	"github.com/sendkernel/sendkernel/kernel/internal/atoms"
	"github.com/sendkernel/sendkernel/kernel/internal/graph"
)

// A Pack is a decoded atom, and the routines of those of its programs that have run.
// Goroutines may share it.
type Pack struct {
	Root graph.Value

	key      graph.Digest // of the atom, once it is in a cache
	size     int          // of the atom
	shapes   []shape
	routines []atomic.Pointer[Routine]

	// Every pair can be run as a program, and translating them all would take quadratic memory. So a
	// pack has only so much fuel, after which its programs are interpreted.
	fuel atomic.Int64
}

// fullTank is the fuel that a pack starts with, in the translator's steps.
func (p *Pack) fullTank() int { return 256 + 4*p.Cells() }

// A shape is what the translator wants to know of a program before it reads it.
type shape struct {
	uses  uint8 // how many cells refer to it, up to 2
	cells uint8 // in it, counted as a tree, up to 255
	fails bool  // it ends in FAIL
}

// Decode reads a pack from a binary form of up to [graph.MaxPacked] cells.
func Decode(data []byte) (*Pack, error) {
	p := &Pack{size: len(data)}
	root, cells, err := graph.DecodePack(data, p)
	if err != nil {
		return nil, err
	}
	p.Root, p.shapes, p.routines = root, make([]shape, len(cells)), make([]atomic.Pointer[Routine], len(cells))
	p.fuel.Store(int64(p.fullTank()))
	for i, v := range cells {
		if !v.IsAtom() {
			head, tail := v.Parts()
			first, rest := p.refer(head), p.refer(tail)
			p.shapes[i] = shape{cells: uint8(min(1+int(first.cells)+int(rest.cells), 255)), fails: rest.fails}
		}
	}
	return p, nil
}

// refer counts a use of v, and returns its shape.
func (p *Pack) refer(v graph.Value) shape {
	if !v.IsAtom() {
		s := &p.shapes[v.Place()]
		s.uses = min(s.uses+1, 2)
	}
	return p.shape(v)
}

func (p *Pack) shape(v graph.Value) shape {
	if v.IsAtom() {
		return shape{fails: v.Is(atoms.Fail)}
	}
	return p.shapes[v.Place()]
}

// Cells returns how many cells the pack has.
func (p *Pack) Cells() int { return len(p.shapes) }

// footprint bounds the bytes of memory that the pack holds once it is translated.
func (p *Pack) footprint() int {
	const bytesPerCell, bytesPerByte, bytesPerFuel = 112, 12, 24
	return bytesPerCell*p.Cells() + bytesPerByte*p.size + bytesPerFuel*p.fullTank()
}

// untranslated stands for the routine of a program that is too long to have one.
var untranslated = new(Routine)

// RoutineOf returns the routine of a program, or nil. In that case it is wanted if [Budget.Translate]
// may yet give one.
func RoutineOf(program graph.Value) (r *Routine, wanted bool) {
	if !program.IsPacked() {
		return nil, false
	}
	if r = packOf(program).routines[program.Place()].Load(); r == untranslated {
		return nil, false
	}
	return r, r == nil
}

func packOf(packed graph.Value) *Pack {
	p, _ := packed.Pack().(*Pack)
	return p
}
