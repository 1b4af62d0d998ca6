package manual

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"
)

// Machine is where the commands of a sample run.
type Machine interface {
	// RunShell returns all that a shell command printed, and an error if the command failed.
	RunShell(command string) (string, error)
	// RunVtysh does the same for a command of vtysh.
	RunVtysh(command string) (string, error)
}

// Machines has a machine for each name in a prompt. The prompt "$" has the name "".
type Machines map[string]Machine

// Deadline is how long CheckSamples waits for one command's output.
var Deadline = 30 * time.Second

// rewriteAfter is how long an output may still settle before it replaces its sample.
const rewriteAfter = 4 * time.Second

// sample is one command of a console block, with its output.
type sample struct {
	machine, command string
	vtysh            bool
	output           []string
	line             int // of the prompt in the page, from 1
	indent           string
}

var prompt = regexp.MustCompile(`^( *)(?:([a-z][a-z0-9-]*)([$#])|\$) (.+)$`)

// CheckSamples runs the commands of the console blocks under a heading in order,
// each until it prints its sample. Text that matches one of the regular expressions
// in varying may differ, as ages, times and versions always may.
func CheckSamples(t testing.TB, page, heading string, machines Machines, varying ...string) {
	t.Helper()
	rewrite, patience := os.Getenv("LLDPROUTE_REWRITE") != "", Deadline
	if rewrite {
		patience = min(patience, rewriteAfter)
	}
	mask := newMask(varying)
	for i, s := range samples(t, page, heading) {
		machine, ok := machines[s.machine]
		if !ok {
			t.Fatalf("%s:%d: the test names no machine %q", page, s.line, s.machine)
		}
		got, err := s.await(machine, mask, patience)
		switch {
		case err == nil:
		case rewrite && len(got) > 0:
			replaceOutput(t, page, heading, i, mask.excerpt(s.output, got))
		default:
			t.Fatalf("%s:%d: %s: %v\nThe page has:\n%s\nThe command printed:\n%s\nIf that is right, run the test with LLDPROUTE_REWRITE=1.",
				page, s.line, s.command, err, strings.Join(s.output, "\n"), strings.Join(got, "\n"))
		}
	}
}

// await repeats the command until it prints the sample, and returns its last output.
func (s sample) await(machine Machine, mask mask, patience time.Duration) ([]string, error) {
	run := machine.RunShell
	if s.vtysh {
		run = machine.RunVtysh
	}
	for start := time.Now(); ; time.Sleep(100 * time.Millisecond) {
		text, err := run(s.command)
		got := splitLines(text)
		switch {
		case !mask.matches(s.output, got):
			err = fmt.Errorf("the output still differs after %v", patience)
		case len(got) > 0:
			// The sample may well be that of an error. Only a silent failure would go unseen.
			err = nil
		}
		if err == nil || time.Since(start) > patience {
			return got, err
		}
	}
}

// splitLines drops the spaces that end a line, and the blank lines around the text.
func splitLines(text string) []string {
	var lines []string
	for line := range strings.Lines(strings.TrimRight(strings.TrimLeft(text, "\n"), " \n")) {
		lines = append(lines, strings.TrimRight(line, " \r\n"))
	}
	return lines
}

// samples returns those under a heading, of which there is at least one.
func samples(t testing.TB, page, heading string) []sample {
	t.Helper()
	var found []sample
	for _, block := range Blocks(t, page) {
		if block.Heading != heading || block.Language != "console" {
			continue
		}
		for i, line := range strings.Split(strings.TrimRight(block.Text, " \n"), "\n") {
			switch parts := prompt.FindStringSubmatch(line); {
			case parts != nil:
				found = append(found, sample{indent: parts[1], machine: parts[2], vtysh: parts[3] == "#", command: parts[4], line: block.Line + i})
			case i == 0:
				t.Fatalf("%s:%d: a console block must begin with a prompt such as \"leaf$ \"", page, block.Line)
			default:
				last := &found[len(found)-1]
				last.output = append(last.output, strings.TrimPrefix(line, last.indent))
			}
		}
	}
	if len(found) == 0 {
		t.Fatalf("%s has no console block under %q", page, heading)
	}
	return found
}

// rewriting makes finding a sample and replacing its output one step.
var rewriting sync.Mutex

// replaceOutput gives the nth sample under a heading another output.
func replaceOutput(t testing.TB, page, heading string, n int, output []string) {
	t.Helper()
	rewriting.Lock()
	defer rewriting.Unlock()
	s := samples(t, page, heading)[n] // read again, since lines above it may have changed
	for i, line := range output {
		output[i] = strings.TrimRight(s.indent+line, " ")
	}
	lines := slices.Replace(strings.Split(read(t, page), "\n"), s.line, s.line+len(s.output), output...)
	// Renamed into place, since parallel tests read the page.
	path := filepath.Join(root(t), page)
	if err := os.WriteFile(path+".new", []byte(strings.Join(lines, "\n")), 0o644); err != nil {
		t.Fatal(err)
	}
	if err := os.Rename(path+".new", path); err != nil {
		t.Fatal(err)
	}
	t.Logf("%s:%d: rewrote the output of %s", page, s.line, s.command)
}
