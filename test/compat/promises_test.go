package compat

import (
	"fmt"
	"slices"
	"strings"
	"testing"
)

// promises describe an interface, each as one line that a later release must also give.
type promises map[string]bool

func (p promises) add(format string, args ...any) { p[fmt.Sprintf(format, args...)] = true }

// keptBy returns an error that lists the promises that a later interface lacks.
func (p promises) keptBy(later promises) error {
	if len(p) == 0 {
		return fmt.Errorf("nothing was found in the release to compare %d lines with", len(later))
	}
	var broken []string
	for promise := range p {
		if !later[promise] {
			broken = append(broken, promise)
		}
	}
	if len(broken) == 0 {
		return nil
	}
	slices.Sort(broken)
	return fmt.Errorf("released, and now gone or changed:\n%s", strings.Join(broken, "\n"))
}

// breakage is an edit of an interface's text, and words of the promise that it breaks.
type breakage struct{ from, to, broken string }

// checkCanFail shows that each edit is caught.
func checkCanFail(t *testing.T, text string, parse func(text string) promises, breakages ...breakage) {
	t.Helper()
	whole := parse(text)
	for _, b := range breakages {
		wantError(t, whole.keptBy(parse(edit(t, text, b.from, b.to))), b.broken)
	}
}

func TestPromisesMayGrow(t *testing.T) {
	t.Parallel()
	must(t, promises{"a": true}.keptBy(promises{"a": true, "b": true}))
	wantError(t, promises{}.keptBy(promises{"a": true}), "nothing was found")
}
