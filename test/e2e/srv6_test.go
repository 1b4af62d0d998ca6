package e2e

import (
	"fmt"
	"math"
	"net/netip"
	"strings"
	"testing"

	"lldproute/test/internal/manual"
	"lldproute/test/internal/rig"
	"lldproute/test/lab"
)

const (
	locator1 = "fc00:0:11::/48"
	locator2 = "fc00:0:12::/48"
	locator3 = "fc00:0:13::/48"
	sid1     = "fc00:0:11::1"

	endDT6 = 18
)

var (
	srv6Leaf = strings.Replace(leafConfig, `"prefixes"`, `"prefixes", "srv6"`, 1)
	srv6Host = strings.Replace(hostPorts, `"prefixes"`, `"prefixes", "srv6"`, 1)
)

// locatorTable returns a [[locator]] table with any further lines.
func locatorTable(prefix string, lines ...string) string {
	return fmt.Sprintf("[[locator]]\nprefix = %q\n%s\n", prefix, strings.Join(lines, "\n"))
}

// sidTable returns a [[locator.sid]] table.
func sidTable(sid string, behavior any) string {
	return fmt.Sprintf("[[locator.sid]]\nsid = %q\nbehavior = %#v\n", sid, behavior)
}

func locatorRoute(metric, tag int) rig.ZebraRoute {
	return rig.ZebraRoute{Protocol: "openfabric", Distance: 15, Metric: metric, Tag: tag}
}

// TestSRv6DraftExample is the draft's figure 2, with the manual's configs.
func TestSRv6DraftExample(t *testing.T) {
	t.Parallel()
	r := newRack(t)
	spine, core := r.Router("spine"), r.Router("core")
	uplink, downlink := r.Link(r.leaf, "fabric", spine, "fabric")
	r.Link(spine, "core", core, "spine")
	r.leaf.AddAddresses("fabric", "10.2.0.1/24", "fd00:2::1/64")
	spine.AddAddresses("fabric", "10.2.0.2/24", "fd00:2::2/64")
	spine.AddAddresses("core", "10.1.0.2/24", "fd00:1::2/64")
	core.AddAddresses("spine", "10.1.0.3/24", "fd00:1::3/64")
	r.Must(uplink.DefaultVia(downlink))
	r.leaf.StartFRR(lab.FRRConfig{Daemons: []string{"isisd"}, Config: fmt.Sprintf(isisConfig, 1)})
	spine.StartFRR(lab.FRRConfig{
		Daemons: []string{"isisd", "bgpd"},
		Config:  fmt.Sprintf(isisConfig, 2) + strings.ReplaceAll(fmt.Sprintf(bgpConfig, 2, 3), "openfabric", "isis"),
	})
	core.StartFRR(lab.FRRConfig{Daemons: []string{"bgpd"}, Config: fmt.Sprintf(bgpConfig, 3, 2)})
	controller := r.addControllerNode().StartController(rig.ControllerConfig{AS: leafAS})
	r.leaf.StartDaemon(manual.Text(t, "docs/srv6.md", "On the leaf", "toml") + manual.Text(t, "docs/bgp-ls.md", "Sessions", "toml"))

	h := r.addHost(sid1 + "/128")
	h.StartDaemon(named("host1") + manual.Text(t, "docs/srv6.md", "On the host", "toml"))
	r.leaf.WaitLocators(rig.Locator{
		Prefix: locator1, Port: "swp1", Metric: 10, State: "installed",
		SIDs: []rig.SID{{SID: sid1, Behavior: endDT6, BehaviorName: "End.DT6"}}, MSDs: []rig.MSD{{Type: 41, Value: 8}},
	})
	machines := manual.Machines{"leaf": r.leaf, "host": h}
	manual.CheckSamples(t, "docs/srv6.md", "On the leaf", machines)
	r.leaf.WaitZebra(locator1, locatorRoute(10, 102))
	spine.WaitRoute(locator1, "fabric")
	core.WaitRoute(locator1, "spine")
	core.WaitPing(sid1 + "/128")
	waitPrefixes(controller, rig.LinkState{prefixNLRI("host1", locator1): locatorAttributes(10, 0)})
	manual.CheckSamples(t, "docs/bgp-ls.md", "Sessions", machines)
	manual.CheckSamples(t, "docs/srv6.md", "Announcing a locator at run time", machines)
	manual.CheckSamples(t, "docs/srv6.md", "Flexible algorithms and other topologies", machines)
	h.Call("withdraw", locator3)

	r.Must(h.Daemon.Reload(named("host1") + srv6Host + locatorTable(locator1, "metric = 70000", "algorithm = 1")))
	waitPrefixes(controller, rig.LinkState{prefixNLRI("host1", locator1): locatorAttributes(70000, 1)})

	r.Must(h.Daemon.Reload(named("host1") + srv6Host))
	controller.Wait(nil, rig.Prefix6NLRI, rig.SIDNLRI)
	r.leaf.WaitLocators()
	core.WaitGone(locator1)
}

