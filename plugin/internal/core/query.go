package core

import (
	"iter"
	"maps"
	"net/netip"
	"slices"
	"strings"
	"time"

	"lldproute/config"
	"lldproute/lldp"
	"lldproute/lldp/agent"
	"lldproute/lldp/ext"
	"lldproute/plugin/internal/core/announce"
	"lldproute/plugin/internal/core/learn"
	"lldproute/plugin/internal/core/rib"
	"lldproute/plugin/internal/core/topology"
	"lldproute/plugin/internal/model"
)

// The methods in this file change nothing, and are meant for the time after an Advance. What
// they return is the caller's, except for a rib.Path's Sender, which only the machine's owner may read.

// Config returns the configuration in force, or nil before the start is complete.
func (m *Machine) Config() *config.Config { return m.env.Config }

// Status is the machine at a glance.
type Status struct {
	Version    string
	Chassis    lldp.ChassisID
	SystemName string
	Drain      announce.Drain
	// Conflicts is how many prefixes several hosts claim without the anycast flag.
	Conflicts int
	Ports     []PortStatus
}

// PortStatus is a port at a glance.
type PortStatus struct {
	Link, Routed model.Link
	VRF          model.VRF
	Policy       *config.Port
	Neighbors    int
	// Failure says why its socket is not open, if so.
	Failure string
	// Standby is whether its bond or bridge takes no traffic from it.
	Standby bool
}

// Status returns the machine at a glance.
func (m *Machine) Status() Status {
	s := Status{Version: m.version, Chassis: m.chassis(), SystemName: m.systemName(), Drain: m.announcer.Drain(), Conflicts: m.env.RIB.Conflicts()}
	for _, p := range m.ports.sorted {
		s.Ports = append(s.Ports, PortStatus{
			Link: p.Link, Routed: p.Routed, VRF: p.VRF.Value(), Policy: p.Policy, Neighbors: len(p.Neighbors), Failure: p.failure, Standby: p.Standby,
		})
	}
	return s
}

// Size returns how many prefixes the machine announces or has received.
func (m *Machine) Size() int { return m.announcer.Len() + m.env.RIB.Len() }

// LinkName returns the name of the link with an index.
func (m *Machine) LinkName(index int) string {
	link, _ := m.env.Network.Link(index)
	return link.Name
}

// Neighbor is a remote agent on a port. In a NeighborChange only its database is set of the agent's Status.
type Neighbor struct {
	Port string
	agent.Status
	ExpiresIn time.Duration
	Prefixes  int
	// Reason says why its database is not used, if so.
	Reason string
	// Duplication is "problem; fix" if it shares its Chassis ID with another machine.
	Duplication string
	// Since is when it was first received.
	Since model.Instant
}

func (p *port) neighborView(n *learn.Neighbor) Neighbor {
	view := Neighbor{Port: p.Name, Status: agent.Status{Neighbor: n.Database}, Prefixes: n.Sender.Len(), Since: n.Since}
	if text := n.Duplication(); text != "" {
		view.Duplication = n.Database.Source.String() + " " + text
	}
	return view
}

// Neighbors lists the neighbours by port.
func (m *Machine) Neighbors() (list []Neighbor) {
	for _, p := range m.ports.sorted {
		for _, status := range p.agent.Neighbors() {
			view := Neighbor{Port: p.Name, Since: p.arrivedAt(status.Neighbor)}
			if n := p.Find(status.Neighbor); n != nil {
				view = p.neighborView(n)
			}
			view.Status, view.ExpiresIn, view.Reason = status, max(0, time.Duration(status.Expires-m.now)), p.unusableReason(status.Unusable)
			list = append(list, view)
		}
	}
	return list
}

// Counters are a port's statistics.
type Counters struct {
	Link model.Link
	agent.Counters
	Probes  learn.ProbeCounters
	BytesIn uint64
	// Limited are the frames over max_rx_rate.
	Limited                             uint64
	TLVFaults                           map[lldp.Fault]uint64
	UnrecognizedTLVs, FramesWithBadTLVs uint64
	Miscablings                         uint64
	Fetching                            int
}

// Counters lists the ports' statistics.
func (m *Machine) Counters() (list []Counters) {
	for _, p := range m.ports.sorted {
		own := p.counters
		c := Counters{
			Link: p.Link, Counters: p.agent.Counters(), Probes: p.Probes, BytesIn: own.bytesIn, Limited: own.limited, TLVFaults: maps.Clone(own.tlvFaults),
			UnrecognizedTLVs: own.unrecognized, FramesWithBadTLVs: own.framesWithBadTLVs, Miscablings: own.miscablings,
		}
		for _, status := range p.agent.Neighbors() {
			if status.Fetching {
				c.Fetching++
			}
		}
		list = append(list, c)
	}
	return list
}

// RouteKeys yields the prefixes that have paths, in no order.
func (m *Machine) RouteKeys() iter.Seq[model.Key] { return m.env.RIB.Keys() }

