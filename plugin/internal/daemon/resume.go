package daemon

import (
	"errors"
	"net/netip"

	"lldproute/plugin/internal/core/learn"
	"lldproute/plugin/internal/state"
	"lldproute/plugin/internal/support/logging"
)

// restoreNeighbors gives each port what it had heard, unless its link has been down since.
func (d *Daemon) restoreNeighbors() {
	saved, err := state.LoadPorts(d.store, func(link state.Link) bool {
		p := d.ports[link.Index]
		return p != nil && p.link.Running && p.Name == string(link.Name) && p.link.CarrierLosses == link.CarrierLosses
	})
	if err != nil {
		d.log.Warn("cannot remove an outdated state file", "error", err)
	}
	for _, file := range saved {
		p := d.ports[file.Link.Index]
		d.rib.Restore(&p.Port, file.Excess, func() {
			for _, n := range file.Neighbors {
				n.Database.Source = n.Source
				p.restoredHops = [2]learn.Choice{learn.Restored(n.NextHops[0]), learn.Restored(n.NextHops[1])}
				p.agent.Restore(d.now(), *n.Database.Neighbor)
				p.service()
			}
			p.restoredHops = [2]learn.Choice{}
		})
	}
	d.table.Inherit(d.rib.Flush())
	d.saver = state.NewSaver(d.store, logging.Throttle(d.log.Logger))
	d.tasks.Go(func() { d.saver.Run(d.ctx) })
}

// save queues the port's file, if what it has heard has changed.
func (p *port) save() {
	if !p.unsaved || p.d.saver == nil {
		return
	}
	file := state.Port{Link: state.Link{Index: p.link.Index, Name: []byte(p.Name), CarrierLosses: p.link.CarrierLosses}}
	if p.Policy.Learn != 0 {
		file.Excess = p.Excess()
		for _, n := range p.neighbors {
			file.Neighbors = append(file.Neighbors, state.Neighbor{
				Database: state.Database{Neighbor: n.database}, Source: n.database.Source,
				NextHops: [2]netip.Addr{n.hops[0].Addr, n.hops[1].Addr},
			})
		}
	}
	p.unsaved = false
	p.d.saver.Save(file)
}

// forgetState is for a stop, after which there is nothing to resume.
func forgetState(s *state.Store) error { return errors.Join(state.ClearPorts(s), state.Forget(s)) }
