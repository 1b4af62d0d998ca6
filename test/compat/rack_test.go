package compat

import (
	"fmt"
	"testing"

	"lldproute/test/internal/rig"
	"lldproute/test/lab"
)

const (
	fixed4, fixed6 = "10.64.0.1/32", "fc00::1/128"
	checked        = "10.64.0.2/32"
	announced      = "10.64.0.3/32"
	held           = "10.64.0.4/32"
	locator        = "fc00:0:11::/48"
	leaf4, leaf6   = "10.0.0.1/32", "fd00::1/128"

	metricsAddress = "127.0.0.1:9674"
)

// Both configs send so seldom that no refresh and no expiry comes within a test.
const (
	leafConfig = `
[[port]]
match = "swp1"
learn = ["prefixes", "srv6", "interface-id", "bgp"]
advertise = ["gateway", "interface-id"]
allow = "any"
tx_interval = "300s"
[[bgp.accept]]
peer_group = "hosts"
[fpm]
listen = "127.0.0.1:2620"
[metrics]
listen = "` + metricsAddress + `"
`
	hostConfig = `
hold_grace = "10m"
[routes]
backend = "kernel"
[[port]]
match = "eth0"
learn = ["gateway"]
advertise = ["prefixes", "srv6", "interface-id", "bgp"]
tx_interval = "300s"
[[prefix]]
prefix = "` + fixed4 + `"
[[prefix]]
prefix = "` + fixed6 + `"
[[prefix]]
prefix = "` + checked + `"
check = { command = ["true"], interval = "200ms", timeout = "30s" }
[[locator]]
prefix = "` + locator + `"
sid = [{ sid = "fc00:0:11:1::", behavior = "End" }]
[srv6]
max_segments_left = 8
[bgp]
as = 65002
router_id = "10.64.0.1"
[metrics]
listen = "` + metricsAddress + `"
`
)

var (
	// hostAddresses answer a ping.
	hostAddresses = []string{fixed4, fixed6, checked, announced, held}
	hostPrefixes  = append([]string{locator}, hostAddresses...)
	defaultRoutes = []string{"0.0.0.0/0", "::/0"}
)

// rack is a leaf with zebra, and a host that announces in every way and learns its gateway.
type rack struct {
	*rig.Rig
	leaf, host *rig.Node
	hostPort   lab.Port
}

// startRack returns once packets cross the routes of both ends.
func startRack(t *testing.T, binary string) *rack {
	t.Helper()
	r := &rack{Rig: rig.New(t)}
	r.leaf, r.host = r.Router("leaf"), r.Host("host")
	_, r.hostPort = r.Link(r.leaf, "swp1", r.host, "eth0")
	r.leaf.AddAddresses("lo", leaf4, leaf6)
	r.host.AddAddresses("lo", hostAddresses...)
	r.leaf.StartFRR(lab.FRRConfig{})
	r.leaf.StartBinary(binary, leafConfig)
	r.host.StartBinary(binary, hostConfig)
	r.host.Call("announce", announced, "--owner", "web", "--metric", "7", "--anycast")
	r.host.Background("hold", "announce", "--hold", held)

	r.leaf.WaitStates(installed("swp1", hostPrefixes...))
	r.host.WaitStates(installed("eth0", defaultRoutes...))
	r.leaf.WaitPing(hostAddresses...)
	r.Eventually(func() error { return rig.Equal("BGP speakers", len(rig.Show[speaker](r.leaf, "peers")), 1) })
	return r
}

func installed(port string, prefixes ...string) rig.States {
	states := rig.States{}
	for _, prefix := range prefixes {
		states[fmt.Sprint(prefix, " ", port)] = "installed"
	}
	return states
}

// speaker is a row of "show peers".
type speaker struct {
	Address      string `json:"address"`
	StateVersion int    `json:"state_version"`
}

// view is what a node shows of itself and of its neighbours, less what changes with time.
type view struct {
	Announcements []rig.Announcement
	Neighbors     []rig.Neighbor
	Routes        []rig.Route
	Speakers      []speaker
}

func viewOf(n *rig.Node) view {
	v := view{n.Announcements(), n.Neighbors(), n.Routes(), rig.Show[speaker](n, "peers")}
	for i := range v.Routes {
		v.Routes[i].Reason = "" // a text for people, which may change
	}
	return v
}
