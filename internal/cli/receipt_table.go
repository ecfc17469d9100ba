package cli

import (
	"fmt"
	"io"

	"github.com/sendkernel/sendkernel/client"
	"github.com/sendkernel/sendkernel/internal/jsonform"
)

// A receiptTable prints receipts as they come, so its columns have fixed widths.
type receiptTable struct {
	app     *app
	key     string // the heading of the first column
	effects bool   // whether people see entries and externals; JSON always has them
	rows    int
	aborted bool
}

const receiptRow = "%7v  %-9v  %9v  %v\n"

func (t *receiptTable) add(key uint64, r client.Receipt) error {
	t.rows++
	t.aborted = t.aborted || !r.Committed()
	if t.app.json {
		return t.app.printJSON(jsonform.Plain().Receipt(r))
	}
	return t.app.printTable(func(w io.Writer) {
		if t.rows == 1 {
			fmt.Fprintf(w, receiptRow, t.key, "OUTCOME", "GAS", "RESULT")
		}
		fmt.Fprintf(w, receiptRow, key, jsonform.Outcome(r), r.Gas, printable(summary(r)))
		if t.effects {
			writeEffects(w, "           ", r, plainExternal)
		}
	})
}

// err is what a command returns when it has printed all its receipts.
func (t *receiptTable) err() error {
	if t.aborted {
		return errAborted
	}
	return nil
}

// summary is a receipt's result, or why it has none.
func summary(r client.Receipt) string {
	text := jsonform.Reason(r)
	if r.Committed() {
		text = jsonform.Brief(r.Result)
	}
	if r.Source != "" {
		text += " (" + r.Source + ")"
	}
	if r.Repeated {
		text += "  (already applied)"
	}
	return text
}

func writeEffects(w io.Writer, indent string, r client.Receipt, external func(target, message client.Value) (to, what string)) {
	if r.Withheld {
		row(w, indent+"effects", "not shown to a participant")
	}
	for _, e := range r.Entries {
		row(w, indent+"entry", fmt.Sprintf("%s -> %s", e.Caller, e.Object), describeEntry(e))
	}
	for _, e := range r.Externals {
		to, what := external(e.Target, e.Message)
		row(w, indent+"external", fmt.Sprintf("%s -> %s", e.Sender, to), what)
	}
}
