package e2e

import (
	"bufio"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"lldproute/test/internal/manual"
	"lldproute/test/internal/rig"
)

// routersUp is in the first heading after the routers have started.
const routersUp = "The hosts run"

func TestDemo(t *testing.T) {
	t.Parallel()
	r, d := rig.New(t), runDemo(t, 0, "")
	r.Must(d.result)
	r.Must(rig.HasLine(d.output, "f>*", "10.64.0.1/32", "swp1"))
	r.Must(rig.HasLine(d.output, "B>*", "10.64.0.53/32", "leaf1"))
	r.Must(rig.HasLine(d.output, "3 received"))
	r.Must(rig.HasLine(d.output, "10.64.0.1/32", "sent", "installed"))
	r.Must(rig.HasLine(d.output, "10.99.0.1/32", "sent", "rejected"))
	r.Must(rig.HasLine(d.output, "rejected at leaf1", "allow list"))
	for _, failure := range []string{"link is cut", "goes silent"} {
		r.Must(rig.HasLine(d.section(failure), "B>*", "10.64.0.53/32", "leaf2"))
		r.Must(rig.HasLine(d.section(failure), "Failover to host2", " ms"))
	}
	r.Must(rig.HasLine(d.section("goes silent"), "10.64.0.53/32", "swp1", "unreachable"))
	r.Must(rig.HasLine(d.section("goes silent"), "does not answer ND probes"))
	r.Must(rig.Equal("leftovers", d.leftovers(), nil))
	manual.CheckSamples(t, "README.md", "Try it", manual.Machines{
		"host1": transcript{"host1", d.output}, "leaf1": transcript{"leaf1", d.output},
	})
}

func TestDemoInterrupted(t *testing.T) {
	t.Parallel()
	for _, heading := range []string{routersUp, "link is cut"} {
		t.Run(heading, func(t *testing.T) {
			t.Parallel()
			r, d := rig.New(t), runDemo(t, syscall.SIGINT, heading)
			r.Must(rig.HasLine(d.output, "Interrupted"))
			r.Must(rig.Equal("leftovers", d.leftovers(), nil))
		})
	}
}

func TestDemoKilled(t *testing.T) {
	t.Parallel()
	r, d := rig.New(t), runDemo(t, syscall.SIGKILL, routersUp)
	r.Eventually(func() error { return rig.Equal("leftovers", d.leftovers(), nil) })
}

func TestDemoKept(t *testing.T) {
	t.Parallel()
	r, d := rig.New(t), runDemo(t, 0, "", "--keep")
	r.Must(d.result)
	_, advice, _ := strings.Cut(d.output, "try:")
	// The last command removes the lab.
	for _, command := range regexp.MustCompile(`(?m)^    .+`).FindAllString(advice, -1) {
		shell := exec.Command("sh", "-c", command)
		shell.Stdin = strings.NewReader("exit\n") // the vtysh of FRR 10.7 does not leave at the end of its input
		if out, err := shell.CombinedOutput(); err != nil {
			t.Errorf("%s: %v\n%s", command, err, out)
		}
	}
	r.Eventually(func() error { return rig.Equal("leftovers", d.leftovers(), nil) })
}

type demoRun struct {
	output, dir string
	pids        []string
	result      error
}

// runDemo runs the demo to its end. At the heading, any signal goes
// to its process group, as a terminal's would.
func runDemo(t *testing.T, signal syscall.Signal, heading string, args ...string) demoRun {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), rig.Binary(), append([]string{"demo"}, args...)...)
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	stdout, err := cmd.StdoutPipe()
	if err != nil {
		t.Fatal(err)
	}
	cmd.Stderr = cmd.Stdout
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	var d demoRun
	for lines := bufio.NewScanner(stdout); lines.Scan(); {
		d.output += lines.Text() + "\n"
		if strings.Contains(lines.Text(), routersUp) {
			d.dir = regexp.MustCompile(`/tmp/lldproute-lab\d+`).FindString(d.output)
			pids, _ := os.ReadFile(filepath.Join(d.dir, "pids")) // checked below
			d.pids = strings.Fields(string(pids))
		}
		if signal != 0 && strings.Contains(lines.Text(), heading) {
			if err := syscall.Kill(-cmd.Process.Pid, signal); err != nil {
				t.Error(err)
			}
		}
	}
	d.result = cmd.Wait()
	t.Log(d.output)
	if len(d.pids) == 0 {
		t.Fatalf("the demo started no lab: %v", d.result)
	}
	return d
}

// section returns what follows some words of a heading, up to the next heading.
func (d demoRun) section(words string) string {
	_, rest, _ := strings.Cut(d.output, words)
	text, _, _ := strings.Cut(rest, "\n== ")
	return text
}

// transcript is a manual.Machine that answers a command with what the demo showed for it.
type transcript struct{ machine, output string }

func (s transcript) RunShell(command string) (string, error) { return s.after("$ " + command) }
func (s transcript) RunVtysh(command string) (string, error) { return s.after("# " + command) }

func (s transcript) after(prompt string) (string, error) {
	_, rest, found := strings.Cut("\n"+s.output, "\n    "+s.machine+prompt+"\n")
	if !found {
		return "", fmt.Errorf("the demo does not show %s%s", s.machine, prompt)
	}
	text, _, _ := strings.Cut("\n"+rest, "\n\n")
	return strings.ReplaceAll(text, "\n    ", "\n"), nil
}

// leftovers lists the lab's files, namespaces and live processes.
func (d demoRun) leftovers() []string {
	patterns := []string{d.dir, "/run/netns/" + filepath.Base(d.dir) + "-*"}
	for _, pid := range d.pids {
		patterns = append(patterns, "/proc/"+pid+"/fd/1") // a zombie has none
	}
	var found []string
	for _, pattern := range patterns {
		paths, _ := filepath.Glob(pattern) // the patterns are sound
		found = append(found, paths...)
	}
	// Those that were started as the demo ended are not among the pids.
	commands, _ := filepath.Glob("/proc/[0-9]*/cmdline")
	for _, path := range commands {
		if command, _ := os.ReadFile(path); strings.Contains(string(command), d.dir+"/") { // it may have just ended
			found = append(found, string(command))
		}
	}
	return found
}
