package rules

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"lldproute/plugin/internal/core/sim"
	"lldproute/plugin/internal/model"
)

// Rule 5: with any cable cut in either or both directions, no table keeps a path that cannot
// deliver for longer than the probes take. The other paths stay, and all return with the cable.
func TestNoTableKeepsADeadPath(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		w := cutWorld{world: drawWorld(t), mute: map[*sim.Link]bool{}, deaf: map[*sim.Link]bool{}}
		for _, l := range w.leaves {
			l.maxPrefixes = 1000 // at a limit, which paths return depends on their order of arrival
		}
		if maybe(t, "numbered") {
			w.number()
		}
		w.Run(2 * time.Second)
		interval, misses := pick(t, "probe_interval", time.Second, 200*time.Millisecond, 50*time.Millisecond), pick(t, "probe_misses", 3, 2, 5)
		for _, m := range w.members() {
			m.node().Reload(strings.Replace(m.text(), "[lldp]\n", fmt.Sprintf("[lldp]\nprobe_interval = '%v'\nprobe_misses = %d\n", interval, misses), 1))
		}
		w.Run(2 * interval)
		whole := w.paths()

		for range between(t, "cuts", 1, 3) {
			w.Run(time.Duration(between(t, "phase", 0, 99)) * interval / 100)
			before := w.paths()
			w.cut(t)
			if pick(t, "restart", false, false, true) {
				w.drawMember(t).node().Restart()
			}
			w.Run(interval*time.Duration(misses) + time.Millisecond)
			w.Throughout(2*interval, "every path can deliver", func() bool {
				return !slices.ContainsFunc(w.paths(), func(p path) bool { return !w.delivers(p) })
			})
			w.wantPaths(slices.DeleteFunc(before, func(p path) bool { return !w.delivers(p) }))
		}

		for _, wire := range w.wires {
			wire.hostLink.Cable().Mend()
		}
		w.Until(restTime, "all paths to return", func() bool { return len(w.missing(whole)) == 0 })
	})
}

// cutWorld records the ends that lose all they send, and all that is sent to them.
type cutWorld struct {
	*world
	mute, deaf map[*sim.Link]bool
}

// path is one next hop of a route in a node's table.
type path struct {
	node *sim.Node
	key  model.Key
	hop  model.NextHop
}

// number gives each routed link of a leaf an IPv4 subnet, so that ARP is probed beside ND.
func (w cutWorld) number() {
	for _, wire := range w.wires {
		wire.leafRouted.AddAddress(fmt.Sprintf("198.18.%d.254/24", wire.leafRouted.MAC[5]))
		wire.hostRouted.AddAddress(fmt.Sprintf("198.18.%d.%d/24", wire.leafRouted.MAC[5], wire.hostRouted.MAC[5]))
	}
}

func (w cutWorld) cut(t *rapid.T) {
	wire := w.drawWire(t)
	end := wire.hostLink
	if maybe(t, "at the leaf") {
		end = wire.leafLink
	}
	direction := pick(t, "direction", "from", "to", "both")
	if direction != "to" {
		w.mute[end] = true
		end.Cable().CutFrom(end)
	}
	if direction != "from" {
		w.deaf[end] = true
		end.Cable().CutTo(end)
	}
}

func (w cutWorld) paths() (paths []path) {
	for _, m := range w.members() {
		for key, route := range m.node().FIB.Routes() {
			for _, hop := range route.NextHops {
				paths = append(paths, path{m.node(), key, hop})
			}
		}
	}
	return paths
}

// delivers reports whether a wire that is whole leads to the path's next hop. One member is enough for a bond.
func (w cutWorld) delivers(p path) bool {
	return slices.ContainsFunc(w.wires, func(wire *wire) bool {
		node, near, far := wire.leaf.Node, wire.leafRouted, wire.hostRouted
		if p.node != node {
			node, near, far = wire.host.Node, far, near
		}
		cut := w.mute[wire.leafLink] || w.deaf[wire.leafLink] || w.mute[wire.hostLink] || w.deaf[wire.hostLink]
		return !cut && p.node == node && p.hop.Index == near.Index && far.HasAddress(p.hop.Addr)
	})
}

func (w cutWorld) missing(want []path) []path {
	have := w.paths()
	return slices.DeleteFunc(slices.Clone(want), func(p path) bool { return slices.Contains(have, p) })
}

func (w cutWorld) wantPaths(want []path) {
	for _, p := range w.missing(want) {
		w.Fatalf("%s has lost its path to %v by %v", p.node.Name, p.key.Prefix, p.hop)
	}
}