func TestLocatorForms(t *testing.T) {
	t.Parallel()
	const (
		flagged = "fe0f 00005e f2 01 00 05 30 01 fc0000000011"                  // metric 5
		tlv     = "fe16 00005e f3 01 10 0000 0000000a 00 01 30 fc0000000011 00" // metric 10, algorithm 1
	)
	r, controller := startExporter(t, "[routes]\ntag = 100\nlocator_tag = 102\n"+srv6Leaf)
	h := r.addRawHost()
	for _, step := range []struct {
		tlvs              string
		metric, algorithm uint8
	}{{flagged, 5, 0}, {flagged + tlv, 10, 1}, {flagged, 5, 0}, {tlv + flagged, 10, 1}, {flagged, 5, 0}, {tlv, 10, 1}} {
		h.send(sender, step.tlvs)
		r.leaf.WaitLocators(rig.Locator{
			Prefix: locator1, Port: "swp1", Metric: uint32(step.metric), Algorithm: int(step.algorithm), State: "installed",
		})
		r.leaf.WaitStates(rig.States{locator1 + " swp1": "installed"})
		r.leaf.WaitZebra(locator1, locatorRoute(int(step.metric), 102))
		waitPrefixes(controller, rig.LinkState{prefixNLRI("raw", locator1): locatorAttributes(uint32(step.metric), step.algorithm)})
	}

	h.send(sender, prefixTLV(5, locator1))
	r.leaf.WaitLocators()
	r.leaf.WaitZebra(locator1, locatorRoute(5, 100))
	waitPrefixes(controller, rig.LinkState{prefixNLRI("raw", locator1): {Metric: 5}})
}

func TestMalformedSRv6(t *testing.T) {
	t.Parallel()
	r := startRack(t, srv6Leaf)
	r.addRawHost().send(sender,
		"fe15 00005e f3 01 0f 0000 0000000a 00 00 30 fc0000000012", "fe07 00005e f4 01 01 00",
		"fe16 00005e f3 01 10 0000 0000000a 00 00 30 fc0000000011 00")
	r.leaf.WaitLocators(rig.Locator{Prefix: locator1, Port: "swp1", Metric: 10, State: "installed"})
	r.Must(rig.Equal("discarded TLVs", r.leaf.Counters("swp1").TLVsDiscarded,
		map[string]int{"bad_srv6_locator": 1, "bad_srv6_capabilities": 1}))
}

