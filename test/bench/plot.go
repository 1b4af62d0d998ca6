package main

import (
	"fmt"
	"math"
	"strings"
)

// svg draws the medians as dots on a logarithmic axis, each with a line out to its p99.
func (r results) svg() string {
	const left, decade, rowHeight, width = 170, 110, 18, 780
	x := func(ms float64) float64 { return left + decade*(math.Log10(max(ms, 0.1))+1) }
	var body strings.Builder
	y := 20
	for _, measure := range []string{oneAdded, oneAddedNoQueue, twoThousand, twoThousandAtOnce, coldStart} {
		y += rowHeight + 8
		fmt.Fprintf(&body, `<text x="10" y="%d" font-weight="bold">%s</text>`+"\n", y, strings.ReplaceAll(measure, "`", ""))
		for _, who := range racers {
			s, colour := r[[2]string{who, measure}], "#777"
			if len(s) == 0 {
				continue
			}
			if y += rowHeight; who == ours || who == oursKernel {
				colour = "#0b62d6"
			}
			median, tail := x(s.quantile(0.5)), x(s.quantile(0.99))
			fmt.Fprintf(&body, `<g fill="%s"><text x="20" y="%d">%s</text><circle cx="%.0f" cy="%d" r="5"/>`, colour, y, who, median, y-4)
			fmt.Fprintf(&body, `<path d="M%.0f %dH%.0f" stroke="%s" stroke-width="2"/><text x="%.0f" y="%d">%s</text></g>`+"\n",
				median, y-4, tail, colour, tail+9, y, figure(s.quantile(0.5)))
		}
	}
	var axis strings.Builder
	for ms := 0.1; ms < 20_000; ms *= 10 {
		fmt.Fprintf(&axis, `<path d="M%.0f 26V%d" stroke="#ddd"/><text x="%.0[1]f" y="20" text-anchor="middle">%.5[3]g ms</text>`+"\n", x(ms), y+8, ms)
	}
	return fmt.Sprintf(`<svg xmlns="http://www.w3.org/2000/svg" width="%d" height="%d" font-family="sans-serif" font-size="12">
<rect width="100%%" height="100%%" fill="white"/>
%s%s</svg>
`, width, y+16, &axis, &body)
}
