package sexpr

import "github.com/sendkernel/sendkernel/kernel/internal/atoms"

// NameOf is the inverse of [Named]. Of an atom's two names it gives the word: SEND, and not *.
func NameOf(v Value) (name string, ok bool) {
	n, small := v.Uint64()
	for candidate, atom := range atoms.Named {
		if small && atom == n && len(candidate) > len(name) {
			name = candidate
		}
	}
	return name, name != ""
}
