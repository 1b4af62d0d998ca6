// Package health runs the checks that decide whether a prefix is announced.
package health

import (
	"context"
	"fmt"
	"net"
	"net/http"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"lldproute/config"
	"lldproute/plugin/internal/model"
	"lldproute/plugin/internal/support/retry"
)

// Run probes until ctx ends, and reports each change of verdict, for a failure with
// the last error. With no verdict one result decides; after that it takes rise or fall in a row.
func Run(ctx context.Context, check config.Check, state model.Verdict, report func(model.Verdict, error)) {
	for streak := 0; ; {
		start := time.Now()
		err := probe(ctx, check)
		if ctx.Err() != nil {
			return
		}
		result, needed := model.Passing, check.Rise
		if err != nil {
			result, needed = model.Failing, check.Fall
		}
		if streak++; result == state {
			streak = 0
		} else if state == model.NoVerdict || streak >= needed {
			state, streak = result, 0
			report(state, err)
		}
		if !retry.Sleep(ctx, check.Interval-time.Since(start)) {
			return
		}
	}
}

func probe(ctx context.Context, check config.Check) error {
	ctx, cancel := context.WithTimeout(ctx, check.Timeout)
	defer cancel()
	var err error
	switch {
	case check.TCP != "":
		var conn net.Conn
		if conn, err = new(net.Dialer).DialContext(ctx, "tcp", check.TCP); err == nil {
			_ = conn.Close()
		}
	case check.HTTP != "":
		err = get(ctx, check.HTTP)
	default:
		err = command(ctx, check.Command)
	}
	if err != nil && ctx.Err() != nil {
		return fmt.Errorf("no result within %v", check.Timeout)
	}
	return err
}

// get asks the service itself each time: no proxy, no kept connection, no redirect.
func get(ctx context.Context, url string) error {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, url, nil)
	if err != nil {
		return err
	}
	client := http.Client{
		Transport:     &http.Transport{DisableKeepAlives: true},
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
	response, err := client.Do(request)
	if err != nil {
		return err
	}
	_ = response.Body.Close()
	if response.StatusCode >= http.StatusBadRequest {
		return fmt.Errorf("HTTP status %d", response.StatusCode)
	}
	return nil
}

// command runs a program with none of the capabilities that the service was given.
// They belong to a thread, so it is started from one that drops them and is then thrown away.
func command(ctx context.Context, argv []string) error {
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
		result <- cmd.Run()
	}()
	return <-result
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
