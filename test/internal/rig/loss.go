package rig

import "fmt"

// DropLLDP has a port lose a share of the LLDP frames that it receives, at random. 0 ends that.
func (n *Node) DropLLDP(port string, percent int) {
	n.t.Helper()
	n.rig.need("nft")
	script := fmt.Sprintf("add table netdev %[1]s; delete table netdev %[1]s", port)
	if percent > 0 {
		script += fmt.Sprintf(`; add table netdev %[1]s
			add chain netdev %[1]s loss { type filter hook ingress device %[1]q priority 0; }
			add rule netdev %[1]s loss ether type 0x88cc numgen random mod 100 <= %[2]d drop`, port, percent-1)
	}
	_, err := n.Run("nft", script)
	n.rig.Must(err)
}

// Deafen has a port lose all that it receives, and keep its carrier, until mend is called.
func (n *Node) Deafen(port string) (mend func()) {
	n.t.Helper()
	n.rig.need("nft")
	nft := func(script string) {
		n.t.Helper()
		_, err := n.Run("nft", fmt.Sprintf(script, port))
		n.rig.Must(err)
	}
	nft("add table netdev deaf-%[1]s; add chain netdev deaf-%[1]s loss { type filter hook ingress device %[1]q priority 0; policy drop; }")
	return func() { nft("delete table netdev deaf-%s") }
}
