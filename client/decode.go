package client

import "github.com/sendkernel/sendkernel/api"

// ReceiptOf decodes a message, for a program that calls package api itself. It
// fetches nothing, so a value that the message abbreviates stays abbreviated.
func ReceiptOf(m *api.Receipt) (Receipt, error) {
	var d decoder
	receipt := d.receipt(m)
	return receipt, d.err
}

// RecordOf is like [ReceiptOf].
func RecordOf(m *api.GetTransactionResponse) (Record, error) { return new(decoder).record(m) }

// EffectsOf is like [ReceiptOf].
func EffectsOf(m *api.Effects) ([]Entry, []External, error) {
	r, err := ReceiptOf(&api.Receipt{Outcome: api.Outcome_OUTCOME_COMMITTED, Effects: m})
	return r.Entries, r.Externals, err
}
