// Package compat holds lldproute to what its releases promised: interfaces only
// grow, and an upgrade loses nothing. It needs root and the git history.
//
// The tests judge from outside, and import nothing of the daemon.
package compat

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"lldproute/test/internal/rig"
)

// releases are the released commits. For a new one, also record its state: see TestStateOfRelease.
var releases = []string{
	"f7a406bcfe3233cc22859374cd6299c7f9d6dea7",
}

const checkout = "../.."

func TestMain(m *testing.M) { rig.Main(m) }

// build is a source tree and the binary made of it.
type build struct{ tree, binary string }

func current() build { return build{checkout, rig.Binary()} }

func short(commit string) string { return commit[:7] }

// eachRelease runs a subtest for each release.
func eachRelease(t *testing.T, test func(t *testing.T, released build)) {
	t.Parallel()
	for _, commit := range releases {
		t.Run(short(commit), func(t *testing.T) {
			t.Parallel()
			released, err := buildRelease(commit)
			must(t, err)
			test(t, released)
		})
	}
}

var building sync.Mutex

// buildRelease unpacks and builds a commit in the cache, unless it is there.
func buildRelease(commit string) (build, error) {
	building.Lock()
	defer building.Unlock()
	if _, err := run(checkout, "git", "cat-file", "-e", commit+"^{commit}"); err != nil {
		return build{}, fmt.Errorf("the git history lacks the released commit %s; use a full clone, or run \"git fetch --unshallow\": %w", commit, err)
	}
	cache, err := filepath.Abs(cmp.Or(os.Getenv("LLDPROUTE_CACHE"), "/var/cache/lldproute-test"))
	if err != nil {
		return build{}, err
	}
	tree := filepath.Join(cache, "release-"+short(commit))
	released := build{tree, filepath.Join(tree, "bin/lldproute")}
	if _, err := os.Stat(released.binary); err == nil {
		return released, nil
	}
	draft := tree + ".part"
	if err := errors.Join(os.RemoveAll(tree), os.RemoveAll(draft), os.MkdirAll(draft, 0o755)); err != nil {
		return build{}, err
	}
	const script = `git archive "$0" | tar -x -C "$1" && make -C "$1" build VERSION="0.1.$(git rev-list --count "$0")"`
	if _, err := run(checkout, "bash", "-o", "pipefail", "-c", script, commit, draft); err != nil {
		return build{}, err
	}
	return released, os.Rename(draft, tree)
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
