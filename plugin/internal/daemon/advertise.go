package daemon

import (
	"cmp"
	"net/netip"
	"slices"

	"lldproute/config"
	"lldproute/lldp"
	"lldproute/lldp/ext"
	"lldproute/lldp/layout"
)

// layoutKey is the configuration that decides which prefixes a port's layout holds.
type layoutKey struct {
	subtypes ext.Subtypes
	features config.Features
}

func (p *port) syncLayout() {
	key := layoutKey{p.d.cfg.Subtypes, p.Policy.Advertise & config.Prefixes}
	if p.layout != nil && key == p.laidOut {
		return
	}
	p.layout, p.laidOut = layout.New(key.subtypes), key
	if key.features != 0 {
		p.lay(slices.SortedFunc(p.d.local.Prefixes(), netip.Prefix.Compare))
	}
}

// spreadAnnouncements hands the changes of the local database to the ports, and returns them.
func (d *Daemon) spreadAnnouncements() []netip.Prefix {
	changed := d.local.TakeChanged()
	if len(changed) == 0 {
		return nil
	}
	for _, p := range d.ports {
		if p.Policy.Advertise.Any(config.Prefixes) {
			p.lay(changed)
			p.want(advance)
		}
	}
	return changed
}

func (p *port) lay(prefixes []netip.Prefix) {
	for _, prefix := range prefixes {
		if want, ok := p.d.local.Announced(prefix); ok {
			p.layout.Put(ext.HostPrefix{Prefix: prefix, Attributes: want.Attributes}, want.Pinned)
		} else {
			p.layout.Remove(prefix)
		}
	}
}

// shouldCarry reports whether a prefix belongs in the port's database.
func (p *port) shouldCarry(prefix netip.Prefix) bool {
	_, announced := p.d.local.Announced(prefix)
	return announced && p.Policy.Advertise.Any(config.Prefixes)
}

// carries reports whether a prefix is in the port's database.
func (p *port) carries(prefix netip.Prefix) bool { return p.layout.Sent(prefix) }

// advertise hands the agent the port's database, if that changed.
func (p *port) advertise() {
	if !p.layout.Changed() {
		return
	}
	p.agent.Advertise(p.layout.Database())
	if unsent := p.layout.Unsent(); unsent != p.unsent {
		if p.unsent = unsent; unsent > 0 {
			p.Log.Warn("the database is full, and some prefixes are not sent; see lldproute show announcements", "count", unsent)
		}
	}
}

// describe builds all that the port says but its prefixes.
func (p *port) describe() {
	settings := p.settings()
	p.agent.Configure(settings)
	p.syncGate()

	system := lldp.System{Capabilities: lldp.CapabilityStationOnly, Enabled: lldp.CapabilityStationOnly}
	if p.Policy.Learn.Any(config.Prefixes|config.SRv6) || p.Policy.Advertise.Any(config.Gateways) {
		system.Capabilities, system.Enabled = lldp.CapabilityRouter, 0
	}
	if p.Policy.Advertise.Any(config.Gateways) && p.hasUpstream() {
		system.Enabled = lldp.CapabilityRouter
	}
	system.Name = cmp.Or(p.d.cfg.LLDP.SystemName, p.d.hostname)
	system.Description = "lldproute " + p.d.version
	system.PortDescription = p.link.Alias
	system.ManagementAddresses = p.managementAddresses()

	p.layout.SetRoom(settings.Room())
	p.layout.SetHead(system.TLVs())
}

// managementAddresses returns the port's own addresses, from which a router picks its next hop.
func (p *port) managementAddresses() []lldp.ManagementAddress {
	const mostOfAKind = 3 // leaves the frame to the prefixes
	var kinds [3][]netip.Addr
	for a := range p.d.net.Addresses(p.routed.Index) {
		kind := 0
		if a.Addr.Is6() {
			if kind = 1; a.Global {
				kind = 2
			}
		}
		if a.Usable {
			kinds[kind] = append(kinds[kind], a.Addr)
		}
	}
	var list []lldp.ManagementAddress
	for _, addrs := range kinds {
		slices.SortFunc(addrs, netip.Addr.Compare)
		addrs = slices.Compact(addrs)
		for _, addr := range addrs[:min(len(addrs), mostOfAKind)] {
			list = append(list, lldp.ManagementAddress{Addr: addr, Numbering: lldp.NumberingIfIndex, Interface: uint32(p.routed.Index)})
		}
	}
	return list
}
