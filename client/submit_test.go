package client

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

func TestSubmitAllSendsNewRequestIDsTogether(t *testing.T) {
	n := startFake(t, "a", "a")
	ctx, c := connect(t, n)
	for _, err := range c.SubmitAll(ctx, slices.Values([]Transaction{{}, {}, {RequestID: "given"}, {}})) {
		if err != nil {
			t.Fatal(err)
		}
	}
	if sent := n.received(); len(sent) != 2 || len(sent[0]) != 3 {
		t.Errorf("sent %v, want the first ID that may have been used to end a batch", sent)
	}
}

func TestSubmitAll(t *testing.T) {
	repeated := func(id string) *api.Answer {
		answer := committed(id)
		answer.GetReceipt().Repeated = true
		return answer
	}
	busy := refused(api.Refusal_CODE_OVERLOADED, "")
	reused := refused(api.Refusal_CODE_REQUEST_ID_REUSED, "")

	for name, c := range map[string]struct {
		first         map[string]*api.Answer // to an ID's first attempt; all else commits
		inputBytes    int
		sent, yielded string
	}{
		"batches once it is on new ground": {
			sent: "[[a] [b c d e]]", yielded: "a b c d e",
		},
		"keeps within a request's bytes": {
			inputBytes: api.MaxBatchBytes * 2 / 5,
			sent:       "[[a] [b c] [d] [e]]", yielded: "a b c d e",
		},
		"resumes one at a time": {
			first: map[string]*api.Answer{"a": repeated("a"), "b": repeated("b")},
			sent:  "[[a] [b] [c] [d e]]", yielded: "a b c d e",
		},
		"runs nothing after a changed transaction": {
			first: map[string]*api.Answer{"a": repeated("a"), "b": reused},
			sent:  "[[a] [b]]", yielded: "a refused",
		},
		"sends again, in order, what was not admitted": {
			first: map[string]*api.Answer{"c": unknown(""), "d": busy, "e": busy},
			sent:  "[[a] [b c d e] [c d e]]", yielded: "a b c d e",
		},
		"reports what may have run beyond a refusal": {
			first: map[string]*api.Answer{"b": reused, "d": unknown(""), "e": busy},
			sent:  "[[a] [b c d e]]", yielded: "a refused c unknown",
		},
	} {
		t.Run(name, func(t *testing.T) {
			n := startFake(t, "a", "a")
			n.set(func() {
				n.answer = func(n *fakeNode, id string) *api.Answer {
					if answer := c.first[id]; answer != nil && !slices.Contains(slices.Concat(n.batches...), id) {
						return answer
					}
					return committed(id)
				}
			})
			ctx, client := connect(t, n)
			var txs []Transaction
			for _, id := range strings.Fields("a b c d e") {
				txs = append(txs, Transaction{RequestID: id, Input: sexpr.BytesAtom(slices.Repeat([]byte{1}, c.inputBytes))})
			}

			var yielded []string
			for receipt, err := range client.SubmitAll(ctx, slices.Values(txs)) {
				switch {
				case errors.As(err, new(*RefusedError)):
					yielded = append(yielded, "refused")
				case errors.As(err, new(*UnknownError)):
					yielded = append(yielded, "unknown")
				default:
					yielded = append(yielded, receipt.RequestID)
				}
			}
			if sent, yielded := fmt.Sprint(n.received()), strings.Join(yielded, " "); sent != c.sent || yielded != c.yielded {
				t.Errorf("sent %s and yielded %q; want %s and %q", sent, yielded, c.sent, c.yielded)
			}
		})
	}
}
