package kernel

import "github.com/sendkernel/sendkernel/kernel/internal/graph"

// CheckPage returns [ErrDamaged] unless every older cell that a page refers to has the hash that the
// page gives for it. If all pages pass, the hash of an entry vouches for all that is stored of it.
func CheckPage(k Store, p *Page) error { return graph.CheckPage(p, k.Page) }
