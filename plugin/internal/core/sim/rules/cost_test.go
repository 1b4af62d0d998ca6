package rules

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"lldproute/lldp"
	"lldproute/lldp/ext"
	"lldproute/plugin/internal/core"
	"lldproute/plugin/internal/core/sim"
	"lldproute/plugin/internal/model"
)

const (
	// stepsPerItem is the most steps that a machine may take for one changed item, all batches together.
	stepsPerItem = 40
	// stepsPerFrame is a step for each prefix that 256 octets can hold. A change
	// makes the receiver read a frame again, and may move the prefixes in it.
	stepsPerFrame = 256 / 4
)

// Rule 4: the work for an event is bounded by the size of the change, however large the rest is.
func TestWorkFollowsTheChange(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		r := drawRack(t)
		for range between(t, "changes", 1, 12) {
			if maybe(t, "on the small port") {
				r.wantCheap(stepsPerItem, stepsPerItem, func() { r.changeSmallPort(t) })
				continue
			}
			count := pick(t, "count", 1, 1, 3)
			first := between(t, "first", 0, r.size-count)
			r.wantCheap(count*(stepsPerItem+stepsPerFrame), count*stepsPerItem, func() { r.change(t, first, count) })
		}
	})
}

// rack is a leaf and a host, each of which is large in some random ways.
type rack struct {
	*sim.Sim
	leaf, host *sim.Node
	// small is a neighbour with at most one prefix.
	small *sim.Speaker
	// size is how many prefixes the host has from each kind of owner.
	size int
	// gone are the prefixes that have been taken away.
	gone map[string]bool
}

// The kinds of owner, each with its own block of addresses.
const (
	ownerAPI = iota
	ownerRoute
	ownerAddress
	owners
)

func rackPrefix(block, i int) string { return fmt.Sprintf("10.%d.%d.%d/32", 64+block, i>>8, i&255) }

func drawRack(t *rapid.T) *rack {
	r := &rack{Sim: sim.New(t), size: pick(t, "size", 3, 300), gone: map[string]bool{}}
	limit := pick(t, "max_prefixes", 100_000, 2, r.size, 2*r.size)
	// A change pays for its own probes. The periodic ones are no part of it, and at this interval none is due.
	r.leaf = r.Node("leaf", sim.Leaf+fmt.Sprintf("probe_interval = '1h'\nmax_prefixes = %d\n", limit))
	r.host = r.Node("host", sim.Host+"max_frame_size = 256\n[[source]]\nprotocol = 'static'\n[[source]]\ninterface = 'lo'\n")
	r.Connect(r.leaf.Link("swp1"), r.host.Link("eth0"))
	r.small = r.Speaker("small")
	r.Connect(r.leaf.Link("swp0"), r.small.Link)
	var requested []string
	for i := range r.size {
		requested = append(requested, rackPrefix(ownerAPI, i))
		r.host.AddRoute(rackPrefix(ownerRoute, i))
		r.host.Link("lo").AddAddress(rackPrefix(ownerAddress, i))
	}
	r.host.Announce(requested...)
	for i := range pick(t, "other ports", 0, 120) {
		other := r.Speaker(fmt.Sprint("other", i))
		r.Connect(r.leaf.Link(fmt.Sprint("swp", i+2)), other.Link)
		other.TTL = 3600
		r.After(time.Millisecond, func() {
			other.Say(append(sim.AddressTLVs(other.LinkLocal().String()), sim.PrefixTLVs(ext.Attributes{}, rackPrefix(owners, i))...)...)
		})
	}
	r.Run(10 * time.Second) // the leaf's fast start is over, and its next refresh is far off
	return r
}

func (r *rack) change(t *rapid.T, first, count int) {
	owner, lo := between(t, "owner", 0, owners-1), r.host.Link("lo")
	for i := first; i < first+count; i++ {
		p := rackPrefix(owner, i)
		switch owner {
		case ownerAPI:
			toggle(r.gone, p, func() { r.host.Withdraw(p) }, func() { r.host.Announce(p) })
		case ownerRoute:
			toggle(r.gone, p, func() { r.host.RemoveRoute(p) }, func() { r.host.AddRoute(p) })
		case ownerAddress:
			toggle(r.gone, p, func() { lo.RemoveAddress(p) }, func() { lo.AddAddress(p) })
		}
	}
}

