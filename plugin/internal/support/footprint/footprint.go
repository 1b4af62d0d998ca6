// Package footprint keeps the daemon's memory near what it is using.
package footprint

import (
	"os"
	"runtime"
	"runtime/debug"
	"time"
)

// Limit runs the daemon on one core, unless GOMAXPROCS says otherwise. A frame's
// way to zebra then wakes no second thread, which costs more than all its work
// does, and no flood can take more than that core from the machine.
func Limit() {
	if os.Getenv("GOMAXPROCS") == "" {
		runtime.GOMAXPROCS(1)
	}
}

// quietTime is how long a burst must be over before its garbage is given back.
const quietTime = time.Second

// Trimmer keeps the start and each burst from setting the daemon's size for good.
type Trimmer struct {
	changes int
	timer   *time.Timer
}

// NewTrimmer returns one that trims once the start is over.
func NewTrimmer() *Trimmer { return &Trimmer{timer: time.AfterFunc(quietTime, debug.FreeOSMemory)} }

// Count takes a trim as due after changes to a tenth of the prefixes held, since its cost grows with those.
func (t *Trimmer) Count(changes, held int) {
	const least = 20
	if t.changes += changes; t.changes >= least+held/10 {
		t.changes = 0
		t.timer.Reset(quietTime)
	}
}
