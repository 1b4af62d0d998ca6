package e2e

import (
	"fmt"
	"strings"
	"syscall"
	"testing"

	"lldproute/test/internal/rig"
)

func TestECMP(t *testing.T) {
	t.Parallel()
	r := startRack(t, leafConfig)
	first, second := r.startHost(prefix4, prefix6), r.startHost(prefix4, prefix6)
	r.leaf.WaitNextHops(prefix4, first.linkLocal(), second.linkLocal())
	r.leaf.WaitNextHops(prefix6, first.linkLocal(), second.linkLocal())

	// Only IPv4 is guarded: older zebras change an IPv6 route by deleting it first.
	checkKept, stopPing := r.leaf.Guard(prefix4), r.leaf.SteadyPing(prefix4)
	r.Must(first.Daemon.Stop(syscall.SIGTERM))
	r.leaf.WaitNextHops(prefix4, second.linkLocal())
	r.leaf.WaitNextHops(prefix6, second.linkLocal())
	r.Must(rig.Equal("lost pings", stopPing().Lost, 0))
	checkKept()

	r.Must(first.Daemon.Start())
	r.leaf.WaitRoute(prefix4, "swp1", "swp2")
	r.Must(second.port.Down())
	r.leaf.WaitRoute(prefix4, "swp1")
	r.Must(second.port.Up())
	r.leaf.WaitRoute(prefix4, "swp1", "swp2")
	r.leaf.WaitRoute(prefix6, "swp1", "swp2")
}

func TestBestMetric(t *testing.T) {
	t.Parallel()
	r := startRack(t, leafConfig)
	near, far := r.addHost(), r.addHost()
	near.StartDaemon(hostPorts + fixed(prefix4, "metric = 10"))
	far.StartDaemon(hostPorts + fixed(prefix4, "metric = 20"))
	r.leaf.WaitStates(rig.States{prefix4 + " swp1": "installed", prefix4 + " swp2": "standby"})
	r.leaf.WaitRoute(prefix4, "swp1")
	r.leaf.WaitZebra(prefix4, rig.ZebraRoute{Protocol: "openfabric", Distance: 15, Metric: 10})

	checkKept := r.leaf.Guard(prefix4)
	r.Must(near.Daemon.Reload(hostPorts + fixed(prefix4, "metric = 30")))
	r.leaf.WaitStates(rig.States{prefix4 + " swp1": "standby", prefix4 + " swp2": "installed"})
	r.leaf.WaitRoute(prefix4, "swp2")

	r.Must(far.Daemon.Stop(syscall.SIGTERM))
	r.leaf.WaitRoute(prefix4, "swp1")
	checkKept()
}

func checkKernelAgrees(t *testing.T, leaf *rig.Node) {
	t.Helper()
	kernel := leaf.KernelRoutes()
	for _, route := range leaf.Routes() {
		if inKernel := kernel[route.Prefix] != nil; inKernel != (route.State == "installed") {
			t.Errorf("%s is %s, but in the kernel: %v", route.Prefix, route.State, inKernel)
		}
		if route.State == "rejected" && route.Reason == "" {
			t.Errorf("%s is rejected without a reason", route.Prefix)
		}
	}
}

func TestTags(t *testing.T) {
	t.Parallel()
	const locator, drained = "fc00:0:11::/48", "10.64.0.3/32"
	r := startRack(t, "[routes]\ndistance = 17\ntag = 100\nanycast_tag = 200\nlocator_tag = 300\ndrain_tag = 400\n"+leafConfig)
	r.addHost().StartDaemon(hostPorts + fixed(prefix4) + fixed(other4, "anycast = true") +
		fixed(locator, "locator = true", "anycast = true") + fixed(drained, "metric = 255", "anycast = true"))

	r.leaf.WaitZebra(prefix4, rig.ZebraRoute{Protocol: "openfabric", Distance: 17, Tag: 100})
	r.leaf.WaitZebra(other4, rig.ZebraRoute{Protocol: "openfabric", Distance: 17, Tag: 200})
	r.leaf.WaitZebra(locator, rig.ZebraRoute{Protocol: "openfabric", Distance: 17, Tag: 300})
	r.leaf.WaitZebra(drained, rig.ZebraRoute{Protocol: "openfabric", Distance: 250, Metric: 255, Tag: 400})
}

func TestLogLines(t *testing.T) {
	t.Parallel()
	const foreign, batch = "192.0.2.1/32", 200
	r := startRack(t, leafConfig)
	h := r.startHost(prefix4, foreign)
	r.leaf.WaitLog("learnt", prefix4, "swp1")
	r.leaf.WaitLog("rejected", foreign, "swp1")
	h.IP("address delete " + prefix4 + " dev lo")
	r.leaf.WaitLog("removed", prefix4, "swp1")

	var config strings.Builder
	for i := range batch {
		config.WriteString(fixed(fmt.Sprintf("10.65.0.%d/32", i)))
	}
	r.addHost().StartDaemon(hostPorts + config.String())
	r.leaf.WaitLog("learnt", "swp2", fmt.Sprint("=", batch))
	if lines := strings.Count(r.leaf.Daemon.Log(), "\n"); lines > batch/4 {
		t.Errorf("the log has %d lines after a batch of %d prefixes", lines, batch)
	}
}
