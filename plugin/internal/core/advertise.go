package core

import (
	"log/slog"
	"net/netip"
	"slices"

	"lldproute/config"
	"lldproute/lldp"
	"lldproute/plugin/internal/core/announce"
	"lldproute/plugin/internal/core/topology"
	"lldproute/plugin/internal/model"
)

// spreadAnnouncements hands the changed announcements to the ports.
func (m *Machine) spreadAnnouncements() {
	changed := m.updateFeeds()
	m.out.Changed.Announcements = append(m.out.Changed.Announcements, changed...)
	m.sendings.doubt(changed)
	m.sendings.doubt(m.announcer.TakeNewlyPassed())
}

func (m *Machine) updateFeeds() []netip.Prefix {
	changed, locators := m.announcer.TakeChanged()
	if len(changed) == 0 {
		return nil
	}
	for _, p := range m.ports.sorted {
		if m.steps.Add(1); p.feed.Active() {
			if p.feed.Update(changed, locators); p.receipts.book.Active() {
				p.receipts.book.Note(changed)
			}
			p.want(advance)
		}
	}
	return changed
}

func (m *Machine) describeAll() {
	for _, p := range m.ports.sorted {
		p.want(describe)
	}
}

// advertise hands the agent the port's database, if that changed.
func (p *port) advertise() {
	if !p.feed.Changed() && !p.tried {
		return
	}
	p.tried = false
	database := p.feed.Database()
	if p.unsent > 0 { // a prefix may have got room without having changed
		p.receipts.book.NoteAll()
	}
	p.m.sendings.due = p.m.sendings.due || p.unsent+p.feed.Unsent() > 0
	p.agent.Advertise(database)
	p.recordDatabase(database)
	p.warnOfFrameSize()
	if unsent := p.feed.Unsent(); unsent != p.unsent {
		if p.unsent = unsent; unsent > 0 {
			p.Log.Warn("the database is full, and some prefixes are not sent; see lldproute show announcements", slog.Int("count", unsent))
		}
	}
}

// describe builds the port's TLVs other than prefixes and locators.
func (p *port) describe() {
	p.sizeFrames()
	p.ownMSAP = p.settings().MSAP.Octets()

	system := lldp.System{Capabilities: lldp.CapabilityStationOnly, Enabled: lldp.CapabilityStationOnly}
	if p.Policy.Learn.Any(config.Prefixes|config.SRv6) || p.Policy.Advertise.Any(config.Gateways) {
		system.Capabilities, system.Enabled = lldp.CapabilityRouter, 0
	}
	if p.advertises().Any(config.Gateways) && p.m.announcer.Drain() != announce.DrainWithdraw && p.m.announcer.HasUpstream(p.VRF.Value()) {
		system.Enabled = lldp.CapabilityRouter
	}
	system.Name = p.m.systemName()
	system.Description = "lldproute " + p.m.version
	system.PortDescription = p.Link.Alias
	system.ManagementAddresses = p.managementAddresses()

	if id := p.m.routerID(); id.IsValid() {
		system.ManagementAddresses = append(system.ManagementAddresses, lldp.ManagementAddress{Addr: id, Numbering: lldp.NumberingUnknown})
	}
	if p.head = append(system.TLVs(), p.smallExtensions()...); !p.Policy.Advertise.Any(config.Receipts) {
		p.receipts.tlvs = nil
	} else if p.receipts.tlvs == nil {
		p.receipts.tlvs = p.encodeReceipts(nil) // the first frame must have the flags
	}
	p.m.wantReceipts(p)
	p.setHead()
	p.m.graphChanged()
}

func (p *port) setHead() { p.feed.SetHead(slices.Concat(p.head, p.receipts.tlvs)) }

// smallExtensions are those that go into the Normal PDU beside the basic TLVs.
func (p *port) smallExtensions() []lldp.TLV {
	cfg := p.Env.Config
	tlvs := []lldp.TLV{lldp.MaxFrameSizeTLV(p.Link.MTU)}
	if p.Policy.Advertise.Any(config.SRv6) {
		tlvs = append(tlvs, cfg.Subtypes.SRv6CapabilitiesTLV(cfg.SRv6))
	}
	if p.Policy.Advertise.Any(config.InterfaceID) {
		tlvs = append(tlvs, cfg.Subtypes.InterfaceIDTLV(topology.InterfaceID(&p.Port)))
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
	for _, addrs := range p.AddressesByKind(func(model.Address) bool { return true }) {
		for _, addr := range addrs[:min(len(addrs), mostOfAKind)] {
			list = append(list, lldp.ManagementAddress{Addr: addr, Numbering: lldp.NumberingIfIndex, Interface: uint32(p.Routed.Index)})
		}
	}
	return list
}
