package health

import (
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// command runs a program with none of the capabilities that the service was given.
// They belong to a thread, so it is started from one that drops them and is then thrown away.
func command(ctx context.Context, argv []string, output io.Writer) error {
	result := make(chan error, 1)
	go func() {
		runtime.LockOSThread() // and never unlocked
		if err := dropInheritable(); err != nil {
			result <- fmt.Errorf("drop capabilities: %w", err)
			return
		}
		cmd := exec.CommandContext(ctx, argv[0], argv[1:]...)
		cmd.Env = slices.DeleteFunc(os.Environ(), func(v string) bool {
			return strings.HasPrefix(v, "NOTIFY_SOCKET=") || strings.HasPrefix(v, "WATCHDOG_")
		})
		cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGKILL}
		cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) }
		result <- runInto(cmd, output)
	}()
	return <-result
}

// runInto runs a command, and copies to output what it writes until it exits.
// It does not wait for the end of the pipe, which a child of the command may hold open.
func runInto(cmd *exec.Cmd, output io.Writer) error {
	r, w, err := os.Pipe()
	if err != nil {
		return err
	}
	defer func() { _, _ = r.Close(), w.Close() }()
	cmd.Stdout, cmd.Stderr = w, w
	stopped := make(chan struct{})
	go func() {
		defer close(stopped)
		_, _ = io.Copy(output, r) // ends at the deadline below
	}()
	err = cmd.Run()
	_ = r.SetReadDeadline(time.Now())
	<-stopped
	_ = r.SetReadDeadline(time.Time{})
	_, _ = io.CopyN(output, r, unread(r))
	return err
}

// unread returns how many bytes wait in a pipe, or 0 if the kernel will not tell.
func unread(pipe *os.File) int64 {
	var count uint32
	if raw, err := pipe.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) { count, _ = unix.IoctlGetUint32(int(fd), unix.TIOCINQ) })
	}
	return int64(count)
}

// tail is a writer that keeps the last tailSize bytes.
type tail []byte

const tailSize = 4096

func (t *tail) Write(p []byte) (int, error) {
	added := p[max(0, len(p)-tailSize):]
	*t = append(slices.Delete(*t, 0, max(0, len(*t)+len(added)-tailSize)), added...)
	return len(p), nil
}

// lastLine returns the last line that is not blank. A carriage return ends a line too, as in a progress meter.
func (t *tail) lastLine() string {
	text := strings.TrimSpace(string(*t))
	return strings.TrimSpace(text[strings.LastIndexAny(text, "\r\n")+1:])
}

// dropInheritable empties the thread's inheritable set, and with it the ambient one.
func dropInheritable() error {
	header := unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}
	var sets [2]unix.CapUserData
	if err := unix.Capget(&header, &sets[0]); err != nil {
		return err
	}
	sets[0].Inheritable, sets[1].Inheritable = 0, 0
	return unix.Capset(&header, &sets[0])
}
