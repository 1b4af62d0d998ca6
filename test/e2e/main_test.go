// Package e2e tests the real binary against real FRR, lldpd and tshark. It needs root.
package e2e

import (
	"fmt"
	"strings"
	"testing"

	"lldproute/test/internal/rig"
	"lldproute/test/lab"
)

func TestMain(m *testing.M) { rig.Main(m) }

const (
	prefix4 = "10.64.0.1/32"
	prefix6 = "fc00::1/128"
	other4  = "10.64.0.2/32"
)

// Both configs end inside [[port]], and send so seldom that no refresh and no
// expiry comes within a test's deadline: what a test sees was triggered.
const (
	leafPorts = `
[[port]]
match = "swp*"
learn = ["prefixes"]
tx_interval = "60s"
`
	hostPorts = `
[[port]]
match = "eth*"
advertise = ["prefixes"]
tx_interval = "60s"
`
	leafConfig     = leafPorts + `allow = ["10.64.0.0/12 le 32", "fc00::/32 le 128"]` + "\n"
	loopbackSource = "[[source]]\ninterface = \"lo\"\n"
)

// fixed returns a [[prefix]] table with any further lines.
func fixed(prefix string, lines ...string) string {
	return fmt.Sprintf("[[prefix]]\nprefix = %q\n%s\n", prefix, strings.Join(lines, "\n"))
}

// rack is a leaf and its hosts.
type rack struct {
	*rig.Rig
	leaf  *rig.Node
	hosts int
}

type host struct {
	*rig.Node
	port, leafPort lab.Port
}

// newRack makes a leaf on which nothing runs yet.
func newRack(t *testing.T) *rack {
	t.Helper()
	r := rig.New(t)
	leaf := r.Router("leaf")
	leaf.AddAddresses("lo", "10.0.0.1/32", "fd00::1/128")
	return &rack{Rig: r, leaf: leaf}
}

// startRack makes a leaf that runs zebra and lldproute.
func startRack(t *testing.T, config string) *rack {
	t.Helper()
	r := newRack(t)
	r.leaf.StartFRR(lab.FRRConfig{})
	r.leaf.StartDaemon(config)
	return r
}

// addHost wires a host to the leaf's next port, by a link with no addresses.
// The host has a static default route, and the addresses on its loopback.
func (r *rack) addHost(addresses ...string) host {
	r.hosts++
	h := host{Node: r.Host(fmt.Sprint("host", r.hosts))}
	h.leafPort, h.port = r.Link(r.leaf, fmt.Sprint("swp", r.hosts), h.Node, "eth0")
	h.AddAddresses("lo", addresses...)
	r.Must(h.port.DefaultVia(h.leafPort))
	return h
}

// startHost adds a host that announces the addresses.
func (r *rack) startHost(addresses ...string) host {
	h := r.addHost(addresses...)
	h.StartDaemon(hostPorts + loopbackSource)
	return h
}

// linkLocal is the leaf's next hop to the host.
func (h host) linkLocal() rig.NextHop {
	return rig.NextHop{Port: h.leafPort.Name, Gateway: h.port.LinkLocal().String()}
}

// waitZebraSays waits until the leaf's zebra answers a command with a line that has these words.
func (r *rack) waitZebraSays(command string, words ...string) {
	r.Eventually(func() error {
		text, err := r.leaf.FRR.Query("zebra", command)
		if err != nil {
			return err
		}
		return rig.HasLine(text, words...)
	})
}
