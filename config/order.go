package config

import (
	"cmp"
	"slices"
	"strings"
)

// inOrderOf returns encoded TOML with each table's keys in the order that they have in
// source. The encoder sorts them by name, and gives each a line of its own.
func inOrderOf(source, encoded string) string {
	type line struct {
		text string
		// place is the key's line in source, or 0 if it is inside an inline table there.
		place int
	}
	var lines []line
	for text := range strings.Lines(encoded) {
		lines = append(lines, line{text: text})
	}
	places := indexLines(source)
	for path, number := range indexLines(encoded) {
		lines[number-1].place = max(lines[number-1].place, places[path])
	}
	var ordered strings.Builder
	for len(lines) > 0 {
		keys := slices.IndexFunc(lines, func(l line) bool { return !keyLine.MatchString(l.text) })
		if keys < 0 {
			keys = len(lines)
		}
		run := lines[:max(1, keys)] // a table's keys, or one other line
		slices.SortStableFunc(run, func(a, b line) int { return cmp.Compare(a.place, b.place) })
		for _, l := range run {
			ordered.WriteString(l.text)
		}
		lines = lines[len(run):]
	}
	return ordered.String()
}
