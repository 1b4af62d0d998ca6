package e2e

import (
	"syscall"
	"testing"

	"lldproute/test/internal/rig"
	"lldproute/test/lab"
)

func TestLinkWithoutAddresses(t *testing.T) {
	t.Parallel()
	r := startRack(t, leafConfig)
	h := r.startHost(prefix4, prefix6)
	r.leaf.WaitNextHops(prefix4, h.linkLocal())
	r.leaf.WaitNextHops(prefix6, h.linkLocal())
	r.leaf.WaitPing(prefix4, prefix6)
	r.leaf.WaitStates(rig.States{prefix4 + " swp1": "installed", prefix6 + " swp1": "installed"})

	table, err := r.leaf.FRR.Vtysh("show ip route")
	r.Must(err)
	r.Must(rig.HasLine(table, "f>*", prefix4, "[15/0]", "swp1"))

	neighbors := r.leaf.Neighbors()
	r.Must(rig.Equal("neighbours", len(neighbors), 1))
	r.Must(rig.Equal("port ID", neighbors[0].PortID, "eth0"))
	r.Must(rig.Equal("system name", neighbors[0].SystemName, new("host1")))

	announced := map[string][]string{}
	for _, row := range h.Announcements() {
		announced[row.Prefix] = row.Ports
	}
	r.Must(rig.Equal("announcements", announced, map[string][]string{prefix4: {"eth0"}, prefix6: {"eth0"}}))
}

func TestLinkWithAddresses(t *testing.T) {
	t.Parallel()
	for name, leafAddress := range map[string]string{"one subnet": "10.2.0.1/24", "no common subnet": "10.3.0.1/32"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := startRack(t, leafConfig)
			h := r.addHost(prefix4)
			r.leaf.AddAddresses("swp1", leafAddress)
			h.AddAddresses("eth0", "10.2.0.2/24")
			h.StartDaemon(hostPorts + loopbackSource)
			r.leaf.WaitStates(rig.States{prefix4 + " swp1": "installed"})
			r.leaf.WaitPing(prefix4)
			if leafAddress == "10.2.0.1/24" {
				r.leaf.WaitNextHops(prefix4, rig.NextHop{Port: "swp1", Gateway: "10.2.0.2"})
			}
		})
	}
}

// In a flap the kernel drops the routes while zebra goes on showing them.
func TestPortFlaps(t *testing.T) {
	t.Parallel()
	r := startRack(t, leafConfig)
	h := r.startHost(prefix4, prefix6)
	r.leaf.WaitPing(prefix4, prefix6)

	r.Must(h.leafPort.Down())
	r.leaf.WaitStates(nil)
	r.leaf.WaitZebra(prefix4)
	r.Must(h.leafPort.Up())
	r.leaf.WaitPing(prefix4, prefix6)

	for _, flaps := range []int{1, 20} {
		var commands []string
		for range flaps {
			commands = append(commands, "link set swp1 down", "link set swp1 up")
		}
		r.leaf.IP(commands...)
		r.leaf.WaitPing(prefix4, prefix6)
		r.leaf.WaitStates(rig.States{prefix4 + " swp1": "installed", prefix6 + " swp1": "installed"})
	}
}

func TestPortsComeAndGo(t *testing.T) {
	t.Parallel()
	r := startRack(t, leafConfig)
	r.startHost(prefix4)
	r.leaf.WaitRoute(prefix4, "swp1")

	r.leaf.IP("link set swp1 down", "link set swp1 name swp9", "link set swp9 up")
	r.leaf.WaitStates(rig.States{prefix4 + " swp9": "installed"})
	r.leaf.WaitRoute(prefix4, "swp9")

	r.leaf.IP("link delete swp9")
	r.leaf.WaitStates(nil)
	r.leaf.WaitZebra(prefix4)
	r.Must(rig.Equal("neighbours", r.leaf.Neighbors(), nil))
}

// zebra announces a running port again for any change, and FRR 8.4 deletes an IPv6 route that it is sent twice.
func TestChangeToRunningPortKeepsItsRoutes(t *testing.T) {
	t.Parallel()
	r := newRack(t)
	early := r.startHost(prefix4, prefix6)
	r.leaf.StartFRR(lab.FRRConfig{})
	r.leaf.StartDaemon(leafConfig)
	const late6, marker = "fc00::2/128", "fc00::3/128"
	r.startHost(late6)
	r.leaf.WaitPing(prefix4, prefix6, late6)

	checkKept := r.leaf.Guard(prefix4, prefix6, late6)
	for _, port := range []string{"swp1", "swp2"} {
		r.leaf.IP("link set " + port + " mtu 1400")
		r.waitZebraSays("show interface "+port, "mtu 1400")
	}
	early.AddAddresses("lo", marker)
	r.leaf.WaitRoute(marker, "swp1")
	checkKept()
}

// From FRR 10.2, zebra goes on using a route's next-hop group if the new route only lacks
// its dead members. Those then come back with their ports, unless the route is sent again.
func TestPortReturnsWithoutItsNextHop(t *testing.T) {
	t.Parallel()
	for name, restart := range map[string]bool{"running": false, "restarted meanwhile": true} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := startRack(t, leafConfig)
			hosts := []host{r.startHost(), r.startHost(), r.startHost(other4)}
			for _, h := range hosts {
				h.Call("announce", "--anycast", prefix4, prefix6)
			}
			wait := func(ports ...string) {
				r.leaf.WaitRoute(prefix4, ports...)
				r.leaf.WaitRoute(prefix6, ports...)
			}
			wait("swp1", "swp2", "swp3")

			hosts[2].IP("link set eth0 down")
			r.leaf.WaitStates(rig.States{
				prefix4 + " swp1": "installed", prefix4 + " swp2": "installed", prefix6 + " swp1": "installed", prefix6 + " swp2": "installed",
			})
			hosts[2].Call("withdraw", prefix4, prefix6)
			if restart {
				r.restartLeaf(syscall.SIGUSR2)
			}
			hosts[2].IP("link set eth0 up")
			r.leaf.WaitRoute(other4, "swp3")
			wait("swp1", "swp2")
		})
	}
}
