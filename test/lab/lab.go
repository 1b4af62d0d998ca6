// Package lab builds networks of real routers and hosts in network namespaces,
// for the demo, the tests and the benchmarks. A lab shares nothing with the
// machine or with another lab.
package lab

import (
	"cmp"
	_ "embed"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
)

//go:embed remove.sh
var removeScript []byte

// Options say what a lab runs.
type Options struct {
	// Binary is the absolute path of lldproute.
	Binary string
	// FRRRoot is a Debian root whose FRR the lab runs. Empty means the machine's.
	FRRRoot string
}

// Lab is a set of nodes. It goes away with the program, however that ends, unless it is kept.
type Lab struct {
	options Options
	dir     string
	ports   atomic.Uint32

	// The janitor removes the lab once the lifeline, its stdin, closes. A
	// parent-death signal would not do: FRR loses it when it drops root.
	janitor  *exec.Cmd
	lifeline io.Closer
	faults   strings.Builder

	mu        sync.Mutex
	processes []*Process
	// vital are the processes that must not die: every FRR daemon that was ever started.
	vital []*Process
}

// New makes an empty lab.
func New(options Options) (*Lab, error) {
	if os.Geteuid() != 0 {
		return nil, errors.New("the lab needs root, to make network namespaces: run this again with sudo")
	}
	if _, err := exec.LookPath("ip"); err != nil {
		return nil, fmt.Errorf("the lab needs the package iproute2: %w", err)
	}
	// Not $TMPDIR: the path of a unix socket has room for 107 bytes.
	dir, err := os.MkdirTemp("/tmp", "lldproute-lab")
	if err != nil {
		return nil, err
	}
	options.FRRRoot = cmp.Or(options.FRRRoot, "/")
	l := &Lab{options: options, dir: dir}
	if err := l.startJanitor(); err != nil {
		return nil, errors.Join(err, os.RemoveAll(dir))
	}
	return l, nil
}

func (l *Lab) startJanitor() (err error) {
	if err := errors.Join(os.WriteFile(l.path("remove.sh"), removeScript, 0o600), os.WriteFile(l.path("open"), nil, 0o600)); err != nil {
		return err
	}
	// Daemons that drop root must still reach their sockets.
	if err := os.Chmod(l.dir, 0o755); err != nil {
		return err
	}
	l.janitor = detach(exec.Command("sh", "-c", `read -r _; exec sh "$0"`, l.path("remove.sh")))
	l.janitor.Stderr = &l.faults
	if l.lifeline, err = l.janitor.StdinPipe(); err != nil {
		return err
	}
	return l.janitor.Start()
}

// Dir holds a folder for each node. Its name starts the name of each namespace.
func (l *Lab) Dir() string { return l.dir }

func (l *Lab) path(name string) string { return filepath.Join(l.dir, name) }

// Deaths returns an error, with the log, for each FRR daemon that has ended
// without being stopped or killed. Starting it again does not hide that.
func (l *Lab) Deaths() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.deaths()
}

func (l *Lab) deaths() (err error) {
	for _, p := range l.vital {
		if p.died() {
			err = errors.Join(err, fmt.Errorf("%s died (%s):\n%s", p.name, p.cmd.ProcessState, p.Log()))
		}
	}
	return err
}

// Close ends the lab's processes and removes its namespaces and files. Its error
// includes that of Deaths. After Keep it does nothing.
func (l *Lab) Close() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.janitor.ProcessState != nil {
		return nil
	}
	// Last first, so that no FRR daemon sees zebra or mgmtd go.
	for _, p := range slices.Backward(l.processes) {
		p.Kill()
	}
	deaths := l.deaths() // while the logs are still there
	if err := errors.Join(l.lifeline.Close(), l.janitor.Wait()); err != nil {
		return errors.Join(deaths, fmt.Errorf("remove %s: %w: %s", l.dir, err, &l.faults))
	}
	return deaths
}

// Keep lets the lab outlive the program, and returns the shell command that removes it.
func (l *Lab) Keep() (remove string, err error) {
	if err := l.janitor.Process.Kill(); err != nil {
		return "", err
	}
	_ = l.janitor.Wait() // reports the kill
	return "sh " + l.path("remove.sh"), nil
}

// adopt notes a process for Close.
func (l *Lab) adopt(p *Process) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.processes = append(l.processes, p)
}

// watch notes a process for Deaths.
func (l *Lab) watch(p *Process) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.vital = append(l.vital, p)
}

func openAppend(path string) (*os.File, error) {
	return os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
}
