package guest

import (
	"regexp"
	"strings"
	"testing"

	"lldproute/test/internal/manual"
	"lldproute/test/internal/rig"
	"lldproute/test/lab"
)

// The leaf's uplink is in the default VRF, and BGP leaks routes both ways.
const leakingLeaf = `
router bgp 65001
 bgp router-id 10.0.0.1
 no bgp ebgp-requires-policy
 neighbor 10.1.0.2 remote-as external
 neighbor 10.1.0.2 timers connect 1
 address-family ipv4 unicast
  redistribute openfabric
  import vrf red
 exit-address-family
exit
router bgp 65001 vrf red
 bgp router-id 10.0.0.1
 address-family ipv4 unicast
  redistribute openfabric
  import vrf default
 exit-address-family
exit
`

const defaultingSpine = `
router bgp 65100
 no bgp ebgp-requires-policy
 neighbor 10.1.0.1 remote-as external
 neighbor 10.1.0.1 timers connect 1
 address-family ipv4 unicast
  neighbor 10.1.0.1 default-originate
`

func TestDoctorOnAVRFAndABond(t *testing.T) {
	t.Parallel()
	const prefix = "10.64.0.1/32"
	r := rig.New(t)
	spine, leaf, host := r.Router("spine"), r.Router("leaf"), r.Host("host")
	cables := wire(r, leaf, host, host)
	host.AddBond("bond0", "active-backup", cables[0].far, cables[1].far)
	host.AddAddresses("lo", prefix)
	r.Link(leaf, "uplink", spine, "leaf")
	leaf.IP("link add red up type vrf table 10", "link set swp1 master red", "link set swp2 master red")
	leaf.AddAddresses("uplink", "10.1.0.1/24")
	spine.AddAddresses("leaf", "10.1.0.2/24")
	spine.StartFRR(lab.FRRConfig{Daemons: []string{"bgpd"}, Config: defaultingSpine})
	leaf.StartFRR(lab.FRRConfig{Daemons: []string{"bgpd"}, Config: leakingLeaf})
	leaf.StartDaemon(manual.Text(t, "README.md", "A leaf", "toml"))
	host.StartDaemon(strings.Replace(manual.Text(t, "README.md", "A host", "toml"), "eth*", "bond0", 1))

	await := func(n *rig.Node, pattern string) (match []string) {
		t.Helper()
		r.Eventually(func() error {
			report, _ := n.RunShell("lldproute doctor") // it exits 1 on a fault
			match = regexp.MustCompile(pattern).FindStringSubmatch(report)
			return rig.Equal("a match of "+pattern+" in:\n"+report, match != nil, true)
		})
		return match
	}
	healthy := func() {
		t.Helper()
		spine.WaitPing(prefix)
		await(leaf, `^ok\n$`)
		await(host, `^ok\n$`)
	}
	healthy()

	leaf.ConfigureFRR("router bgp 65001 vrf red", "address-family ipv4 unicast", "no redistribute openfabric")
	spine.WaitGone(prefix)
	fix := await(leaf, `^fault: bgpd has no redistribute line .* in VRF red.*\n  fix: vtysh (.*)\n`)[1]
	_, err := leaf.RunShell(leaf.FRR.Shell() + " " + fix)
	r.Must(err)
	healthy()

	leaf.ConfigureFRR("router bgp 65001", "address-family ipv4 unicast", "no import vrf red")
	spine.WaitGone(prefix)
	await(leaf, `^fault: packets from uplink arrive in another VRF`)

	// A route to the VRF's device leaks the host's subnet instead.
	leaf.IP("route add 10.64.0.0/24 dev red")
	leaf.ConfigureFRR("router bgp 65001", "address-family ipv4 unicast", "redistribute kernel", "exit", "exit",
		"router bgp 65001 vrf red", "address-family ipv4 unicast", "no redistribute openfabric")
	healthy()
}
