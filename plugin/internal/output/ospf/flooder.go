// Package ospf floods a router's pairs of interface IDs as opaque LSAs through
// ospfd, and collects those of the other routers in the area.
package ospf

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"reflect"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"lldproute/config"
	"lldproute/frr/ospfapi"
	"lldproute/plugin/internal/model"
	"lldproute/plugin/internal/support/retry"
)

// debounce merges a burst of events, above all the two by which ospfd replaces an LSA.
const debounce = 50 * time.Millisecond

// Flooder keeps ospfd's database in step with a graph.
type Flooder struct {
	cfg     config.OSPF
	link    *retry.Link
	deliver func(model.Graph)
	graph   atomic.Pointer[model.Graph]
	wake    chan struct{}
	// area is what was last delivered.
	area model.Graph
}

// New returns a flooder whose Run calls deliver when the area changes, with
// the other routers' links and, as Self, the last router ID that ospfd had.
func New(cfg config.OSPF, log *slog.Logger, deliver func(area model.Graph)) *Flooder {
	f := &Flooder{cfg: cfg, link: retry.NewLink("ospfd", log), deliver: deliver, wake: make(chan struct{}, 1)}
	f.graph.Store(&model.Graph{})
	return f
}

// SetGraph replaces what is flooded. It never blocks.
func (f *Flooder) SetGraph(g model.Graph) {
	f.graph.Store(&g)
	f.poke()
}

// Status is connected while ospfd takes all the LSAs.
func (f *Flooder) Status() model.OutputStatus { return f.link.Status() }

// Run works until ctx ends, upon which ospfd flushes our LSAs.
func (f *Flooder) Run(ctx context.Context) error {
	f.link.Keep(ctx, func() error {
		err := f.session(ctx)
		if ctx.Err() == nil {
			f.publish(model.Graph{Self: f.area.Self})
		}
		if retry.Absent(err) {
			return fmt.Errorf("%w; does ospfd run with -a?", err)
		}
		return err
	})
	return nil
}

func (f *Flooder) poke() {
	select {
	case f.wake <- struct{}{}:
	default:
	}
}

func (f *Flooder) publish(area model.Graph) {
	if !reflect.DeepEqual(area, f.area) {
		f.area = area
		f.deliver(area)
	}
}

func (f *Flooder) session(run context.Context) error {
	client, err := ospfapi.Dial(run, f.cfg.Address)
	if err != nil {
		return err
	}
	var reader sync.WaitGroup
	defer reader.Wait()
	ctx, cancel := context.WithCancelCause(run)
	defer cancel(nil)

	db := newDatabase(f.cfg)
	context.AfterFunc(ctx, func() {
		// Closing flushes our LSAs, and that too must keep its distance from their last instances.
		if run.Err() != nil {
			for _, lsa := range db.own() {
				time.Sleep(time.Until(lsa.arrived.Add(spacing)))
			}
		}
		_ = client.Close()
	})
	reader.Go(func() {
		for {
			event, err := client.Receive()
			if err != nil {
				cancel(err)
				return
			}
			if db.apply(event, time.Now()) {
				f.poke()
			}
		}
	})
	// The first failure is the cause; the other side then only sees a closed socket.
	cancel(f.serve(ctx, client, db))
	return context.Cause(ctx)
}

func (f *Flooder) serve(ctx context.Context, client *ospfapi.Client, db *database) error {
	if err := f.awaitInstance(ctx, client); err != nil {
		return err
	}
	if err := client.Watch(); err != nil {
		return err
	}
	o := newOriginator(client, db, time.Now())
	for {
		var again <-chan time.Time
		if area := db.graph(); area.Self.RouterID.IsValid() {
			f.publish(area)
			wait, err := o.sync(*f.graph.Load(), area.Self.RouterID, time.Now())
			switch _, passing := errors.AsType[obstacle](err); {
			case err == nil:
				f.link.Up(fmt.Sprintf("router ID %s, opaque type %d", area.Self.RouterID, db.ownType))
			case passing:
				f.link.Down(err)
			default:
				return err
			}
			if wait > 0 {
				again = time.After(wait)
			}
		}
		select {
		case <-ctx.Done():
		case <-again:
		case <-f.wake:
		}
		if !retry.Sleep(ctx, debounce) {
			return nil
		}
	}
}

// awaitInstance waits until OSPF runs on one of the machine's addresses, or on that of the API.
func (f *Flooder) awaitInstance(ctx context.Context, client *ospfapi.Client) error {
	// ospfd logs each question, so they get rarer.
	for pause := 100 * time.Millisecond; ; pause = min(2*pause, 5*time.Second) {
		own, err := net.InterfaceAddrs()
		if err != nil {
			return err
		}
		candidates := []netip.Addr{f.cfg.Address.Addr().Unmap()}
		for _, a := range own {
			if subnet, ok := a.(*net.IPNet); ok && subnet.IP.To4() != nil {
				candidates = append(candidates, address(subnet.IP.To4()))
			}
		}
		slices.SortFunc(candidates, netip.Addr.Compare)
		for _, addr := range slices.Compact(candidates) {
			if runs, err := client.RunsOn(addr); runs || err != nil {
				return err
			}
		}
		f.link.Down(errors.New("ospfd runs OSPF on no interface yet"))
		if !retry.Sleep(ctx, pause) {
			return ctx.Err()
		}
	}
}
