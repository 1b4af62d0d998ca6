package fib

import (
	"slices"
	"time"
	"unique"

	"lldproute/plugin/internal/core"
	"lldproute/plugin/internal/model"
)

// Report records what became of a route. It reports false if that is no longer
// desired as the back end took it.
func (t *Table) Report(key model.Key, status model.Status) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	e := t.entries.Get(key)
	if e.route == nil || e.has(queued) {
		return false
	}
	t.record(key, e, status, nil)
	return true
}

// Correct records what the kernel has of one version of a route, even while that is queued to be sent again.
func (t *Table) Correct(key model.Key, route *model.Route, status model.Status, exceptions []model.HopStatus) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if e := t.entries.Get(key); e.route == route {
		t.record(key, e, status, exceptions)
	}
}

func (t *Table) record(key model.Key, e entry, status model.Status, exceptions []model.HopStatus) {
	if e.state != status.State || t.reason(key) != status.Reason || !slices.Equal(t.exceptions[key], exceptions) {
		t.noteNews(key, &e)
	}
	if delete(t.exceptions, key); len(exceptions) > 0 {
		t.exceptions[key] = exceptions
	}
	if t.timer != nil && status.State == model.Installed && e.has(awaitsInstall) {
		t.timer(t.stamp(time.Now()).since(e.heard))
	}
	if e.state = status.State; e.state != model.Pending {
		e.flags &^= awaitsInstall
	}
	t.entries.Set(key, e)
	if status.Reason == "" {
		delete(t.reasons, key)
	} else {
		t.reasons[key] = unique.Make(status.Reason)
	}
}

// SetOutage says why the back end cannot take routes, or with "" that it can
// again. An outage voids all that the back end reported.
func (t *Table) SetOutage(reason string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if reason != "" && t.outage == "" {
		clear(t.reasons)
		clear(t.exceptions)
		for key, e := range t.entries.All() {
			e.state = model.Pending
			t.noteNews(key, &e)
			t.entries.Set(key, e)
		}
	}
	t.outage = reason
	signal(t.news)
}

func (t *Table) reason(key model.Key) string {
	if reason, ok := t.reasons[key]; ok {
		return reason.Value()
	}
	return ""
}

func (t *Table) noteNews(key model.Key, e *entry) {
	if !e.has(reported) {
		e.flags |= reported
		if t.reported = append(t.reported, key); len(t.reported) == 1 {
			t.announceNews()
		}
	}
}

// announceNews waits a little while the back end has a burst to write, so that the reports do not compete with it.
func (t *Table) announceNews() {
	const burst, delay = 256, 40 * time.Millisecond
	if len(t.queue) < burst {
		signal(t.news)
	} else {
		time.AfterFunc(delay, func() { signal(t.news) })
	}
}

// News receives when there may be something for TakeReports.
func (t *Table) News() <-chan struct{} { return t.news }

// TakeReports returns the present status of each route for which that has changed since the last call.
func (t *Table) TakeReports() core.RouteReports {
	t.mu.Lock()
	defer t.mu.Unlock()
	news := core.RouteReports{Outage: t.outage, Reports: make([]model.Report, 0, len(t.reported))}
	for _, key := range t.reported {
		if e := t.entries.Get(key); e.has(reported) {
			e.flags &^= reported
			t.entries.Set(key, e)
			news.Reports = append(news.Reports, model.Report{
				Change: model.Change{Key: key, Route: e.route}, Status: model.Status{State: e.state, Reason: t.reason(key)}, Exceptions: t.exceptions[key],
			})
		}
	}
	t.reported = nil
	return news
}
