package daemon

import (
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"syscall"
	"time"

	"lldproute/config"
	"lldproute/lldp"
	"lldproute/plugin/internal/input/kernel"
	"lldproute/plugin/internal/model"
	"lldproute/plugin/internal/output/fib"
	"lldproute/plugin/internal/state"
	"lldproute/plugin/internal/support/footprint"
	"lldproute/plugin/internal/support/logging"
)

// Options are what the command line gives the daemon.
type Options struct {
	// Load reads the configuration, at the start and on each reload.
	Load    func() (*config.Config, error)
	Version string
	Log     io.Writer
}

// Run runs the daemon until a signal ends it.
func Run(options Options) error {
	signals := make(chan os.Signal, 4)
	signal.Notify(signals, syscall.SIGHUP, syscall.SIGINT, syscall.SIGTERM, syscall.SIGUSR2)
	// A log reader that goes away must not take the routes along.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)

	footprint.Limit()
	cfg, err := options.Load()
	if err != nil {
		return err
	}
	log := logging.New(options.Log, cfg.Log)
	defer log.Close()
	socket, err := claimSocket(cfg)
	if err != nil {
		return err
	}
	defer socket.release()
	state, err := state.Open(cfg.StateDir, log.Logger)
	if err != nil {
		return err
	}
	defer state.Close()

	d := newDaemon(options.Version, log, state)
	if err := d.begin(cfg, socket); err != nil {
		// A start that fails must cost an earlier run none of its routes.
		return errors.Join(err, d.end(fib.ErrRestart))
	}
	var cause error
	d.relaySignals(signals, func(s os.Signal) {
		switch {
		case cause != nil:
		case s == syscall.SIGHUP:
			d.reload(options.Load)
		case s == syscall.SIGUSR2:
			log.Info("leaving for a restart; routes stay")
			cause = fib.ErrRestart
		default:
			log.Info("stopping; routes are removed")
			cause = errStopping
		}
	})
	for cause == nil {
		d.runBatch(<-d.work)
	}
	return d.end(cause)
}

// relaySignals has the loop handle the signals.
func (d *Daemon) relaySignals(signals <-chan os.Signal, handle func(os.Signal)) {
	d.tasks.Go(func() {
		for {
			select {
			case s := <-signals:
				d.post(func() { handle(s) })
			case <-d.ctx.Done():
				return
			}
		}
	})
}

// frrPatience is how long a frozen FRR may hold up the start.
const frrPatience = 300 * time.Millisecond

// begin sends nothing until it has the whole database, so that no neighbour sees a part of it.
func (d *Daemon) begin(cfg *config.Config, socket *apiSocket) (err error) {
	d.cfg = cfg
	if d.chassis, err = d.chassisID(cfg); err != nil {
		return err
	}
	if err := errors.Join(d.restoreAnnouncements(), d.recallVerdicts()); err != nil {
		return err
	}
	if d.bgp.version, err = state.Load[stateVersion](d.store, versionFile); err != nil {
		return err
	}
	d.readHostname()
	d.tasks.Go(func() {
		if err := kernel.WatchHostname(d.ctx, func() { d.post(d.readHostname) }); err != nil {
			d.log.Warn("a change of the host name will go unnoticed until a reload", "error", err)
		}
	})
	listed := false
	d.tasks.Go(func() {
		kernel.WatchInterfaces(d.ctx, d.log.Logger, func(update kernel.Update[model.NetworkChange]) {
			d.post(func() {
				d.applyUpdate(update)
				listed = true
			})
		})
	})
	d.syncRouteWatch()
	d.syncRouterID()
	d.after(frrPatience, func() { d.routerIDAsked = true })
	for !listed || !d.routesListed || !d.routerIDAsked {
		(<-d.work)()
	}
	for _, p := range d.ports {
		if errors.Is(p.err, os.ErrPermission) {
			return fmt.Errorf("port %s: %w", p.link.Name, p.err)
		}
	}
	backend, err := d.claimBackend()
	if err != nil {
		return err
	}
	if err := socket.listen(); err != nil {
		return err
	}
	d.configure(cfg)
	d.spreadAnnouncements()
	d.restoreNeighbors()
	if backend != nil {
		d.backend.start(d, placeOf(cfg), backend)
	}
	d.syncOutputs()
	d.flush()
	d.serveAPI(socket)
	d.ready("running")
	d.feedWatchdog()
	d.trimmer.start()
	d.log.Info("started", "version", d.version, "chassis_id", d.chassis.String(), "ports", len(d.ports))
	return nil
}

// end stops everything. The cause says whether the routes stay.
func (d *Daemon) end(cause error) error {
	for _, p := range d.ports {
		if !errors.Is(cause, fib.ErrRestart) {
			p.shutDown()
		}
		p.closeSocket()
	}
	d.rib.Flush()
	d.stop(cause)
	d.tasks.Wait()
	if errors.Is(cause, fib.ErrRestart) {
		return nil
	}
	err := d.backend.err()
	if err == nil {
		err = d.store.Remove(placeFile)
	} else if errors.Is(err, fib.ErrAway) {
		err = nil
	}
	return errors.Join(err, forgetState(d.store))
}

func (d *Daemon) reload(load func() (*config.Config, error)) {
	cfg, err := load()
	if err == nil {
		err = needsRestart(d.cfg, cfg)
	}
	var chassis lldp.ChassisID
	if err == nil {
		chassis, err = d.chassisID(cfg)
	}
	if err != nil {
		d.log.Error("reload failed; nothing has changed", "error", err)
		d.ready("running on the earlier configuration, since the last reload failed")
		return
	}
	d.chassis = chassis
	d.readHostname()
	d.configure(cfg)
	d.syncOutputs()
	d.flush()
	d.ready("running")
	d.log.Info("configuration reloaded", "ports", len(d.ports))
}

func needsRestart(running, next *config.Config) error {
	for key, changed := range map[string]bool{
		"socket":       running.Socket != next.Socket,
		"socket_group": running.SocketGroup != next.SocketGroup,
		"state_dir":    running.StateDir != next.StateDir,
		"[log] format": running.Log.JSON != next.Log.JSON,
	} {
		if changed {
			return fmt.Errorf("%s cannot change while the daemon runs; restart it instead", key)
		}
	}
	return nil
}

// configure brings everything in line with cfg. What is in line already stays untouched.
func (d *Daemon) configure(cfg *config.Config) {
	d.cfg = cfg
	d.log.SetLevel(cfg.Log.Level)
	d.rib.Configure(cfg)
	d.syncChecks()
	d.syncFixedPrefixes()
	d.syncLocators()
	d.syncRouterID()
	d.syncRouteWatch()
	d.syncInterfaceSources()
	for link := range d.net.Links() {
		d.syncPort(link.Index)
	}
}

// syncOutputs starts, replaces and stops the outputs as the configuration says.
func (d *Daemon) syncOutputs() {
	d.syncBackend()
	d.syncDiscovery()
	d.syncExports()
	d.syncObservers()
}
