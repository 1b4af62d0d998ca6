package daemon

import (
	"sync"
	"time"

	"lldproute/plugin/internal/support/footprint"
)

// quietTime is how long a burst must be over before it is trimmed.
const quietTime = time.Second

// trimmer keeps the start and each burst from setting the daemon's size for good.
type trimmer struct {
	changes int
	timer   *time.Timer
}

func (t *trimmer) start() {
	unmap := sync.OnceFunc(footprint.Unmap)
	t.timer = time.AfterFunc(quietTime, func() {
		footprint.Trim()
		unmap()
	})
}

// count takes a trim as due after changes to a tenth of the prefixes held, since its cost grows with those.
func (t *trimmer) count(changes, held int) {
	const least = 20
	if t.changes += changes; t.changes >= least+held/10 && t.timer != nil {
		t.changes = 0
		t.timer.Reset(quietTime)
	}
}
