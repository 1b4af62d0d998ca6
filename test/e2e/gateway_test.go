package e2e

import (
	"fmt"
	"testing"

	"lldproute/test/internal/manual"
	"lldproute/test/internal/rig"
	"lldproute/test/lab"
)

const (
	gatewayPorts    = "[[port]]\nmatch = \"swp*\"\nadvertise = [\"gateway\"]\ntx_interval = \"60s\"\n"
	gatewayLearning = "[[port]]\nmatch = \"eth*\"\nlearn = [\"gateway\"]\n"
)

// waitDefaults waits until both default routes leave by exactly these ports.
func waitDefaults(t *testing.T, n *rig.Node, ports ...string) {
	t.Helper()
	n.WaitRoute("0.0.0.0/0", ports...)
	n.WaitRoute("::/0", ports...)
}

func TestRecipeDualHomed(t *testing.T) {
	t.Parallel()
	r := newSite(t, siteConfig{leaves: 2, spineFRR: recipe(t, "On the leaves' peers", "frr")})
	server := r.Host("server")
	var ports []lab.Port
	for i, leaf := range r.leaves {
		port, _ := r.Link(server, fmt.Sprint("eth", i), leaf, "swp1")
		ports = append(ports, port)
		leaf.StartDaemon(recipe(t, "On each leaf", "toml"))
	}
	r.Must(server.Script("setup", recipe(t, "On the server", "sh")).Wait())
	server.StartDaemon(recipe(t, "On the server", "toml"))
	connected := func(links ...int) {
		t.Helper()
		var up, down []string
		for _, i := range links {
			up, down = append(up, ports[i].Name), append(down, r.leaves[i].Name())
		}
		waitDefaults(t, server, up...)
		r.spine.WaitRoute(prefix4, down...)
		r.spine.WaitRoute(prefix6, down...)
		server.WaitPing(spine4, spine6)
		r.spine.WaitPing(prefix4, prefix6)
	}
	connected(0, 1)
	manual.CheckSamples(t, "docs/recipes.md", "Checking the server", manual.Machines{"server": server})

	for i, cut := range []lab.Port{ports[0], {Node: r.leaves[1].Node, Name: "swp1"}} {
		r.Must(cut.Down())
		connected(1 - i)
		r.Must(cut.Up())
		connected(0, 1)
	}

	r.Must(r.uplinks[0].Down())
	connected(1)
}

// startGateways makes a host whose eth0 and eth1 lead to the gateways leaf1 and leaf2.
func startGateways(t *testing.T) (*rig.Rig, *rig.Node) {
	t.Helper()
	r := rig.New(t)
	h := r.Host("host")
	for i := range 2 {
		leaf := r.Router(fmt.Sprint("leaf", i+1))
		r.Link(h, fmt.Sprint("eth", i), leaf, "swp1")
		leaf.AddAddresses("swp1", fmt.Sprintf("10.9.%d.1/24", i+1))
		leaf.StartDaemon(gatewayPorts)
	}
	return r, h
}

func TestGatewayYieldsToOwnDefault(t *testing.T) {
	t.Parallel()
	r, h := startGateways(t)
	h.AddAddresses("lo", other4, prefix4, prefix6, "fc00::2/128")
	r.Link(h, "mgmt", r.Host("switch"), "eth0")
	h.IP("route add 0.0.0.0/0 dev mgmt metric 20100", "route add ::/0 via fe80::1 dev mgmt metric 20100")
	h.StartDaemon(kernelBackend + gatewayLearning + "[gateway]\n" + `source = ["10.64.0.1", "fc00::1"]`)
	waitDefaults(t, h, "eth0", "eth1", "mgmt")
	checkPath := func(target string, words ...string) {
		t.Helper()
		text, err := h.Run("ip", "route", "get", target)
		r.Must(err)
		r.Must(rig.HasLine(text, words...))
	}
	checkPath("10.64.0.3", "dev mgmt")
	checkPath("fc00::3", "dev mgmt")

	h.IP("link delete mgmt")
	checkPath("10.64.0.3", "dev eth", "src 10.64.0.1 ")
	checkPath("fc00::3", "dev eth", "src fc00::1 ")
}

func TestGatewayThroughZebra(t *testing.T) {
	t.Parallel()
	_, h := startGateways(t)
	h.StartFRR(lab.FRRConfig{})
	h.StartDaemon(gatewayLearning)
	waitDefaults(t, h, "eth0", "eth1")
	h.WaitZebra("0.0.0.0/0", rig.ZebraRoute{Protocol: "openfabric", Distance: 254})
}

func TestGatewayNeedsLiveRoute(t *testing.T) {
	t.Parallel()
	r := newRack(t)
	h := r.Host("host")
	r.Link(r.leaf, "swp1", h, "eth0")
	_, far := r.Link(r.leaf, "fabric", r.Router("spine"), "leaf")
	r.leaf.IP("route add 10.0.0.0/8 dev fabric", "route add 10.0.0.0/9 dev swp1")
	r.leaf.StartDaemon(gatewayPorts + "[gateway]\n" + `require_route = ["10.0.0.0/8", "fd00::/8"]`)
	h.StartDaemon(kernelBackend + gatewayLearning)
	waitDefaults(t, h, "eth0")

	r.Must(far.Down())
	waitDefaults(t, h)
	r.Must(far.Up())
	waitDefaults(t, h, "eth0")
	r.leaf.IP("route delete 10.0.0.0/8")
	waitDefaults(t, h)
	r.leaf.IP("route add fd00::/8 dev fabric")
	waitDefaults(t, h, "eth0")
}

// lldpd enables the standard Router capability on a machine that forwards.
func TestGatewayFromLLDPD(t *testing.T) {
	t.Parallel()
	r := newRack(t)
	h := r.Host("host")
	r.Link(r.leaf, "swp1", h, "eth0")
	h.StartDaemon(kernelBackend + gatewayLearning)
	r.leaf.StartLLDPD("configure lldp tx-interval 1\nconfigure lldp tx-hold 60\n")
	waitDefaults(t, h, "eth0")
}

func TestGatewayIsNotAGuest(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	h, leaf, guest := r.Host("host"), r.Router("leaf"), r.Router("guest")
	r.Link(h, "eth0", leaf, "swp1")
	r.Link(h, "veth100", guest, "eth0")
	for _, command := range []string{"add br0 up type bridge", "set eth0 master br0", "set veth100 master br0"} {
		h.IP("link " + command)
	}
	leaf.AddAddresses("lo", prefix6)
	leaf.StartDaemon(gatewayPorts)
	h.StartDaemon(kernelBackend + "[[port]]\nmatch = \"br0\"\nlearn = [\"gateway\"]\n")
	guest.StartLLDPD("configure lldp tx-interval 1\nconfigure lldp tx-hold 60\n")
	h.WaitStates(rig.States{
		"0.0.0.0/0 eth0": "installed", "::/0 eth0": "installed", "0.0.0.0/0 veth100": "standby", "::/0 veth100": "standby",
	})
	waitDefaults(t, h, "br0")
	h.WaitPing(prefix6)
}
