package report

import (
	"cmp"
	_ "embed"
	"errors"
	"fmt"
	"html/template"
	"os"
	"slices"
	"time"

	"github.com/sendkernel/sendkernel/test/jepsen-lite/history"
)

//go:embed timeline.html
var timelineSource string

var timeline = template.Must(template.New("timeline").Parse(timelineSource))

// A page is what the template shows.
type page struct {
	*history.History
	Summary   string
	Anomalies []history.Anomaly
	Seconds   []int
	Lanes     []*lane
}

// A lane is the bars of the faults or of one node's clients, in rows so that none overlap.
type lane struct {
	Name string
	Bars []bar
	Rows []time.Duration // when each is free again
}

type bar struct {
	Start, Length, Row float64 // in seconds and rows
	ID, Class, Label   string
	Detail             string
}

// leastWidth is the time that a bar seems to take, however short it is.
const leastWidth = 30 * time.Millisecond

// place puts a bar in the first free row. Bars must come in the order of their starts.
func (l *lane) place(b bar, start, end time.Duration) {
	row := slices.IndexFunc(l.Rows, func(free time.Duration) bool { return free <= start })
	if row < 0 {
		row, l.Rows = len(l.Rows), append(l.Rows, 0)
	}
	l.Rows[row] = max(end, start+leastWidth)
	b.Start, b.Length, b.Row = start.Seconds(), (end - start).Seconds(), float64(row)
	l.Bars = append(l.Bars, b)
}

// Timeline writes a page that shows a round's operations beneath its faults. It needs no other file.
func Timeline(path string, h *history.History, anomalies []history.Anomaly) error {
	var totals Totals
	totals.Add(len(anomalies), h)
	p := page{History: h, Summary: totals.Summary(), Anomalies: anomalies, Lanes: []*lane{faultLane(h)}}
	for second := range int(h.Length.Seconds()) + 2 {
		p.Seconds = append(p.Seconds, second)
	}
	for _, via := range append([]string{history.Anywhere}, h.Nodes...) {
		p.Lanes = append(p.Lanes, opLane(h, via, anomalies))
	}
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	return errors.Join(timeline.Execute(file, p), file.Close())
}

func faultLane(h *history.History) *lane {
	const labelWidth = 1200 * time.Millisecond
	l := &lane{Name: "faults"}
	for i, f := range h.Faults {
		b := bar{ID: fmt.Sprint("fault", i), Class: "fault", Label: f.Kind, Detail: f.Kind + ": " + cmp.Or(f.Effect, "no effect was seen")}
		if f.Effect == "" {
			b.Class += " missed"
		}
		l.place(b, f.Start, f.End)
		row := int(l.Bars[i].Row)
		l.Rows[row] = max(l.Rows[row], f.Start+labelWidth)
	}
	return l
}

func opLane(h *history.History, via string, anomalies []history.Anomaly) *lane {
	var ops []int
	for i, op := range h.Ops {
		if op.Via == via {
			ops = append(ops, i)
		}
	}
	slices.SortFunc(ops, func(a, b int) int { return cmp.Compare(h.Ops[a].Call, h.Ops[b].Call) })
	l := &lane{Name: via}
	for _, i := range ops {
		op := h.Ops[i]
		b := bar{ID: fmt.Sprint("op", i), Class: string(op.Outcome), Detail: op.String()}
		if !op.IsWrite() && op.Ran() {
			b.Class = "read"
		}
		if slices.ContainsFunc(anomalies, func(a history.Anomaly) bool { return slices.Contains(a.Ops, i) }) {
			b.Class += " anomalous"
		}
		l.place(b, op.Call, op.Return)
	}
	return l
}
