package daemon

import (
	"errors"
	"os"
	"sync"
	"sync/atomic"

	"lldproute/config"
	"lldproute/plugin/internal/core"
	"lldproute/plugin/internal/input/kernel"
	"lldproute/plugin/internal/support/configview"
)

// reloads take turns, so that a verdict of the core belongs to the one that is pending.
type reloads struct {
	load    func() (*config.Config, config.Files, error)
	turn    sync.Mutex
	pending atomic.Pointer[reload]
	inForce atomic.Pointer[description]
}

// description is what the API tells of a configuration.
type description struct {
	files  config.Files
	digest func() string
}

// describe leaves the digest to the first who asks, since a configuration can be large.
func describe(cfg *config.Config, files config.Files) *description {
	return &description{files: files, digest: sync.OnceValue(func() string { return configview.Digest(cfg) })}
}

type reload struct {
	config  *config.Config
	files   config.Files
	verdict chan error
}

// conclude passes on a batch's verdict, if it has one.
func (r *reloads) conclude(e *core.Effects) {
	if p := r.pending.Load(); p != nil && (e.Refused != nil || e.Configured == p.config) {
		if e.Refused == nil {
			r.inForce.Store(describe(p.config, p.files))
		}
		r.pending.Store(nil)
		p.verdict <- e.Refused
	}
}

func (d *daemon) relayReloads(signals <-chan os.Signal) {
	for range signals {
		_, _ = d.Reload() // the log has the verdict
	}
}

// Files implements api.Daemon.
func (d *daemon) Files() config.Files { return d.reloads.inForce.Load().files }

// ConfigDigest implements api.Daemon.
func (d *daemon) ConfigDigest() string { return d.reloads.inForce.Load().digest() }

// Reload implements api.Daemon. It reads the files outside the loop, since their disk may be slow.
func (d *daemon) Reload() (*config.Config, error) {
	d.reloads.turn.Lock()
	defer d.reloads.turn.Unlock()
	cfg, files, err := d.reloads.load()
	var restoreGroup func() error
	if err == nil {
		restoreGroup, err = d.socket.Admit(cfg.SocketGroup)
	}
	if err == nil {
		verdict := make(chan error, 1)
		d.reloads.pending.Store(&reload{config: cfg, files: files, verdict: verdict})
		d.Post(kernel.Hostname())
		d.Post(core.Reload{Config: cfg})
		select {
		case err = <-verdict:
			if err != nil {
				err = errors.Join(err, restoreGroup())
			}
		case <-d.ctx.Done():
			return nil, errStopping
		}
	}
	if err != nil {
		d.log.Error("reload failed; nothing has changed", "error", err)
		d.ready("running on the earlier configuration, since the last reload failed")
		return nil, err
	}
	return cfg, nil
}
