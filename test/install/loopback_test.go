package install

import (
	"strings"
	"testing"

	"lldproute/test/internal/manual"
	"lldproute/test/internal/rig"
)

// The manual's files must bring the port up, and give lo addresses that a source announces.
func TestManualLoopbackWithNetworkd(t *testing.T) {
	t.Parallel()
	const page = "docs/hosts.md"
	r := rig.New(t)
	leaf, host := r.Router("leaf"), r.Host("host")
	leaf.AddAddresses("lo", "10.0.0.1/32", "fd00::1/128")
	_, port := r.Link(leaf, "swp1", host, "eth0")
	r.Must(port.Down())
	leaf.StartDaemon("[routes]\nbackend = \"kernel\"\n" + manual.Text(t, "README.md", "A leaf", "toml"))

	machine := boot(t, r, host, "bookworm")
	for _, block := range manual.Blocks(t, page) {
		if block.Heading == "With systemd-networkd" {
			comment, _, _ := strings.Cut(block.Text, "\n")
			machine.sh(`printf %s "$1" >"$2"`, block.Text, strings.TrimPrefix(comment, "# "))
		}
	}
	machine.sh("systemctl start systemd-networkd")
	host.StartDaemon(manual.Text(t, page, "Default routes", "toml"))
	leaf.WaitPing("10.64.0.1/32", "fc00::1/128")
	host.WaitPing("127.0.0.1/32", "::1/128")
}
