package doctor

import (
	"errors"
	"os"
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"

	"lldproute/config"
	"lldproute/plugin/internal/support/frrload"
)

func TestOnlyMgmtdIsLeftAloneWhileFRRLoadsItsFile(t *testing.T) {
	for daemon, want := range map[string]time.Duration{"mgmtd": frrload.Time, "bgpd": 0} {
		runDir := t.TempDir()
		synctest.Test(t, func(t *testing.T) {
			socket, start := filepath.Join(runDir, "staticd.vty"), time.Now()
			if err := errors.Join(os.WriteFile(socket, nil, 0o600), os.Chtimes(socket, start, start)); err != nil {
				t.Fatal(err)
			}
			newFRR(t.Context(), &config.Config{FRR: config.FRR{RunDir: runDir}}).session(daemon)
			if got := time.Since(start); got != want {
				t.Errorf("%s was asked after %v, want %v", daemon, got, want)
			}
		})
	}
}
