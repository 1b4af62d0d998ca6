// Package health runs the health checks. The core makes verdicts of their results.
package health

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"sync"
	"time"
	"unicode/utf8"

	"lldproute/config"
	"lldproute/plugin/internal/core"
	"lldproute/plugin/internal/core/announce"
	"lldproute/plugin/internal/support/inert"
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
		start := time.Now()
		result := core.CheckResult{CheckOrder: order, Failure: probe(ctx, *order.Check)}
		if ctx.Err() == nil {
			c.deliver(result)
		}
		retry.Sleep(ctx, order.Check.Interval-time.Since(start))
	}
}

// probe runs a check once, and returns why it failed, or "" if it passed.
func probe(ctx context.Context, check config.Check) string {
	ctx, cancel := context.WithTimeout(ctx, check.Timeout)
	defer cancel()
	var output tail
	var err error
	switch {
	case check.TCP != "":
		var conn net.Conn
		if conn, err = new(net.Dialer).DialContext(ctx, "tcp", check.TCP); err == nil {
			_ = conn.Close()
		}
	case check.HTTP != "":
		err = get(ctx, check)
	default:
		err = command(ctx, check.Command, &output)
	}
	if err == nil {
		return ""
	}
	reason := err.Error()
	if ctx.Err() != nil {
		reason = fmt.Sprintf("no result within %v", check.Timeout)
	}
	if line := output.lastLine(); line != "" {
		reason += ": " + shorten(line, maxLine)
	}
	return inert.Text(shorten(reason, maxReason)) // a server's reply or a command's output may hold anything
}

// The limits on a reason and on its parts, in bytes before escaping.
const (
	maxReason = 500
	maxLine   = 200
)

// shorten cuts text to at most so many bytes, between two characters, and marks the cut.
func shorten(text string, most int) string {
	if len(text) <= most {
		return text
	}
	end := most
	for end > most-utf8.UTFMax && !utf8.RuneStart(text[end]) {
		end--
	}
	return text[:end] + "..."
}