// KeysOf returns the keys of those destinations that lie in a port's VRF.
func (m *Machine) KeysOf(destinations []model.Destination) (keys []model.Key) {
	for vrf := range m.env.RIB.VRFs() {
		for _, to := range destinations {
			if to.Table == vrf.Value().KernelTable() {
				keys = append(keys, model.Key{VRF: vrf, Prefix: to.Prefix})
			}
		}
	}
	return keys
}

// Route returns the route that is desired for a prefix, or nil.
func (m *Machine) Route(key model.Key) *model.Route { return m.env.RIB.Route(key) }

// Paths yields the paths of one prefix.
func (m *Machine) Paths(key model.Key) iter.Seq[rib.Path] { return m.env.RIB.PathsOf(key) }

// Locator is a received SRv6 locator.
type Locator struct {
	ext.Locator
	Path rib.Path
	// Capabilities are its node's, or nil.
	Capabilities *ext.SRv6Capabilities
}

// Locators lists the received locators by port.
func (m *Machine) Locators() (list []Locator) {
	for _, p := range m.ports.sorted {
		for _, n := range p.Neighbors {
			for locator, path := range n.LearntLocators(m.env.RIB) {
				list = append(list, Locator{Locator: locator, Path: path, Capabilities: n.SRv6})
			}
		}
	}
	return list
}

// Cable is a port on which a neighbour sends an interface ID.
type Cable struct {
	Port, Bundle string
	IDs          model.IDPair
	// Partner is nil if there is no pair.
	Partner     *agent.Neighbor
	PartnerName string
	Problem     string
}

// Cables lists the ports that form a pair, or would but for a problem.
func (m *Machine) Cables() (list []Cable) {
	ports := m.ports.learnt()
	for i, problem := range topology.CablingProblems(ports) {
		p := ports[i]
		cable := Cable{Port: p.Name, Bundle: topology.Bundle(p), IDs: model.IDPair{Local: topology.InterfaceID(p)}, Problem: problem}
		n, senders := topology.Partner(p)
		if n != nil {
			cable.IDs.Remote, cable.Partner, cable.PartnerName = n.InterfaceID, n.Database, n.Name
		}
		if senders > 0 {
			list = append(list, cable)
		}
	}
	return list
}

// Peers returns the BGP speakers that the ports have found, and which are to become neighbours.
func (m *Machine) Peers() []model.PeerIntent {
	peers, _ := m.discover()
	return peers
}

// Announcement is a prefix that this machine announces, or would.
type Announcement struct {
	Prefix netip.Prefix
	announce.Want
	// Announced is false while nobody requests it, or a drain has withdrawn it.
	Announced bool
	Owners    []announce.Owner
	// Ports are those that send it.
	Ports    []string
	Receipts []Receipt
	// Reason says why it is not sent as requested, if so.
	Reason string
	// Since is when it appeared, or last went from being sent on some port to none or back.
	Since model.Instant
}

// AnnouncedPrefixes returns, sorted, the prefixes that are requested, have a health check, or are passed over by a source.
func (m *Machine) AnnouncedPrefixes() []netip.Prefix {
	prefixes := slices.AppendSeq(slices.AppendSeq(m.announcer.PassedOver(), m.announcer.Prefixes()), m.announcer.Checked())
	slices.SortFunc(prefixes, netip.Prefix.Compare)
	return slices.Compact(prefixes)
}

// Announcements says how some prefixes stand on the ports that match.
func (m *Machine) Announcements(prefixes []netip.Prefix, match config.Globs) []Announcement {
	ports := slices.DeleteFunc(slices.Clone(m.ports.sorted), func(p *port) bool { return !p.announces() || !match.Match(p.Name) })
	list := make([]Announcement, len(prefixes))
	for i, prefix := range prefixes {
		list[i] = m.announcement(prefix, ports)
	}
	return list
}

func (m *Machine) announcement(prefix netip.Prefix, ports []*port) Announcement {
	a := Announcement{Prefix: prefix, Owners: m.announcer.Owners(prefix), Reason: m.announcer.CheckProblem(prefix), Since: m.sendingSince(prefix)}
	if a.Want, a.Announced = m.announcer.Announced(prefix); len(a.Owners) == 0 {
		a.Owners, a.Attributes, a.Reason = m.announcer.Obstacle(prefix)
	}
	var full, standby []string
	for _, p := range ports {
		switch {
		case p.Standby:
			standby = append(standby, p.Name)
		case !p.feed.ShouldCarry(prefix):
		case p.feed.Carries(prefix):
			a.Ports, a.Receipts = append(a.Ports, p.Name), p.appendReceipts(a.Receipts, prefix, a.Want)
		default:
			full = append(full, p.Name)
		}
	}
	switch {
	case a.Reason != "":
	case !a.Announced, m.announcer.Drain() != announce.NotDrained && len(full) == 0:
		a.Reason = model.ReasonDrained
	case len(full) > 0:
		a.Reason = model.ReasonNoRoom + strings.Join(full, ", ")
	case len(a.Ports) == 0 && len(standby) > 0:
		a.Reason = model.ReasonStandbyMember + strings.Join(standby, ", ")
	case len(a.Ports) == 0:
		a.Reason = model.ReasonNoPortUp
	}
	return a
}
