package e2e

import (
	"fmt"
	"io"
	"slices"
	"syscall"
	"testing"

	"lldproute/test/internal/rig"
	"lldproute/test/lab"
)

// Each line is a commit of its own, and together they outlast mgmtd's first dealings with a daemon.
func TestFRRTakesConfigurationAsSoonAsItHasStarted(t *testing.T) {
	t.Parallel()
	r := newRack(t)
	typeRoutes := func(round int) {
		lines := []string{fmt.Sprint("zebra work-queue ", round+1)}
		for i := range 100 {
			lines = append(lines, fmt.Sprintf("ip route 198.18.%d.%d/32 blackhole", round, i))
		}
		r.leaf.ConfigureFRR(lines...)
	}
	r.leaf.StartFRR(lab.FRRConfig{Daemons: []string{"staticd"}})
	typeRoutes(0)
	for i, daemon := range []string{"zebra", "staticd"} {
		r.Must(r.leaf.FRR.Start(daemon))
		typeRoutes(i + 1)
	}
}

// innerTest stands in for a test, so that a real one can see it fail.
type innerTest struct {
	testing.TB
	cleanups []func()
	ending   bool
	failure  string
}

func (t *innerTest) Cleanup(f func())  { t.cleanups = append(t.cleanups, f) }
func (t *innerTest) Output() io.Writer { return io.Discard }

func (t *innerTest) Fatal(args ...any) {
	if !t.ending {
		t.TB.Fatal(args...)
	}
	t.failure += fmt.Sprint(args...)
}

// end runs the cleanups, and returns the failure that they reported.
func (t *innerTest) end() string {
	t.ending = true
	for _, cleanup := range slices.Backward(t.cleanups) {
		cleanup()
	}
	t.cleanups = nil
	return t.failure
}

func TestDeathOfAnFRRDaemonFailsTheTest(t *testing.T) {
	t.Parallel()
	type step func(*lab.FRR, *lab.Process) error
	send := func(signal syscall.Signal) step {
		return func(_ *lab.FRR, p *lab.Process) error { return p.Signal(signal) }
	}
	// As the kernel does when memory runs out.
	killFromOutside := func(_ *lab.FRR, p *lab.Process) error { return syscall.Kill(p.PID(), syscall.SIGKILL) }
	stop := func(_ *lab.FRR, p *lab.Process) error { return p.Stop(syscall.SIGINT) }
	restart := func(f *lab.FRR, _ *lab.Process) error { return f.Start("staticd") }
	wait := func(_ *lab.FRR, p *lab.Process) error {
		if err := p.Wait(); p.Running() {
			return err
		}
		return nil
	}
	for name, c := range map[string]struct {
		steps []step
		fails bool
	}{
		"stopped":                {[]step{stop}, false},
		"terminated":             {[]step{send(syscall.SIGTERM), wait}, false},
		"killed":                 {[]step{send(syscall.SIGKILL), wait}, false},
		"restarted":              {[]step{restart}, false},
		"left frozen":            {[]step{send(syscall.SIGSTOP)}, false},
		"aborted":                {[]step{send(syscall.SIGABRT), wait}, true},
		"died while frozen":      {[]step{send(syscall.SIGSTOP), killFromOutside, wait}, true},
		"died and was restarted": {[]step{killFromOutside, wait, restart}, true},
		"died after a restart":   {[]step{restart, killFromOutside, wait}, true},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			inner := &innerTest{TB: t}
			defer inner.end()
			r := rig.New(inner)
			leaf := r.Router("leaf")
			leaf.StartFRR(lab.FRRConfig{Daemons: []string{"staticd"}})
			for _, step := range c.steps {
				r.Must(step(leaf.FRR, leaf.FRR.Daemon("staticd")))
			}
			failure := inner.end()
			if !c.fails {
				if failure != "" {
					t.Fatal(failure)
				}
				return
			}
			// The second line is from the daemon's own log.
			for _, words := range [][]string{{"staticd in leaf died"}, {"STATIC", "starting"}} {
				if err := rig.HasLine(failure, words...); err != nil {
					t.Error(err)
				}
			}
		})
	}
}
