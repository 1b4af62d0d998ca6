package config

import (
	"errors"
	"fmt"
	"path"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// maxRangeNames limits the names that one entry's ranges stand for.
const maxRangeNames = 4096

// Globs is a list of names or shell patterns, as the file has them. One may hold ranges such
// as {1..48}, and one that begins with "!" is an exception.
type Globs []string

// Match reports whether a pattern matches name and no exception does, whatever their order.
func (g Globs) Match(name string) bool { return g.MatchInterface(Interface{Name: name}) }

// matchPattern matches a name against one pattern, without writing out its ranges.
func matchPattern(pattern, name string) bool {
	if !strings.Contains(pattern, "{") {
		return matchGlob(pattern, name)
	}
	// ends are the lengths of name that the parts of the pattern so far can match.
	ends := []int{0}
	advance := func(matches func(string) bool) {
		var next []int
		for end := range len(name) + 1 {
			if slices.ContainsFunc(ends, func(start int) bool { return start <= end && matches(name[start:end]) }) {
				next = append(next, end)
			}
		}
		ends = next
	}
	between, ranges := cutRanges(pattern)
	for i, glob := range between {
		if advance(func(part string) bool { return matchGlob(glob, part) }); i < len(ranges) {
			advance(ranges[i].has)
		}
	}
	return slices.Contains(ends, len(name))
}

func matchGlob(glob, name string) bool {
	matched, _ := path.Match(goGlob(glob), name) // checked when it was read
	return matched
}

// goGlob turns the shell's spelling of a negated class into that of package path.
func goGlob(glob string) string { return strings.ReplaceAll(glob, "[!", "[^") }

func isException(pattern string) bool { return strings.HasPrefix(pattern, "!") }

// isLiteral reports whether a pattern is a name or a range of names, with no wildcard.
func isLiteral(pattern string) bool { return !strings.ContainsAny(pattern, `*?[\`) }

// covers reports whether g is sure to match every name that a pattern with no range does.
func (g Globs) covers(pattern string) bool {
	if isLiteral(pattern) {
		return g.Match(pattern)
	}
	// Only a star matches a NUL, so it stands for whatever a wildcard may.
	sample := wildcard.ReplaceAllString(pattern, "\x00")
	covered := false
	for _, own := range g {
		if exception, ok := strings.CutPrefix(own, "!"); ok {
			if !isLiteral(exception) || slices.ContainsFunc(expandRanges(exception), Globs{pattern}.Match) {
				return false
			}
		} else if own == pattern || !strings.ContainsAny(own, `?[\`) && (Globs{own}).Match(sample) {
			covered = true
		}
	}
	return covered
}

var (
	wildcard    = regexp.MustCompile(`[*?]|\[[^\]]*\]`)
	numberRange = regexp.MustCompile(`\{(\d{1,9})\.\.(\d{1,9})\}`)
	// falseRange looks like a range of numbers, but matches one character or only itself.
	falseRange = regexp.MustCompile(`\[(\d+)-(\d\d+)\]|\[(\d+)(?:\.\.|:)(\d+)\]|\{(\d+)[-:](\d+)\}`)
)

func globs(value any) (Globs, error) {
	patterns, err := listOf(fromText(parseGlob))(value)
	if err == nil && len(patterns) == 0 {
		err = errors.New("is empty, so it matches nothing; give a name or a pattern")
	}
	return patterns, err
}

func parseGlob(s string) (string, error) {
	const longest = 255
	if strings.ContainsAny(s, " \t,") {
		return "", fmt.Errorf(`%s holds a space or a comma; write several names as a list, like ["eth0", "eth1"]`, quote(s))
	}
	if len(s) > longest && numberRange.MatchString(s) {
		return "", fmt.Errorf("%s has a range and more than %d characters; shorten it", quote(s), longest)
	}
	between, ranges := cutRanges(s)
	for _, glob := range between {
		if _, err := path.Match(goGlob(glob), ""); err != nil {
			return "", fmt.Errorf(`%s is not a name or a pattern like "swp*" or "eth[01]"`, quote(s))
		}
	}
	names := 1
	for _, r := range ranges {
		size := r.last - r.first + 1
		if size > maxRangeNames/names {
			return "", fmt.Errorf(`%s stands for more than %d names; use "*" instead`, quote(s), maxRangeNames)
		}
		names *= size
	}
	return s, nil
}

// nameRange is a {1..48} as the shell reads it: in either direction, and padded if a bound has a leading zero.
type nameRange struct{ first, last, width int }

func (r nameRange) format(n int) string { return fmt.Sprintf("%0*d", r.width, n) }

func (r nameRange) has(digits string) bool {
	n, err := strconv.Atoi(digits)
	return err == nil && r.first <= n && n <= r.last && r.format(n) == digits
}

// cutRanges returns a pattern's ranges, and the globs before, between and after them.
func cutRanges(pattern string) (between []string, ranges []nameRange) {
	for _, bounds := range numberRange.FindAllStringSubmatch(pattern, -1) {
		from, _ := strconv.Atoi(bounds[1]) // nine digits at most
		to, _ := strconv.Atoi(bounds[2])
		r := nameRange{first: min(from, to), last: max(from, to)}
		if slices.ContainsFunc(bounds[1:], func(bound string) bool { return len(bound) > 1 && bound[0] == '0' }) {
			r.width = max(len(bounds[1]), len(bounds[2]))
		}
		ranges = append(ranges, r)
	}
	return numberRange.Split(pattern, -1), ranges
}

// expandRanges writes out the ranges of patterns that parseGlob has accepted.
func expandRanges(patterns ...string) (all []string) {
	for _, pattern := range patterns {
		between, ranges := cutRanges(pattern)
		starts := []string{between[0]}
		for i, r := range ranges {
			var longer []string
			for _, start := range starts {
				for n := r.first; n <= r.last; n++ {
					longer = append(longer, start+r.format(n)+between[i+1])
				}
			}
			starts = longer
		}
		all = append(all, starts...)
	}
	return all
}
