package e2e

import (
	"encoding/json"
	"syscall"
	"testing"

	"lldproute/test/internal/rig"
)

const kernelBackend = "[routes]\nbackend = \"kernel\"\n"

// ipRoute is what ip(8) says of a route.
type ipRoute struct {
	Protocol string
	Metric   int
}

// waitIPRoutes waits until the leaf's kernel has exactly these routes for an IPv4 prefix.
func (r *rack) waitIPRoutes(prefix string, want ...ipRoute) {
	r.Eventually(func() error {
		text, err := r.leaf.Run("ip", "-json", "-Numeric", "route", "show", prefix)
		r.Must(err)
		var got []ipRoute
		r.Must(json.Unmarshal([]byte(text), &got))
		return rig.Equal("routes to "+prefix, got, want)
	})
}

func TestKernelBackend(t *testing.T) {
	t.Parallel()
	r := newRack(t)
	r.leaf.StartDaemon(kernelBackend + leafConfig)
	a, b := r.startHost(prefix4, prefix6), r.startHost(prefix4, prefix6)
	waitHops := func(hops ...rig.NextHop) {
		t.Helper()
		r.leaf.WaitNextHops(prefix4, hops...)
		r.leaf.WaitNextHops(prefix6, hops...)
	}
	waitHops(a.linkLocal(), b.linkLocal())
	r.waitIPRoutes(prefix4, ipRoute{"204", 15})
	r.leaf.WaitPing(prefix4, prefix6)

	r.leaf.IP("route delete "+prefix4, "route delete "+prefix6)
	waitHops(a.linkLocal(), b.linkLocal())

	r.Must(a.leafPort.Down())
	waitHops(b.linkLocal())
	r.Must(a.leafPort.Up())
	waitHops(a.linkLocal(), b.linkLocal())

	a.Call("drain")
	waitHops(b.linkLocal())
	b.Call("drain")
	r.waitIPRoutes(prefix4, ipRoute{"204", 250})
	waitHops(a.linkLocal(), b.linkLocal())

	r.Must(r.leaf.Daemon.Stop(syscall.SIGTERM))
	waitHops()
}

func TestKernelBackendLeavesOthersAlone(t *testing.T) {
	t.Parallel()
	r := newRack(t)
	h := r.startHost(prefix4, prefix6, other4)
	r.leaf.IP(
		"route add "+prefix4+" dev swp1 proto 77 metric 15",
		"route add "+prefix6+" via fe80::77 dev swp1 proto 77 metric 15",
		"route add "+other4+" dev swp1 proto 77 metric 100",
	)
	foreign6 := rig.NextHop{Port: "swp1", Gateway: "fe80::77"}
	r.leaf.StartDaemon(kernelBackend + "protocol = 210\n" + leafConfig)
	r.leaf.WaitStates(rig.States{prefix4 + " swp1": "standby", prefix6 + " swp1": "standby", other4 + " swp1": "installed"})
	r.waitIPRoutes(prefix4, ipRoute{"77", 15})
	r.waitIPRoutes(other4, ipRoute{"210", 15}, ipRoute{"77", 100})
	r.leaf.WaitNextHops(prefix6, foreign6)

	r.leaf.IP("route delete " + prefix4)
	r.leaf.WaitNextHops(prefix4, h.linkLocal())

	r.Must(r.leaf.Daemon.Stop(syscall.SIGTERM))
	r.waitIPRoutes(prefix4)
	r.waitIPRoutes(other4, ipRoute{"77", 100})
	r.leaf.WaitNextHops(prefix6, foreign6)
}

func TestKernelBackendSweeps(t *testing.T) {
	t.Parallel()
	r := newRack(t)
	r.leaf.StartDaemon(kernelBackend + leafConfig)
	h := r.addHost(prefix4, prefix6, other4)
	h.StartDaemon("[lldp]\ntx_interval = \"1s\"\ntx_hold = 60\n[[port]]\nmatch = \"eth0\"\nadvertise = [\"prefixes\"]\n" + loopbackSource)
	r.leaf.WaitPing(prefix4, prefix6, other4)
	checkKept := r.leaf.Guard(prefix4)

	r.leaf.Daemon.Kill()
	h.IP("address delete "+prefix6+" dev lo", "address delete "+other4+" dev lo")
	h.WaitOwners(owners{prefix4: {"interface lo"}})
	r.Must(r.leaf.Daemon.Start())
	r.leaf.WaitGone(prefix6, other4)
	r.leaf.WaitStates(rig.States{prefix4 + " swp1": "installed"})
	checkKept()
}
