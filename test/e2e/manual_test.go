package e2e

import (
	"os"
	"path/filepath"
	"strings"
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
	pages, err := filepath.Glob("../../docs/*.md")
	r.Must(err)
	for _, page := range append(pages, "README.md") {
		for _, block := range manual.Blocks(t, strings.TrimPrefix(page, "../../")) {
			if block.Language != "frr" {
				continue
			}
			if err := parse(block.Text); err != nil {
				t.Errorf("%s, %q: %v", page, block.Heading, err)
			}
		}
	}
}

// TestManualMigration follows docs/migration.md: a host moves from BGP to LLDP under a steady ping.
func TestManualMigration(t *testing.T) {
	t.Parallel()
	r := newRack(t)
	h := r.addHost(prefix4)
	r.leaf.AddAddresses("swp1", "10.1.0.0/31")
	h.AddAddresses("eth0", "10.1.0.1/31")
	r.leaf.StartFRR(lab.FRRConfig{Daemons: []string{"bgpd"}, Config: manual.Text(t, "README.md", "A leaf", "frr") + `
 no bgp ebgp-requires-policy
 neighbor 10.1.0.1 remote-as 65101
`})
	h.StartFRR(lab.FRRConfig{Daemons: []string{"bgpd"}, Config: `
router bgp 65101
 no bgp ebgp-requires-policy
 neighbor 10.1.0.0 remote-as 65001
 neighbor 10.1.0.0 timers connect 1
 address-family ipv4 unicast
  network ` + prefix4 + "\n"})
	stop := r.leaf.SteadyPing(prefix4)

	r.leaf.StartDaemon(manual.Text(t, "README.md", "A leaf", "toml"))
	h.StartDaemon(manual.Text(t, "README.md", "A host", "toml"))
	r.leaf.WaitZebra(prefix4, rig.ZebraRoute{Protocol: "openfabric", Distance: 15})
	waitPaths := func(count string) {
		r.Eventually(func() error {
			paths, err := r.leaf.FRR.Query("bgpd", "show bgp ipv4 unicast "+prefix4)
			if err != nil {
				return err
			}
			return rig.HasLine(paths, count+" available", "best #")
		})
	}
	waitPaths("2")
	r.Must(h.FRR.Daemon("bgpd").Signal(syscall.SIGTERM))
	waitPaths("1")
	if result := stop(); result.Lost > 0 {
		t.Errorf("lost %d of %d pings", result.Lost, result.Sent)
	}
}
