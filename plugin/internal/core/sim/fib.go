package sim

import (
	"maps"
	"slices"
	"time"

	"lldproute/config"
	"lldproute/plugin/internal/core"
	"lldproute/plugin/internal/model"
)

// SweepDelay is how long the back end leaves an earlier run's routes that it does not know, as the real ones do.
const SweepDelay = 4 * time.Second

// FIB is a node's route back end and the table behind it. Only the daemon and a reboot change the table.
type FIB struct {
	Lane
	// History is every change to the table.
	History []RouteChange
	// Judge, if set, decides what is reported of a route. One that is not Installed stays out of the table.
	Judge func(model.Change) model.Status

	node      *Node
	installed map[model.Key]*model.Route
	away      bool

	// The rest belongs to the daemon's present run.
	desired map[model.Key]*model.Route
	// queued are the keys that the table may not yet have as desired.
	queued  []model.Key
	started bool
	// sweepDue is set from the end of SweepDelay until the sweep.
	sweepDue bool
}

// RouteChange is one change to a table. Before is nil for a new route, and After for a removal.
type RouteChange struct {
	At            time.Duration
	Key           model.Key
	Before, After *model.Route
}

// Routes returns a copy of the table.
func (f *FIB) Routes() map[model.Key]*model.Route { return maps.Clone(f.installed) }

// SetAway makes the back end unreachable, or reachable again. The table stays as it is meanwhile.
func (f *FIB) SetAway(away bool) {
	if f.away = away; f.node.Running() {
		f.queued = slices.AppendSeq(f.queued, maps.Keys(f.desired))
		f.push(f.converge)
	}
}

func (f *FIB) reset() {
	f.desired, f.queued, f.started, f.sweepDue = map[model.Key]*model.Route{}, nil, false, false
}

func (f *FIB) take(e *core.Effects) {
	for _, change := range e.Routes {
		if f.desired[change.Key], f.queued = change.Route, append(f.queued, change.Key); change.Route == nil {
			delete(f.desired, change.Key)
		}
	}
	f.queued = append(f.queued, e.Inherited...)
	if len(e.Routes)+len(e.Inherited) > 0 {
		f.push(f.converge)
	}
	if e.Configured == nil || f.started {
		return
	}
	f.started = true
	p, delay := f.node.process, SweepDelay
	if !e.Configured.Learns().Any(config.Routing) {
		delay = 0
	}
	f.sim.After(delay, func() {
		if p.alive() {
			f.sweepDue = true
			f.push(f.sweep)
		}
	})
	if f.away {
		f.push(f.converge)
	}
}

func (f *FIB) converge() {
	if f.away {
		f.node.process.post(core.RouteReports{Outage: "the back end is away"})
		return
	}
	slices.SortFunc(f.queued, compareKeys)
	var news core.RouteReports
	for _, key := range slices.Compact(f.queued) {
		report := model.Report{Change: model.Change{Key: key, Route: f.desired[key]}, Status: model.Status{State: model.Installed}}
		if report.Route != nil && f.Judge != nil {
			report.Status = f.Judge(report.Change)
		}
		if report.State == model.Installed {
			f.set(key, report.Route)
		} else {
			f.set(key, nil)
		}
		if report.Route != nil {
			news.Reports = append(news.Reports, report)
		}
	}
	f.queued = nil
	f.sweep()
	f.node.process.post(news)
}

// sweep removes what an earlier run left and this one does not want. It happens once, when the back end is there.
func (f *FIB) sweep() {
	if f.sweepDue && !f.away {
		f.sweepDue = false
		f.removeUnwanted(f.desired)
	}
}

func (f *FIB) flush() {
	if !f.away {
		f.removeUnwanted(nil)
	}
}

func (f *FIB) removeUnwanted(wanted map[model.Key]*model.Route) {
	for _, key := range slices.SortedFunc(maps.Keys(f.installed), compareKeys) {
		if wanted[key] == nil {
			f.set(key, nil)
		}
	}
}

func (f *FIB) set(key model.Key, route *model.Route) {
	if old := f.installed[key]; !old.Equal(route) {
		f.History = append(f.History, RouteChange{At: f.sim.Now(), Key: key, Before: old, After: route})
	}
	if f.installed[key] = route; route == nil {
		delete(f.installed, key)
	}
}

func compareKeys(a, b model.Key) int { return compareDestinations(a.Destination(), b.Destination()) }
