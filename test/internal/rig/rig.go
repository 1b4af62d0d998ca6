// Package rig is the lab as tests use it: what goes wrong fails the test, and a
// failed test prints the state and the logs of every node.
//
// $LLDPROUTE_BIN names a binary to test instead of a fresh build.
// $LLDPROUTE_FRR_ROOT names a Debian root whose FRR runs instead of the machine's.
// $LLDPROUTE_DEADLINE replaces Deadline, for a slow machine.
package rig

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"lldproute/test/internal/manual"
	"lldproute/test/lab"
)

// Deadline is how long Eventually waits: far above what anything takes on a busy machine.
var Deadline = 30 * time.Second

var options lab.Options

// Main is the TestMain of a package that uses the rig.
func Main(m *testing.M) {
	Around(func() error {
		m.Run()
		return nil
	})
}

// Around calls run while Binary exists, and ends the program on an error.
func Around(run func() error) {
	if err := buildAndRun(run); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func buildAndRun(run func() error) error {
	// The lab's folder goes away even if a test panics.
	scratch, err := lab.New(options)
	if err != nil {
		return err
	}
	defer scratch.Close()

	if given := os.Getenv("LLDPROUTE_DEADLINE"); given != "" {
		if Deadline, err = time.ParseDuration(given); err != nil {
			return fmt.Errorf("$LLDPROUTE_DEADLINE: %w", err)
		}
	}
	manual.Deadline = Deadline
	options.FRRRoot = os.Getenv("LLDPROUTE_FRR_ROOT")
	if given := os.Getenv("LLDPROUTE_BIN"); given != "" {
		if options.Binary, err = filepath.Abs(given); err != nil {
			return err
		}
	} else {
		options.Binary = filepath.Join(scratch.Dir(), "lldproute")
		build := exec.Command("go", "build", "-buildvcs=false", "-o", options.Binary, "lldproute/plugin/cmd/lldproute")
		if out, err := build.CombinedOutput(); err != nil {
			return fmt.Errorf("build lldproute: %w\n%s", err, out)
		}
	}
	return run()
}

// Binary is the lldproute under test.
func Binary() string { return options.Binary }

// Rig is one test's lab.
type Rig struct {
	t     testing.TB
	lab   *lab.Lab
	nodes []*Node
}

// New makes a lab that lasts as long as the test. The test fails if an FRR
// daemon dies that it did not stop, kill or restart.
func New(t testing.TB) *Rig {
	t.Helper()
	l, err := lab.New(options)
	r := &Rig{t: t, lab: l}
	r.Must(err)
	t.Cleanup(func() {
		if t.Failed() || l.Deaths() != nil {
			r.dump()
		}
		r.Must(l.Close())
	})
	return r
}

// Must ends the test on an error.
func (r *Rig) Must(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

// Eventually polls until check returns nil, and otherwise ends the test with its last error.
func (r *Rig) Eventually(check func() error) {
	r.t.Helper()
	start := time.Now()
	for pause := 5 * time.Millisecond; ; pause = min(2*pause, 100*time.Millisecond) {
		err := check()
		if err == nil {
			return
		}
		if time.Since(start) > Deadline {
			r.t.Fatalf("after %v: %v", Deadline, err)
		}
		time.Sleep(pause)
	}
}

// Equal is a check that two values are alike. Empty and nil are.
func Equal[T any](what string, got, want T) error {
	if diff := cmp.Diff(want, got, cmpopts.EquateEmpty()); diff != "" {
		return fmt.Errorf("%s (-want +got):\n%s", what, diff)
	}
	return nil
}

// HasLine is a check that one line of the text holds all the words.
func HasLine(text string, words ...string) error {
lines:
	for line := range strings.Lines(text) {
		for _, word := range words {
			if !strings.Contains(line, word) {
				continue lines
			}
		}
		return nil
	}
	return fmt.Errorf("no line with %q in:\n%s", words, text)
}

// need ends the test if a tool is missing.
func (r *Rig) need(tool string) {
	r.t.Helper()
	if _, err := exec.LookPath(tool); err != nil {
		r.t.Fatalf("%v: \"make test\" installs what the tests need", err)
	}
}
