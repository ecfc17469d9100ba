package kernel

import "github.com/sendkernel/sendkernel/kernel/internal/translate"

// RefillBudget lets the next transaction translate, however much others have.
func RefillBudget() { translating.Earn(MaxGas) }

// ForgetPacks empties the cache of packs. No transaction may be running.
func ForgetPacks() { packs = translate.Cache{Capacity: packs.Capacity} }
