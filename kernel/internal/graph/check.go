package graph

import "fmt"

// CheckPage decodes p, and holds each far reference on it against the cell that it names, which it
// gets from follow. A reference carries a digest, which the hashes above it take on trust.
func CheckPage(p Page, follow func(far Value) Value) error {
	open, err := p.open(&noScratch)
	if err != nil {
		return err
	}
	h := Free()
	for i := range open.cells {
		for _, far := range [...]Value{open.cells[i].head, open.cells[i].tail} {
			if far.IsLazy() && *h.digest(follow(far)) != *h.digest(far) {
				there := far.Address().Page()
				return fmt.Errorf("%w: page %d of index %d is not what page %d of index %d says it is",
					ErrDamaged, there.Number, there.Index, p.ID.Number, p.ID.Index)
			}
		}
	}
	return nil
}
