package install

import (
	"cmp"
	_ "embed"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"lldproute/test/internal/rig"
)

//go:embed boot.sh
var bootScript string

// machine is a clean Debian under its own systemd, with the network of a lab node.
type machine struct {
	*rig.Node
	t    *testing.T
	r    *rig.Rig
	init string // the PID of its systemd
}

// boot starts a machine, which has the packages in /mnt.
func boot(t *testing.T, r *rig.Rig, node *rig.Node, release string) *machine {
	t.Helper()
	root := filepath.Join(cmp.Or(os.Getenv("LLDPROUTE_CACHE"), "/var/cache/lldproute-test"), "systemd-"+release)
	if _, err := os.Stat(root); err != nil {
		t.Fatalf("%v: run test/setup.sh install", err)
	}
	nspawn, err := node.Start("console", "sh", "-c", bootScript, "boot.sh", root, t.TempDir(), node.Namespace(), packages)
	r.Must(err)
	m := &machine{Node: node, t: t, r: r}
	t.Cleanup(func() {
		if t.Failed() {
			journal, _ := m.try("journalctl -n 60 -u 'lldproute*' -u frr") // it may not have booted
			t.Logf("journal of %s:\n%s", node.Name(), journal)
		}
		if pid, err := strconv.Atoi(m.init); err == nil {
			r.Must(syscall.Kill(pid, syscall.SIGKILL))
			_ = nspawn.Wait() // it reports the kill
		}
		nspawn.Kill()
		r.Eventually(func() error {
			_, err := node.Run("sh", "-c", `mount -t cgroup2 cgroup2 /sys/fs/cgroup && find "/sys/fs/cgroup/$0" -type d -delete`, node.Namespace())
			return err
		})
	})
	r.Eventually(func() error {
		pid, err := node.Run("pgrep", "-x", "systemd", "-P", strconv.Itoa(nspawn.PID()))
		if m.init = strings.TrimSpace(pid); err != nil {
			return fmt.Errorf("%w\n%s", err, nspawn.Log())
		}
		_, err = m.try("systemctl is-active multi-user.target")
		return err
	})
	return m
}

// try runs a script as root, and returns all that it printed.
func (m *machine) try(script string, args ...string) (string, error) {
	out, err := m.Run(append([]string{
		"nsenter", "--all", "--target", m.init, "env", "-i", "PATH=/usr/sbin:/usr/bin:/sbin:/bin", "DEBIAN_FRONTEND=noninteractive",
		"bash", "-ec", "exec 2>&1\n" + script, "bash",
	}, args...)...)
	return strings.TrimSpace(out), err
}

func (m *machine) sh(script string, args ...string) string {
	m.t.Helper()
	out, err := m.try(script, args...)
	m.r.Must(err)
	return out
}

// await runs a script until it prints a line with all the words.
func (m *machine) await(script string, words ...string) {
	m.t.Helper()
	m.r.Eventually(func() error {
		out, err := m.try(script)
		return errors.Join(err, rig.HasLine(out, words...))
	})
}

func (m *machine) expect(script, want string) {
	m.t.Helper()
	m.r.Must(rig.Equal(m.Name()+": "+script, m.sh(script), want))
}

func (m *machine) configure(config string) {
	m.t.Helper()
	m.sh(`printf %s "$1" >/etc/lldproute/lldproute.toml`, config)
}

func (m *machine) install(version string) {
	m.t.Helper()
	m.sh(`apt-get install -y /mnt/lldproute_"$1"_"$(dpkg --print-architecture)".deb`, version)
	m.expect(`/proc/`+mainPID+`/exe version`, "lldproute "+version)
}
