package guest

import (
	"encoding/json"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"lldproute/lldp"
	"lldproute/test/internal/rig"
	"lldproute/test/lab"
)

// isolationLeaf learns any prefix on the ports that match.
func isolationLeaf(match string) string {
	return fmt.Sprintf("[[port]]\nmatch = %q\nlearn = [\"prefixes\"]\nallow = \"any\"\n", match)
}

// isolationHost announces the loopback's addresses on one port.
func isolationHost(port string) string {
	return withoutFRR + fmt.Sprintf("[[port]]\nmatch = %q\nadvertise = [\"prefixes\"]\ntx_hold = 100\n[[source]]\ninterface = \"lo\"\n", port)
}

// isolationFrame is an untagged frame in which sender N announces 10.64.0.N/32.
func isolationFrame(from lab.Port, n, ttl byte) []byte {
	return lldp.Frame{Destination: lldp.NearestBridge.MAC(), Source: lldp.MAC(from.MAC()), Payload: []byte{
		0x02, 2, 7, 'a' + n, // Chassis ID
		0x04, 2, 7, 'a' + n, // Port ID
		0x06, 2, 0, ttl,
		0xfe, 13, 0x00, 0x00, 0x5e, 241, 0, 0, 0, 32, 1, 10, 64, 0, n,
		0, 0,
	}}.Marshal()
}

// sendUntilHeard repeats a frame, since the leaf may have yet to open its port.
func sendUntilHeard(r *rig.Rig, leaf *rig.Node, from lab.Port, frame []byte) {
	before := len(leaf.Neighbors())
	r.Eventually(func() error {
		r.Send(from, frame)
		return rig.Equal("a new neighbour", len(leaf.Neighbors()) > before, true)
	})
}

func TestMACsecPortIgnoresClearFrames(t *testing.T) {
	t.Parallel()
	const key, secureIndex = "key 01 000102030405060708090a0b0c0d0e0f", 9000
	r := rig.New(t)
	leaf, host := r.Router("leaf"), r.Host("host")
	leafPort, hostPort := r.Link(leaf, "swp1", host, "eth0")
	for _, c := range []cable{{leafPort, hostPort}, {hostPort, leafPort}} {
		peer := fmt.Sprint("macsec add sec0 rx port 1 address ", c.far.MAC())
		r.Must(c.near.Node.IP(
			fmt.Sprintf("link add link %s name sec0 index %d type macsec encrypt on", c.near.Name, secureIndex),
			"macsec add sec0 tx sa 0 pn 1 on "+key, peer, peer+" sa 0 pn 1 on "+key, "link set sec0 up"))
	}
	leaf.AddAddresses("lo", "10.0.0.1/32")
	host.AddAddresses("lo", "10.64.0.1/32", "fc00::1/128")
	host.IP(fmt.Sprintf("route add 10.0.0.1/32 via inet6 %s dev sec0", leafPort.LinkLocal()))
	leaf.StartDaemon(withoutFRR + isolationLeaf("sec0"))
	host.StartDaemon(isolationHost("sec0"))
	want := rig.States{"10.64.0.1/32 sec0": "installed", "fc00::1/128 sec0": "installed"}
	leaf.WaitStates(want)
	leaf.WaitPing("10.64.0.1/32", "fc00::1/128")

	// The protected frame comes last, and shows that the clear one lacks nothing else.
	r.Send(hostPort, isolationFrame(hostPort, 2, 255))
	r.Send(lab.Port{Node: host.Node, Name: "sec0", Index: secureIndex}, isolationFrame(hostPort, 3, 255))
	want["10.64.0.3/32 sec0"] = "installed"
	leaf.WaitStates(want)
	r.Must(rig.Equal("neighbours", len(leaf.Neighbors()), 2))
}

