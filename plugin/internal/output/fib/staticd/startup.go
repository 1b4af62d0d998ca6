package staticd

import (
	"context"
	"errors"
	"path/filepath"
	"strings"
	"time"

	"lldproute/frr/vty"
	"lldproute/plugin/internal/support/frrload"
	"lldproute/plugin/internal/support/retry"
)

var (
	errLoading = errors.New("FRR has just started, and gets " + frrload.Time.String() + " to load frr.conf")
	errNoRelay = errors.New("it has not connected to mgmtd")
)

// checkLoaded fails while FRR may be loading frr.conf.
func checkLoaded(runDir string) error {
	if frrload.Remaining(runDir, time.Now()) > 0 {
		return errLoading
	}
	return nil
}

// awaitRelay waits until staticd has connected to mgmtd and has had its time to load. A restarted mgmtd takes edits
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
		case checkLoaded(runDir) != nil:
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
	if err := checkLoaded(g.runDir); err != nil {
		return 0, err
	}
	return g.client.commit(steps)
}
