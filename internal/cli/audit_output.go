package cli

import (
	"crypto/sha256"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/sendkernel/sendkernel/internal/audit"
	"github.com/sendkernel/sendkernel/internal/jsonform"
	"github.com/sendkernel/sendkernel/internal/operator"
)

const (
	// sideWidth fits two sides of a difference in 120 columns. JSON has more.
	sideWidth = 48
	// Of a receipt's entries and externals, so many are shown that are the same on
	// all sides, and so many that are not.
	sameSends, differingSends = 4, 20
)

func writeAudit(w io.Writer, r audit.Report) {
	if len(r.Replicas) > 0 {
		row(w, "NAME", "VOTER", "INDEX", "ROOT", "VERDICT")
	}
	for _, s := range r.Replicas {
		index, root := "-", "-"
		if s.Root != "" {
			index, root = fmt.Sprint(s.Index), shortRoot(s.Root)
		}
		row(w, s.Name, yesNo(s.Voter), index, root, s.Verdict)
	}
	for _, s := range r.Replicas {
		if s.Problem != "" {
			row(w, s.Name+": "+s.Problem)
		}
	}
	if r.Problem != "" {
		row(w, r.Problem)
	}
	for _, d := range r.Differences {
		row(w)
		writeDifference(w, d)
	}
	row(w)
	row(w, string(r.Verdict)+": "+conclusion(r))
}

func shortRoot(root string) string { return fmt.Sprintf("%.16s", root) }

func conclusion(r audit.Report) string {
	switch {
	case len(r.Differences) > 0:
		return fmt.Sprintf("the first difference is at index %d", r.Differences[0].Index)
	case r.Verdict == audit.Differ:
		return "a replica is wrong"
	case r.Verdict == audit.Unknown:
		return "no difference was found, but not everything could be compared"
	case r.Replayed:
		return fmt.Sprintf("every replica stores what the log replays to, up to index %d", r.Index)
	case len(r.Replicas) == 1:
		return "there is only one replica; --replay checks it against its log"
	}
	return fmt.Sprintf("every replica has the same root at index %d", r.Index)
}

var causes = map[audit.Cause]string{
	audit.Log:       "T differs",
	audit.Execution: "T is the same, and its execution differs",
	audit.Storage:   "T and the roots are the same, and what is stored differs",
}

// writeDifference shows the sides in columns, and stars the rows that differ.
func writeDifference(w io.Writer, d audit.Difference) {
	heading := fmt.Sprintf("Index %d: %s", d.Index, causes[d.Cause])
	if len(d.Parts) > 0 {
		heading += " (" + strings.Join(d.Parts, ", ") + ")"
	}
	row(w, heading+".")
	t := sideTable{w, d.Sides}
	t.write("", t.cells(func(s audit.Side) string {
		if s.Majority {
			return strings.Join(s.Replicas, ", ") + " (majority)"
		}
		return strings.Join(s.Replicas, ", ")
	}))
	t.write("root", t.cells(func(s audit.Side) string { return shortRoot(s.Root) }))
	t.field("request ID", func(r *audit.Receipt) string { return r.RequestID })
	t.field("time", func(r *audit.Receipt) string { return time.UnixMilli(r.Time).UTC().Format("2006-01-02 15:04:05.000") })
	t.field("command", func(r *audit.Receipt) string { return r.Command })
	t.field("outcome", func(r *audit.Receipt) string { return r.Outcome })
	t.field("result", func(r *audit.Receipt) string { return r.Result + r.Reason })
	t.field("gas", func(r *audit.Receipt) string { return fmt.Sprint(r.Gas) })
	sends(t, "entry", func(r *audit.Receipt) []audit.Entry { return r.Entries },
		func(e audit.Entry) string { return fmt.Sprintf("%s -> %s  %s", e.Caller, e.Object, e.Message) })
	sends(t, "external", func(r *audit.Receipt) []audit.External { return r.Externals },
		func(x audit.External) string { return fmt.Sprintf("%s -> %s  %s", x.Sender, x.Target, x.Message) })
}

type sideTable struct {
	w     io.Writer
	sides []audit.Side
}

func (t sideTable) cells(show func(audit.Side) string) []string {
	cells := make([]string, len(t.sides))
	for i, side := range t.sides {
		cells[i] = show(side)
	}
	return cells
}

func (t sideTable) receiptCells(show func(*audit.Receipt) string) []string {
	return t.cells(func(s audit.Side) string {
		if s.Receipt == nil {
			return "-"
		}
		return show(s.Receipt)
	})
}

func (t sideTable) field(name string, show func(*audit.Receipt) string) {
	t.write(name, t.receiptCells(show))
}

func (t sideTable) write(name string, cells []string) {
	line := []any{"  " + name}
	if name != "" && !allSame(cells) {
		line[0] = "* " + name
	}
	for _, cell := range cells {
		if runes := []rune(cell); name != "" && len(runes) > sideWidth { // Different cells must look different.
			cell = fmt.Sprintf("%s... #%.3x", string(runes[:sideWidth-11]), sha256.Sum256([]byte(cell)))
		}
		line = append(line, cell)
	}
	row(t.w, line...)
}

func allSame(cells []string) bool { return len(slices.Compact(slices.Clone(cells))) == 1 }

func sends[T any](t sideTable, name string, of func(*audit.Receipt) []T, show func(T) string) {
	count := 0
	for _, side := range t.sides {
		if side.Receipt != nil {
			count = max(count, len(of(side.Receipt)))
		}
	}
	room := map[bool]int{true: sameSends, false: differingSends}
	for i := range count {
		cells := t.receiptCells(func(r *audit.Receipt) string {
			if i >= len(of(r)) {
				return "-"
			}
			return show(of(r)[i])
		})
		if same := allSame(cells); room[same] > 0 {
			room[same]--
			t.write(fmt.Sprintf("%s %d of %d", name, i+1, count), cells)
		}
	}
}

func (a *app) printAudit(report audit.Report, resets []operator.Change) error {
	j := struct {
		audit.Report
		Resets []jsonform.Change `json:"resets,omitempty"`
	}{Report: report}
	for _, c := range resets {
		j.Resets = append(j.Resets, jsonform.NewChange(c))
	}
	return a.print(j, func(w io.Writer) {
		for _, c := range resets {
			row(w, fmt.Sprintf("at index %d, %s %s", c.Index, c.Submitter, describeChange(c)))
		}
		writeAudit(w, report)
	})
}