func TestVLANFramesBelongToTheirInterface(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	leaf, host := r.Router("leaf"), r.Host("host")
	_, port := r.Link(leaf, "swp1", host, "eth0")
	leaf.IP("link add link swp1 name swp1.100 up type vlan id 100")
	// The frames name no next hop, so the leaf looks for one on each VLAN.
	host.IP("link add link eth0 name eth0.100 up type vlan id 100")
	leaf.StartDaemon(withoutFRR + isolationLeaf("swp*"))
	tagged := func(n, vlan byte) []byte {
		const afterAddresses, priority7 = 12, 0xe0
		return slices.Insert(isolationFrame(port, n, 255), afterAddresses, 0x81, 0x00, priority7, vlan)
	}
	sendUntilHeard(r, leaf, port, tagged(1, 0))
	sendUntilHeard(r, leaf, port, tagged(2, 100))
	// VLAN 200 has no interface. The last two frames follow the others through each socket.
	r.Send(port, tagged(1, 0), tagged(2, 100), tagged(3, 200), tagged(4, 0), tagged(5, 100))
	leaf.WaitStates(rig.States{
		"10.64.0.1/32 swp1": "installed", "10.64.0.2/32 swp1.100": "installed",
		"10.64.0.4/32 swp1": "installed", "10.64.0.5/32 swp1.100": "installed",
	})
	leaf.WaitRoute("10.64.0.1/32", "swp1")
	leaf.WaitRoute("10.64.0.2/32", "swp1.100")
}

// waitTables waits until a prefix is in exactly these kernel tables, each with its one port.
func waitTables(r *rig.Rig, n *rig.Node, prefix string, want map[string]string) {
	family := "-4"
	if strings.Contains(prefix, ":") {
		family = "-6"
	}
	r.Eventually(func() error {
		text, err := n.Run("ip", "-json", "-details", family, "route", "show", "table", "all", "exact", prefix)
		r.Must(err)
		var routes []struct{ Table, Dev string }
		r.Must(json.Unmarshal([]byte(text), &routes))
		got := map[string]string{}
		for _, route := range routes {
			got[route.Table] += route.Dev
		}
		return rig.Equal("tables with "+prefix, got, want)
	})
}

func TestVRFKeepsItsRoutes(t *testing.T) {
	t.Parallel()
	prefixes := []string{"10.64.0.1/32", "fc00::1/128"}
	for _, backend := range []string{"zebra", "kernel"} {
		t.Run(backend, func(t *testing.T) {
			t.Parallel()
			r := rig.New(t)
			leaf, first, second := r.Router("leaf"), r.Host("first"), r.Host("second")
			cables := wire(r, leaf, first, second)
			leaf.IP("link add red up type vrf table 10", "link add blue up type vrf table 20", "link set swp1 master red")
			if backend == "zebra" {
				leaf.StartFRR(lab.FRRConfig{})
			}
			leaf.StartDaemon(fmt.Sprintf("[routes]\nbackend = %q\n", backend) + isolationLeaf("swp*"))
			wait := func(want map[string]string) {
				for _, prefix := range prefixes {
					waitTables(r, leaf, prefix, want)
				}
			}
			first.AddAddresses("lo", prefixes...)
			first.StartDaemon(isolationHost("eth1"))
			wait(map[string]string{"10": "swp1"})
			leaf.WaitStates(rig.States{prefixes[0] + " swp1": "installed", prefixes[1] + " swp1": "installed"})
			r.Must(rig.Equal("VRF", leaf.Routes()[0].VRF, "red"))

			// The same prefixes in another VRF are other routes, not further next hops.
			second.AddAddresses("lo", prefixes...)
			second.StartDaemon(isolationHost("eth2"))
			wait(map[string]string{"10": "swp1", "main": "swp2"})

			// A restart keeps the routes of each VRF, and removes those that nobody announces any more.
			checkKept := leaf.Guard(prefixes...)
			r.Must(leaf.Daemon.Stop(unix.SIGUSR2))
			r.Must(leaf.Daemon.Start())
			leaf.WaitStates(rig.States{
				prefixes[0] + " swp1": "installed", prefixes[1] + " swp1": "installed",
				prefixes[0] + " swp2": "installed", prefixes[1] + " swp2": "installed",
			})
			checkKept()
			r.Must(leaf.Daemon.Stop(unix.SIGUSR2))
			r.Must(first.Daemon.Stop(unix.SIGTERM))
			r.Must(os.Remove(leaf.Path(fmt.Sprintf("state/port-%d.json", cables[0].near.Index))))
			r.Must(leaf.Daemon.Start())
			wait(map[string]string{"main": "swp2"})
			r.Must(first.Daemon.Start())
			wait(map[string]string{"10": "swp1", "main": "swp2"})

			leaf.IP("link set swp1 master blue")
			wait(map[string]string{"20": "swp1", "main": "swp2"})

			r.Must(first.Daemon.Stop(unix.SIGTERM))
			wait(map[string]string{"main": "swp2"})
		})
	}
}

