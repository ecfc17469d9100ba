package graph

import "fmt"

// CheckPage holds each far reference on p against the cell that it names, whose page it gets from
// fetch. A reference carries a digest, which the hashes above it take on trust.
func CheckPage(p *Page, fetch func(PageID) (*Page, error)) error {
	if p.decode.Do(p.load); p.err != nil {
		return p.err
	}
	h := Free()
	for i := range p.cells {
		for _, far := range [...]Value{p.cells[i].head, p.cells[i].tail} {
			if !far.IsLazy() {
				continue
			}
			there, err := fetch(far.Address().Page())
			if err != nil {
				return err
			}
			named, err := CellAt(there, far.Address())
			if err != nil {
				return err
			}
			if *h.digest(named) != *h.digest(far) {
				return fmt.Errorf("%w: page %d of index %d is not what page %d of index %d says it is",
					ErrDamaged, there.id.Number, there.id.Index, p.id.Number, p.id.Index)
			}
		}
	}
	return nil
}
