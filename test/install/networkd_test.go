package install

import (
	"fmt"
	"runtime"
	"strings"
	"testing"
	"time"

	"lldproute/test/internal/rig"
)

// A reload of systemd-networkd deletes the next-hop objects that it did not make, and the kernel then drops their routes in silence.
func TestRoutesOutliveNetworkdReloads(t *testing.T) {
	t.Parallel()
	for _, release := range []string{"bookworm", "trixie"} {
		t.Run(release, func(t *testing.T) {
			t.Parallel()
			r := rig.New(t)
			leafNode, host := r.Router("leaf"), r.Host("host")
			leafPort, hostPort := r.Link(leafNode, "swp1", host, "eth0")
			leafNode.AddAddresses("lo", "10.0.0.1/32")
			r.Must(hostPort.DefaultVia(leafPort))
			var prefixes []string
			for i := range 200 {
				prefixes = append(prefixes, fmt.Sprintf("10.64.0.%d/32", i+1))
			}
			host.AddAddresses("lo", prefixes...)
			host.StartDaemon("[[port]]\nmatch = \"eth0\"\nadvertise = [\"prefixes\"]\n[[source]]\ninterface = \"lo\"\n")

			build(t, newVersion, runtime.GOARCH)
			leaf := boot(t, r, leafNode, release)
			const network = "/etc/systemd/network/swp1.network"
			leaf.sh(`printf '[Match]\nName=swp1\n[Network]\nLinkLocalAddressing=ipv6\nIPv6AcceptRA=no\n' >` + network + "\nsystemctl start systemd-networkd frr")
			leaf.install(newVersion)
			leaf.configure("[[port]]\nmatch = \"swp1\"\nlearn = [\"prefixes\"]\nallow = [\"any\"]\n")
			leaf.sh("systemctl restart lldproute")
			waitAll := func() {
				r.Eventually(func() error {
					table, count := leafNode.KernelRoutes(), 0
					for _, prefix := range prefixes {
						count += len(table[prefix])
					}
					return rig.Equal("routes in the kernel", count, len(prefixes))
				})
			}
			waitAll()

			monitor, err := leafNode.Start("monitor", "ip", "monitor", "nexthop")
			r.Must(err)
			for round := range 3 {
				sweeps := strings.Count(monitor.Log(), "Deleted")
				leaf.sh(fmt.Sprintf("echo Description=%d >>%s\nnetworkctl reload", round, network))
				start := time.Now()
				r.Eventually(func() error {
					return rig.Equal("networkd has deleted a next hop", strings.Count(monitor.Log(), "Deleted") > sweeps, true)
				})
				waitAll()
				t.Logf("all routes were back %v after reload %d", time.Since(start), round+1)
				leafNode.WaitPing(prefixes[0], prefixes[len(prefixes)-1])
			}
		})
	}
}
