// Package place picks the back end for a configuration.
package place

import (
	"cmp"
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
	"lldproute/zebra"
)

// Of returns where a configuration puts its routes.
func Of(cfg *config.Config) model.Place {
	switch routes := cfg.Routes; {
	case !cfg.Learns().Any(config.Routing):
		return model.Place{}
	case routes.Backend == config.BackendKernel:
		return model.Place{Backend: routes.Backend, Protocol: routes.Protocol}
	case routes.Backend == config.BackendNorthbound:
		tags := slices.AppendSeq([]uint32{routes.Tag, routes.AnycastTag, routes.LocatorTag, routes.DrainTag}, maps.Values(routes.AlgorithmTags))
		slices.Sort(tags)
		owned, _ := json.Marshal(staticd.Ownership{ // plain data, which always encodes
			Distances: []uint8{routes.Distance, routes.DrainDistance, model.GatewayDistance},
			Tags:      slices.DeleteFunc(tags, func(tag uint32) bool { return tag == 0 }),
		})
		here := model.Place{Backend: routes.Backend, Address: cfg.Northbound, Ownership: string(owned)}
		if !here.Address.IsValid() {
			here.RunDir = cfg.FRR.RunDir
		}
		return here
	default:
		return model.Place{Backend: routes.Backend, RunDir: cfg.FRR.RunDir, Type: string(routes.Type)}
	}
}

// Open returns the back end of a place. Resuming says that an earlier run left its routes there.
// frr is for a place that is known by an address, and so has no RunDir.
func Open(p model.Place, frr config.FRR, table *fib.Table, resuming bool, log *slog.Logger) fib.Backend {
	switch p.Backend {
	case config.BackendKernel:
		return kernel.New(p.Protocol, table, resuming, log)
	case config.BackendNorthbound:
		var owned staticd.Ownership
		_ = json.Unmarshal([]byte(p.Ownership), &owned) // at worst it owns nothing
		return staticd.New(staticd.Target{Address: p.Address, RunDir: cmp.Or(p.RunDir, frr.RunDir)}, owned, table, resuming, log)
	default:
		return zebrafib.New(config.FRR{RunDir: p.RunDir}, zebra.RouteType(p.Type), table, resuming, log)
	}
}

// Flushed is the outcome of a Flush.
type Flushed struct {
	Routes int
	// Away is whether the FRR daemon that holds the routes was not running.
	Away bool
}

// Flush removes all our routes from some places. A failure at one does not spare the others.
func Flush(frr config.FRR, log *slog.Logger, places ...model.Place) (flushed Flushed, failures error) {
	for _, p := range slices.Compact(places) {
		if p == (model.Place{}) {
			continue
		}
		backend := Open(p, frr, fib.NewTable(), false, log)
		if err := backend.Claim(); err != nil {
			failures = errors.Join(failures, err)
			continue
		}
		removed, err := backend.Flush()
		if flushed.Routes += removed; errors.Is(err, fib.ErrAway) {
			flushed.Away = true
		} else {
			failures = errors.Join(failures, err)
		}
	}
	return flushed, failures
}
