package e2e

import (
	"os"
	"syscall"
	"testing"

	"lldproute/test/internal/manual"
	"lldproute/test/internal/rig"
	"lldproute/test/lab"
)

// TestManualFRRBlocks has the machine's vtysh parse each of them.
func TestManualFRRBlocks(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	node := r.Host("reader")
	parse := func(text string) error {
		r.Must(os.WriteFile(node.Path("block.conf"), []byte(text), 0o600))
		_, err := node.Run("vtysh", "--dryrun", "--inputfile", node.Path("block.conf"))
		return err
	}
	if parse("router bgp 65001\n redistribute nothing\n") == nil {
		t.Fatal("vtysh takes a wrong line")
	}
	for _, page := range manual.Pages(t) {
		for _, block := range manual.Blocks(t, page) {
			if block.Language != "frr" {
				continue
			}
			if err := parse(block.Text); err != nil {
				t.Errorf("%s, %q: %v", page, block.Heading, err)
			}
		}
	}
}

func TestManualPrefixList(t *testing.T) {
	t.Parallel()
	h := rig.New(t).Host("host")
	h.StartDaemon(hostPorts)
	manual.CheckSamples(t, "docs/configuration.md", "Prefixes", manual.Machines{"": h})
}

// The sessions that the migration starts from. The host's default route comes by BGP.
const (
	leafSession = `
router bgp 65001
 neighbor 10.1.0.1 remote-as 65101
 address-family ipv4 unicast
  neighbor 10.1.0.1 default-originate
  neighbor 10.1.0.1 prefix-list DEFAULT out
 exit-address-family
exit
ip prefix-list DEFAULT permit 0.0.0.0/0
`
	hostSession = `
router bgp 65101
 no bgp ebgp-requires-policy
 neighbor 10.1.0.0 remote-as 65001
 neighbor 10.1.0.0 timers connect 1
 address-family ipv4 unicast
  network ` + prefix4 + "\n"
)

// TestManualMigration follows docs/migration.md: a host moves from BGP to LLDP under a steady ping from the spine.
func TestManualMigration(t *testing.T) {
	t.Parallel()
	s := newSite(t, siteConfig{leaves: 1, leafFRR: leafSession})
	leaf := s.leaves[0]
	h := s.cableHost(leaf)
	leaf.AddAddresses("swp1", "10.1.0.0/31")
	h.AddAddresses("eth0", "10.1.0.1/31")
	s.configureKernel(h.Node, readme(t, "A host", "sh"))
	h.StartFRR(lab.FRRConfig{Daemons: []string{"bgpd"}, Config: hostSession})
	stop := s.spine.SteadyPing(prefix4)

	leaf.StartDaemon(readme(t, "A leaf", "toml"))
	h.StartDaemon(manual.Text(t, "docs/migration.md", "Steps", "toml"))
	leaf.WaitZebra(prefix4, rig.ZebraRoute{Protocol: "openfabric", Distance: 15})
	waitPaths := func(count string) {
		s.Eventually(func() error {
			paths, err := leaf.FRR.Query("bgpd", "show bgp ipv4 unicast "+prefix4)
			if err != nil {
				return err
			}
			return rig.HasLine(paths, count+" available", "best #")
		})
	}
	waitPaths("2")
	h.WaitStates(rig.States{"0.0.0.0/0 eth0": "installed", "::/0 eth0": "installed"})
	h.WaitRoute("0.0.0.0/0", "eth0", "eth0") // BGP's and ours
	manual.CheckSamples(t, "docs/migration.md", "Steps", manual.Machines{"leaf": leaf, "spine": s.spine, "host": h})

	s.Must(h.FRR.Daemon("bgpd").Stop(syscall.SIGTERM))
	leaf.ConfigureFRR("router bgp 65001", "no neighbor 10.1.0.1")
	waitPaths("1")
	waitDefaults(t, h.Node, "eth0")
	if result := stop(); result.Lost > 0 {
		t.Errorf("lost %d of %d pings", result.Lost, result.Sent)
	}
	h.WaitPing(spine4, spine6)
}
