package daemon

import (
	systemd "github.com/coreos/go-systemd/v22/daemon"
)

// notify tells the service manager, if there is one.
func (d *Daemon) notify(state string) {
	if _, err := systemd.SdNotify(false, state); err != nil {
		d.log.Warn("cannot notify systemd", "error", err)
	}
}

// ready is said at the start and after each reload.
func (d *Daemon) ready(status string) { d.notify(systemd.SdNotifyReady + "\nSTATUS=" + status) }

// feedWatchdog runs in the loop, so that a loop that hangs gets the daemon restarted.
func (d *Daemon) feedWatchdog() {
	if timeout, _ := systemd.SdWatchdogEnabled(false); timeout > 0 { // a malformed setting is none
		d.notify(systemd.SdNotifyWatchdog)
		d.after(timeout/3, d.feedWatchdog)
	}
}
