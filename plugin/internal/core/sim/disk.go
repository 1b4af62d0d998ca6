package sim

import (
	"cmp"
	"maps"
	"net/netip"
	"slices"
	"time"

	"lldproute/lldp/agent"
	"lldproute/plugin/internal/core"
	"lldproute/plugin/internal/model"
)

// Disk is a node's state_dir. Its Lane makes it slow or hung.
type Disk struct {
	Lane
	// Full fails every write. As on a real disk, a file that only serves a restart is then removed.
	Full bool
	// Saved is what has been written, except for the ports and the heartbeat.
	Saved core.Saved

	ports     map[int]core.SavedPort
	heartbeat *time.Duration
}

func (d *Disk) load() core.Saved {
	saved := d.Saved
	saved.Verdicts = maps.Clone(saved.Verdicts)
	saved.Ports = slices.SortedFunc(maps.Values(d.ports), func(a, b core.SavedPort) int { return cmp.Compare(a.Index, b.Index) })
	if d.heartbeat != nil {
		saved.Outage = new(d.sim.Now() - *d.heartbeat)
	}
	return saved
}

func (d *Disk) forgetRun() {
	clear(d.ports)
	d.Saved.Verdicts, d.Saved.FRR, d.heartbeat = nil, core.FRRFacts{}, nil
}

func (d *Disk) write(p *process, saves *core.Saves) {
	for _, port := range saves.Ports {
		d.push(func() { d.writePort(port) })
	}
	for _, change := range saves.Books {
		d.push(func() { p.post(d.writeBook(change)) })
	}
	if len(saves.Verdicts) > 0 || saves.AllVerdicts {
		if saves.AllVerdicts {
			p.verdicts = map[netip.Prefix]model.Verdict{}
		}
		maps.Copy(p.verdicts, saves.Verdicts)
		verdicts := maps.Clone(p.verdicts)
		d.push(func() { d.Saved.Verdicts = unlessFull(d, verdicts) })
	}
	if saves.Heartbeat != core.NoHeartbeat {
		var at *time.Duration
		if saves.Heartbeat == core.Beat {
			at = new(d.sim.Now())
		}
		d.push(func() { d.heartbeat = unlessFull(d, at) })
	}
	if facts := saves.FRR; facts != nil {
		d.push(func() { d.Saved.FRR = unlessFull(d, *facts) })
	}
	if version := saves.StateVersion; version != nil {
		d.push(func() { d.Saved.StateVersion = cmp.Or(unlessFull(d, *version), d.Saved.StateVersion) })
	}
}

func unlessFull[T any](d *Disk, content T) (written T) {
	if !d.Full {
		written = content
	}
	return written
}

// writePort keeps only the fields of a database that the real file has.
func (d *Disk) writePort(port core.SavedPort) {
	if delete(d.ports, port.Index); d.Full || len(port.Neighbors) == 0 {
		return
	}
	port.Neighbors = slices.Clone(port.Neighbors)
	for i, n := range port.Neighbors {
		db := n.Database
		port.Neighbors[i].Database = &agent.Neighbor{MSAP: db.MSAP, TTL: db.TTL, TLVs: db.TLVs, Source: db.Source, Scope: db.Scope}
	}
	d.ports[port.Index] = port
}

func (d *Disk) writeBook(change core.BookSave) core.BookSaved {
	if d.Full {
		return core.BookSaved{Held: change.Held, Failure: "no space left on device"}
	}
	book := &d.Saved.Announcements
	if change.Held {
		book = &d.Saved.Holds
	}
	*book = book.With(change.BookChange)
	return core.BookSaved{Held: change.Held}
}
