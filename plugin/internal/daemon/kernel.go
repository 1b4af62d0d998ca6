package daemon

import (
	"lldproute/plugin/internal/input/kernel"
	"lldproute/plugin/internal/model"
)

// applyUpdate takes in what the kernel reports of links, addresses and neighbours.
func (d *Daemon) applyUpdate(update kernel.Update[model.NetworkChange]) {
	events := update.Events
	if update.Full {
		events = append(d.net.Missing(events), events...)
	}
	// A listing has the links in no useful order, so ports wait until all are in.
	for _, event := range events {
		var before model.Link
		if link, ok := event.Object.(model.Link); ok {
			before, _ = d.net.Link(link.Index)
		}
		if !d.net.Apply(event) {
			continue
		}
		switch object := event.Object.(type) {
		case model.Link:
			d.linkSourceChanged(before, object)
			if !update.Full {
				d.linkChanged(object)
			}
		case model.Address:
			d.addressChanged(object)
		case model.CacheEntry:
			d.cacheChanged(object)
		}
	}
	if update.Full {
		for index := range d.ports {
			d.syncPort(index)
		}
		for link := range d.net.Links() {
			d.syncPort(link.Index)
		}
	}
}

func (d *Daemon) linkChanged(link model.Link) {
	d.syncPort(link.Index)
	if !link.Aggregates() && link.Kind != "vrf" {
		return
	}
	for member := range d.net.Links() {
		if member.Master != 0 {
			d.syncPort(member.Index)
		}
	}
}

func (d *Daemon) addressChanged(address model.Address) {
	d.syncSourceAddress(address.Link, address.Addr)
	d.rib.AddressChanged(address.Addr)
	for _, p := range d.ports {
		if p.routed.Index == address.Link {
			p.want(describe | resolve | solicitAnew)
		}
	}
}

func (d *Daemon) cacheChanged(entry model.CacheEntry) {
	for _, p := range d.ports {
		if p.routed.Index == entry.Link && len(p.neighbors) > 0 {
			p.want(resolve)
		}
	}
}
