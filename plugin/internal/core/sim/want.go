package sim

import (
	"slices"
	"strings"

	"lldproute/plugin/internal/core"
	"lldproute/plugin/internal/core/rib"
	"lldproute/plugin/internal/model"
)

// keyName returns how the methods below name a route: "10.64.0.1/32", or "10.64.0.1/32 vrf red".
func keyName(key model.Key) string {
	if vrf := key.VRF.Value(); vrf.Index != 0 {
		return key.Prefix.String() + " vrf " + vrf.Name
	}
	return key.Prefix.String()
}

// canonical adds the length to a name whose prefix is a bare address.
func canonical(name string) string {
	words := strings.Fields(name)
	words[0] = parsePrefix(words[0]).String()
	return strings.Join(words, " ")
}

// Route returns the installed route of that name, or nil.
func (n *Node) Route(name string) *model.Route {
	name = canonical(name)
	for key, route := range n.FIB.installed {
		if keyName(key) == name {
			return route
		}
	}
	return nil
}

// Routes returns the table as sorted lines, each a route's name and its next hops' interfaces: "10.64.0.1/32 swp1 swp2".
func (n *Node) Routes() (lines []string) {
	for key, route := range n.FIB.installed {
		lines = append(lines, strings.Join(append([]string{keyName(key)}, interfaces(route)...), " "))
	}
	slices.Sort(lines)
	return lines
}

func interfaces(route *model.Route) (names []string) {
	if route != nil {
		for _, hop := range route.NextHops {
			names = append(names, hop.Interface)
		}
	}
	slices.SortFunc(names, core.ComparePorts)
	return names
}

// WantRoutes checks the whole table against lines like those of Routes, in any order.
func (n *Node) WantRoutes(lines ...string) {
	n.sim.t.Helper()
	want := make([]string, len(lines))
	for i, line := range lines {
		want[i] = canonical(line)
	}
	if slices.Sort(want); !slices.Equal(n.Routes(), want) {
		n.sim.Fatalf("%s has the routes %q, want %q", n.Name, n.Routes(), want)
	}
}

// WantRoute checks the interfaces of one route's next hops, and returns the route. With none, there must be no route.
func (n *Node) WantRoute(name string, via ...string) *model.Route {
	n.sim.t.Helper()
	route := n.Route(name)
	if got := interfaces(route); !slices.Equal(got, via) {
		n.sim.Fatalf("%s routes %s by %q, want %q", n.Name, name, got, via)
	}
	return route
}

// Mark makes Losses, Logged and their Want methods look back only to the present moment.
func (s *Sim) Mark() {
	for _, n := range s.nodes {
		n.markedHistory, n.markedLog = len(n.FIB.History), len(n.Log)
	}
}

// Losses returns the changes since the Mark that removed a route, or took an interface from one.
func (n *Node) Losses() (losses []RouteChange) {
	for _, c := range n.FIB.History[n.markedHistory:] {
		after := interfaces(c.After)
		if slices.ContainsFunc(interfaces(c.Before), func(name string) bool { return !slices.Contains(after, name) }) {
			losses = append(losses, c)
		}
	}
	return losses
}

// WantKept checks that routes are installed and have no Losses. With no names it checks that no route at all has any.
func (n *Node) WantKept(names ...string) {
	n.sim.t.Helper()
	for _, name := range names {
		if n.Route(name) == nil {
			n.sim.Fatalf("%s has no route to %s", n.Name, name)
		}
	}
	for _, loss := range n.Losses() {
		if len(names) == 0 || slices.ContainsFunc(names, func(name string) bool { return canonical(name) == keyName(loss.Key) }) {
			n.sim.Fatalf("%s did not keep a route: %v", n.Name, loss)
		}
	}
}

// Paths returns what "show routes" has for a route's name.
func (n *Node) Paths(name string) (paths []rib.Path) {
	n.sim.t.Helper()
	for key := range n.Machine().RouteKeys() {
		if keyName(key) == canonical(name) {
			paths = slices.AppendSeq(paths, n.Machine().Paths(key))
		}
	}
	return paths
}

// WantPath checks that a port has a path in a state, with a reason that contains the given text, and returns it.
func (n *Node) WantPath(name, port string, state model.State, reason string) rib.Path {
	n.sim.t.Helper()
	for _, path := range n.Paths(name) {
		if path.Sender.Port.Name == port && path.State == state && strings.Contains(path.Reason, reason) {
			return path
		}
	}
	n.sim.Fatalf("%s has no path to %s on %s that is %v with the reason %q", n.Name, name, port, state, reason)
	return rib.Path{}
}

// WantNeighbors checks all neighbours against lines of a port and a Chassis ID, such as "swp1 host", in any order.
// A node's Chassis ID is its name.
func (n *Node) WantNeighbors(lines ...string) {
	n.sim.t.Helper()
	var got []string
	for _, neighbor := range n.Machine().Neighbors() {
		got = append(got, neighbor.Port+" "+neighbor.Neighbor.MSAP.Chassis.String())
	}
	if slices.Sort(got); !slices.Equal(got, slices.Sorted(slices.Values(lines))) {
		n.sim.Fatalf("%s has the neighbours %q, want %q", n.Name, got, lines)
	}
}

// Logged returns how many lines since the Mark contain a text.
func (n *Node) Logged(text string) (count int) {
	for _, line := range n.Log[n.markedLog:] {
		if strings.Contains(line.String(), text) {
			count++
		}
	}
	return count
}

// WantLog checks that a line since the Mark contains a text.
func (n *Node) WantLog(text string) {
	if n.sim.t.Helper(); n.Logged(text) == 0 {
		n.sim.Fatalf("%s has not logged %q", n.Name, text)
	}
}
