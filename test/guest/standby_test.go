package guest

import (
	"fmt"
	"testing"

	"lldproute/test/internal/rig"
)

// No refresh comes within a test's deadline: what a test sees was triggered.
const (
	standbyLeaf = withoutFRR + "[[port]]\nmatch = \"eth*\"\nlearn = [\"prefixes\"]\nallow = \"any\"\ntx_interval = \"300s\"\n"
	standbyHost = withoutFRR + "[[port]]\nmatch = \"bond0\"\nadvertise = [\"prefixes\"]\ntx_interval = \"300s\"\n[[source]]\ninterface = \"lo\"\n"

	standby4, standby6 = "10.64.0.1/32", "fc00::1/128"
)

// dualHomed is a host whose bond0 has a member to each of two leaves.
type dualHomed struct {
	*rig.Rig
	host   *rig.Node
	leaves [2]*rig.Node
	cables []cable
}

func newDualHomed(t *testing.T) dualHomed {
	t.Helper()
	r := rig.New(t)
	d := dualHomed{Rig: r, host: r.Host("host"), leaves: [2]*rig.Node{r.Router("leaf1"), r.Router("leaf2")}}
	d.cables = wire(r, d.host, d.leaves[:]...)
	d.host.AddAddresses("lo", standby4, standby6)
	for _, leaf := range d.leaves {
		leaf.AddAddresses("lo", "10.0.0.1/32", "fd00::1/128")
	}
	return d
}

func (d dualHomed) start() {
	for _, leaf := range d.leaves {
		leaf.StartDaemon(standbyLeaf)
	}
	d.host.StartDaemon(standbyHost)
}

// waitOnly waits until one leaf reaches the host, and the other has not even been offered a prefix.
func (d dualHomed) waitOnly(active int, port string) {
	leaf, other := d.leaves[active], d.leaves[1-active]
	via := fmt.Sprintf("via inet6 %s dev bond0", d.cables[active].far.LinkLocal())
	leaf.WaitRoute(standby4, port)
	d.host.IP("route replace 0.0.0.0/0 "+via, "route replace ::/0 "+via)
	leaf.WaitPing(standby4, standby6)
	other.WaitStates(nil)
	other.WaitGone(standby4, standby6)
}

func (d dualHomed) waitHeard(leaf int) {
	d.Eventually(func() error { return rig.Equal("neighbours", len(d.leaves[leaf].Neighbors()), 1) })
}

// waitNegotiated waits until LACP has settled on a member. Before, the bond may use it, drop it and use it again.
func (d dualHomed) waitNegotiated(member string) {
	d.Eventually(func() error {
		text, err := d.host.Run("ip", "-details", "link", "show", member)
		d.Must(err)
		const settled = "63" // up to Collecting and Distributing, and neither Defaulted nor Expired
		return rig.HasLine(text, "ad_actor_oper_port_state "+settled, "ad_partner_oper_port_state "+settled)
	})
}

func TestActiveBackupBondDrawsTrafficToActiveMember(t *testing.T) {
	t.Parallel()
	d := newDualHomed(t)
	d.host.AddBond("bond0", "active-backup", d.cables[0].near, d.cables[1].near)
	d.start()
	d.waitHeard(1)
	d.waitOnly(0, "eth1")

	d.host.IP("link set bond0 type bond active_slave swp2")
	d.waitOnly(1, "eth2")

	d.Must(d.cables[1].far.Down())
	d.waitOnly(0, "eth1")

	// It returns as the backup.
	d.Must(d.cables[1].far.Up())
	d.waitHeard(1)
	d.waitOnly(0, "eth1")
}

// The leaves are two LACP systems, so the host's members are in two aggregators, of which only one collects.
func TestLACPBondDrawsTrafficToCollectingMember(t *testing.T) {
	t.Parallel()
	d := newDualHomed(t)
	for _, n := range []*rig.Node{d.host, d.leaves[0], d.leaves[1]} {
		n.IP("link add bond0 up type bond mode 802.3ad miimon 100 lacp_rate fast")
	}
	d.leaves[0].JoinBond("bond0", d.cables[0].far)
	d.host.JoinBond("bond0", d.cables[0].near)
	d.start()
	d.waitNegotiated("swp1")
	d.waitOnly(0, "bond0")

	check := d.leaves[0].Guard(standby4, standby6)
	d.leaves[1].JoinBond("bond0", d.cables[1].far)
	d.host.JoinBond("bond0", d.cables[1].near)
	d.waitHeard(1)
	d.waitOnly(0, "bond0")
	check()

	d.Must(d.cables[0].far.Down())
	d.waitOnly(1, "bond0")
}
