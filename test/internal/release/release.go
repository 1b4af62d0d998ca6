// Package release builds lldproute's released commits from the git history, for the tests and the benchmark.
package release

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
)

// Commits are the released commits, oldest first. For a new one, also record its state: see TestStateOfRelease.
var Commits = []string{
	"f7a406bcfe3233cc22859374cd6299c7f9d6dea7",
}

// Short abbreviates a commit.
func Short(commit string) string { return commit[:7] }

var building sync.Mutex

// Build unpacks and builds a commit of a checkout in the cache, unless it is there.
func Build(checkout, commit string) (tree, binary string, err error) {
	building.Lock()
	defer building.Unlock()
	if err := run(checkout, "git", "cat-file", "-e", commit+"^{commit}"); err != nil {
		return "", "", fmt.Errorf("the git history lacks the released commit %s; use a full clone, or run \"git fetch --unshallow\": %w", commit, err)
	}
	cache, err := filepath.Abs(cmp.Or(os.Getenv("LLDPROUTE_CACHE"), "/var/cache/lldproute-test"))
	if err != nil {
		return "", "", err
	}
	tree = filepath.Join(cache, "release-"+Short(commit))
	binary = filepath.Join(tree, "bin/lldproute")
	if _, err := os.Stat(binary); err == nil {
		return tree, binary, nil
	}
	draft := tree + ".part"
	if err := errors.Join(os.RemoveAll(tree), os.RemoveAll(draft), os.MkdirAll(draft, 0o755)); err != nil {
		return "", "", err
	}
	const script = `git archive "$0" | tar -x -C "$1" && make -C "$1" build VERSION="0.1.$(git rev-list --count "$0")"`
	if err := run(checkout, "bash", "-o", "pipefail", "-c", script, commit, draft); err != nil {
		return "", "", err
	}
	return tree, binary, os.Rename(draft, tree)
}

func run(dir, program string, args ...string) error {
	cmd := exec.Command(program, args...)
	cmd.Dir = dir
	if out, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("%s: %w\n%s", cmd, err, out)
	}
	return nil
}
