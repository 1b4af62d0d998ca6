// Package daemon wires the inputs and outputs to the core, and decides nothing. One goroutine, the
// loop, owns the core. Outputs run beside it and converge on what it desires, so none can hold it up.
package daemon

import (
	"context"
	"errors"
	"fmt"
	"os"
	"runtime"
	"slices"
	"sync"
	"time"

	"lldproute/plugin/internal/api"
	"lldproute/plugin/internal/core"
	"lldproute/plugin/internal/input/frames"
	"lldproute/plugin/internal/input/health"
	"lldproute/plugin/internal/input/kernel"
	"lldproute/plugin/internal/input/probes"
	"lldproute/plugin/internal/model"
	"lldproute/plugin/internal/output/fib"
	"lldproute/plugin/internal/state"
	"lldproute/plugin/internal/support/footprint"
	"lldproute/plugin/internal/support/logging"
	"lldproute/plugin/internal/support/poller"
)

type daemon struct {
	log    *logging.Log
	start  time.Time
	events chan core.Event
	reads  chan func(*core.Machine)
	// ctx ends with the loop. Its cause tells a restart from a stop.
	ctx   context.Context
	stop  context.CancelCauseFunc
	tasks sync.WaitGroup

	reloads reloads

	// The rest belongs to the loop.
	machine *core.Machine
	effects core.Effects
	poller  *poller.Poller
	sockets *frames.Sockets
	probes  *probes.Sockets
	checks  *health.Checks
	table   *fib.Table
	writer  *state.Writer
	api     *api.Server
	trimmer *footprint.Trimmer
	services
	// firstFrame is when the batch's first frame was read, for timing its routes.
	firstFrame time.Time
}

func (d *daemon) now() model.Instant { return model.Instant(time.Since(d.start)) }

// Start implements api.Daemon.
func (d *daemon) Start() time.Time { return d.start }

// Post implements api.Daemon. The loop itself must not call it.
func (d *daemon) Post(event core.Event) {
	select {
	case d.events <- event:
	case <-d.ctx.Done():
	}
}

// Inspect implements api.Daemon.
func (d *daemon) Inspect(read func(*core.Machine)) bool {
	done := make(chan struct{})
	select {
	case d.reads <- func(m *core.Machine) { read(m); close(done) }:
		<-done
		return true
	case <-d.ctx.Done():
		return false
	}
}

// loop runs batches until one stops the core, and returns that event.
func (d *daemon) loop() (core.Stop, error) {
	timer, armed := time.NewTimer(0), model.Instant(0)
	for {
		var read func(*core.Machine)
		readable := false
		select {
		case event := <-d.events:
			d.handle(event)
		case <-d.table.News():
			d.handle(d.table.TakeReports())
		case <-d.poller.Ready():
			readable = true
		case read = <-d.reads:
		case <-timer.C:
			armed = model.Never
		}
		for range len(d.events) {
			d.handle(<-d.events)
		}
		err := d.runBatch(readable)
		if read != nil {
			read(d.machine)
		}
		if stop, stopped := d.machine.Stopped(); stopped || err != nil {
			return stop, err
		}
		// A deadline that moved later is left to fire early, which spares a refresh the timer work.
		if deadline := d.machine.Deadline(); deadline < armed {
			armed = deadline
			timer.Reset(time.Duration(deadline - d.now()))
		}
	}
}

func (d *daemon) handle(event core.Event) { d.machine.Handle(d.now(), event) }

func (d *daemon) handleFromSocket(event core.Event) {
	now := d.now()
	if d.firstFrame.IsZero() {
		d.firstFrame = d.start.Add(time.Duration(now))
	}
	d.machine.Handle(now, event)
}

// runBatch takes the time for the timers before it reads the sockets. However long the
// process is paused, no timer then runs ahead of a frame that arrived before it was due.
func (d *daemon) runBatch(readable bool) error {
	for again := true; again; {
		now := d.now()
		if readable || d.machine.Deadline() <= now {
			d.poller.Read()
		}
		d.machine.Advance(now, &d.effects)
		var err error
		if again, err = d.openSockets(); err != nil {
			return err
		}
		d.carryOut(&d.effects)
	}
	return nil
}

// openSockets reports whether the core has been told of a result. Only a start fails, for want of the right to open any.
func (d *daemon) openSockets() (told bool, _ error) {
	for _, order := range d.effects.Open {
		result := core.SocketState{Port: order.Port}
		if err := d.sockets.Open(order, d.handleFromSocket); errors.Is(err, os.ErrPermission) && !d.started {
			return false, fmt.Errorf("port %s: %w", d.machine.LinkName(order.Port), err)
		} else if err != nil {
			result.Failure = err.Error()
		}
		if result.Failure != "" || order.Retry {
			d.handle(result)
			told = true
		}
	}
	return told, nil
}

// queueRoutes lets the back end go first, since nothing after it is urgent, and start on a burst before all of it is queued.
func (d *daemon) queueRoutes(e *core.Effects) {
	const portion = 256
	for changes := range slices.Chunk(e.Routes, portion) {
		d.table.Apply(changes, d.firstFrame)
		runtime.Gosched()
	}
	d.table.Inherit(e.Inherited)
}

func (d *daemon) carryOut(e *core.Effects) {
	for _, frame := range e.Frames {
		d.sockets.Send(frame)
	}
	for _, index := range e.Close {
		d.sockets.Close(index)
	}
	d.queueRoutes(e)
	d.firstFrame = time.Time{}
	for _, link := range e.Unprobed {
		d.probes.Close(link)
	}
	for _, probe := range e.Probes {
		d.probes.Send(probe)
	}
	for _, solicitation := range e.Solicitations {
		d.tasks.Go(func() {
			if err := kernel.Solicit(solicitation); err != nil {
				d.log.Debug("cannot solicit a next hop", "interface", solicitation.Link.Name, "error", err)
			}
		})
	}
	if e.Inputs != nil {
		d.syncInputs(*e.Inputs)
	}
	if e.Configured != nil {
		d.configured(e.Configured)
	}
	for _, order := range e.Checks {
		d.checks.Apply(d.ctx, order)
	}
	d.export(e)
	d.writer.Write(&e.Save)
	d.api.Publish(d.machine, e)
	for _, line := range e.Log {
		d.log.Add(line)
	}
	d.reloads.conclude(e)
	d.trimmer.Count(len(e.Changed.Announcements)+len(e.Changed.Routes), d.machine.Size())
}
