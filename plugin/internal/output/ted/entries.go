package ted

import (
	"cmp"
	"net/netip"
	"slices"

	"lldproute/plugin/internal/model"
	"lldproute/plugin/internal/support/inert"
	"lldproute/zebra"
)

// kind orders the entries: each needs those of the kinds before it.
type kind int

const (
	node kind = iota
	link
	locator
)

// key is what an update cannot change about an entry.
type key struct {
	kind   kind
	node   netip.Addr
	link   netip.Addr
	prefix netip.Prefix
}

// entries is the content of a TE database.
type entries map[key]zebra.TEObject

// render returns the entries for a graph.
func render(g model.Graph) entries {
	e, ids := entries{}, identify(g.Nodes)
	for _, n := range g.Nodes {
		vertex := zebra.TENode{ID: ids[n.ID], Name: inert.Text(n.Name)}
		if zebra.ValidNodeID(n.ID.RouterID) {
			vertex.RouterID = n.ID.RouterID
		}
		e[key{kind: node, node: vertex.ID}] = vertex
	}
	for _, l := range g.Links {
		if !l.Paired {
			continue
		}
		pairs := l.Members
		if len(pairs) == 0 {
			pairs = []model.IDPair{l.IDs}
		}
		for _, pair := range pairs {
			near, far := end{ids[l.Local], pair.Local}, end{ids[l.Remote], pair.Remote}
			e.addLink(near, far, inert.Text(l.Name))
			e.addLink(far, near, "") // pathd joins the ends only when it has both directions
		}
	}
	e.addLocators(g.Locators, ids)
	return e
}

func (e entries) addLink(near, far end, name string) {
	k := key{kind: link, node: near.node, link: linkAddress(near, far)}
	if _, known := e[k]; known && name == "" {
		return
	}
	e[k] = zebra.TELink{
		Local: near.node, Remote: far.node, Name: name,
		LocalAddr: k.link, RemoteAddr: linkAddress(far, near), LocalID: near.id, RemoteID: far.id,
	}
}

// addLocators gives each prefix to the node with the best metric, since pathd keeps only one.
func (e entries) addLocators(locators []model.NodePrefix, ids map[model.NodeID]netip.Addr) {
	seen := map[netip.Prefix]bool{}
	for _, l := range slices.SortedStableFunc(slices.Values(locators), func(a, b model.NodePrefix) int {
		return cmp.Or(cmp.Compare(a.Metric, b.Metric), ids[a.Node].Compare(ids[b.Node]))
	}) {
		subnet, ok := subnetOf(l.Prefix)
		if !ok || seen[l.Prefix] {
			continue
		}
		seen[l.Prefix] = true
		prefix := zebra.TEPrefix{Node: ids[l.Node], Prefix: subnet, Metric: l.Metric}
		if len(l.SIDs) > 0 {
			prefix.SID, prefix.Behavior = l.SIDs[0].SID, l.SIDs[0].Behavior
		}
		e[key{kind: locator, node: prefix.Node, prefix: subnet}] = prefix
	}
}

// missingFrom returns the entries that other has no version of, nodes last.
func (e entries) missingFrom(other entries) []zebra.TEObject {
	objects := e.ordered(func(k key) bool { return other[k] == nil })
	slices.Reverse(objects)
	return objects
}

// changedSince returns the entries that old lacks or has otherwise, nodes first.
func (e entries) changedSince(old entries) []zebra.TEObject {
	return e.ordered(func(k key) bool { return old[k] != e[k] })
}

func (e entries) ordered(keep func(key) bool) []zebra.TEObject {
	var byKind [locator + 1][]zebra.TEObject
	for k, object := range e {
		if keep(k) {
			byKind[k.kind] = append(byKind[k.kind], object)
		}
	}
	return slices.Concat(byKind[:]...)
}
