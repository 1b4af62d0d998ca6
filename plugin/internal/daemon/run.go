package daemon

import (
	"context"
	"errors"
	"io"
	"os"
	"os/signal"
	"syscall"
	"time"

	"lldproute/config"
	"lldproute/plugin/internal/api"
	"lldproute/plugin/internal/core"
	"lldproute/plugin/internal/input/frames"
	"lldproute/plugin/internal/input/health"
	"lldproute/plugin/internal/input/kernel"
	"lldproute/plugin/internal/input/probes"
	"lldproute/plugin/internal/output/fib"
	"lldproute/plugin/internal/output/fib/place"
	"lldproute/plugin/internal/output/isis"
	"lldproute/plugin/internal/state"
	"lldproute/plugin/internal/support/footprint"
	"lldproute/plugin/internal/support/logging"
	"lldproute/plugin/internal/support/poller"
	"lldproute/plugin/internal/support/service"
)

// Options are what the command line gives the daemon.
type Options struct {
	// Load reads the configuration, at the start and on each reload.
	Load    func() (*config.Config, config.Files, error)
	Version string
	Log     io.Writer
}

// Run runs the daemon until a signal ends it.
func Run(options Options) error {
	reloads, ends := make(chan os.Signal, 1), make(chan os.Signal, 1)
	signal.Notify(reloads, syscall.SIGHUP)
	signal.Notify(ends, syscall.SIGINT, syscall.SIGTERM, syscall.SIGUSR2)
	// A log reader that goes away must not take the routes along.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)

	footprint.Limit()
	cfg, files, err := options.Load()
	if err != nil {
		return err
	}
	log := logging.New(options.Log, cfg.Log)
	defer log.Close()
	socket, err := api.ClaimSocket(cfg)
	if err != nil {
		return err
	}
	defer socket.Close()
	store, err := state.Open(cfg.StateDir, log.Logger)
	if err != nil {
		return err
	}
	defer store.Close()

	d, err := newDaemon(cfg, options.Version, log, store, socket)
	if err != nil {
		return err
	}
	d.reloads.load = options.Load
	d.reloads.inForce.Store(describe(cfg, files))
	go d.relayReloads(reloads)
	go func() { d.Post(core.Stop{Restart: <-ends == syscall.SIGUSR2}) }()
	stop, err := d.loop()
	// A start that fails must cost an earlier run none of its routes.
	return errors.Join(err, d.end(store, stop.Restart || err != nil))
}

// newDaemon claims all that a second instance could hold before anything is sent.
func newDaemon(cfg *config.Config, version string, log *logging.Log, store *state.Store, socket *api.Socket) (*daemon, error) {
	d := &daemon{
		log: log, start: time.Now(), events: make(chan core.Event, 256), reads: make(chan func(*core.Machine)),
		table: fib.NewTable(), trimmer: footprint.NewTrimmer(), services: services{socket: socket, place: place.Of(cfg)},
	}
	saved, err := store.Load(kernel.Fingerprint())
	if err == nil {
		d.claimed, err = claimBackend(cfg, store, d.table, log.Logger)
	}
	if err == nil {
		err = socket.Listen()
	}
	if err == nil {
		d.poller, err = poller.New()
	}
	if err != nil {
		return nil, err
	}
	// A start that fails again and again ends in a flush, and no group is worth the routes.
	if _, err := socket.Admit(cfg.SocketGroup); err != nil {
		log.Error("the socket is closed to socket_group until a reload", "error", err)
	}
	d.ctx, d.stop = context.WithCancelCause(context.Background())
	d.group = service.Group{Context: d.ctx, Tasks: &d.tasks, Log: log.Logger}
	d.machine = core.New(core.Options{Config: cfg, Saved: saved, Version: version, Epoch: d.start})
	d.sockets, d.api = frames.New(d.poller), api.NewServer(d.ctx, d)
	d.probes = probes.New(d.poller, d.handleFromSocket)
	d.checks = health.New(func(result core.CheckResult) { d.Post(result) })
	d.writer = state.NewWriter(store, saved, logging.Throttle(log.Logger), func(result core.BookSaved) { d.Post(result) })
	d.handle(kernel.Hostname())
	owner := newOwnerWatch()
	go owner.run(d.ctx, store) // no stop waits for it, since the disk may hang
	d.tasks.Go(func() {
		kernel.WatchInterfaces(d.ctx, log.Logger, func(event core.Event) {
			owner.see(event)
			d.Post(event)
		})
	})
	d.tasks.Go(func() {
		if err := kernel.WatchHostname(d.ctx, d.Post); err != nil {
			log.Warn("a change of the host name will go unnoticed until a reload", "error", err)
		}
	})
	return d, nil
}

// configured follows a configuration that has come into force.
func (d *daemon) configured(cfg *config.Config) {
	d.log.SetLevel(cfg.Log.Level)
	for _, warning := range cfg.Warnings {
		d.log.Warn("check the configuration", "problem", warning)
	}
	if !d.started {
		d.started = true
		d.startBackend()
		d.tasks.Go(d.feedWatchdog)
		if cfg.ISIS == nil {
			d.tasks.Go(func() { _ = isis.RemoveLeftovers() }) // without an adjacency a pair that stays does no harm
		}
		d.tasks.Go(func() {
			if err := d.api.Serve(d.socket); err != nil {
				d.log.Error("the API has stopped", "error", err)
			}
		})
	}
	d.syncOutputs(cfg)
	d.ready("running")
}

var errStopping = errors.New("the daemon is stopping")

// end stops everything. For a restart the routes stay.
func (d *daemon) end(store *state.Store, restart bool) error {
	cause := errStopping
	if restart {
		cause = fib.ErrRestart
	}
	d.stop(cause)
	d.startBackend() // for a stop that came before the start was complete, since an earlier run's routes must go
	d.tasks.Wait()
	d.checks.Wait()
	d.sockets.Wait()
	d.probes.Wait()
	d.poller.Close()
	if err := d.writer.Close(); err != nil || restart {
		return errors.Join(err, d.backend.Err())
	}
	err := d.backend.Err()
	if err == nil {
		err = store.ForgetPlace()
	} else if errors.Is(err, fib.ErrAway) {
		err = nil
	}
	return errors.Join(err, store.ForgetRun())
}
