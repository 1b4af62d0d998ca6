package manual

import (
	"regexp"
	"slices"
	"strings"
)

// Counters is for the varying argument of CheckSamples: any number that stands alone.
const Counters = `(?:^|\s)\d+\b`

// ellipsis is a line of a sample that stands for any number of lines.
const ellipsis = "..."

// alwaysVarying matches times, ages and versions.
var alwaysVarying = []string{
	`\b\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:\.\d+)?(?:Z|[+-]\d\d:\d\d)?`,
	`(?:^|\s)\d\d:\d\d:\d\d(?:[\s,]|$)`,                                   // not within a MAC address
	`(?:^|[\s("])(?:\d+(?:\.\d+)?(?:ms|[smhdw]))+(?:[\s,;)"]|\.?$|[.:] )`, // nor 1d within an IPv6 address
	`(?:lldproute|version|FRRouting|FRR) v?\d+\.\d+\S*`,
}

// mask hides what varies from run to run.
type mask []*regexp.Regexp

func newMask(varying []string) mask {
	var m mask
	for _, pattern := range slices.Concat(varying, alwaysVarying) {
		m = append(m, regexp.MustCompile(pattern))
	}
	return m
}

// words returns those of a line, with "*" for each that varies.
func (m mask) words(line string) []string {
	for _, pattern := range m {
		line = pattern.ReplaceAllString(line, " * ")
	}
	return strings.Fields(line)
}

// matches reports whether an output is the sample, apart from padding, blank lines and what varies.
func (m mask) matches(sample, output []string) bool {
	return matchLines(m.canonical(sample), m.canonical(output))
}

func (m mask) canonical(lines []string) []string {
	var result []string
	for _, line := range lines {
		if words := m.words(line); len(words) > 0 {
			result = append(result, strings.Join(words, " "))
		}
	}
	return result
}

func matchLines(sample, output []string) bool {
	switch {
	case len(sample) == 0:
		return len(output) == 0
	case sample[0] == ellipsis:
		return matchLines(sample[1:], output) || len(output) > 0 && matchLines(sample, output[1:])
	default:
		return len(output) > 0 && sample[0] == output[0] && matchLines(sample[1:], output[1:])
	}
}

// excerpt returns the output as the new sample. If the old sample left lines out, so does
// the new one: it has, for each old line, the line of the output that is most like it.
func (m mask) excerpt(old, output []string) []string {
	if !slices.ContainsFunc(old, func(line string) bool { return strings.TrimSpace(line) == ellipsis }) {
		return output
	}
	var result []string
	rest := output
	for _, line := range old {
		if strings.TrimSpace(line) == ellipsis {
			// It stays even where it stands for nothing, since another FRR may print lines there.
			result = append(result, ellipsis)
		} else if i := m.mostLike(line, rest); i >= 0 {
			if len(m.canonical(rest[:i])) > 0 {
				result = append(result, ellipsis)
			}
			result, rest = append(result, rest[i]), rest[i+1:]
		}
	}
	if len(rest) == len(output) {
		return output // an ellipsis alone would match anything
	}
	if len(rest) > 0 {
		result = append(result, ellipsis)
	}
	return slices.Compact(result)
}

// mostLike returns the index of the first candidate that shares the most words with a line, or -1 if none shares any.
func (m mask) mostLike(line string, candidates []string) int {
	words := m.words(line)
	best, most := -1, 0
	for i, candidate := range candidates {
		shared := slices.DeleteFunc(m.words(candidate), func(word string) bool { return !slices.Contains(words, word) })
		if len(shared) > most {
			best, most = i, len(shared)
		}
	}
	return best
}
