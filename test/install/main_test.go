// Package install tests the Debian package under real systemd, and a fresh clone.
// It needs root and "test/setup.sh install".
package install

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"testing"

	"lldproute/test/internal/release"
	"lldproute/test/internal/rig"
)

const (
	checkout = "../.."
	// releasedVersion is given to the package of the latest released commit.
	releasedVersion = "0.1.0"
	oldVersion      = "0.1.1"
	newVersion      = "0.1.2"
)

// packages is the folder of what build has made.
var packages string

func TestMain(m *testing.M) {
	rig.Around(func() (err error) {
		if packages, err = os.MkdirTemp("", "lldproute-deb"); err != nil {
			return err
		}
		defer os.RemoveAll(packages)
		if m.Run() != 0 {
			return errors.New("tests failed")
		}
		return nil
	})
}

var builds sync.Map

// build makes a package, once for all tests, and returns its path.
func build(t *testing.T, version, arch string) string {
	t.Helper()
	return buildFrom(t, checkout, version, arch)
}

func buildReleased(t *testing.T) {
	t.Helper()
	tree, _, err := release.Build(checkout, release.Commits[len(release.Commits)-1])
	if err != nil {
		t.Fatal(err)
	}
	buildFrom(t, tree, releasedVersion, runtime.GOARCH)
}

func buildFrom(t *testing.T, tree, version, arch string) string {
	t.Helper()
	path := filepath.Join(packages, fmt.Sprintf("lldproute_%s_%s.deb", version, arch))
	once, _ := builds.LoadOrStore(path, sync.OnceValue(func() error {
		_, err := run(tree+"/packaging/build-deb.sh", version, arch, packages)
		return err
	}))
	if err := once.(func() error)(); err != nil {
		t.Fatal(err)
	}
	return path
}

func run(command ...string) (string, error) {
	out, err := exec.Command(command[0], command[1:]...).CombinedOutput()
	if err != nil {
		err = fmt.Errorf("%s: %w\n%s", strings.Join(command, " "), err, out)
	}
	return string(out), err
}

func TestLintian(t *testing.T) {
	t.Parallel()
	for _, arch := range []string{"amd64", "arm64"} {
		t.Run(arch, func(t *testing.T) {
			t.Parallel()
			// Its exit status would count the override that is shown as an error.
			out, err := run("lintian", "--fail-on=none", "--show-overrides", build(t, oldVersion, arch))
			if err != nil {
				t.Fatal(err)
			}
			for line := range strings.Lines(out) {
				if kind, _, _ := strings.Cut(line, ":"); kind == "E" || kind == "W" || kind == "O" && !strings.Contains(line, "statically-linked-binary") {
					t.Error(line)
				}
			}
			if err := rig.HasLine(out, "O:", "statically-linked-binary"); err != nil {
				t.Errorf("lintian has not looked at the binary: %v", err)
			}
		})
	}
}

func TestPackageContents(t *testing.T) {
	t.Parallel()
	list, err := run("dpkg-deb", "--contents", build(t, oldVersion, runtime.GOARCH))
	for _, file := range []string{
		"man8/lldproute.8.gz", "man8/lldproute-flush.8.gz", "man5/lldproute.toml.5.gz", "lldproute.lua",
		"bash-completion/completions/lldproute", "zsh/vendor-completions/_lldproute", "fish/vendor_completions.d/lldproute.fish",
		"examples/leaf.toml", "examples/host.toml", "examples/alerts.yml",
		"share/lldproute/lldproute.proto", "etc/lldproute/lldproute.d/",
	} {
		err = errors.Join(err, rig.HasLine(list, file))
	}
	if err != nil {
		t.Fatal(err)
	}
}

func TestCloneRunsDemo(t *testing.T) {
	t.Parallel()
	out, err := run("sh", "-ec", `git clone -q "file://$(realpath "$0")" "$1" && make -C "$1" demo`, checkout, t.TempDir())
	if err := errors.Join(err, demoWorked(out)); err != nil {
		t.Fatal(err)
	}
}

func demoWorked(output string) error {
	return errors.Join(rig.HasLine(output, "f>*", "10.64.0.1/32"), rig.HasLine(output, "Failover", " ms"))
}