func TestVRFPortDiscoversBGPPeer(t *testing.T) {
	t.Parallel()
	const (
		discovery = "[[bgp.accept]]\npeer_group = \"fabric\"\n[[port]]\nmatch = \"swp1\"\nlearn = [\"bgp\"]\nadvertise = [\"bgp\"]\n"
		instance  = "router bgp %s\n bgp router-id %s\n no bgp ebgp-requires-policy\n neighbor fabric peer-group\n"
	)
	r := rig.New(t)
	near, far := r.Router("near"), r.Router("far")
	r.Link(near, "swp1", far, "swp1")
	near.IP("link add red up type vrf table 10", "link set swp1 master red")
	near.AddAddresses("swp1", "10.1.0.1/30")
	far.AddAddresses("swp1", "10.1.0.2/30")
	far.AddAddresses("lo", "10.0.0.2/32")
	// The default instance has another AS, so the session needs the VRF's to be advertised.
	near.StartFRR(lab.FRRConfig{Daemons: []string{"bgpd"}, Config: fmt.Sprintf(instance+"exit\n"+instance, "65001", "10.0.0.1", "65010 vrf red", "10.0.0.10")})
	far.StartFRR(lab.FRRConfig{Daemons: []string{"bgpd"}, Config: fmt.Sprintf(instance, "65002", "10.0.0.2") + " address-family ipv4 unicast\n  network 10.0.0.2/32\n"})
	near.StartDaemon(discovery)
	far.StartDaemon(discovery)

	type peer struct{ Address, State, VRF string }
	r.Eventually(func() error {
		return rig.Equal("peers", rig.Show[peer](near, "peers"), []peer{{"10.1.0.2", "established", "red"}})
	})
	waitTables(r, near, "10.0.0.2/32", map[string]string{"10": "swp1"})
	text, err := near.FRR.Query("bgpd", "show bgp neighbors")
	r.Must(err)
	r.Must(rig.Equal("the default instance has the peer", strings.Contains(text, "10.1.0.2"), false))
}

func TestClockStepsChangeNoLifetime(t *testing.T) { //nolint:paralleltest // the clock is the whole guest's
	if !Inside() {
		t.Skip("only the guest's clock may be stepped; set LLDPROUTE_GUEST=1")
	}
	const day, prefix, longTTL, shortTTL = 24 * time.Hour, "10.64.0.1/32", 255, 3
	r := rig.New(t)
	var offset time.Duration
	step := func(by time.Duration) {
		to := unix.NsecToTimespec(time.Now().Add(by).UnixNano())
		r.Must(unix.ClockSettime(unix.CLOCK_REALTIME, &to))
		offset += by
	}
	t.Cleanup(func() { step(-offset) })
	leaf, host := r.Router("leaf"), r.Host("host")
	_, port := r.Link(leaf, "swp1", host, "eth0")
	leaf.StartDaemon(withoutFRR + isolationLeaf("swp1"))
	sendUntilHeard(r, leaf, port, isolationFrame(port, 1, longTTL))
	leaf.WaitRoute(prefix, "swp1")

	type lifetime struct {
		ExpiresIn int `json:"expires_in"`
	}
	checkKept := leaf.Guard(prefix)
	for i, by := range []time.Duration{day, -2 * day} {
		step(by)
		// A new neighbour makes the daemon look at its timers.
		sendUntilHeard(r, leaf, port, isolationFrame(port, byte(2+i), longTTL))
		for _, row := range rig.Show[lifetime](leaf, "neighbors") {
			if row.ExpiresIn <= 0 || row.ExpiresIn > longTTL {
				t.Errorf("after a step of %v, a TTL of %d s expires in %d s", by, longTTL, row.ExpiresIn)
			}
		}
	}
	checkKept()

	last := time.Now()
	r.Send(port, isolationFrame(port, 1, shortTTL))
	step(-day)
	leaf.WaitGone(prefix)
	lived := time.Since(last)
	t.Logf("a TTL of %d s ended after %v", shortTTL, lived)
	r.Must(rig.Equal("it lived its TTL", lived >= shortTTL*time.Second, true))
}
