// Package compat holds lldproute to what its releases promised: interfaces only
// grow, and an upgrade loses nothing. It needs root and the git history.
//
// The tests judge from outside, and import nothing of the daemon.
package compat

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"lldproute/test/internal/release"
	"lldproute/test/internal/rig"
)

const checkout = "../.."

func TestMain(m *testing.M) { rig.Main(m) }

// build is a source tree and the binary made of it.
type build struct{ tree, binary string }

func current() build { return build{checkout, rig.Binary()} }

// eachRelease runs a subtest for each release.
func eachRelease(t *testing.T, test func(t *testing.T, released build)) {
	t.Parallel()
	for _, commit := range release.Commits {
		t.Run(release.Short(commit), func(t *testing.T) {
			t.Parallel()
			released, err := buildRelease(commit)
			must(t, err)
			test(t, released)
		})
	}
}

func buildRelease(commit string) (build, error) {
	tree, binary, err := release.Build(checkout, commit)
	return build{tree, binary}, err
}

// run runs a command in a folder and returns its stdout. An error holds its stderr.
func run(dir string, command ...string) (string, error) {
	cmd := exec.Command(command[0], command[1:]...)
	cmd.Dir = dir
	out, err := cmd.Output()
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		err = fmt.Errorf("%s: %w\n%s", strings.Join(command, " "), err, exit.Stderr)
	}
	return string(out), err
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func read(t *testing.T, path ...string) string {
	t.Helper()
	content, err := os.ReadFile(filepath.Join(path...))
	must(t, err)
	return string(content)
}

// edit replaces a text, which must be there.
func edit(t *testing.T, text, from, to string) string {
	t.Helper()
	if !strings.Contains(text, from) {
		t.Fatalf("there is no %q to replace", from)
	}
	return strings.ReplaceAll(text, from, to)
}

// wantError fails the test unless one line of the error holds all the words.
func wantError(t *testing.T, err error, words ...string) {
	t.Helper()
	if err == nil {
		t.Fatalf("no error, want one with %q", words)
	}
	must(t, rig.HasLine(err.Error(), words...))
}

func TestMissingReleaseIsNamed(t *testing.T) {
	t.Parallel()
	commit := strings.Repeat("1", 40)
	_, err := buildRelease(commit)
	wantError(t, err, "history lacks", commit)
}
