package e2e

import (
	"fmt"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"lldproute/test/internal/manual"
	"lldproute/test/internal/rig"
	"lldproute/test/lab"
)

// echoes counts the IPv4 pings that a host has received.
func echoes(r *rig.Rig, h host) int {
	text, err := h.Run("nstat", "--ignore", "--noupdate", "--zeros", "IcmpInEchos")
	r.Must(err)
	_, text, _ = strings.Cut(text, "IcmpInEchos")
	count, err := strconv.Atoi(strings.Fields(text)[0])
	r.Must(err)
	return count
}

// waitOnlyServer waits until pings reach one host and no longer the other.
func waitOnlyServer(r *rig.Rig, busy, idle host) {
	r.Eventually(func() error {
		before, enough := echoes(r, idle), echoes(r, busy)+10
		r.Eventually(func() error { return rig.Equal("pings to "+busy.Name(), min(echoes(r, busy), enough), enough) })
		return rig.Equal("pings to "+idle.Name(), echoes(r, idle), before)
	})
}

// pingWithoutLoss pings both families from each node. Its check fails the test if a packet was lost,
// or if a route left the kernel for a moment that fell between two.
func pingWithoutLoss(t *testing.T, nodes ...*rig.Node) (check func()) {
	t.Helper()
	var checks []func()
	for _, n := range nodes {
		checks = append(checks, n.Guard(prefix4, prefix6))
		for _, prefix := range []string{prefix4, prefix6} {
			stop := n.SteadyPing(prefix)
			checks = append(checks, func() {
				if result := stop(); result.Lost > 0 {
					t.Errorf("%s to %s: %+v", n.Name(), prefix, result)
				}
			})
		}
	}
	return func() {
		for _, check := range checks {
			check()
		}
	}
}

// replaceIPv6 keeps a zebra before 10.0 from deleting an IPv6 route to change it.
var replaceIPv6 = map[string][]string{"zebra": {"--v6-rr-semantics"}}

func TestDrainOnOneLeaf(t *testing.T) {
	t.Parallel()
	r := newRack(t)
	r.leaf.StartFRR(lab.FRRConfig{Args: replaceIPv6})
	r.leaf.StartDaemon(leafConfig)
	hosts := []host{r.startHost(prefix4, prefix6), r.startHost(prefix4, prefix6)}
	waitPorts := func(ports ...string) {
		t.Helper()
		r.leaf.WaitRoute(prefix4, ports...)
		r.leaf.WaitRoute(prefix6, ports...)
	}
	waitPorts("swp1", "swp2")
	checkNoLoss := pingWithoutLoss(t, r.leaf)
	// Each in turn, since the ping hashes to only one.
	for i, drained := range hosts {
		other := hosts[1-i]
		drained.Call("drain")
		waitPorts(other.leafPort.Name)
		waitOnlyServer(r.Rig, other, drained)
		drained.Call("undrain")
		waitPorts("swp1", "swp2")
	}
	checkNoLoss()
}

// lagZebra runs a change with the node's zebra frozen, until the hosts have had 90 more pings: under a second.
func lagZebra(r *rig.Rig, n *rig.Node, hosts []host, change func()) {
	total := func() (sum int) {
		for _, h := range hosts {
			sum += echoes(r, h)
		}
		return sum
	}
	zebra := n.FRR.Daemon("zebra")
	r.Must(zebra.Signal(syscall.SIGSTOP))
	change()
	enough := total() + 90
	r.Eventually(func() error { return rig.Equal("pings", min(total(), enough), enough) })
	r.Must(zebra.Signal(syscall.SIGCONT))
}

// It runs alone, so that the spine's lag stays well under the recipe's drain_delay.
func TestRecipeDrainAcrossLeaves(t *testing.T) {
	r := newSite(t, siteConfig{
		leaves: 2, spineFRR: recipe(t, "On the spines", "frr"), leafFRR: recipe(t, "On the leaves", "frr"), frrArgs: replaceIPv6,
	})
	var hosts []host
	for _, leaf := range r.leaves {
		leaf.StartDaemon(recipe(t, "On the leaves", "toml"))
		hosts = append(hosts, r.startReadmeHost(leaf))
	}
	waitPorts := func(n *rig.Node, ports ...string) {
		t.Helper()
		n.WaitRoute(prefix4, ports...)
		n.WaitRoute(prefix6, ports...)
	}
	waitPorts(r.spine, "leaf1", "leaf2")
	for _, h := range hosts {
		waitDefaults(t, h.Node, "eth0")
	}
	r.leaves[0].WaitPing("10.0.0.2/32", "fd00::2/128")
	checkNoLoss := pingWithoutLoss(t, r.spine, r.leaves[0], r.leaves[1])
	// The spine's best path is its oldest, so each leaf is drained as the best and then as the other.
	for _, i := range []int{0, 0, 1, 1} {
		drained := hosts[i]
		lagZebra(r.Rig, r.spine, hosts, func() { drained.Call("drain") })
		waitPorts(r.spine, r.leaves[1-i].Name())
		waitPorts(r.leaves[i], "uplink")
		waitOnlyServer(r.Rig, hosts[1-i], drained)
		drained.Call("undrain")
		waitPorts(r.leaves[i], drained.leafPort.Name)
		waitPorts(r.spine, "leaf1", "leaf2")
	}
	checkNoLoss()
	manual.CheckSamples(t, "docs/recipes.md", "Checking the drain", manual.Machines{"host": hosts[0], "leaf": r.leaves[0]})
}

func TestDrainOutlivesRestart(t *testing.T) {
	t.Parallel()
	r := startRack(t, "[routes]\ndrain_tag = 103\n"+leafConfig)
	h := r.startHost(prefix4)
	h.Call("announce", other4, "--metric", "9")
	restart := func() {
		t.Helper()
		r.Must(h.Daemon.Stop(syscall.SIGTERM))
		r.Eventually(func() error { return rig.Equal("neighbours", r.leaf.Neighbors(), nil) })
		r.Must(h.Daemon.Start())
		r.Eventually(func() error { return rig.Equal("neighbours", len(r.leaf.Neighbors()), 1) })
	}
	drained := rig.ZebraRoute{Protocol: "openfabric", Distance: 250, Metric: 255, Tag: 103}

	h.Call("drain")
	r.leaf.WaitZebra(prefix4, drained)
	restart()
	r.leaf.WaitZebra(prefix4, drained)
	r.leaf.WaitZebra(other4, drained)
	r.leaf.WaitPing(prefix4)

	h.Call("drain", "--withdraw")
	r.leaf.WaitGone(prefix4, other4)
	restart()
	for _, row := range h.Announcements() {
		r.Must(rig.Equal(fmt.Sprint("state of ", row.Prefix), row.State, "not sent"))
	}
	r.Must(rig.Equal("routes", r.leaf.Routes(), nil))

	h.Call("undrain")
	r.leaf.WaitZebra(prefix4, rig.ZebraRoute{Protocol: "openfabric", Distance: 15})
	r.leaf.WaitZebra(other4, rig.ZebraRoute{Protocol: "openfabric", Distance: 15, Metric: 9})
}
