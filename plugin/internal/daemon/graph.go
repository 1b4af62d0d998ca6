package daemon

import (
	"cmp"
	"net/netip"
	"slices"

	"lldproute/config"
	"lldproute/lldp"
	"lldproute/plugin/internal/model"
)

// graph returns the topology that the ports see.
func (d *Daemon) graph() model.Graph {
	g := model.Graph{Self: model.IdentifyNode(d.routerID(), d.chassis)}
	self := model.Node{ID: g.Self, Name: d.systemName()}
	if d.cfg.Advertises().Any(config.SRv6) {
		self.SRv6 = &d.cfg.SRv6
	}
	b := graphBuilder{Graph: g, nodes: map[model.NodeID]int{}, bundles: map[bundleKey]int{}}
	b.addNode(self)
	for _, p := range d.sortedPorts() {
		for _, n := range p.sortedNeighbors() {
			b.addNeighbor(p, n)
		}
	}
	for _, link := range b.Links {
		slices.SortFunc(link.Members, func(a, b model.IDPair) int { return cmp.Compare(a.Local, b.Local) })
	}
	for _, i := range b.toHosts {
		b.Links = append(b.Links, b.Links[i].Reverse())
	}
	return b.Graph
}

type graphBuilder struct {
	model.Graph
	nodes   map[model.NodeID]int
	bundles map[bundleKey]int
	// toHosts are the links whose far end will not report its own half.
	toHosts []int
}

type bundleKey struct {
	index  int
	remote model.NodeID
}

func (b *graphBuilder) addNode(node model.Node) {
	if i, known := b.nodes[node.ID]; known {
		b.Nodes[i].SRv6 = cmp.Or(b.Nodes[i].SRv6, node.SRv6)
		return
	}
	b.nodes[node.ID], b.Nodes = len(b.Nodes), append(b.Nodes, node)
}

// addNeighbor passes over the agents that bring nothing to route by, such as a NIC's firmware.
func (b *graphBuilder) addNeighbor(p *port, n *neighbor) {
	node := model.Node{ID: n.Sender.Node, Name: n.Name}
	if p.Policy.Learn.Any(config.SRv6) {
		node.SRv6 = n.SRv6
	}
	isHost := node.SRv6 != nil || n.Sender.Accepted() > 0
	partner, _ := p.partner()
	if !isHost && partner != n || node.ID == b.Self {
		return
	}
	b.addNode(node)
	for locator, path := range n.LearntLocators(p.d.rib) {
		if path.Accepted {
			b.Locators = append(b.Locators, model.NodePrefix{
				Node: node.ID, Prefix: locator.Prefix, Metric: locator.Metric, MTID: locator.MTID,
				Algorithm: locator.Algorithm, Anycast: path.Anycast, Locator: true, SIDs: locator.SIDs,
			})
		}
	}
	key := bundleKey{p.link.Index, node.ID}
	if p.bundle() != "" {
		key.index = p.routed.Index
	}
	i, known := b.bundles[key]
	if !known {
		i, b.bundles[key] = len(b.Links), len(b.Links)
		b.Links = append(b.Links, p.linkTo(n, b.Self))
		if isHost {
			b.toHosts = append(b.toHosts, i)
		}
	}
	if partner != n {
		return
	}
	link, pair := &b.Links[i], model.IDPair{Local: p.interfaceID(), Remote: n.InterfaceID}
	if link.Paired = true; p.bundle() != "" {
		link.Members = append(link.Members, pair)
	} else {
		link.IDs = pair
	}
}

func (p *port) linkTo(n *neighbor, self model.NodeID) model.Edge {
	link := model.Edge{Local: self, Remote: n.Sender.Node, Name: cmp.Or(p.bundle(), p.Name), IDs: model.IDPair{Local: p.interfaceID()}}
	if p.bundle() != "" {
		link.IDs.Local = uint32(p.link.Master)
	}
	for _, m := range slices.Backward(n.ManagementAddresses) {
		if m.Numbering == lldp.NumberingIfIndex {
			link.IDs.Remote = m.Interface
		}
	}
	link.LocalAddr, link.RemoteAddr = p.numbering(n)
	return link
}

// numbering returns the addresses that name the link: a pair in one subnet, and no borrowed ones.
func (p *port) numbering(n *neighbor) (own, remote netip.Addr) {
	for _, m := range n.ManagementAddresses {
		for a := range p.d.net.Addresses(p.routed.Index) {
			if a.Global && a.Subnet.Contains(m.Addr) && a.Subnet.Contains(a.Addr) && m.Addr != a.Addr && !p.d.net.IsShared(a.Addr) &&
				(!own.IsValid() || a.Addr.Less(own)) {
				own, remote = a.Addr, m.Addr
			}
		}
	}
	return own, remote
}
