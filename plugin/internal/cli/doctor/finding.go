package doctor

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"
)

// Finding is a fault and what mends it. Its texts may hold a neighbour's.
type Finding struct {
	Problem string
	// Fix is either a whole shell command or a sentence.
	Fix string
	// Note is what to know before running the command, if anything.
	Note string
	// Warning is set if traffic still flows, or the state may be intended.
	Warning bool
}

func fault(format string, args ...any) Finding { return Finding{Problem: fmt.Sprintf(format, args...)} }

func warning(format string, args ...any) Finding { return fault(format, args...).warnIf(true) }

// advised makes a fault of the daemon's "problem; advice".
func advised(context, text, otherwise string) Finding {
	problem, advice, _ := strings.Cut(text, "; ")
	return fault("%s%s", context, problem).fix(cmp.Or(advice, otherwise, "see journalctl -u lldproute"))
}

func (f Finding) fix(text string) Finding {
	f.Fix = text
	return f
}

func (f Finding) note(text string) Finding {
	f.Note = text
	return f
}

func (f Finding) warnIf(harmless bool) Finding {
	f.Warning = harmless
	return f
}

func isFault(f Finding) bool { return !f.Warning }

func hasFault(findings []Finding) bool { return slices.ContainsFunc(findings, isFault) }

func faultsFirst(a, b Finding) int {
	switch {
	case a.Warning == b.Warning:
		return 0
	case a.Warning:
		return 1
	default:
		return -1
	}
}

// findingList makes one finding of all the prefixes that share a cause.
type findingList struct {
	// general are reported already, for the machine as a whole.
	general  []Finding
	order    []Finding
	prefixes map[Finding][]string
}

func (l *findingList) add(f *flow) {
	for _, finding := range f.findings {
		if l.prefixes == nil {
			l.prefixes = map[Finding][]string{}
		}
		if slices.Contains(l.general, finding) {
			continue
		}
		if l.prefixes[finding] == nil {
			l.order = append(l.order, finding)
		}
		l.prefixes[finding] = append(l.prefixes[finding], f.prefix.String())
	}
}

func (l *findingList) findings() (list []Finding) {
	for _, f := range l.order {
		prefixes := slices.Compact(l.prefixes[f])
		f.Problem += ": " + some(prefixes)
		list = append(list, f)
	}
	return list
}

// some lists the first few.
func some(names []string) string {
	const most = 6
	if len(names) > most {
		return fmt.Sprintf("%s and %d more", strings.Join(names[:most], ", "), len(names)-most)
	}
	return cmp.Or(strings.Join(names, ", "), "(there are none)")
}

var plainWord = regexp.MustCompile(`^[\w@%+=:,./-]+$`)

// command joins words for the shell. An interface's name or a line of FRR's may hold any character.
func command(words ...string) string {
	quoted := slices.Clone(words)
	for i, word := range words {
		if !plainWord.MatchString(word) {
			quoted[i] = "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
		}
	}
	return strings.Join(quoted, " ")
}

// vtysh returns the command that enters lines of FRR's configuration.
func vtysh(lines ...string) string {
	words := []string{"vtysh", "-c", "configure"}
	for _, line := range lines {
		words = append(words, "-c", line)
	}
	return command(words...)
}

// linkSetting returns the sysctl setting of one interface, in whose name a dot becomes a slash.
func linkSetting(family, link, setting string) string {
	return "net." + family + ".conf." + strings.ReplaceAll(link, ".", "/") + "." + setting
}

func sysctl(settings ...string) string {
	return command(append([]string{"sysctl", "-w"}, settings...)...)
}
