package e2e

import (
	"strings"
	"testing"
	"time"

	"lldproute/test/internal/rig"
)

// testNorthboundRepair has the kernel lose routes in each way that FRR does not notice.
func testNorthboundRepair(t *testing.T, form rig.Northbound) {
	const anycast4, anycast6 = "10.64.0.53/32", "fc00::53/128"
	for name, loss := range map[string]struct {
		cause func(*rack)
		kept  []string
	}{
		"routes":               {func(r *rack) { r.leaf.IP("route delete "+prefix4, "route delete "+prefix6) }, []string{other4, anycast4, anycast6}},
		"one port's next hops": {func(r *rack) { r.deleteNextHops("dev", "swp1") }, []string{other4, anycast4}},
		"groups":               {func(r *rack) { r.deleteNextHops("groups") }, []string{prefix4, other4}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := newRack(t)
			first, second := r.addNumberedHost(prefix4, prefix6, anycast4, anycast6), r.addNumberedHost(other4, anycast4, anycast6)
			r.leaf.StartFRR(form.FRR(""))
			r.leaf.StartDaemon(form.Config + leafConfig)
			first.StartDaemon(hostPorts + fixed(prefix4) + fixed(prefix6))
			second.StartDaemon(hostPorts + fixed(other4))
			first.Call("announce", "--anycast", anycast4, anycast6)
			second.Call("announce", "--anycast", anycast4, anycast6)
			want := rig.States{prefix4 + " swp1": "installed", prefix6 + " swp1": "installed", other4 + " swp2": "installed"}
			for _, key := range []string{anycast4 + " swp1", anycast4 + " swp2", anycast6 + " swp1", anycast6 + " swp2"} {
				want[key] = "installed"
			}
			waitWhole := func() {
				t.Helper()
				r.leaf.WaitRoute(prefix4, "swp1")
				r.leaf.WaitRoute(prefix6, "swp1")
				r.leaf.WaitRoute(anycast4, "swp1", "swp2")
				r.leaf.WaitRoute(anycast6, "swp1", "swp2")
				r.leaf.WaitStates(want)
				r.leaf.WaitPing(prefix4, prefix6, other4, anycast4, anycast6)
			}
			waitWhole()
			checkKept := r.leaf.Guard(loss.kept...)
			loss.cause(r)
			waitWhole()
			checkKept()
		})
	}
}

// A route that a better one displaces looks lost. Its repair must leave both as they were.
func testNorthboundDisplaced(t *testing.T, form rig.Northbound) {
	r, _ := startNorthbound(t, form)
	r.leaf.IP("route add blackhole " + prefix4)
	r.leaf.WaitStates(rig.States{prefix4 + " swp1": "pending"})
	r.leaf.WaitLog("configuring them again")
	r.Eventually(func() error { return rig.HasLine(strings.Join(r.staticRoutes(), "\n"), prefix4, "swp1") })
	r.leaf.IP("route delete blackhole " + prefix4)
	r.leaf.WaitStates(rig.States{prefix4 + " swp1": "installed"})
	r.leaf.WaitPing(prefix4)
}

// The routes share a next-hop object, and are enough to make a burst for the mirror.
func testNorthboundRepairMany(t *testing.T, form rig.Northbound) {
	r := newRack(t)
	many := hostRoutes("10.65.0.0", 400)
	h := r.addNumberedHost(many[0], many[len(many)-1])
	r.leaf.StartFRR(form.FRR(""))
	r.leaf.StartDaemon(form.Config + largeLeaf)
	h.StartDaemon(hostPorts)
	r.Must(h.pipe("announce", many))
	want := rig.States{}
	for _, prefix := range many {
		want[prefix+" swp1"] = "installed"
	}
	r.leaf.WaitStates(want)

	r.deleteNextHops("dev", "swp1")
	start := time.Now()
	r.waitExactly(many)
	t.Log("whole after", time.Since(start), "and", strings.Count(r.leaf.Daemon.Log(), "configuring them again"), "repairs")
	r.leaf.WaitPing(many[0], many[len(many)-1])
}
