package config

import (
	"errors"
	"os/exec"
	"regexp"
	"slices"
)

// written returns a key's entries as the file has them, or none if they are at fault.
func (t *table) written(key string) []string {
	entries, _ := listOf(text)(t.values[key])
	return entries
}

// warnOfGlobs points out patterns that do not match what they seem to.
func warnOfGlobs(t *table, key string) {
	patterns := t.written(key)
	for _, pattern := range patterns {
		if falseRange.MatchString(pattern) {
			t.warn(key, "%s is not a range of numbers, since [] matches one character and {} needs two dots; write %s",
				quote(pattern), quote(falseRange.ReplaceAllString(pattern, "{$1$3$5..$2$4$6}")))
		}
	}
	if len(patterns) > 0 && !slices.ContainsFunc(patterns, func(p string) bool { return !isException(p) }) {
		t.warn(key, `has only exceptions, so it matches nothing; add what they are exceptions to, like "eth*"`)
	}
}

// interfaceName is what Linux accepts. Only an alternative name can be longer than maxPrimaryName.
var interfaceName = regexp.MustCompile(`^[^/:]{1,127}$`)

const maxPrimaryName = 15

// takes reports whether g is sure to match every interface that a pattern with no range does.
func (g Globs) takes(pattern string) bool {
	if isLiteral(pattern) && len(pattern) > maxPrimaryName {
		return g.covers("*") || g.Names(Interface{Name: pattern}) && g.Match(pattern)
	}
	return g.covers(pattern)
}

// warnOfUnusedPort points out a [[port]] that no interface can reach.
func warnOfUnusedPort(t *table, match Globs, earlier []Port) {
	reachable, taken := false, false
	for _, pattern := range expandRanges(match...) {
		switch {
		case isException(pattern):
		case isLiteral(pattern) && !interfaceName.MatchString(pattern):
			t.warn("match", `%s cannot be an interface's name, which has no "/" or ":" and up to 15 characters, or 127 as an alternative name; use a name that ip link shows`, quote(pattern))
			return
		case isLiteral(pattern) && !match.Match(pattern):
		case slices.ContainsFunc(earlier, func(p Port) bool { return p.Match.takes(pattern) }):
			taken = true
		default:
			reachable = true
		}
	}
	if taken && !reachable {
		t.warn("match", "never matches, since an earlier [[port]] takes all of its interfaces and the first match counts; "+
			`move it above that one, or give that one an exception like "!eth0"`)
	}
}

// warnOfAllow points out entries of a prefix list that do less than they seem to.
func warnOfAllow(t *table) {
	var earlier PrefixList
	for _, entry := range entryLines(t.written("allow")) {
		e, err := parseEntry(entry)
		if err != nil {
			return
		}
		switch r := e.ranges[0]; {
		case !slices.ContainsFunc(e.ranges, func(r PrefixRange) bool { return !earlier.hides(r) }):
			t.warn("allow", "%s has no effect, since the first entry that matches decides; move it above the entry of the other kind that covers it", quote(entry))
		case !e.bounded && !r.Prefix.IsSingleIP():
			t.warn("allow", `%s matches only that very prefix, and nothing inside it; add "le %d" for all inside it, or "le %d" if that is meant`,
				quote(entry), r.Prefix.Addr().BitLen(), r.Prefix.Bits())
		}
		earlier = append(earlier, e.ranges...)
	}
	if len(earlier) > 0 && !slices.ContainsFunc(earlier, func(r PrefixRange) bool { return !r.Deny }) {
		t.warn("allow", `has only deny entries, and what no entry matches is denied too; end it with "any"`)
	}
}

// warnOfCommand points out a check that can only fail. It is no fault, since the program may be installed later.
func warnOfCommand(t *table, argv []string) {
	if len(argv) == 0 {
		return
	}
	if _, err := exec.LookPath(argv[0]); err != nil {
		for errors.Unwrap(err) != nil {
			err = errors.Unwrap(err)
		}
		t.warn("command", "%s cannot be run (%v), so the check fails; install it, or give its full path", quote(argv[0]), err)
	}
}
