package main

import (
	"bytes"
	"fmt"
	"html"
	"slices"

	"github.com/sendkernel/sendkernel/bench/system"
)

// The chart's geometry, in pixels.
const (
	chartWidth = 720
	labelWidth = 110
	barWidth   = 520
	lineHeight = 22
)

const chartStyle = `<style>
text { font: 13px system-ui, sans-serif; fill: #1f2328 } .title { font-weight: 600 }
.page { fill: #fff } .ours { fill: #0969da } .theirs { fill: #afb8c1 } line { stroke: #1f2328 }
@media (prefers-color-scheme: dark) {
  text { fill: #e6edf3 } .page { fill: #0d1117 } .ours { fill: #4493f8 } .theirs { fill: #59636e } line { stroke: #e6edf3 }
}
</style>`

// chart draws each row that compares systems: a bar from zero to the median, and a line over the range.
func chart(rows []row) []byte {
	var body bytes.Buffer
	y := 0
	for _, r := range rows {
		if len(r) > 1 {
			y = r.draw(&body, y+lineHeight/2)
		}
	}
	return fmt.Appendf(nil, `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 %d %d" width="%[1]d" role="img">
<title>SendKernel beside other systems</title>
%[3]s
<rect class="page" width="100%%" height="100%%"/>
%[4]s</svg>
`, chartWidth, y+lineHeight, chartStyle, body.Bytes())
}

// draw draws a row below y, and returns where it ends.
func (r row) draw(w *bytes.Buffer, y int) int {
	judged, unit := r[0].judged()
	better, decimals := "more", 0
	if r[0].latency {
		better, decimals = "less", 2
	}
	y += lineHeight
	fmt.Fprintf(w, `<text x="10" y="%d"><tspan class="title">%s</tspan> (%s; %s is better)</text>`+"\n", y, html.EscapeString(r[0].title), unit, better)
	var most float64
	for _, t := range r {
		most = max(most, slices.Max(t.sorted(judged)))
	}
	x := func(value float64) float64 { return labelWidth + barWidth*value/most }
	for _, t := range r {
		class, values, median := "theirs", t.sorted(judged), t.median(judged)
		if t.system == system.SendKernel {
			class = "ours"
		}
		y += lineHeight
		fmt.Fprintf(w, `<text x="10" y="%d">%s</text>`, y, t.system)
		fmt.Fprintf(w, `<rect class="%s" x="%d" y="%d" width="%.1f" height="14"/>`, class, labelWidth, y-12, x(median)-labelWidth)
		fmt.Fprintf(w, `<line x1="%.1f" x2="%.1f" y1="%d" y2="%[3]d"/>`, x(values[0]), x(slices.Max(values)), y-5)
		fmt.Fprintf(w, `<text x="%.1f" y="%d">%.*f</text>`+"\n", x(slices.Max(values))+6, y, decimals, median)
	}
	return y
}
