package frrload

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"
)

const mgmtdSocket, staticdSocket = "mgmtd_fe.sock", "staticd.vty"

func makeSocket(t *testing.T, runDir, socket string, at time.Time) {
	t.Helper()
	socket = filepath.Join(runDir, socket)
	if err := errors.Join(os.WriteFile(socket, nil, 0o600), os.Chtimes(socket, at, at)); err != nil {
		t.Error(err)
	}
}

func TestRemaining(t *testing.T) {
	now := time.Now().Truncate(time.Second) // which any file system can store
	for name, tc := range map[string]struct {
		ages map[string]time.Duration
		want time.Duration
	}{
		"no sockets to see":    {},
		"long up":              {ages: map[string]time.Duration{mgmtdSocket: time.Hour, staticdSocket: time.Hour}},
		"new staticd":          {ages: map[string]time.Duration{mgmtdSocket: time.Hour, staticdSocket: time.Second}, want: Time - time.Second},
		"new mgmtd":            {ages: map[string]time.Duration{mgmtdSocket: time.Second, staticdSocket: time.Hour}, want: Time - time.Second},
		"both new":             {ages: map[string]time.Duration{mgmtdSocket: 2 * time.Second, staticdSocket: time.Second}, want: Time - time.Second},
		"new staticd of FRR 8": {ages: map[string]time.Duration{staticdSocket: 0}, want: Time},
		"time is up":           {ages: map[string]time.Duration{staticdSocket: Time}},
		"new bgpd":             {ages: map[string]time.Duration{staticdSocket: time.Hour, "bgpd.vty": time.Second}},
		"clock set back":       {ages: map[string]time.Duration{staticdSocket: -time.Hour}},
	} {
		runDir := t.TempDir()
		for socket, age := range tc.ages {
			makeSocket(t, runDir, socket, now.Add(-age))
		}
		if got := Remaining(runDir, now); got != tc.want {
			t.Errorf("%s: got %v, want %v", name, got, tc.want)
		}
	}
}

func TestAwait(t *testing.T) {
	const s = time.Second
	for name, tc := range map[string]struct {
		// staticdStarts are the times since mgmtd's start.
		staticdStarts  []time.Duration
		deadline, want time.Duration
	}{
		"mgmtd alone":              {deadline: time.Hour, want: Time},
		"staticd follows":          {staticdStarts: []time.Duration{s}, deadline: time.Hour, want: s + Time},
		"staticd keeps restarting": {staticdStarts: []time.Duration{2 * s, 4 * s, 6 * s, 8 * s}, deadline: time.Hour, want: 2*s + Time},
		"the caller gives up":      {deadline: s, want: s},
	} {
		runDir := t.TempDir()
		synctest.Test(t, func(t *testing.T) {
			start := time.Now()
			makeSocket(t, runDir, mgmtdSocket, start)
			for _, after := range tc.staticdStarts {
				defer time.AfterFunc(after, func() { makeSocket(t, runDir, staticdSocket, time.Now()) }).Stop()
			}
			ctx, cancel := context.WithTimeout(t.Context(), tc.deadline)
			defer cancel()
			Await(ctx, runDir)
			if got := time.Since(start); got != tc.want {
				t.Errorf("%s: waited %v, want %v", name, got, tc.want)
			}
		})
	}
}
