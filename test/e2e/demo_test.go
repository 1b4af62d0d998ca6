package e2e

import (
	"bufio"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"lldproute/test/internal/rig"
)

func TestDemo(t *testing.T) {
	t.Parallel()
	r, d := rig.New(t), runDemo(t, 0)
	r.Must(d.result)
	r.Must(rig.HasLine(d.output, "f>*", "10.64.0.1/32", "swp1"))
	r.Must(rig.HasLine(d.output, "B>*", "10.64.0.53/32", "leaf1"))
	r.Must(rig.HasLine(d.output, "3 received"))
	r.Must(rig.HasLine(d.output, "Failover", " ms"))
	r.Must(rig.Equal("leftovers", d.leftovers(), nil))
}

func TestDemoInterrupted(t *testing.T) {
	t.Parallel()
	r, d := rig.New(t), runDemo(t, syscall.SIGINT)
	r.Must(rig.HasLine(d.output, "Interrupted"))
	r.Must(rig.Equal("leftovers", d.leftovers(), nil))
}

func TestDemoKilled(t *testing.T) {
	t.Parallel()
	r, d := rig.New(t), runDemo(t, syscall.SIGKILL)
	r.Eventually(func() error { return rig.Equal("leftovers", d.leftovers(), nil) })
}

func TestDemoKept(t *testing.T) {
	t.Parallel()
	r, d := rig.New(t), runDemo(t, 0, "--keep")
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

// runDemo runs the demo to its end. Once the routers are up, any signal goes
// to its process group, as a terminal's would.
func runDemo(t *testing.T, signal syscall.Signal, args ...string) demoRun {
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
		if strings.Contains(lines.Text(), "The hosts run") {
			d.dir = regexp.MustCompile(`/tmp/lldproute-lab\d+`).FindString(d.output)
			pids, _ := os.ReadFile(filepath.Join(d.dir, "pids")) // checked below
			d.pids = strings.Fields(string(pids))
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
