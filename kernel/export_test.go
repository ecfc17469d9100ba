package kernel

import (
	"github.com/sendkernel/sendkernel/kernel/internal/graph"
	"github.com/sendkernel/sendkernel/kernel/internal/translate"
)

// RefillBudget lets the next transaction translate, however much others have.
func RefillBudget() { translating.Earn(MaxGas) }

// ForgetPacks empties the cache of packs. No transaction may be running.
func ForgetPacks() { packs = translate.Cache{Capacity: packs.Capacity} }

// ForgetPage makes the next read of a page decode it afresh.
func ForgetPage(id PageID) {
	// Another page of that name takes its place.
	for range 8 {
		_, _ = popular.Open(Page{ID: id, Bytes: []byte{1, 0x7f, 0x7f}}, new(graph.Scratch)) // it is well formed
	}
}