// TestLocatorFeatures has each end enable one form, which they must share.
func TestLocatorFeatures(t *testing.T) {
	t.Parallel()
	r := startRack(t, `
[[port]]
match = "swp1"
learn = ["prefixes"]
allow = "any"
[[port]]
match = "swp*"
learn = ["srv6"]
allow = "any"
`)
	r.addHost().StartDaemon(srv6Host + locatorTable(locator1, "metric = 7", sidTable(sid1, "End")))
	h := r.addHost()
	h.StartDaemon(srv6Host + fixed(prefix6))
	h.Call("announce", locator2, "--locator", "--metric", "20", "--algorithm", "1")
	flagged := rig.Locator{Prefix: locator1, Port: "swp1", Metric: 7, State: "installed"}
	r.leaf.WaitLocators(flagged, rig.Locator{Prefix: locator2, Port: "swp2", Metric: 20, Algorithm: 1, State: "installed"})
	r.leaf.WaitStates(rig.States{locator1 + " swp1": "installed", locator2 + " swp2": "installed"})

	h.Call("withdraw", locator2)
	r.leaf.WaitLocators(flagged)
	r.leaf.WaitGone(locator2)
}

func TestLocatorPolicy(t *testing.T) {
	t.Parallel()
	const foreign = "fd99::/48"
	r, controller := startExporter(t, srv6Leaf+"max_prefixes = 1\n")
	h := r.addHost()
	config := named("host1") + srv6Host + locatorTable(locator2) + locatorTable(foreign, sidTable("fd99::1", "End"))
	h.StartDaemon(config)
	r.leaf.WaitStates(rig.States{locator2 + " swp1": "installed", foreign + " swp1": "rejected"})
	r.Must(h.Daemon.Reload(config + locatorTable(locator1, sidTable(sid1, "End"))))
	r.leaf.WaitStates(rig.States{locator1 + " swp1": "rejected", locator2 + " swp1": "installed", foreign + " swp1": "rejected"})
	checkKernelAgrees(t, r.leaf)
	reasons := map[string]string{}
	for _, row := range rig.Show[rig.Locator](r.leaf, "locators") {
		reasons[row.Prefix] = row.State + ": " + row.Reason
	}
	r.Must(rig.HasLine(reasons[locator1], "rejected", "max_prefixes"))
	r.Must(rig.HasLine(reasons[foreign], "rejected", "allow"))

	// A later change shows that the controller is up to date.
	h.Call("drain")
	controller.Wait(rig.LinkState{prefixNLRI("host1", locator2): locatorAttributes(math.MaxUint32, 0)}, rig.Prefix6NLRI, rig.SIDNLRI)

	r.Must(r.leaf.Daemon.Reload(exporting() + leafPorts + `allow = "10.64.0.0/12 le 32"`))
	r.leaf.WaitGone(locator2)
	controller.Wait(nil, rig.Prefix6NLRI, rig.SIDNLRI)
}

func TestLocatorAlgorithmsAndTopologies(t *testing.T) {
	t.Parallel()
	r, controller := startExporter(t, srv6Leaf)
	r.addHost().StartDaemon(named("host1") + srv6Host + locatorTable(locator1, "algorithm = 128", "metric = 5") +
		locatorTable(locator2, "mt_id = 2", "metric = 5") + locatorTable(locator3, "algorithm = 129", "metric = 5"))
	inTopology := prefixNLRI("host1", locator2)
	inTopology.MTID = 2
	waitStates := func(listed string) {
		t.Helper()
		r.leaf.WaitStates(rig.States{locator1 + " swp1": listed, locator2 + " swp1": listed, locator3 + " swp1": "standby"})
		metric := map[string]uint32{"installed": 5}[listed] // only a route brings a Prefix Metric
		waitPrefixes(controller, rig.LinkState{
			prefixNLRI("host1", locator1): {Metric: metric, Locator: &rig.LSLocator{Metric: 5, Algorithm: 128}},
			inTopology:                    {Metric: metric, Locator: &rig.LSLocator{Metric: 5}},
			prefixNLRI("host1", locator3): {Locator: &rig.LSLocator{Metric: 5, Algorithm: 129}},
		})
	}

	waitStates("standby")
	checkKernelAgrees(t, r.leaf)
	var shown [][2]int
	for _, row := range rig.Show[rig.Locator](r.leaf, "locators") {
		shown = append(shown, [2]int{row.Algorithm, row.MTID})
	}
	r.Must(rig.Equal("algorithms and topologies", shown, [][2]int{{128, 0}, {0, 2}, {129, 0}}))
	for i, cause := range []string{"algorithm", "topolog", "algorithm"} {
		r.Must(rig.HasLine(r.leaf.Routes()[i].Reason, cause))
	}

	listing := manual.Text(t, "docs/srv6.md", "Flexible algorithms and other topologies", "toml")
	r.Must(r.leaf.Daemon.Reload(exporting() + listing + "\nlocator_tag = 102\n" + srv6Leaf))
	waitStates("installed")
	r.leaf.WaitZebra(locator1, locatorRoute(5, 1128))
	r.leaf.WaitZebra(locator2, locatorRoute(5, 102))

	r.Must(r.leaf.Daemon.Reload(exporting() + srv6Leaf))
	waitStates("standby")
	r.leaf.WaitGone(locator1, locator2, locator3)
}

