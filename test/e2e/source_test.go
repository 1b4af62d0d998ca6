package e2e

import (
	"fmt"
	"strings"
	"testing"

	"lldproute/test/internal/manual"
	"lldproute/test/internal/rig"
)

func TestRouteSources(t *testing.T) {
	t.Parallel()
	r := startRack(t, leafConfig)
	h := r.addHost()
	r.Link(h.Node, "vm0", r.Host("vm"), "eth0")
	h.IP("route add 10.64.1.0/24 dev vm0 proto static")
	h.StartDaemon(hostPorts + `
[[source]]
protocol = "static"
allow = ["10.64.0.0/16 le 32", "fc00::/32 le 128"]
metric = 5
anycast = true
[[source]]
table = 100
[[source]]
protocol = 77
table = 1000
`)
	h.IP(
		"route add 10.65.0.0/24 dev vm0 proto 4",            // not allowed
		"route add 10.64.2.0/24 dev vm0 proto 77",           // wrong table
		"route add 10.64.3.0/24 dev vm0 proto 4 table 1000", // wrong protocol
		"route add default dev vm0 table 100",               // cannot be sent
		"route add fc00:0:1::/64 dev vm0 proto 4",
		"route add 10.64.4.0/24 dev vm0 table 100",
		"route add 10.64.4.0/24 dev vm0 table 100 metric 9",
		"route add 10.64.5.0/24 dev vm0 proto 77 table 1000",
	)
	want := owners{"10.64.1.0/24": {"source 1"}, "fc00:0:1::/64": {"source 1"}, "10.64.4.0/24": {"source 2"}, "10.64.5.0/24": {"source 3"}}
	want["0.0.0.0/0"] = []string{"source 2"}
	r.waitNotSent(h, "0.0.0.0/0", "a default route")
	h.WaitOwners(want)
	r.leaf.WaitMetric("10.64.4.0/24", 0)
	r.leaf.WaitMetric("10.64.1.0/24", 5)
	for _, route := range r.leaf.Routes() {
		r.Must(rig.Equal("anycast flag of "+route.Prefix, route.Anycast, want[route.Prefix][0] == "source 1"))
	}

	// One of a prefix's two routes is enough to keep it.
	h.IP("route delete 10.64.4.0/24 table 100 metric 9", "route delete 10.64.5.0/24 table 1000")
	delete(want, "10.64.5.0/24")
	h.WaitOwners(want)

	// The kernel drops these IPv4 routes without an event.
	h.IP("link set vm0 down")
	h.WaitOwners(nil)
	r.leaf.WaitStates(nil)
}

func TestTentativeAndDuplicateAddresses(t *testing.T) {
	t.Parallel()
	r := newRack(t)
	h, peer := r.addHost(), r.Host("peer")
	r.Link(h.Node, "lan", peer, "lan")
	peer.AddAddresses("lan", "fc00::d/64")
	r.Must(h.Sysctl(map[string]string{"ipv6/conf/lan/accept_dad": "1"}))
	h.StartDaemon(hostPorts + "[[source]]\ninterface = \"lan\"\n")

	h.AddAddresses("lan", "fc00::1/64", "fc00::d/64")
	r.Eventually(func() error {
		text, _ := h.Run("ip", "address", "show", "lan")
		return rig.HasLine(text, "fc00::d", "dadfailed")
	})
	r.waitNotSent(h, "fc00::d/128", "another machine on lan")
	r.waitSent(h, prefix6)

	r.Must(h.Sysctl(map[string]string{"ipv6/conf/lan/dad_transmits": "200"}))
	h.IP("address add fc00::7/64 dev lan", "address add fc00::2/64 dev lan nodad")
	r.waitNotSent(h, "fc00::7/128", "tentative")
	r.waitSent(h, prefix6, "fc00::2/128")
}

// waitSent waits until the host sends these prefixes, in this order, and no others.
func (r *rack) waitSent(h host, prefixes ...string) {
	r.Eventually(func() error {
		var sent []string
		for _, a := range h.Announcements() {
			if a.State == "sent" {
				sent = append(sent, a.Prefix)
			}
		}
		return rig.Equal("what is sent", sent, prefixes)
	})
}

func (r *rack) waitNotSent(h host, prefix, reason string) {
	r.Eventually(func() error {
		for _, row := range rig.Show[announcement](h.Node, "announcements") {
			if strings.HasPrefix(row.Prefix, prefix) && row.State == "not sent" && strings.Contains(row.Reason, reason) {
				return nil
			}
		}
		return fmt.Errorf("%s is not shown as not sent, with the reason %q", prefix, reason)
	})
}

