package staticd

import (
	"errors"
	"os"
	"path/filepath"
	"testing"
	"time"
)

const mgmtdSocket, staticdSocket = "mgmtd_fe.sock", "staticd.vty"

func makeSocket(t *testing.T, runDir, socket string, at time.Time) {
	t.Helper()
	socket = filepath.Join(runDir, socket)
	if err := errors.Join(os.WriteFile(socket, nil, 0o600), os.Chtimes(socket, at, at)); err != nil {
		t.Fatal(err)
	}
}

func TestFRRGetsTimeToLoadItsFile(t *testing.T) {
	now := time.Now()
	for name, tc := range map[string]struct {
		ages map[string]time.Duration
		want error
	}{
		"no sockets to see":    {},
		"long up":              {ages: map[string]time.Duration{mgmtdSocket: time.Hour, staticdSocket: time.Hour}},
		"new staticd":          {ages: map[string]time.Duration{mgmtdSocket: time.Hour, staticdSocket: time.Second}, want: errLoading},
		"new mgmtd":            {ages: map[string]time.Duration{mgmtdSocket: time.Second, staticdSocket: time.Hour}, want: errLoading},
		"new staticd of FRR 8": {ages: map[string]time.Duration{staticdSocket: 0}, want: errLoading},
		"time is up":           {ages: map[string]time.Duration{staticdSocket: loadTime}},
		"new bgpd":             {ages: map[string]time.Duration{staticdSocket: time.Hour, "bgpd.vty": time.Second}},
		"clock set back":       {ages: map[string]time.Duration{staticdSocket: -time.Hour}},
	} {
		runDir := t.TempDir()
		for socket, age := range tc.ages {
			makeSocket(t, runDir, socket, now.Add(-age))
		}
		if got := checkLoaded(runDir, now); !errors.Is(got, tc.want) {
			t.Errorf("%s: got %v, want %v", name, got, tc.want)
		}
	}
}

func TestNoCommitReachesAStaticdThatRestartedUnnoticed(t *testing.T) {
	runDir := t.TempDir()
	onBench(t, func(b *bench) {
		c := loadGuard{b, runDir}
		makeSocket(b.t, runDir, staticdSocket, time.Now())
		steps := []step{{to(1), []entry{ourEntry}}}
		if _, err := c.commit(steps); !errors.Is(err, errLoading) {
			b.t.Errorf("a commit right after the start gives %v", err)
		}
		b.expect(1)
		b.pass(loadTime)
		if _, err := c.commit(steps); err != nil {
			b.t.Error(err)
		}
		b.expect(1, ourEntry)
	})
}
