package manual

import (
	"errors"
	"os"
	"strings"
	"testing"
	"time"
)

func TestMatches(t *testing.T) {
	for _, c := range []struct {
		sample, output string
		want           bool
	}{
		{"a  b\n\nc", "a b\nc", true},
		{"a", "a\nb", false},
		{"a\nb", "a", false},
		{"a\nb", "b\na", false},
		{"", "a", false},
		{"a\n...\nd", "a\nb\nc\nd", true},
		{"...\na\n...", "a", true},
		{"...\na", "a\nb", false},
		{"swp1 3s installed", "swp1 1m20s installed", true},
		{"swp1  3s  117s", "swp1  2d4h  9s", true},
		{"swp1 3s installed", "swp1 3s rejected", false},
		{"weight 1, 00:00:02", "weight 1, 00:01:17", true},
		{`"2026-01-02T03:04:05Z"`, `"2027-11-12T13:14:15.5+01:00"`, true},
		{"lldproute 1.2.0", "lldproute 1.3.0-rc1", true},
		{"02:00:00:00:00:65", "02:00:00:00:01:65", false},
		{"fc00::1d", "fc00::2d", false},
		{"10.64.0.1/32", "10.64.0.2/32", false},
		{"metric 10", "metric 20", false},
	} {
		if got := newMask(nil).matches(splitLines(c.sample), splitLines(c.output)); got != c.want {
			t.Errorf("%q matches %q: %v, want %v", c.sample, c.output, got, c.want)
		}
	}
	counters := newMask([]string{Counters})
	if !counters.matches([]string{"swp1 3 0"}, []string{"swp1 17 2"}) || counters.matches([]string{"swp1 3"}, []string{"swp2 3"}) {
		t.Error("Counters must hide numbers, and no names")
	}
}

// printer is a machine whose commands print fixed texts. Any other command fails silently.
type printer map[string]string

func (p printer) RunVtysh(command string) (string, error) { return p.RunShell("vtysh " + command) }

func (p printer) RunShell(command string) (string, error) {
	text, ok := p[command]
	if !ok {
		return "", errors.New("exit status 1")
	}
	return text, nil
}

func TestSilentFailure(t *testing.T) {
	for command, fails := range map[string]bool{"true": false, "false": true} {
		if _, err := (sample{command: command}).await(printer{"true": ""}, nil, 0); (err != nil) != fails {
			t.Errorf("%s: %v", command, err)
		}
	}
}

func TestRewrite(t *testing.T) {
	const before = `# A
'''console
leaf$ routes
leaf# rib
...
o 10.0.0.0/8 via swp1
...
'''
1. Then:
   '''console
   $ age
   up 3s
   $ state
   down
   '''
`
	want := strings.NewReplacer("routes\n", "routes\nPREFIX\n\n10.0.0.0/8\n", "swp1", "swp2", "down", "up").Replace(before)
	fenced := func(text string) string { return strings.ReplaceAll(text, "'''", "```") }
	t.Chdir(t.TempDir())
	for name, text := range map[string]string{"go.mod": "", "page.md": fenced(before)} {
		if err := os.WriteFile(name, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	machine := printer{
		"routes": "PREFIX  \n\n10.0.0.0/8\n", "age": "up 9s\n", "state": "up\n",
		"vtysh rib": "Codes: o\nC 10.1.0.0/24 via swp1\no 10.0.0.0/8 via swp2\nend\n",
	}
	t.Setenv("LLDPROUTE_REWRITE", "1")
	defer func(old time.Duration) { Deadline = old }(Deadline)
	Deadline = 0
	CheckSamples(t, "page.md", "A", Machines{"leaf": machine, "": machine})
	if got := read(t, "page.md"); got != fenced(want) {
		t.Errorf("the page became:\n%s\nwant:\n%s", got, fenced(want))
	}
}