// The kernel reports no change of a route whose link loses carrier, and with it deletes next-hop objects unreported.
func TestGuestRouteFollowsCarrier(t *testing.T) {
	t.Parallel()
	const guest4, guest6, byObject = "10.64.16.5/32", "fc00::16:5/128", "10.64.16.6/32"
	r := startRack(t, leafConfig)
	h, guest := r.addHost(), r.Host("guest")
	r.Link(h.Node, "tap", guest, "eth0")
	r.Must(h.SetForwarding(true))
	r.Must(h.Sysctl(map[string]string{"ipv4/nexthop_compat_mode": "0"}))
	h.IP("address add 10.64.31.1/32 dev tap", "address add fe80::1/64 dev tap nodad")
	guest.IP("address add "+guest4+" dev lo", "address add "+byObject+" dev lo")
	attach := func() {
		guest.IP("link set eth0 up", "address replace "+guest6+" dev eth0 nodad",
			"route replace default via 10.64.31.1 dev eth0 onlink", "route replace ::/0 via fe80::1 dev eth0")
	}
	attach()
	h.StartDaemon(hostPorts + "[[source]]\nprotocol = \"boot\"\nallow = [\"10.64.16.0/20 ge 32\", \"fc00::/32 ge 128\"]\n")
	h.IP("route add "+guest4+" dev tap", "route add "+guest6+" dev tap", "nexthop add id 7 dev tap", "route add "+byObject+" nhid 7")
	r.leaf.WaitPing(byObject)

	for range 2 { // the second time there are only plain routes
		r.leaf.WaitPing(guest4)
		r.leaf.WaitPing(guest6)
		guest.IP("link set eth0 down")
		r.leaf.WaitStates(nil)
		r.waitNotSent(h, guest4, "tap is down or has no carrier")
		h.WaitOwners(owners{guest4: {"source 1"}, guest6: {"source 1"}})
		attach()
	}
	r.leaf.WaitPing(guest4)

	h.IP("nexthop add id 8 via fe80::9 dev eth0", "route replace "+guest6+" nhid 8")
	r.waitNotSent(h, guest6, "back to the fabric by eth0")
	r.leaf.WaitGone(guest6)
	h.IP("nexthop replace id 8 via fe80::9 dev tap")
	r.waitSent(h, guest4, guest6)
}

func TestAddressesPassedOver(t *testing.T) {
	t.Parallel()
	r := startRack(t, leafConfig)
	h := r.addHost()
	r.Link(h.Node, "lan", r.Host("peer"), "lan")
	r.Must(h.Sysctl(map[string]string{"ipv6/conf/lan/use_tempaddr": "2"}))
	h.IP("link add kube-ipvs0 type bridge", "address add 10.64.1.1/32 dev kube-ipvs0", "address add 10.64.1.2/32 dev lo scope host",
		"address add 10.64.2.1/24 dev lan", "address add 10.64.2.2/24 dev lan", // the second is a secondary
		"address add fc00::1/64 dev lan mngtmpaddr nodad", "address add fc00:0:1::1/128 dev lo preferred_lft 0")
	h.StartDaemon(hostPorts + "[[source]]\ninterface = [\"lo\", \"lan\", \"kube-ipvs0\"]\n")
	r.waitNotSent(h, "10.64.1.1/32", "kube-ipvs0 is down")
	r.waitNotSent(h, "10.64.1.2/32", "scope host")
	r.waitNotSent(h, "fc00::", "temporary")
	r.waitSent(h, "10.64.2.1/32", "10.64.2.2/32", prefix6, "fc00:0:1::1/128")

	r.leaf.WaitPing("10.64.2.2/32")
	r.leaf.WaitPing("fc00:0:1::1/128")

	h.IP("link set kube-ipvs0 up")
	r.leaf.WaitPing("10.64.1.1/32")
	r.waitSent(h, "10.64.1.1/32", "10.64.2.1/32", "10.64.2.2/32", prefix6, "fc00:0:1::1/128")
}

func TestDoctorOnAPrefixWithNoAddress(t *testing.T) {
	t.Parallel()
	r := startRack(t, leafConfig)
	h := r.addHost(prefix4, prefix6)
	h.StartDaemon(hostPorts + fixed(prefix4) + fixed(prefix6))
	r.waitDoctor(h.Node, nil)
	h.IP("address delete " + prefix4 + " dev lo")
	r.waitDoctor(h.Node, nil, diagnosis{"no address or route for it: " + prefix4, "add the address to lo"})
}

// startContainerHost adds the host of the recipes for containers.
func (s *site) startContainerHost() host {
	s.t.Helper()
	return s.startHost(s.leaves[0], recipe(s.t, "Containers", "sh"), recipe(s.t, "Containers", "toml"))
}

func TestRecipeContainers(t *testing.T) {
	t.Parallel()
	const podPrefix, heldPrefix = "10.64.16.5/32", "10.64.0.80/32"
	s := startSite(t)
	h, pod := s.startContainerHost(), s.Host("pod")
	h.WaitPing(spine4)

	s.Link(h.Node, "pod5", pod, "eth0")
	s.Must(h.Script("cni", recipe(t, "Routed pods and VMs", "sh")).Wait())
	s.Must(pod.Script("cni", recipe(t, "In the guest", "sh")).Wait())
	s.spine.WaitPing(podPrefix)
	pod.WaitPing(spine4)
	manual.CheckSamples(t, "docs/recipes.md", "Routed pods and VMs", manual.Machines{"host": h})
	h.IP("link delete pod5")
	s.spine.WaitGone(podPrefix)

	container := h.Script("container", recipe(t, "A container that announces itself", "sh"))
	s.spine.WaitPing(heldPrefix)
	container.Kill()
	s.spine.WaitGone(heldPrefix)
}
