package cli

import (
	"fmt"
	"io"

	"github.com/sendkernel/sendkernel/client"
	"github.com/sendkernel/sendkernel/internal/jsonform"
	"github.com/sendkernel/sendkernel/internal/lang/value"
	"github.com/sendkernel/sendkernel/kernel"
)

// printCall prints the receipt of a call. For people, stdout has the value alone, so that a shell
// can capture it, and stderr says what became of the transaction.
func (a *app) printCall(receipt client.Receipt, r *request, q inquest) (err error) {
	receipt.Source = q.source(receipt)
	switch {
	case a.json:
		err = a.printJSON(jsonform.Plain().CallReceipt(receipt, r.deploys))
	case receipt.Committed():
		err = a.printTable(func(w io.Writer) {
			row(w, resultText(receipt.Result, value.MaxSize))
			if r.effects {
				writeEffects(w, "", receipt, describeExternal)
			}
		})
		if receipt.RequestID != "" {
			fmt.Fprintln(a.stderr, verdict(receipt))
		}
		if r.effects && receipt.Withheld {
			fmt.Fprintln(a.stderr, "    a participant is not shown entries or externals")
		}
	default:
		fmt.Fprintln(a.stderr, verdict(receipt))
		if advice := q.advice(receipt); advice != "" {
			fmt.Fprintln(a.stderr, "    "+printable(advice))
		}
	}
	if err == nil && !receipt.Committed() {
		return errAborted
	}
	return err
}

// noteGas warns that what succeeded with a generous limit would not with the default one.
func (a *app) noteGas(what string, used, limit kernel.Gas) {
	if used > limit {
		fmt.Fprintf(a.stderr, "cluster-cli: %s used %d gas, and the default limit is %d: as a transaction it needs --gas\n", what, used, limit)
	}
}

// verdict says what became of a transaction, and for an abort, why and where.
func verdict(r client.Receipt) string {
	text := jsonform.Outcome(r)
	if r.RequestID != "" { // or else it was a dry run, and has no index of its own
		text += fmt.Sprintf(" at index %d", r.Index)
	}
	if r.Repeated {
		text += " (already applied)"
	}
	if r.Committed() {
		return fmt.Sprintf("%s, using %d gas", text, r.Gas)
	}
	switch {
	case r.Message != "":
		text += ": " + printable(r.Message)
	case r.Reason == kernel.OutOfGas:
		text += fmt.Sprintf(": out of gas, with a limit of %d", r.Gas)
	default:
		text += ": " + r.Reason.String()
	}
	if r.Source != "" {
		text += "\n    " + printable(r.Source)
	}
	return text
}
