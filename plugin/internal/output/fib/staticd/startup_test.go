package staticd

import (
	"errors"
	"os"
	"path/filepath"
	"testing"
	"time"

	"lldproute/plugin/internal/support/frrload"
)

func TestNoCommitReachesAStaticdThatRestartedUnnoticed(t *testing.T) {
	runDir := t.TempDir()
	onBench(t, func(b *bench) {
		c := loadGuard{b, runDir}
		socket := filepath.Join(runDir, "staticd.vty")
		if err := errors.Join(os.WriteFile(socket, nil, 0o600), os.Chtimes(socket, time.Now(), time.Now())); err != nil {
			b.t.Fatal(err)
		}
		steps := []step{{to(1), []entry{ourEntry}}}
		if _, err := c.commit(steps); !errors.Is(err, errLoading) {
			b.t.Errorf("a commit right after the start gives %v", err)
		}
		b.expect(1)
		b.pass(frrload.Time)
		if _, err := c.commit(steps); err != nil {
			b.t.Error(err)
		}
		b.expect(1, ourEntry)
	})
}
