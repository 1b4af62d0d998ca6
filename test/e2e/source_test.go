package e2e

import (
	"testing"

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
	h.WaitOwners(owners{prefix6: {"interface lan"}})

	r.Must(h.Sysctl(map[string]string{"ipv6/conf/lan/dad_transmits": "200"}))
	h.IP("address add fc00::7/64 dev lan", "address add fc00::2/64 dev lan nodad")
	h.WaitOwners(owners{prefix6: {"interface lan"}, "fc00::2/128": {"interface lan"}})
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
	h.IP("link delete pod5")
	s.spine.WaitGone(podPrefix)

	container := h.Script("container", recipe(t, "A container that announces itself", "sh"))
	s.spine.WaitPing(heldPrefix)
	container.Kill()
	s.spine.WaitGone(heldPrefix)
}
