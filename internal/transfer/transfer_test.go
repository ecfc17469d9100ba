package transfer

import (
	"context"
	"slices"
	"testing"
)

// A memory is a bank that makes each move through apply.
type memory struct {
	balances []Money
	apply    func([]Money, Move)
}

func (m *memory) Open(_ context.Context, accounts int) error {
	m.balances = slices.Repeat([]Money{Opening}, accounts)
	return nil
}

func (m *memory) Transfer(_ context.Context, moves []Move) error {
	for _, move := range moves {
		m.apply(m.balances, move)
	}
	return nil
}

func (m *memory) Balances(_ context.Context, first Account, count int) ([]Money, error) {
	return m.balances[first : first+count], nil
}

func TestOnlyAFaithfulBankPassesTheCheck(t *testing.T) {
	for name, apply := range map[string]func([]Money, Move){
		"faithful":      func(b []Money, m Move) { b[m.From] -= m.Amount; b[m.To] += m.Amount },
		"does nothing":  func([]Money, Move) {},
		"only credits":  func(b []Money, m Move) { b[m.To] += m.Amount },
		"does it twice": func(b []Money, m Move) { b[m.From] -= 2 * m.Amount; b[m.To] += 2 * m.Amount },
	} {
		w, err := New(t.Context(), &memory{apply: apply}, checkedAtOnce+1)
		if err == nil {
			err = w.Transfer(t.Context(), 1)
		}
		if err != nil {
			t.Fatal(err)
		}
		if err := w.Check(t.Context(), func() {}); (err == nil) != (name == "faithful") {
			t.Errorf("a bank that %s: %v", name, err)
		}
	}
}
