package e2e

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"lldproute/test/internal/rig"
	"lldproute/test/lab"
)

// These tests have machines that carry traffic and are unlike the README's. doctor must find nothing on them.

// clinic is the README's leaf and host, whose spine reaches the host.
type clinic struct {
	*rack
	*site
	h host
}

func newClinic(t *testing.T, config siteConfig) *clinic {
	t.Helper()
	config.leaves = max(1, config.leaves)
	s := newSite(t, config)
	for _, leaf := range s.leaves {
		leaf.StartDaemon(readme(t, "A leaf", "toml"))
	}
	return &clinic{rack: &rack{Rig: s.Rig, leaf: s.leaves[0]}, site: s, h: s.startReadmeHost(s.leaves[0])}
}

// waitWell waits until the spine reaches the prefixes, and doctor finds nothing on any leaf, the host, or some more nodes.
func (c *clinic) waitWell(more ...*rig.Node) {
	c.t.Helper()
	c.spine.WaitPing(prefix4, prefix6)
	for _, n := range append(append(more, c.leaves...), c.h.Node) {
		c.waitDoctor(n, nil)
	}
}

// addManagement gives a node a port to a management network, with the default route. It returns that network's router.
func (c *clinic) addManagement(n *rig.Node) *rig.Node {
	router := c.rack.Router("oob-" + n.Name())
	c.rack.Link(n, "mgmt", router, "lan")
	router.AddAddresses("lan", "192.168.0.1/24")
	n.AddAddresses("mgmt", "192.168.0.2/24")
	n.IP("route add default via 192.168.0.1")
	return router
}

func (c *clinic) loadFirewall(n *rig.Node, name string) {
	path, err := filepath.Abs("testdata/firewalls/" + name + ".nft")
	c.rack.Must(err)
	_, err = n.RunShell("nft flush ruleset && nft -f " + path)
	c.rack.Must(err)
}

const bothWays = `
ip prefix-list HOSTS seq 5 permit 10.64.0.0/12
ip prefix-list HOSTS seq 10 permit 10.0.0.1/32
route-map OUT permit 10
 match ip address prefix-list HOSTS
exit
route-map ALL permit 10
exit
router bgp 65001
 bgp ebgp-requires-policy
 address-family ipv4 unicast
  neighbor uplink route-map ALL in
  neighbor uplink route-map OUT out
  aggregate-address 10.64.0.0/12
 exit-address-family
 address-family ipv6 unicast
  neighbor uplink route-map ALL in
  neighbor uplink route-map ALL out
  aggregate-address fc00::/32 summary-only
 exit-address-family
exit
`

func TestDoctorOnAggregates(t *testing.T) {
	t.Parallel()
	c := newClinic(t, siteConfig{leafFRR: "bgp route-map delay-timer 1\n" + bothWays})
	c.spine.WaitRoute("10.64.0.0/12", "leaf1")
	c.waitWell()
	c.waitTrace(c.leaf, prefix4, []string{"redistribution", "ok", "10.64.0.0/12"})

	// A blackhole route stands in for the host's.
	c.leaf.IP("route add blackhole fc00::/64")
	c.leaf.ConfigureFRR(leafBGP, inIPv6, "no aggregate-address fc00::/32", "no redistribute openfabric", "redistribute kernel")
	c.spine.WaitGone("fc00::/32", prefix6)
	c.waitWell()

	c.leaf.ConfigureFRR(leafBGP, inIPv4, "aggregate-address 10.64.0.0/12 summary-only", "neighbor uplink route-map NONE out")
	c.spine.WaitGone("10.64.0.0/12")
	c.waitDoctor(c.leaf, nil, diagnosis{"route-map NONE out", "permit the prefix"})
}

