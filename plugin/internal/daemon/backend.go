package daemon

import (
	"errors"
	"log/slog"

	"lldproute/config"
	"lldproute/plugin/internal/model"
	"lldproute/plugin/internal/output/fib"
	"lldproute/plugin/internal/output/fib/place"
	"lldproute/plugin/internal/output/isis"
	"lldproute/plugin/internal/state"
	"lldproute/plugin/internal/support/filelock"
)

// claimBackend returns the back end to start with, if any. Routes that an earlier run left elsewhere are removed.
func claimBackend(cfg *config.Config, store *state.Store, table *fib.Table, log *slog.Logger) (fib.Backend, error) {
	earlier, err := store.LoadPlace()
	if err != nil {
		return nil, err
	}
	here := place.Of(cfg)
	if earlier != here {
		if _, err := place.Flush(cfg.FRR, log, earlier); err != nil {
			log.Warn("cannot remove the routes of the earlier configuration", "error", err)
		}
	}
	// Where the file is damaged or cannot be written, its absence does not prove that there are no routes.
	resuming := earlier == here || !store.SavePlace(here) || store.Damaged()
	if here == (model.Place{}) {
		return nil, nil
	}
	backend := place.Open(here, cfg.FRR, table, resuming, log)
	return backend, backend.Claim()
}

// Flush removes what a daemon that is not running has left: its routes, and the state to resume them from.
func Flush(cfg *config.Config, log *slog.Logger) (place.Flushed, error) {
	store, err := state.Open(cfg.StateDir, log)
	if errors.Is(err, filelock.ErrLocked) {
		return place.Flushed{}, errors.New("the daemon is running, and removes its routes itself when it is stopped")
	} else if err != nil {
		return place.Flushed{}, err
	}
	defer store.Close()
	earlier, err := store.LoadPlace()
	flushed, failure := place.Flush(cfg.FRR, log, place.Of(cfg), earlier)
	if err := errors.Join(err, failure, isis.RemoveLeftovers()); err != nil {
		return flushed, err
	}
	return flushed, errors.Join(store.ForgetRun(), store.ForgetPlace())
}
