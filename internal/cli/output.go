package cli

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"iter"
	"strconv"
	"strings"
	"text/tabwriter"
)

// timeLayout shows a transaction's time, which is in milliseconds.
const timeLayout = "2006-01-02 15:04:05.000 MST"

// print writes a result: object as a line of JSON under --json, and otherwise
// what forPeople writes, with tab-separated cells aligned in columns.
func (a *app) print(object any, forPeople func(w io.Writer)) error {
	if a.json {
		return a.printJSON(object)
	}
	return a.printTable(forPeople)
}

func (a *app) printJSON(object any) error {
	encoder := json.NewEncoder(a.stdout)
	encoder.SetEscapeHTML(false)
	return encoder.Encode(object)
}

func (a *app) printTable(write func(w io.Writer)) error {
	var aligned, trimmed bytes.Buffer
	table := tabwriter.NewWriter(&aligned, 0, 0, 2, ' ', 0)
	write(table)
	if err := table.Flush(); err != nil {
		return err
	}
	for line := range strings.Lines(aligned.String()) {
		fmt.Fprintln(&trimmed, strings.TrimRight(line, " \n"))
	}
	_, err := trimmed.WriteTo(a.stdout)
	return err
}

// row writes one line of a table. Its cells may hold anybody's text.
func row(w io.Writer, cells ...any) {
	texts := make([]string, len(cells))
	for i, cell := range cells {
		texts[i] = printable(fmt.Sprint(cell))
	}
	fmt.Fprintln(w, strings.Join(texts, "\t"))
}

// printable escapes what a terminal would obey or hide.
func printable(text string) string {
	var b strings.Builder
	for _, r := range text {
		if strconv.IsGraphic(r) {
			b.WriteRune(r)
		} else {
			b.WriteString(strings.Trim(strconv.QuoteRune(r), "'"))
		}
	}
	return b.String()
}

func yesNo(b bool) string {
	if b {
		return "yes"
	}
	return "no"
}

// printAll prints a line of JSON for each of a sequence as it comes, or else one table of it all.
func printAll[T, J any](a *app, cluster *session, all iter.Seq2[T, error], form func(T) J, heading []any, cells func(T) []any) error {
	rows := [][]any{heading}
	for item, err := range all {
		if err == nil {
			err = cluster.progress(func() error {
				if a.json {
					return a.printJSON(form(item))
				}
				rows = append(rows, cells(item))
				return nil
			})
		}
		if err != nil {
			return err
		}
	}
	if a.json {
		return nil
	}
	return a.printTable(func(w io.Writer) {
		for _, cells := range rows {
			row(w, cells...)
		}
	})
}