func TestDoctorOnRoutesFromTheSpine(t *testing.T) {
	t.Parallel()
	c := newClinic(t, siteConfig{})
	// The first address of this summary is the host's.
	c.spine.ConfigureFRR(spineBGP, "no bgp network import-check", inIPv4, "network 10.64.0.0/12", "no network "+spine4)
	c.leaf.WaitRoute("10.64.0.0/12", "uplink")
	c.leaf.WaitGone(spine4)
	c.spine.AddAddresses("lo", "10.70.0.1/32")
	c.h.WaitPing("10.70.0.1/32")
	c.waitDoctor(c.leaf, nil)

	c.addManagement(c.leaf)
	c.rack.Must(c.leaf.Sysctl(map[string]string{"ipv4/conf/mgmt/forwarding": "0"}))
	c.waitDoctor(c.leaf, nil)
	c.spine.ConfigureFRR(spineBGP, inIPv4, "neighbor leaves default-originate")
	c.waitDoctor(c.leaf, nil, diagnosis{"warning: replies to distant clients leave by the route '0.0.0.0/0 via 192.168.0.1", "to a VRF"})
	c.spine.ConfigureFRR(spineBGP, inIPv4, "no network 10.64.0.0/12")
	c.waitDoctor(c.leaf, nil, diagnosis{"fault: replies to distant clients", "to a VRF"})
	c.leaf.IP("route delete default via 192.168.0.1")
	c.waitWell()
}

func TestDoctorOnAHostWithManagement(t *testing.T) {
	t.Parallel()
	c := newClinic(t, siteConfig{})
	via := fmt.Sprintf(" via inet6 %s dev eth0", c.h.leafPort.LinkLocal())
	c.addManagement(c.h.Node)
	c.rack.Must(c.h.Sysctl(map[string]string{"ipv4/conf/all/rp_filter": "1"}))
	c.h.IP("route add 10.0.0.0/8"+via, "route add 10.0.0.0/28 via 192.168.0.1")
	c.waitWell()
	c.h.IP("route delete 10.0.0.0/8", "route add 0.0.0.0/0 table 100"+via, "rule add from 10.64.0.1 lookup 100")
	c.waitWell()
}

// The first address of each prefix has a good route of its own, and so does not stand for the rest.
func TestDoctorSeesPastALongerRoute(t *testing.T) {
	t.Parallel()
	c := newClinic(t, siteConfig{})
	c.waitWell()
	via := fmt.Sprintf(" via inet6 %s dev eth0", c.h.leafPort.LinkLocal())
	c.h.IP("route add 172.16.0.0/12 dev eth0", "route add 172.16.0.1/32"+via,
		"route add fd01::/16 dev eth0", "route add fd01::1/128"+via,
		"route add blackhole 192.168.0.0/16", "route add 192.168.0.1/32"+via)
	c.waitDoctor(c.h.Node, nil,
		diagnosis{"warning: the route '172.16.0.0/12 dev eth0' has no gateway", "ip route delete 172.16.0.0/12"},
		diagnosis{"warning: the route 'fd01::/16 dev eth0' has no gateway", "ip -6 route delete fd01::/16"},
		diagnosis{"warning: the route 'blackhole 192.168.0.0/16' discards", "ip route delete blackhole"})
}

func TestDoctorOnTwoLeaves(t *testing.T) {
	t.Parallel()
	c := newClinic(t, siteConfig{leaves: 2})
	second := c.leaves[1]
	c.rack.Link(second, "swp1", c.h.Node, "eth1")
	waitDefaults(t, c.h.Node, "eth0", "eth1")
	second.WaitRoute(prefix4, "swp1")
	c.waitWell()

	// Each leaf has a host for an anycast prefix, and one of those is a backup. A third host runs only lldpd.
	const service, plain = "10.64.0.53/32", "10.64.0.7/32"
	var more []*rig.Node
	for i, leaf := range []*rig.Node{c.leaf, second} {
		h := c.rack.Host(fmt.Sprint("server", i))
		c.rack.Link(leaf, "swp2", h, "eth0")
		h.AddAddresses("lo", service)
		h.StartDaemon(takesGateway + fixed(service, "anycast = true", fmt.Sprint("metric = ", 100*i)))
		leaf.WaitRoute(service, "swp2")
		more = append(more, h)
	}
	old := c.rack.Host("old")
	leafPort, port := c.rack.Link(c.leaf, "swp3", old, "eth0")
	old.AddAddresses("lo", plain)
	c.rack.Must(port.DefaultVia(leafPort))
	c.waitDoctor(c.leaf, nil, diagnosis{"warning: no LLDP frame is received on swp3", "the far end"})
	old.StartLLDPD("configure lldp tx-interval 1\nconfigure lldp tx-hold 60\nconfigure lldp custom-tlv oui 00,00,5e subtype 241 oui-info 00,00,00,20,01,0a,40,00,07\n")
	c.spine.WaitPing(service, plain)
	c.waitWell(more...)

	more[0].Call("drain")
	c.leaf.WaitMetric(service, 255)
	c.waitDoctor(c.leaf, nil)
	second.Call("drain")
	waitDefaults(t, c.h.Node, "eth0")
	c.waitDoctor(second, nil, diagnosis{"warning: this machine is drained", "undrain"})
	c.waitDoctor(c.h.Node, nil)
}

