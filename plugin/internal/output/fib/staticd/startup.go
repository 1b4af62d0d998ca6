package staticd

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"time"

	"lldproute/frr/vty"
	"lldproute/plugin/internal/support/retry"
)

// loadTime is how long FRR's init script gets to load frr.conf into a daemon that it has started. FRR does not say
// when that is done, and disturbing it costs the operator lines of the file. FRR 8 drops those read so far at a commit
// of ours, FRR 10.3 does so when any connection to mgmtd closes, and a load through mgmtd fails if it meets our lock.
const loadTime = 3 * time.Second

var (
	errLoading = errors.New("FRR has just started, and gets " + loadTime.String() + " to load frr.conf")
	errNoRelay = errors.New("it has not connected to mgmtd")
)

// checkLoaded fails for loadTime after the start of mgmtd or staticd, which is when each makes its socket.
func checkLoaded(runDir string, now time.Time) error {
	for _, socket := range []string{"mgmtd_fe.sock", "staticd.vty"} {
		info, err := os.Stat(filepath.Join(runDir, socket))
		if err != nil {
			continue
		}
		// A negative age means that the clock was set back.
		if age := now.Sub(info.ModTime()); age >= 0 && age < loadTime {
			return errLoading
		}
	}
	return nil
}

// awaitRelay waits until staticd has connected to mgmtd and has had its loadTime. A restarted mgmtd takes edits
// before that, and staticd would never hear of the removal of a route that it still has.
// Its connection stays open until ctx ends, since closing it could disturb a load.
func awaitRelay(ctx context.Context, runDir string, waiting func(reason error)) error {
	const pause = 200 * time.Millisecond
	conn, err := vty.Dial(ctx, filepath.Join(runDir, "mgmtd.vty"))
	if err != nil {
		return err
	}
	for {
		switch adapters, err := conn.Run("show", "mgmt", "backend-adapter", "all"); {
		case err != nil:
			return err
		case !strings.Contains(adapters, "staticd"):
			waiting(errNoRelay)
		case checkLoaded(runDir, time.Now()) != nil:
			waiting(errLoading)
		default:
			return nil
		}
		if !retry.Sleep(ctx, pause) {
			return ctx.Err()
		}
	}
}

// loadGuard is for a client that reconnects unnoticed, and so may find a new staticd at any commit.
type loadGuard struct {
	client
	runDir string
}

func (g loadGuard) commit(steps []step) (locked time.Duration, err error) {
	if err := checkLoaded(g.runDir, time.Now()); err != nil {
		return 0, err
	}
	return g.client.commit(steps)
}
