package rib

import (
	"lldproute/plugin/internal/model"
)

const notReported = "the back end has not reported it installed; FRR 8.4 reports nothing when another protocol's route is better"

// SetOutage says why the back end cannot take routes, or with "" that it can. It reports whether an outage has begun or ended.
func (r *RIB) SetOutage(reason string) bool {
	was := r.outage != ""
	r.outage = reason
	return was != (reason != "")
}

// Report takes the back end's word on a route. It reports false if that is about an earlier version.
func (r *RIB) Report(report model.Report) bool {
	r.steps.Add(1)
	e := r.entries.Get(report.Key)
	if e.route == nil || !e.route.Equal(report.Route) {
		return false
	}
	e.installed = report.State == model.Installed
	r.entries.Set(report.Key, e)
	if delete(r.setbacks, report.Key); report.Reason != "" || len(report.Exceptions) > 0 {
		r.setbacks[report.Key] = report
	}
	r.date(report.Key, e, r.bestOf(report.Key, e.paths, make([]*path, 0, 8)))
	r.account(report.Key, e.paths)
	return true
}

// backEndStatus returns how a path that is part of its route stands.
func (r *RIB) backEndStatus(key model.Key, e entry, p *path) model.Status {
	setback := r.setbacks[key]
	for _, exception := range setback.Exceptions {
		if exception.Hop == p.hop(key.Prefix).NextHop {
			return exception.Status
		}
	}
	switch {
	case e.installed:
		return model.Status{State: model.Installed}
	case setback.Reason != "":
		return setback.Status
	case r.outage != "":
		return model.Status{Reason: r.outage}
	default:
		return model.Status{Reason: notReported}
	}
}
