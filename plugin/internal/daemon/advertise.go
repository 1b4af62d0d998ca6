package daemon

import (
	"cmp"
	"net/netip"
	"slices"

	"lldproute/config"
	"lldproute/lldp"
	"lldproute/lldp/ext"
	"lldproute/lldp/layout"
	"lldproute/plugin/internal/model"
)

// layoutKey is the configuration that decides which prefixes a port's layout holds.
type layoutKey struct {
	subtypes ext.Subtypes
	features config.Features
}

func (p *port) syncLayout() {
	key := layoutKey{p.d.cfg.Subtypes, p.Policy.Advertise & (config.Prefixes | config.SRv6)}
	if p.layout != nil && key == p.laidOut {
		return
	}
	p.layout, p.laidOut = layout.New(key.subtypes), key
	if key.features.Any(config.Prefixes) {
		p.lay(slices.SortedFunc(p.d.local.Prefixes(), netip.Prefix.Compare))
	}
	if key.features.Any(config.SRv6) {
		p.layLocators()
	}
}

// spreadAnnouncements hands the changes of the local database to the ports, and returns them.
func (d *Daemon) spreadAnnouncements() []netip.Prefix {
	changed := d.local.TakeChanged()
	if len(changed) == 0 {
		return nil
	}
	locators := d.local.HadLocators() && d.encodeLocators(changed)
	for _, p := range d.ports {
		if locators && p.Policy.Advertise.Any(config.SRv6) {
			p.layLocators()
			p.want(advance)
		}
		if p.Policy.Advertise.Any(config.Prefixes) {
			p.lay(changed)
			p.want(advance)
		}
	}
	return changed
}

func (p *port) lay(prefixes []netip.Prefix) {
	for _, prefix := range prefixes {
		if want, ok := p.d.local.Announced(prefix); ok && want.MTID == 0 {
			p.layout.Put(ext.HostPrefix{Prefix: prefix, Attributes: want.Attributes}, want.Pinned)
		} else {
			p.layout.Remove(prefix)
		}
	}
}

// shouldCarry reports whether a prefix belongs in the port's database.
func (p *port) shouldCarry(prefix netip.Prefix) bool {
	want, announced := p.d.local.Announced(prefix)
	return announced && (want.MTID == 0 && p.Policy.Advertise.Any(config.Prefixes) || want.Locator && p.Policy.Advertise.Any(config.SRv6))
}

// carries reports whether a prefix is in the port's database, in either form.
func (p *port) carries(prefix netip.Prefix) bool {
	return p.layout.Sent(prefix) || slices.ContainsFunc(p.d.locatorTLVs[prefix], p.layout.SentTLV)
}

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
	system.Name = p.d.systemName()
	system.Description = "lldproute " + p.d.version
	system.PortDescription = p.link.Alias
	system.ManagementAddresses = p.managementAddresses()

	if id := p.d.routerID(); id.IsValid() {
		system.ManagementAddresses = append(system.ManagementAddresses, lldp.ManagementAddress{Addr: id, Numbering: lldp.NumberingUnknown})
	}
	p.layout.SetRoom(settings.Room())
	p.layout.SetHead(append(system.TLVs(), p.smallExtensions()...))
	p.d.graphChanged()
}

func (d *Daemon) systemName() string { return cmp.Or(d.cfg.LLDP.SystemName, d.hostname) }

// smallExtensions are those that go into the Normal PDU beside the basic TLVs.
func (p *port) smallExtensions() (tlvs []lldp.TLV) {
	cfg := p.d.cfg
	if p.Policy.Advertise.Any(config.SRv6) {
		tlvs = append(tlvs, cfg.Subtypes.SRv6CapabilitiesTLV(cfg.SRv6))
	}
	if p.Policy.Advertise.Any(config.InterfaceID) {
		tlvs = append(tlvs, cfg.Subtypes.InterfaceIDTLV(p.interfaceID()))
	}
	if p.Policy.Advertise.Any(config.BGPPeers) {
		tlvs = append(tlvs, p.bgpTLVs...)
	}
	return tlvs
}

// managementAddresses returns the port's own addresses, from which a router picks its next hop.
func (p *port) managementAddresses() []lldp.ManagementAddress {
	const mostOfAKind = 3 // leaves the frame to the prefixes
	var list []lldp.ManagementAddress
	for _, addrs := range p.addressesByKind(func(model.Address) bool { return true }) {
		for _, addr := range addrs[:min(len(addrs), mostOfAKind)] {
			list = append(list, lldp.ManagementAddress{Addr: addr, Numbering: lldp.NumberingIfIndex, Interface: uint32(p.routed.Index)})
		}
	}
	return list
}

// addressesByKind returns the port's usable IPv4, global IPv6 and link-local addresses that keep accepts, each sorted.
func (p *port) addressesByKind(keep func(model.Address) bool) (kinds [3][]netip.Addr) {
	for a := range p.d.net.Addresses(p.routed.Index) {
		switch {
		case !a.Usable || !keep(a):
		case a.Addr.Is4():
			kinds[0] = append(kinds[0], a.Addr)
		case a.Global:
			kinds[1] = append(kinds[1], a.Addr)
		default:
			kinds[2] = append(kinds[2], a.Addr)
		}
	}
	for i, addrs := range kinds {
		slices.SortFunc(addrs, netip.Addr.Compare)
		kinds[i] = slices.Compact(addrs)
	}
	return kinds
}
