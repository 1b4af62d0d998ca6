//go:build heavy

package e2e

import (
	"fmt"
	"strings"
	"syscall"
	"testing"
	"time"

	"lldproute/test/internal/manual"
	"lldproute/test/internal/rig"
	"lldproute/test/lab"
)

// grpcModule is where "test/setup.sh grpc" puts FRR's real module.
const grpcModule = "/opt/lldproute-test/grpc-module"

func staticd(config string, more ...string) lab.FRRConfig {
	return lab.FRRConfig{
		Daemons: append([]string{"staticd"}, more...), Config: config,
		Args: map[string][]string{"staticd": {"--moduledir", grpcModule, "-M", "grpc:50051"}},
	}
}

func northboundBackend(t *testing.T) string {
	return manual.Text(t, "docs/back-ends.md", "Northbound", "toml")
}

// supportsNorthbound tells the releases apart by whether they have mgmtd.
func supportsNorthbound(t *testing.T) bool {
	r := newRack(t)
	r.leaf.StartFRR(lab.FRRConfig{})
	return r.leaf.FRR.Daemon("mgmtd") == nil
}

func TestNorthbound(t *testing.T) {
	t.Parallel()
	cases := map[string]func(*testing.T){"Refused": testNorthboundRefused}
	if supportsNorthbound(t) {
		cases = map[string]func(*testing.T){
			"Suite":     backend{config: northboundBackend(t), frr: new(staticd(manual.Text(t, "docs/back-ends.md", "Northbound", "frr"))), owner: "staticd"}.suite,
			"Fabric":    testNorthboundFabric,
			"Operator":  testNorthboundOperator,
			"LinkLocal": testNorthboundLinkLocal,
		}
	}
	for name, test := range cases {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(t)
		})
	}
}

func testNorthboundRefused(t *testing.T) {
	r := newRack(t)
	r.leaf.StartFRR(staticd(""))
	r.leaf.StartDaemon(northboundBackend(t) + leafConfig)
	r.startHost(prefix4)
	r.leaf.WaitLog("behind mgmtd", `backend = \"zebra\"`)
	r.leaf.WaitStates(rig.States{prefix4 + " swp1": "pending"})
	r.Must(r.leaf.Daemon.Stop(syscall.SIGTERM))
}

func testNorthboundFabric(t *testing.T) {
	const bgp = "router bgp %d\n no bgp ebgp-requires-policy\n neighbor %s remote-as external\n neighbor %[2]s timers connect 1\n"
	r := newRack(t)
	spine, h := r.Router("spine"), r.addNumberedHost()
	r.Link(r.leaf, "up0", spine, "down0")
	r.leaf.AddAddresses("up0", "10.2.0.1/30")
	spine.AddAddresses("down0", "10.2.0.2/30")
	spine.StartFRR(lab.FRRConfig{Daemons: []string{"bgpd"}, Config: fmt.Sprintf(bgp, 65002, "10.2.0.1")})
	r.leaf.StartFRR(staticd(fmt.Sprintf(bgp, 65001, "10.2.0.2")+" address-family ipv4 unicast\n  redistribute static", "bgpd"))
	r.leaf.StartDaemon(northboundBackend(t) + largeLeaf)
	h.StartDaemon(hostPorts + fixed(prefix4))
	r.leaf.WaitZebra(prefix4, rig.ZebraRoute{Protocol: "static", Distance: 15, Tag: 4242})
	text, err := r.leaf.FRR.Vtysh("show ip route static")
	r.Must(err)
	r.Must(rig.HasLine(text, prefix4, "swp1"))
	spine.WaitRoute(prefix4, "down0")

	many, start := hostRoutes("10.65.0.0", 2000), time.Now()
	r.Must(h.pipe("announce", many))
	r.waitExactly(append(many, prefix4))
	t.Logf("2,000 prefixes took %v", time.Since(start))
}

func testNorthboundOperator(t *testing.T) {
	const leftover, refused = "10.64.0.8/32", "10.64.0.9/32"
	operator := []string{"ip route " + prefix4 + " blackhole 200", "ip route " + other4 + " blackhole 15", "ip route 10.9.0.0/16 blackhole tag 4242"}
	r := newRack(t)
	h := r.addNumberedHost()
	r.leaf.StartFRR(staticd(strings.Join(operator, "\n") + "\nip route " + leftover + " 10.1.1.2 swp1 tag 4242 15"))
	r.leaf.StartDaemon(northboundBackend(t) + strings.Replace(leafConfig, `"swp*"`, `["swp*", "reject"]`, 1))

	// FRR takes no next hop on an interface that is named like one of its keywords.
	odd := r.Host("odd")
	r.Link(r.leaf, "reject", odd, "eth0")
	r.leaf.AddAddresses("reject", "10.1.9.1/30")
	odd.AddAddresses("eth0", "10.1.9.2/30")
	odd.StartDaemon(hostPorts + fixed(refused))
	h.StartDaemon(hostPorts + fixed(prefix4) + fixed(other4) + fixed(prefix6))
	want := rig.States{prefix4 + " swp1": "installed", prefix6 + " swp1": "installed", other4 + " swp1": "rejected", refused + " reject": "rejected"}
	r.leaf.WaitStates(want)
	r.Must(rig.HasLine(fmt.Sprint(r.leaf.Routes()), "FRR refused it", "reserved keywords", "operator's"))
	r.leaf.WaitGone(leftover)

	// After a restart of staticd all go in one transaction, which must be narrowed down.
	r.Must(r.leaf.FRR.Start("staticd"))
	h.Call("announce", "10.64.0.7")
	want["10.64.0.7/32 swp1"] = "installed"
	r.leaf.WaitStates(want)
	r.leaf.WaitRoute(prefix4, "swp1")

	operator = append(operator, "ip route 10.8.0.0/16 blackhole")
	r.leaf.ConfigureFRR(operator[3])
	h.Call("withdraw", "10.64.0.7")
	r.leaf.WaitGone("10.64.0.7/32")
	r.leaf.WaitRoute(prefix4, "swp1")

	r.Must(r.leaf.Daemon.Stop(syscall.SIGTERM))
	text, err := r.leaf.FRR.Query("staticd", "show running-config")
	r.Must(err)
	r.Must(rig.Equal("static routes", strings.Count(text, " route "), len(operator)))
	for _, line := range operator {
		r.Must(rig.HasLine(text, line))
	}
}

func testNorthboundLinkLocal(t *testing.T) {
	r := newRack(t)
	r.leaf.StartFRR(staticd(""))
	r.leaf.StartDaemon(northboundBackend(t) + leafConfig)
	h := r.startHost(prefix4, prefix6)
	r.leaf.WaitStates(rig.States{prefix4 + " swp1": "rejected", prefix6 + " swp1": "installed"})
	r.Must(rig.HasLine(fmt.Sprint(r.leaf.Routes()), "give the link IPv4 addresses"))
	r.leaf.WaitNextHops(prefix6, h.linkLocal())
}
