package main

import (
	"fmt"
	"math/rand/v2"
)

// releasedSuffix ends the name of a column that the released binary runs.
const releasedSuffix = ", released"

// tolerance is the ratio to the release above which a row counts as worse.
const tolerance = 1.1

// ratioInterval returns the 95% bootstrap interval of the ratio of two medians. It needs five samples of each.
func ratioInterval(current, released samples) (low, high float64, ok bool) {
	if min(len(current), len(released)) < 5 {
		return 0, 0, false
	}
	random := rand.New(rand.NewPCG(1, 1))
	resampledMedian := func(s samples) float64 {
		drawn := make(samples, len(s))
		for i := range drawn {
			drawn[i] = s[random.IntN(len(s))]
		}
		return drawn.quantile(0.5)
	}
	ratios := make(samples, 2000)
	for i := range ratios {
		ratios[i] = resampledMedian(current) / resampledMedian(released)
	}
	return ratios.quantile(0.025), ratios.quantile(0.975), true
}

// ratios compares each row of the columns with that of the release.
func (r results) ratios(columns, measures []string) (lines string) {
	for _, who := range columns {
		for _, measure := range measures {
			current, released := r[[2]string{who, measure}], r[[2]string{who + releasedSuffix, measure}]
			if len(current) == 0 || len(released) == 0 {
				continue
			}
			interval, verdict := "too few samples", ""
			if low, high, ok := ratioInterval(current, released); ok {
				interval = fmt.Sprintf("%.2f to %.2f", low, high)
				switch {
				case low > tolerance:
					verdict = "**worse**"
				case high < 1/tolerance:
					verdict = "better"
				}
			}
			now, then := current.quantile(0.5), released.quantile(0.5)
			lines += fmt.Sprintf("| %s: %s | %s | %s | %.2f | %s | %s |\n", who, measure, figure(now), figure(then), now/then, interval, verdict)
		}
	}
	return lines
}
