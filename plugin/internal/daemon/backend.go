package daemon

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"net/netip"
	"slices"

	"lldproute/config"
	"lldproute/plugin/internal/model"
	"lldproute/plugin/internal/output/fib"
	"lldproute/plugin/internal/output/fib/kernel"
	"lldproute/plugin/internal/output/fib/staticd"
	zebrafib "lldproute/plugin/internal/output/fib/zebra"
	"lldproute/plugin/internal/state"
	"lldproute/zebra"
)

// placeFile says where this boot's routes are, for as long as there may be any.
const placeFile = "routes"

// place is the configuration that says where a back end puts its routes, and which it owns there.
// The zero value is nowhere.
type place struct {
	Backend  config.Backend  `json:"backend"`
	RunDir   string          `json:"run_dir"`
	Type     zebra.RouteType `json:"type"`
	Protocol uint8           `json:"protocol"`

	Address netip.AddrPort `json:"address"`
	// Ownership is a staticd.Ownership as JSON, which keeps a place comparable.
	Ownership string `json:"ownership"`
}

func placeOf(cfg *config.Config) place {
	switch routes := cfg.Routes; {
	case !cfg.Learns().Any(config.Routing):
		return place{}
	case routes.Backend == config.BackendKernel:
		return place{Backend: routes.Backend, Protocol: routes.Protocol}
	case routes.Backend == config.BackendNorthbound:
		tags := slices.AppendSeq([]uint32{routes.Tag, routes.AnycastTag, routes.LocatorTag, routes.DrainTag}, maps.Values(routes.AlgorithmTags))
		slices.Sort(tags)
		owned, _ := json.Marshal(staticd.Ownership{ // plain data, which always encodes
			Distances: []uint8{routes.Distance, routes.DrainDistance, model.GatewayDistance},
			Tags:      slices.DeleteFunc(tags, func(tag uint32) bool { return tag == 0 }),
		})
		return place{Backend: routes.Backend, Address: cfg.Northbound, Ownership: string(owned)}
	default:
		return place{Backend: routes.Backend, RunDir: cfg.FRR.RunDir, Type: routes.Type}
	}
}

func (p place) Check() error {
	if p.Backend == config.BackendKernel && p.Protocol <= 16 || p.Backend == config.BackendZebra && p.Type.Protocol() == 0 {
		return fmt.Errorf("no back end owns the routes of %+v", p)
	}
	return nil
}

func (p place) open(table *fib.Table, resuming bool, log *slog.Logger) fib.Backend {
	switch p.Backend {
	case config.BackendKernel:
		return kernel.New(p.Protocol, table, resuming, log)
	case config.BackendNorthbound:
		var owned staticd.Ownership
		_ = json.Unmarshal([]byte(p.Ownership), &owned) // at worst it owns nothing
		return staticd.New(p.Address, owned, table, resuming, log)
	default:
		return zebrafib.New(config.FRR{RunDir: p.RunDir}, p.Type, table, resuming, log)
	}
}

// flush removes all our routes from the place.
func (p place) flush(log *slog.Logger) error {
	if p == (place{}) {
		return nil
	}
	backend := p.open(fib.NewTable(), false, log)
	if err := backend.Claim(); err != nil {
		return err
	}
	stopped, cancel := context.WithCancel(context.Background())
	cancel()
	if err := backend.Run(stopped); !errors.Is(err, fib.ErrAway) {
		return err
	}
	return nil
}

// claimBackend returns the back end to start with, if any. Routes that an earlier run left elsewhere are removed.
func (d *Daemon) claimBackend() (fib.Backend, error) {
	earlier, err := state.Load[place](d.store, placeFile)
	if err != nil {
		return nil, err
	}
	here := placeOf(d.cfg)
	if d.placed = earlier; earlier != here {
		if err := earlier.flush(d.log.Logger); err != nil {
			d.log.Warn("cannot remove the routes of the earlier configuration", "error", err)
		}
	}
	if here == (place{}) {
		return nil, nil
	}
	// Where the file is damaged or cannot be written, its absence does not prove that there are no routes.
	resuming := earlier == here || d.store.Damaged() || !d.notePlace(here)
	backend := here.open(d.table, resuming, d.log.Logger)
	return backend, backend.Claim()
}

func (d *Daemon) syncBackend() {
	here := placeOf(d.cfg)
	d.backend.ensure(d, here != place{}, here, func() fib.Backend { return here.open(d.table, false, d.log.Logger) })
	d.notePlace(here)
}

// notePlace reports whether the file says here.
func (d *Daemon) notePlace(here place) bool {
	if here == d.placed {
		return true
	}
	if err := state.Save(d.store, placeFile, here, state.OutlivesCrash); err != nil {
		d.log.Warn("cannot note where the routes are; a restart may lose them for a moment", "error", err)
		return false
	}
	d.placed = here
	return true
}

// Flush removes what a daemon that is not running has left: its routes, and the state to resume them from.
func Flush(cfg *config.Config, log *slog.Logger) error {
	store, err := state.Open(cfg.StateDir, log)
	if errors.Is(err, state.ErrLocked) {
		return errors.New("the daemon is running, and removes its routes itself when it is stopped")
	} else if err != nil {
		return err
	}
	defer store.Close()
	earlier, err := state.Load[place](store, placeFile)
	if here := placeOf(cfg); here != earlier {
		err = errors.Join(err, here.flush(log))
	}
	if err := errors.Join(err, earlier.flush(log)); err != nil {
		return err
	}
	return errors.Join(forgetState(store), store.Remove(placeFile))
}
