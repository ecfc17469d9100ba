package kernel

import "github.com/sendkernel/sendkernel/kernel/internal/graph"

// CheckPage returns [ErrDamaged] unless a page decodes, and every older cell that it refers to has the
// hash that it gives for it. If all pages pass, the hash of an entry vouches for all that is stored of it.
func CheckPage(k Store, p Page) (damage error) {
	if _, err := attempt(func() { damage = graph.CheckPage(p, Lazy{store: k}.pages().follow) }); err != nil {
		return err
	}
	return damage
}