func TestLocatorDrain(t *testing.T) {
	t.Parallel()
	r, controller := startExporter(t, "[routes]\nlocator_tag = 102\ndrain_tag = 103\n"+srv6Leaf)
	near, far := r.addHost(), r.addHost()
	// Both are past what a host prefix can say, and neither means drained.
	near.StartDaemon(named("host1") + srv6Host + locatorTable(locator1, "metric = 255"))
	far.StartDaemon(named("host2") + srv6Host + locatorTable(locator1, "metric = 70000"))
	waitMetrics := func(near, far uint32) {
		t.Helper()
		waitPrefixes(controller, rig.LinkState{
			prefixNLRI("host1", locator1): locatorAttributes(near, 0), prefixNLRI("host2", locator1): locatorAttributes(far, 0),
		})
	}
	waitMetrics(255, 70000)
	r.leaf.WaitZebra(locator1, locatorRoute(255, 102))

	near.Call("drain")
	waitMetrics(math.MaxUint32, 70000)
	r.leaf.WaitRoute(locator1, "swp2")
	far.Call("drain")
	r.leaf.WaitZebra(locator1, rig.ZebraRoute{Protocol: "openfabric", Distance: 250, Metric: math.MaxUint32, Tag: 103})
	r.leaf.WaitRoute(locator1, "swp1", "swp2")

	near.Call("undrain")
	waitMetrics(255, math.MaxUint32)
	r.leaf.WaitRoute(locator1, "swp1")
	near.Call("drain", "--withdraw")
	waitPrefixes(controller, rig.LinkState{prefixNLRI("host2", locator1): locatorAttributes(math.MaxUint32, 0)})
}

// TestManySIDs has more of them than one Locator TLV, or one frame, holds.
func TestManySIDs(t *testing.T) {
	t.Parallel()
	r, controller := startExporter(t, srv6Leaf)
	h := r.addHost()
	withSIDs := func(count int) (string, rig.LinkState) {
		config, want := named("host1")+srv6Host+locatorTable(locator1, "block_bits = 32", "function_bits = 16"), rig.LinkState{}
		for sid := netip.MustParseAddr(sid1); len(want) < count; sid = sid.Next() {
			config += sidTable(sid.String(), endDT6)
			want[rig.NLRI{Type: rig.SIDNLRI, Local: hostNode("host1"), SID: sid.String()}] = rig.LSAttributes{
				Endpoint: &rig.LSEndpoint{Behavior: endDT6}, Structure: [4]uint8{32, 16, 16, 0},
			}
		}
		return config, want
	}
	config, want := withSIDs(100)
	h.StartDaemon(config)
	controller.Wait(want, rig.SIDNLRI)
	r.leaf.WaitStates(rig.States{locator1 + " swp1": "installed"})

	config, want = withSIDs(3)
	r.Must(h.Daemon.Reload(config))
	controller.Wait(want, rig.SIDNLRI)
}
