// Package health runs the health checks. The core makes verdicts of their results.
package health

import (
	"context"
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"strings"
	"sync"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"lldproute/config"
	"lldproute/plugin/internal/core"
	"lldproute/plugin/internal/core/announce"
	"lldproute/plugin/internal/support/retry"
)

// Checks runs the health checks that the core has ordered. It is not safe for concurrent use.
type Checks struct {
	deliver func(core.CheckResult)
	running map[netip.Prefix]context.CancelFunc
	tasks   sync.WaitGroup
}

// New returns a runner that gives deliver each result, from the check's goroutine.
func New(deliver func(core.CheckResult)) *Checks {
	return &Checks{deliver: deliver, running: map[netip.Prefix]context.CancelFunc{}}
}

// Apply starts, replaces or stops a check. It runs until ctx ends at the latest.
func (c *Checks) Apply(ctx context.Context, order announce.CheckOrder) {
	if cancel := c.running[order.Prefix]; cancel != nil {
		cancel()
	}
	if delete(c.running, order.Prefix); order.Check != nil {
		ctx, c.running[order.Prefix] = context.WithCancel(ctx)
		c.tasks.Go(func() { c.run(ctx, order) })
	}
}

// Wait returns once the checks' contexts have ended and their commands are gone.
func (c *Checks) Wait() { c.tasks.Wait() }

func (c *Checks) run(ctx context.Context, order announce.CheckOrder) {
	for ctx.Err() == nil {
		start, result := time.Now(), core.CheckResult{CheckOrder: order}
		if err := probe(ctx, *order.Check); err != nil {
			result.Failure = err.Error()
		}
		if ctx.Err() == nil {
			c.deliver(result)
		}
		retry.Sleep(ctx, order.Check.Interval-time.Since(start))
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
