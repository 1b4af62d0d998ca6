package e2e

import (
	"fmt"
	"strings"
	"syscall"
	"testing"

	"lldproute/test/internal/rig"
	"lldproute/test/lab"
)

// Each config takes the router's number and its peer's. Timers that only delay
// are at their shortest; those that declare a peer dead are left long.
const (
	bgpConfig = `
router bgp 6500%[1]d
 bgp router-id 10.0.0.%[1]d
 no bgp ebgp-requires-policy
 no bgp default ipv4-unicast
 neighbor 10.1.0.%[2]d remote-as external
 neighbor 10.1.0.%[2]d timers connect 1
 neighbor fd00:1::%[2]d remote-as external
 neighbor fd00:1::%[2]d timers connect 1
 address-family ipv4 unicast
  neighbor 10.1.0.%[2]d activate
  redistribute openfabric
 exit-address-family
 address-family ipv6 unicast
  neighbor fd00:1::%[2]d activate
  redistribute openfabric
`
	ospfConfig = `
interface fabric
 ip ospf area 0
 ip ospf network point-to-point
 ip ospf hello-interval 1
 ip ospf dead-interval 40
router ospf
 ospf router-id 10.0.0.%[1]d
 timers throttle spf 0 10 100
 timers throttle lsa all 0
 timers lsa min-arrival 0
 redistribute openfabric
`
	ospf6Config = `
router ospf6
 ospf6 router-id 10.0.0.%[1]d
 timers throttle spf 0 10 100
 timers lsa min-arrival 0
 redistribute openfabric
exit
interface fabric
 ipv6 ospf6 network point-to-point
 ipv6 ospf6 hello-interval 1
 ipv6 ospf6 retransmit-interval 1
 ipv6 ospf6 area 0
`
	isisConfig = `
router isis lab
 lsp-gen-interval 1
 spf-interval 1
 is-type level-2-only
 net 49.0001.0000.0000.000%[1]d.00
 redistribute ipv4 openfabric level-2
 redistribute ipv6 openfabric level-2
interface fabric
 ip router isis lab
 ipv6 router isis lab
 isis network point-to-point
 isis hello-interval 1
 isis hello-multiplier 40
`
)

// TestFabric follows a host's prefixes, through their whole life, on the router behind the leaf.
func TestFabric(t *testing.T) {
	t.Parallel()
	for _, protocol := range []struct {
		name, daemon, config string
		prefixes             []string
	}{
		{"BGP", "bgpd", bgpConfig, []string{prefix4, prefix6}},
		{"OSPF", "ospfd", ospfConfig, []string{prefix4}},
		{"OSPFv3", "ospf6d", ospf6Config, []string{prefix6}},
		{"IS-IS", "isisd", isisConfig, []string{prefix4, prefix6}},
	} {
		t.Run(protocol.name, func(t *testing.T) {
			t.Parallel()
			r := newRack(t)
			spine := r.startSpine(protocol.daemon, protocol.config)
			r.leaf.StartDaemon(leafConfig)
			testLife(t, r, spine, protocol.prefixes)
		})
	}
}

// startSpine cables a spine to the leaf, and starts FRR on both with one of the configs above.
func (r *rack) startSpine(daemon, config string) *rig.Node {
	spine := r.Router("spine")
	r.Link(r.leaf, "fabric", spine, "fabric")
	for i, router := range []*rig.Node{r.leaf, spine} {
		self, peer := 1+i, 2-i
		router.AddAddresses("fabric", fmt.Sprintf("10.1.0.%d/24", self), fmt.Sprintf("fd00:1::%d/64", self))
		router.StartFRR(lab.FRRConfig{Daemons: []string{daemon}, Config: fmt.Sprintf(config, self, peer)})
	}
	return spine
}

func testLife(t *testing.T, r *rack, spine *rig.Node, prefixes []string) {
	reached := func(after string) {
		t.Helper()
		t.Log("there after", after)
		for _, prefix := range prefixes {
			spine.WaitRoute(prefix, "fabric")
		}
		spine.WaitPing(prefixes...)
	}
	gone := func(after string) {
		t.Helper()
		t.Log("gone after", after)
		r.leaf.WaitGone(prefixes...)
		spine.WaitGone(prefixes...)
	}

	h := r.startHost(prefixes...)
	reached("the start")

	for _, prefix := range prefixes {
		h.IP("address delete " + prefix + " dev lo")
	}
	gone("a withdrawal")
	h.AddAddresses("lo", prefixes...)
	reached("an announcement")

	r.Must(h.port.Down())
	gone("a loss of carrier")
	r.Must(h.port.Up())
	r.Must(h.port.DefaultVia(h.leafPort))
	reached("a flap")

	r.Must(h.Daemon.Stop(syscall.SIGTERM))
	gone("the host's stop")
	r.Must(h.Daemon.Configure(strings.Replace(hostPorts, "60s", "1s", 1) + "tx_hold = 2\n" + loopbackSource))
	r.Must(h.Daemon.Start())
	reached("a new start")

	r.Must(h.Daemon.Signal(syscall.SIGSTOP))
	gone("the TTL")
	if r.leaf.Counters("swp1").Ageouts == 0 {
		t.Error("the expiry was not counted")
	}
	r.Must(h.Daemon.Signal(syscall.SIGCONT))
	reached("a refresh")

	r.Must(r.leaf.Daemon.Stop(syscall.SIGTERM))
	gone("the leaf's stop")
}
