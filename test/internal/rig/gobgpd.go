package rig

import (
	"fmt"
	"os"

	"lldproute/test/lab"
)

// GoBGPD is a stock gobgpd that speaks BGP-LS.
type GoBGPD struct {
	*lab.Process
	node *Node
}

// GoBGPPeer is a neighbour of a GoBGPD.
type GoBGPPeer struct {
	Address string
	AS      uint32
	// Dial has gobgpd connect to it. Otherwise gobgpd waits.
	Dial bool
	// Client makes it a route reflector client.
	Client bool
}

const (
	gobgpdAPI    = "127.0.0.1:50051" // where gobgp looks
	gobgpdGlobal = "[global.config]\nas = %d\nrouter-id = %q\n"
	gobgpdPeer   = `
[[neighbors]]
config = { neighbor-address = %q, peer-as = %d }
timers.config = { connect-retry = 1 }
transport.config = { passive-mode = %t }
route-reflector.config = { route-reflector-client = %t }
[[neighbors.afi-safis]]
config = { afi-safi-name = "ls" }
`
)

// StartGoBGPD starts gobgpd, and waits until it knows its peers.
func (n *Node) StartGoBGPD(as uint32, routerID string, peers ...GoBGPPeer) *GoBGPD {
	n.t.Helper()
	n.rig.need("gobgpd")
	config := fmt.Sprintf(gobgpdGlobal, as, routerID)
	for _, peer := range peers {
		config += fmt.Sprintf(gobgpdPeer, peer.Address, peer.AS, !peer.Dial, peer.Client)
	}
	n.rig.Must(os.WriteFile(n.Path("gobgpd.toml"), []byte(config), 0o600))
	process, err := n.Start("gobgpd", "gobgpd", "--config-file", n.Path("gobgpd.toml"),
		"--api-hosts", gobgpdAPI, "--pprof-disable", "--log-plain")
	n.rig.Must(err)
	for _, peer := range peers {
		n.rig.Eventually(func() error {
			_, err := n.Run("gobgp", "neighbor", peer.Address)
			return err
		})
	}
	return &GoBGPD{Process: process, node: n}
}

// CLI runs gobgp and returns its output.
func (d *GoBGPD) CLI(args ...string) string {
	d.node.t.Helper()
	text, err := d.node.Run(append([]string{"gobgp"}, args...)...)
	d.node.rig.Must(err)
	return text
}
