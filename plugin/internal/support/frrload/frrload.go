// Package frrload tells when FRR may be loading frr.conf, and so must be left alone.
//
// FRR does not say when the load is done, and disturbing it costs the operator lines of the file.
// FRR 8 drops those read so far at a commit by gRPC, FRR 10.3 does so when any connection to mgmtd
// closes, and a load through mgmtd fails if it meets another client's lock.
package frrload

import (
	"context"
	"os"
	"path/filepath"
	"time"

	"lldproute/plugin/internal/support/retry"
)

// Time is how long FRR's init script gets to load frr.conf into a daemon that it has started.
const Time = 3 * time.Second

// Remaining returns what is left of Time since the start of mgmtd or staticd, which is when each makes its socket.
func Remaining(runDir string, now time.Time) (left time.Duration) {
	for _, socket := range []string{"mgmtd_fe.sock", "staticd.vty"} {
		info, err := os.Stat(filepath.Join(runDir, socket))
		if err != nil {
			continue
		}
		// A negative age means that the clock was set back.
		if age := now.Sub(info.ModTime()); age >= 0 {
			left = max(left, Time-age)
		}
	}
	return left
}

// Await waits until the load's time is up, or ctx ends. It looks a second time, since staticd starts
// after mgmtd, and then no more, so that a daemon that keeps restarting cannot hold it for ever.
func Await(ctx context.Context, runDir string) {
	for range 2 {
		if left := Remaining(runDir, time.Now()); left > 0 {
			retry.Sleep(ctx, left)
		}
	}
}
