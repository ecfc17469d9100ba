package kernel

import "github.com/sendkernel/sendkernel/kernel/internal/translate"

// ForgetPacks empties the cache of packs. No transaction may be running.
func ForgetPacks() { packs = translate.Cache{Capacity: packs.Capacity} }