func TestDoctorOnFirewalls(t *testing.T) {
	t.Parallel()
	const subnet, container, service = "10.64.16.0/24", "10.64.16.5", "10.64.0.80/32"
	c := newClinic(t, siteConfig{})
	for _, name := range []string{"ufw", "firewalld", "kube-proxy"} {
		c.loadFirewall(c.leaf, name)
		c.loadFirewall(c.h.Node, name)
		c.waitWell()
	}
	c.h.Call("announce", service)
	c.waitTrace(c.h.Node, service, []string{"forwarding", "NAT may serve it"})
	c.waitWell()
	c.loadFirewall(c.h.Node, "docker")
	c.waitDoctor(c.h.Node, nil, diagnosis{"no address or route for it: " + service, "add the address"})
	c.h.Call("withdraw", service)
	c.loadFirewall(c.leaf, "docker")
	c.waitDoctor(c.leaf, nil, diagnosis{"the policy of the nftables chain ip filter FORWARD", "accept them"})
	c.loadFirewall(c.leaf, "ufw")

	// The host has an address of its own in the containers' subnet.
	guest := c.rack.Host("guest")
	c.rack.Link(c.h.Node, "docker0", guest, "eth0")
	c.h.AddAddresses("docker0", "10.64.16.1/24")
	guest.AddAddresses("eth0", container+"/24")
	guest.IP("route add default via 10.64.16.1")
	c.h.Call("announce", subnet)
	c.waitDoctor(c.h.Node, nil, diagnosis{"IPv4 forwarding is off", "ip_forward=1"}, diagnosis{"warning: the firewall drops pings", "accept them"})
	_, err := c.h.RunShell("nft insert rule ip filter DOCKER-USER ip daddr " + container + " accept")
	c.rack.Must(err)
	c.mend(c.h.Node, diagnosis{"IPv4 forwarding is off", "ip_forward=1"})
	c.spine.WaitPing(container + "/32")
	c.waitWell()
	c.waitTrace(c.h.Node, "10.64.16.6", []string{"forwarding", "fault", "the firewall drops"})
}

