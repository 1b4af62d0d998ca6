package daemon

import (
	systemd "github.com/coreos/go-systemd/v22/daemon"

	"lldproute/plugin/internal/core"
	"lldproute/plugin/internal/support/retry"
)

// notify tells the service manager, if there is one.
func (d *daemon) notify(state string) {
	if _, err := systemd.SdNotify(false, state); err != nil {
		d.log.Warn("cannot notify systemd", "error", err)
	}
}

// ready is said at the start and after each reload.
func (d *daemon) ready(status string) { d.notify(systemd.SdNotifyReady + "\nSTATUS=" + status) }

// feedWatchdog goes through the loop, so that a loop that hangs gets the daemon restarted.
func (d *daemon) feedWatchdog() {
	timeout, _ := systemd.SdWatchdogEnabled(false) // a malformed setting is none
	for timeout > 0 && d.Inspect(func(*core.Machine) { d.notify(systemd.SdNotifyWatchdog) }) {
		retry.Sleep(d.ctx, timeout/3)
	}
}