// changeSmallPort brings the small neighbour's prefix, or takes it away in one of three ways.
func (r *rack) changeSmallPort(t *rapid.T) {
	const prefix = "10.99.0.1/32"
	s := r.small
	if r.leaf.Route(prefix) == nil {
		s.Say(append(sim.AddressTLVs(s.LinkLocal().String()), sim.PrefixTLVs(ext.Attributes{}, prefix)...)...)
		return
	}
	switch pick(t, "how", "withdraw", "shut down", "flap") {
	case "withdraw":
		s.Say()
	case "shut down":
		s.SendRaw(lldp.PDU{MSAP: s.MSAP}.Marshal())
	case "flap":
		s.Cable().Unplug()
		s.Cable().Plug()
	}
}

// wantCheap makes a change, and checks that it has reached the leaf and how many steps it has cost both ends.
func (r *rack) wantCheap(leafMost, hostMost int, change func()) {
	leafBefore, hostBefore, sizeBefore := r.leaf.Machine().Steps(), r.host.Machine().Steps(), r.leaf.Machine().Size()
	change()
	r.Run(200 * time.Millisecond)
	if r.leaf.Machine().Size() == sizeBefore { // an odd number of prefixes has come or gone
		r.Fatalf("the change has not reached the leaf")
	}
	leafSteps, hostSteps := r.leaf.Machine().Steps()-leafBefore, r.host.Machine().Steps()-hostBefore
	if leafSteps > model.Steps(leafMost) || hostSteps > model.Steps(hostMost) {
		r.Fatalf("the change cost the leaf %d steps and the host %d, want at most %d and %d", leafSteps, hostSteps, leafMost, hostMost)
	}
}

// At rest, each probe costs a few steps however many ports and prefixes there are.
func TestWorkAtRestFollowsTheProbes(t *testing.T) {
	const ports, seconds, stepsPerProbe = 100, 5, 8
	s := sim.New(t)
	leaf := s.Node("leaf", sim.Leaf)
	for i := range ports {
		speaker := s.Speaker(fmt.Sprint("host", i))
		s.Connect(leaf.Link(fmt.Sprint("swp", i)), speaker.Link)
		speaker.TTL = 3600
		s.After(time.Millisecond, func() {
			speaker.Say(sim.PrefixTLVs(ext.Attributes{}, rackPrefix(0, i), rackPrefix(1, i), fmt.Sprintf("fc00::%x/128", i+1))...)
		})
	}
	s.Run(10 * time.Second)
	probes, before := 0, leaf.Machine().Steps()
	leaf.Watch(func(e *core.Effects) { probes += len(e.Probes) })
	s.Run(seconds * time.Second)
	if steps := leaf.Machine().Steps() - before; probes != ports*seconds || steps > ports*seconds*stepsPerProbe {
		s.Fatalf("%d ports had %d probes in %d s, for %d steps", ports, probes, seconds, steps)
	}
}

// Each result of a check is an event of its own, and costs a few steps. A verdict adds no more than any other change.
func TestWorkForAVerdictIgnoresOtherChecks(t *testing.T) {
	const checks = 2000
	var text strings.Builder
	for i := range checks {
		text.WriteString(sim.Checked(rackPrefix(0, i)) + "fall = 1\n")
	}
	s := sim.New(t)
	leaf, host := s.Node("leaf", sim.Leaf+"max_prefixes = 5000\n"), s.Node("host", sim.Host+text.String())
	s.Connect(leaf.Link("swp1"), host.Link("eth0"))
	s.Run(500 * time.Millisecond)
	leaf.WantRoute(rackPrefix(0, 7), "swp1")

	leafBefore, hostBefore := leaf.Machine().Steps(), host.Machine().Steps()
	host.Watch(func(e *core.Effects) {
		if len(e.Save.Verdicts) > 1 {
			s.Fatalf("one verdict has %d saved", len(e.Save.Verdicts))
		}
	})
	host.SetHealthy(rackPrefix(0, 7), false)
	s.Run(time.Second)
	leaf.WantRoute(rackPrefix(0, 7))
	const stepsPerResult = 2
	if leafSteps, hostSteps := leaf.Machine().Steps()-leafBefore, host.Machine().Steps()-hostBefore; leafSteps > stepsPerItem || hostSteps > checks*stepsPerResult+stepsPerItem {
		s.Fatalf("a round of %d checks with one verdict cost the leaf %d steps and the host %d", checks, leafSteps, hostSteps)
	}
}