// The leaf's pattern takes in its uplinks, it has two spines in a peer group, and it announces a prefix too.
func TestDoctorOnANumberedIPv4Fabric(t *testing.T) {
	t.Parallel()
	const own = "10.64.9.9/32"
	r := newRack(t)
	h := r.Host("host")
	for _, n := range []*rig.Node{r.leaf, h} {
		r.Must(n.Sysctl(map[string]string{"ipv4/nexthop_compat_mode": "0"}))
	}
	r.Link(r.leaf, "swp1", h, "eth0")
	for n, link := range map[*rig.Node]string{r.leaf: "swp1", h: "eth0"} {
		r.Must(n.Sysctl(map[string]string{"ipv6/conf/" + link + "/disable_ipv6": "1"}))
	}
	r.leaf.AddAddresses("swp1", "10.2.0.0/31")
	h.AddAddresses("eth0", "10.2.0.1/31")
	h.AddAddresses("lo", prefix4, "10.64.8.1/24")
	const start = "frr defaults datacenter\nroute-map ALL permit 10\nexit\nrouter bgp %d\n neighbor fabric peer-group\n neighbor fabric remote-as external\n neighbor fabric timers 60 180\n neighbor fabric timers connect 1\n"
	const family = " address-family ipv4 unicast\n  neighbor fabric route-map ALL in\n  neighbor fabric route-map ALL out\n"
	leafFRR := fmt.Sprintf(start, 65001)
	var spines []*rig.Node
	for i := range 2 {
		spine, port := r.Router(fmt.Sprint("spine", i)), fmt.Sprint("swp", 49+i)
		r.Link(r.leaf, port, spine, "eth0")
		r.leaf.AddAddresses(port, fmt.Sprintf("10.1.%d.0/31", i))
		spine.AddAddresses("eth0", fmt.Sprintf("10.1.%d.1/31", i))
		spine.StartFRR(lab.FRRConfig{Daemons: []string{"bgpd"}, Config: fmt.Sprintf(start+" neighbor 10.1.%d.0 peer-group fabric\n", 65100, i) + family + "  neighbor fabric default-originate\n"})
		spine.StartDaemon(strings.Replace(leafConfig, "swp*", "eth0", 1))
		leafFRR, spines = leafFRR+fmt.Sprintf(" neighbor 10.1.%d.1 peer-group fabric\n", i), append(spines, spine)
	}
	r.leaf.StartFRR(lab.FRRConfig{Daemons: []string{"bgpd"}, Config: leafFRR + family + "  redistribute openfabric\n"})
	r.leaf.AddAddresses("lo", own)
	r.leaf.StartDaemon(leafConfig + "advertise = [\"gateway\", \"receipts\", \"prefixes\"]\n" + fixed(own))
	h.StartFRR(lab.FRRConfig{})
	h.StartDaemon(hostPorts + "learn = [\"gateway\"]\n" + fixed(prefix4) + fixed("10.64.8.0/24"))
	reached := func() {
		for _, spine := range spines {
			spine.WaitPing(prefix4, "10.64.8.77/32", own)
		}
		r.waitDoctor(r.leaf, nil)
	}
	reached()
	r.waitDoctor(h, nil)

	r.leaf.ConfigureFRR(leafBGP, "neighbor fabric shutdown")
	r.mend(r.leaf, diagnosis{"neighbor fabric shutdown", "no neighbor fabric shutdown"})
	reached()
	r.Must(r.leaf.Sysctl(map[string]string{"ipv4/conf/swp50/forwarding": "0"}))
	r.mend(r.leaf, diagnosis{"IPv4 forwarding is off on swp50", "swp50.forwarding=1"})
	reached()
}

func testNorthboundDoctor(t *testing.T, form rig.Northbound) {
	r := newRack(t)
	spine := r.Router("spine")
	r.Link(r.leaf, "fabric", spine, "fabric")
	r.leaf.AddAddresses("fabric", "10.1.0.1/24", "fd00:1::1/64")
	spine.AddAddresses("fabric", "10.1.0.2/24", "fd00:1::2/64")
	spine.StartFRR(lab.FRRConfig{Daemons: []string{"bgpd"}, Config: fmt.Sprintf(bgpConfig, 2, 1)})
	r.leaf.StartFRR(form.FRR(fmt.Sprintf(bgpConfig, 1, 2), "bgpd"))
	r.leaf.StartDaemon(form.Config + leafConfig)
	h := r.addHost(prefix4, prefix6)
	r.leaf.AddAddresses("swp1", "10.2.0.0/31") // staticd 8.4 has no IPv6 next hop for IPv4
	h.AddAddresses("eth0", "10.2.0.1/31")
	h.StartDaemon(hostPorts + loopbackSource)
	r.leaf.WaitPing(prefix4, prefix6)
	r.mend(r.leaf, diagnosis{"no redistribute line for our routes of ipv4 and ipv6", "redistribute static"})
	spine.WaitPing(prefix4, prefix6)
	r.waitDoctor(r.leaf, nil)
}

func TestDoctorOnAPeersLoopback(t *testing.T) {
	t.Parallel()
	r := newRack(t)
	r.leaf.StartFRR(lab.FRRConfig{Daemons: []string{"bgpd"}, Config: "router bgp 65001\n neighbor 10.64.0.1 remote-as external\n"})
	r.leaf.StartDaemon(leafConfig)
	r.startHost(prefix4) // a peer's loopback, which is learnt only for the session
	r.leaf.WaitPing(prefix4)
	r.waitDoctor(r.leaf, nil)
}
