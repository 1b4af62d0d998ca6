package daemon

import (
	"context"
	"encoding/json"
	"errors"
	"log/slog"
	"maps"
	"slices"

	"lldproute/config"
	"lldproute/plugin/internal/model"
	"lldproute/plugin/internal/output/fib"
	"lldproute/plugin/internal/output/fib/kernel"
	"lldproute/plugin/internal/output/fib/staticd"
	zebrafib "lldproute/plugin/internal/output/fib/zebra"
	"lldproute/plugin/internal/state"
	"lldproute/plugin/internal/support/filelock"
)

// placeOf returns where a configuration puts its routes.
func placeOf(cfg *config.Config) state.Place {
	switch routes := cfg.Routes; {
	case !cfg.Learns().Any(config.Routing):
		return state.Place{}
	case routes.Backend == config.BackendKernel:
		return state.Place{Backend: routes.Backend, Protocol: routes.Protocol}
	case routes.Backend == config.BackendNorthbound:
		tags := slices.AppendSeq([]uint32{routes.Tag, routes.AnycastTag, routes.LocatorTag, routes.DrainTag}, maps.Values(routes.AlgorithmTags))
		slices.Sort(tags)
		owned, _ := json.Marshal(staticd.Ownership{ // plain data, which always encodes
			Distances: []uint8{routes.Distance, routes.DrainDistance, model.GatewayDistance},
			Tags:      slices.DeleteFunc(tags, func(tag uint32) bool { return tag == 0 }),
		})
		return state.Place{Backend: routes.Backend, Address: cfg.Northbound, Ownership: string(owned)}
	default:
		return state.Place{Backend: routes.Backend, RunDir: cfg.FRR.RunDir, Type: routes.Type}
	}
}

func openBackend(p state.Place, table *fib.Table, resuming bool, log *slog.Logger) fib.Backend {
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

// flushPlace removes all our routes from a place.
func flushPlace(p state.Place, log *slog.Logger) error {
	if p == (state.Place{}) {
		return nil
	}
	backend := openBackend(p, fib.NewTable(), false, log)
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
func claimBackend(cfg *config.Config, store *state.Store, table *fib.Table, log *slog.Logger) (fib.Backend, error) {
	earlier, err := store.LoadPlace()
	if err != nil {
		return nil, err
	}
	here := placeOf(cfg)
	if earlier != here {
		if err := flushPlace(earlier, log); err != nil {
			log.Warn("cannot remove the routes of the earlier configuration", "error", err)
		}
	}
	// Where the file is damaged or cannot be written, its absence does not prove that there are no routes.
	resuming := earlier == here || !store.SavePlace(here) || store.Damaged()
	if here == (state.Place{}) {
		return nil, nil
	}
	backend := openBackend(here, table, resuming, log)
	return backend, backend.Claim()
}

// Flush removes what a daemon that is not running has left: its routes, and the state to resume them from.
func Flush(cfg *config.Config, log *slog.Logger) error {
	store, err := state.Open(cfg.StateDir, log)
	if errors.Is(err, filelock.ErrLocked) {
		return errors.New("the daemon is running, and removes its routes itself when it is stopped")
	} else if err != nil {
		return err
	}
	defer store.Close()
	earlier, err := store.LoadPlace()
	if here := placeOf(cfg); here != earlier {
		err = errors.Join(err, flushPlace(here, log))
	}
	if err := errors.Join(err, flushPlace(earlier, log)); err != nil {
		return err
	}
	return errors.Join(store.ForgetRun(), store.ForgetPlace())
}
