package guest

import (
	"cmp"
	"slices"
	"syscall"
	"testing"

	"lldproute/test/internal/rig"
	"lldproute/test/lab"
)

const (
	srv6Locator = "fc00:0:11::/48"

	srv6LeafConfig = `
[[port]]
match = "swp1"
learn = ["srv6"]
allow = ["fc00::/16 le 64"]
`
	// No refresh comes within a test's deadline: what a test sees was triggered.
	srv6HostConfig = `
[[port]]
match = "eth0"
advertise = ["srv6"]
tx_interval = "300s"

[[locator]]
prefix = "` + srv6Locator + `"
metric = 20
kernel_sids = true
`
)

// srv6Rack starts a leaf, and wires it to a host whose daemon is yet to start.
func srv6Rack(t *testing.T) (r *rig.Rig, leaf, host *rig.Node) {
	t.Helper()
	r = rig.New(t)
	leaf, host = r.Router("leaf"), r.Router("host")
	leafPort, hostPort := r.Link(leaf, "swp1", host, "eth0")
	r.Must(hostPort.DefaultVia(leafPort))
	leaf.StartFRR(lab.FRRConfig{})
	leaf.StartDaemon(srv6LeafConfig)
	return r, leaf, host
}

// sender -- leaf -- host -- tenant. The leaf has no route to the tenant, so a
// request gets there only inside SRv6. Replies come back as plain packets.
func TestSRv6CrossesLeafByLocator(t *testing.T) {
	t.Parallel()
	const tenant6, tenant4 = "fd00:2::2/64", "10.2.0.2/24"
	r, leaf, host := srv6Rack(t)
	sender, tenant := r.Host("sender"), r.Host("tenant")
	leafPort, senderPort := r.Link(leaf, "swp2", sender, "eth0")
	hostPort, tenantPort := r.Link(host, "tap0", tenant, "eth0")
	leaf.AddAddresses("swp2", "fd00:1::1/64", "10.1.0.1/24")
	sender.AddAddresses("eth0", "fd00:1::2/64", "10.1.0.2/24")
	host.AddAddresses("tap0", "fd00:2::1/64", "10.2.0.1/24")
	tenant.AddAddresses("eth0", tenant6, tenant4)
	r.Must(senderPort.DefaultVia(leafPort))
	r.Must(tenantPort.DefaultVia(hostPort))

	host.IP(
		"route add fc00:0:11::1/128 encap seg6local action End dev eth0",
		"route add fc00:0:11::6/128 encap seg6local action End.DX6 nh6 fd00:2::2 dev tap0",
		"route add fc00:0:11::4/128 encap seg6local action End.DX4 nh4 10.2.0.2 dev tap0")
	// End drops a packet that has no segment routing header.
	sender.IP(
		"route add fd00:2::/64 encap seg6 mode encap segs fc00:0:11::1,fc00:0:11::6 dev eth0",
		"route add 10.2.0.0/24 encap seg6 mode encap segs fc00:0:11::1,fc00:0:11::4 dev eth0")

	host.StartDaemon(srv6HostConfig)
	leaf.WaitRoute(srv6Locator, "swp1")
	sender.WaitPing(tenant6, tenant4)

	r.Must(host.Daemon.Stop(syscall.SIGTERM))
	leaf.WaitGone(srv6Locator)
	if out, err := sender.Run("ping", "-n", "-c", "1", "-W", "1", "fd00:2::2"); err == nil {
		t.Errorf("the tenant answers without the locator:\n%s", out)
	}
}

type srv6SID struct {
	SID      string `json:"sid"`
	Behavior int    `json:"behavior"`
	Name     string `json:"behavior_name"`
}

type srv6LocatorRow struct {
	Prefix string    `json:"prefix"`
	Port   string    `json:"port"`
	Metric int       `json:"metric"`
	SIDs   []srv6SID `json:"sids"`
}

func TestSRv6SIDsFollowKernel(t *testing.T) {
	t.Parallel()
	r, leaf, host := srv6Rack(t)
	waitSIDs := func(sids ...srv6SID) {
		t.Helper()
		r.Eventually(func() error {
			got := rig.Show[srv6LocatorRow](leaf, "locators")
			for _, row := range got {
				slices.SortFunc(row.SIDs, func(a, b srv6SID) int { return cmp.Compare(a.SID, b.SID) })
			}
			return rig.Equal("locators", got, []srv6LocatorRow{{Prefix: srv6Locator, Port: "swp1", Metric: 20, SIDs: sids}})
		})
	}
	end, dx6 := srv6SID{"fc00:0:11::1", 1, "End"}, srv6SID{"fc00:0:11::2", 16, "End.DX6"}
	dx4, dt6 := srv6SID{"fc00:0:11::3", 17, "End.DX4"}, srv6SID{"fc00:0:11::4", 18, "End.DT6"}

	host.IP(
		"route add fc00:0:11::1/128 encap seg6local action End dev eth0",
		"route add fc00:0:11::2/128 encap seg6local action End.DX6 nh6 fd00:2::2 dev eth0",
		// Neither a SID of another locator nor a plain route counts.
		"route add fc00:0:12::1/128 encap seg6local action End dev eth0",
		"route add fc00:0:11::99/128 dev eth0")
	host.StartDaemon(srv6HostConfig)
	waitSIDs(end, dx6)

	check := leaf.Guard(srv6Locator)
	leaf.WaitRoute(srv6Locator, "swp1")
	host.IP(
		"route add fc00:0:11::3/128 encap seg6local action End.DX4 nh4 10.2.0.2 dev eth0",
		"route add fc00:0:11::4/128 encap seg6local action End.DT6 table 254 dev eth0")
	waitSIDs(end, dx6, dx4, dt6)
	host.IP("route delete fc00:0:11::2/128")
	waitSIDs(end, dx4, dt6)
	check()
}
