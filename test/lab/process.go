package lab

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"sync/atomic"
	"syscall"
	"time"
)

// patience bounds every wait. It is for a busy machine: nothing should come near it.
const patience = 60 * time.Second

// Process is a program that runs in the background in a node.
type Process struct {
	name, logPath string
	cmd           *exec.Cmd
	done          chan struct{}
	result        error
	// endedBy is the first signal that was sent to end the process, or 0.
	endedBy atomic.Int32
	// frozen is true between SIGSTOP and SIGCONT.
	frozen atomic.Bool
}

// Start runs a command in the background. Its output is appended to NAME.log in the node's folder.
func (n *Node) Start(name string, command ...string) (*Process, error) {
	p := &Process{name: name + " in " + n.name, logPath: n.Path(name + ".log"), done: make(chan struct{})}
	log, err := openAppend(p.logPath)
	if err != nil {
		return nil, err
	}
	defer log.Close()

	// Every wrapper execs the next, so the pid is the command's own.
	// It notes itself for remove.sh, and goes no further if that has begun and may have missed it.
	const enrol = `[ -e "$1/open" ] && echo $$ >>"$1/pids" && [ -e "$1/open" ] && echo "$0" >/proc/sys/kernel/hostname && shift && exec "$@"`
	command = n.enter(append([]string{"unshare", "--uts", "sh", "-c", enrol, n.name, n.lab.dir}, command...)...)
	p.cmd = detach(exec.Command(command[0], command[1:]...))
	p.cmd.Stdout, p.cmd.Stderr = log, log
	if err := p.cmd.Start(); err != nil {
		return nil, err
	}
	go func() {
		p.result = p.cmd.Wait()
		close(p.done)
	}()
	n.lab.adopt(p)
	return p, nil
}

// PID is the process's ID.
func (p *Process) PID() int { return p.cmd.Process.Pid }

// Signal sends the process a signal. Only SIGTERM and SIGKILL count as a request to end.
func (p *Process) Signal(signal syscall.Signal) error {
	switch signal {
	case syscall.SIGTERM, syscall.SIGKILL:
		p.expectEnd(signal)
	case syscall.SIGSTOP, syscall.SIGCONT:
		p.frozen.Store(signal == syscall.SIGSTOP)
	}
	return p.cmd.Process.Signal(signal)
}

func (p *Process) expectEnd(signal syscall.Signal) {
	if p.Running() {
		p.endedBy.CompareAndSwap(0, int32(signal))
	}
}

// died reports whether the process has ended without being stopped or killed.
func (p *Process) died() bool {
	if p.Running() {
		return false
	}
	signal := syscall.Signal(p.endedBy.Load())
	if signal == syscall.SIGKILL {
		// Any other status means that it was already dying.
		status, _ := p.cmd.ProcessState.Sys().(syscall.WaitStatus)
		return status.Signal() != syscall.SIGKILL
	}
	return signal == 0
}

// Wait waits for the process to end, and returns nil if its status was 0.
func (p *Process) Wait() error {
	select {
	case <-p.done:
		return p.result
	case <-time.After(patience):
		return fmt.Errorf("%s still runs after %v", p.name, patience)
	}
}

// Stop sends a signal and waits for the process to end.
func (p *Process) Stop(signal syscall.Signal) error {
	p.expectEnd(signal)
	if err := p.Signal(signal); err != nil {
		return err
	}
	return p.Wait()
}

// Kill ends the process and its children at once, if it still runs.
func (p *Process) Kill() {
	if p.Running() {
		p.expectEnd(syscall.SIGKILL)
		_ = syscall.Kill(-p.PID(), syscall.SIGKILL) // fails only if it has just ended
		<-p.done
	}
}

// Running reports whether the process has yet to end.
func (p *Process) Running() bool {
	select {
	case <-p.done:
		return false
	default:
		return true
	}
}

// Log returns all that the process, and earlier ones of its name, have printed.
func (p *Process) Log() string {
	text, err := os.ReadFile(p.logPath)
	if err != nil {
		return err.Error()
	}
	return string(text)
}

// await polls until the process is ready, and gives up as soon as it has ended.
func (p *Process) await(ready func() error) error {
	for start := time.Now(); ; time.Sleep(10 * time.Millisecond) {
		err := ready()
		switch {
		case !p.Running():
			return fmt.Errorf("%s ended (%s):\n%s", p.name, p.cmd.ProcessState, p.Log())
		case err == nil:
			return nil
		case time.Since(start) > patience:
			return fmt.Errorf("%s is not ready: %w\n%s", p.name, err, p.Log())
		}
	}
}

// detach keeps the terminal's Ctrl-C from a command, so that the lab is taken down in order.
func detach(cmd *exec.Cmd) *exec.Cmd {
	cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true}
	return cmd
}

func run(stdin string, command ...string) (string, error) {
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	cmd := detach(exec.CommandContext(ctx, command[0], command[1:]...))
	cmd.Stdin, cmd.WaitDelay = strings.NewReader(stdin), time.Second
	out, err := cmd.Output()
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		err = fmt.Errorf("%s: %w\n%s%s", strings.Join(command, " "), err, out, exit.Stderr)
	}
	return string(out), err
}
