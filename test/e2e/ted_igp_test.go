package e2e

import (
	"encoding/json"
	"fmt"
	"maps"
	"net/netip"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"lldproute/test/internal/rig"
	"lldproute/test/lab"
	"lldproute/zebra"
)

// teIGP is an IGP that fills the TE database.
type teIGP struct {
	daemon, imported string
	// router takes the router's number, and export is the leaf's further line.
	router, export string
	// port puts an interface into the IGP.
	port string
}

var teIGPs = []teIGP{
	{
		daemon: "ospfd", imported: "ospfv2",
		router: "router ospf\n ospf router-id 10.0.0.%[1]d\n capability opaque\n mpls-te on\n mpls-te router-address 10.0.0.%[1]d\n" +
			" timers throttle lsa all 0\n timers lsa min-arrival 0\n",
		export: " mpls-te export\n",
		port:   " ip ospf area 0\n ip ospf network point-to-point\n ip ospf hello-interval 1\n ip ospf dead-interval 40\n",
	},
	{
		// As a number, each system ID equals the router ID, and FRR keys a vertex by that number.
		daemon: "isisd", imported: "isis",
		router: "router isis lab\n lsp-gen-interval 1\n spf-interval 1\n is-type level-2-only\n net 49.0001.0000.0a00.000%[1]d.00\n" +
			" mpls-te on\n mpls-te router-address 10.0.0.%[1]d\n redistribute ipv6 openfabric level-2\n redistribute ipv6 kernel level-2\n",
		export: " mpls-te export\n",
		port:   " ip router isis lab\n ipv6 router isis lab\n isis network point-to-point\n isis hello-interval 1\n isis hello-multiplier 40\n",
	},
}

// teFabric is a leaf and a spine that are neighbours both in an IGP and in LLDP, and a host
// with two locators. IS-IS has them too: one as the leaf's route, and one from the spine.
// The leaf has pathd and, if its bgpd speaks BGP-LS, a peer that gets the IGP's entries.
type teFabric struct {
	*rack
	t           *testing.T
	igp         teIGP
	spine, peer *rig.Node
	host        host
}

const (
	subnet2 = "fc00:0:12:ffff:ffff:ffff:ffff:ffff/48"

	linkStateBGP = `router bgp 65001
bgp router-id %s
no bgp default ipv4-unicast
neighbor %[2]s remote-as internal
neighbor %[2]s timers connect 1
address-family link-state link-state
neighbor %[2]s activate`
)

var teLeafConfig = "[lldp]\nrouter_id = \"10.0.0.1\"\n" + srv6Leaf + pairing("fabric", 7)

// teHostConfig takes locator1's metric. The leaf has no route for a flexible
// algorithm's locator, so that isisd has locator2 from the spine alone.
func teHostConfig(metric int) string {
	return named("host1") + srv6Host +
		locatorTable(locator1, fmt.Sprint("metric = ", metric)) + locatorTable(locator2, "metric = 80", "algorithm = 128")
}

func newTEFabric(t *testing.T, igp teIGP) *teFabric {
	t.Helper()
	r := newRack(t)
	f := &teFabric{rack: r, t: t, igp: igp, spine: r.Router("spine")}
	r.Link(r.leaf, "fabric", f.spine, "fabric")
	r.leaf.AddAddresses("fabric", "10.1.0.1/24", "fd00:1::1/64")
	f.spine.AddAddresses("fabric", "10.1.0.2/24", "fd00:1::2/64")
	f.spine.IP("route add blackhole " + locator2)
	r.leaf.StartFRR(lab.FRRConfig{
		Daemons: []string{igp.daemon, "pathd", "bgpd"},
		Config:  fmt.Sprintf(igp.router, 1) + igp.export + "exit\n" + strings.Replace(pathdConfig, "isis", igp.imported, 1),
	})
	f.spine.StartFRR(lab.FRRConfig{Daemons: []string{igp.daemon}, Config: fmt.Sprintf(igp.router, 2)})
	f.spine.StartDaemon("[lldp]\nrouter_id = \"10.0.0.2\"\n" + pairing("fabric", 8) + "[ted]\nenabled = false\n")
	f.host = r.addHost()
	f.host.StartDaemon(teHostConfig(70))

	commands, err := r.leaf.FRR.Query("bgpd", "list")
	r.Must(err)
	if strings.Contains(commands, "show bgp link-state") {
		f.peer = r.addControllerNode()
		f.peer.StartFRR(lab.FRRConfig{Daemons: []string{"bgpd"}, Config: fmt.Sprintf(linkStateBGP, controllerAddress, leafAddress)})
		r.leaf.ConfigureFRR(strings.Split(fmt.Sprintf(linkStateBGP, leafNode.ID, controllerAddress), "\n")...)
	}
	return f
}

func (f *teFabric) startIGP() {
	f.t.Helper()
	for _, n := range []*rig.Node{f.leaf, f.spine} {
		// isisd 8.4 overlooks link parameters that are older than the circuit.
		n.ConfigureFRR(strings.Split("interface fabric\n"+f.igp.port+"link-params\nmetric 10", "\n")...)
	}
}

// ourEntries is what lldproute puts into a teFabric's pathd.
func ourEntries() rig.TED {
	want := tedOf(map[string]string{"spine": "10.0.0.2"}, linkRow{"fabric", 7, 8, "spine"})
	want.Nodes["host1"] = standIn("host1")
	want.Prefixes = map[string]rig.TEPrefix{subnet1: {Node: "host1", Metric: 70}, subnet2: {Node: "host1", Metric: 80}}
	return want
}

// waitIGPs waits until pathd's other entries are exactly those of the IGP's own database,
// and those include both routers, their link and, with IS-IS, the locators.
func (f *teFabric) waitIGPs(locators ...string) {
	f.t.Helper()
	want := []string{"vertex 10.0.0.1 ", "vertex 10.0.0.2 ", "from 10.0.0.1 ", "from 10.0.0.2 "}
	if f.igp.daemon == "isisd" {
		want = append(want, locators...)
	}
	f.Eventually(func() error {
		own, err := f.leaf.IGPEntries(f.igp.daemon)
		if err != nil {
			return err
		}
		for _, entry := range want {
			if err := rig.HasLine(strings.Join(own, "\n"), entry); err != nil {
				return err
			}
		}
		got, err := f.leaf.IGPEntries("pathd")
		if err != nil {
			return err
		}
		return rig.Equal("the IGP's entries in pathd", got, own)
	})
}

// waitExported waits until the BGP-LS peer, if there is one, has so many NLRIs with these words.
func (f *teFabric) waitExported(want int, words ...string) {
	f.t.Helper()
	if f.peer == nil {
		return
	}
	f.Eventually(func() error {
		text, err := f.peer.FRR.Query("bgpd", "show bgp link-state link-state json")
		if err != nil {
			return err
		}
		var table struct{ Routes map[string]json.RawMessage }
		if err := json.Unmarshal([]byte(text), &table); err != nil {
			return fmt.Errorf("%w in %s", err, text)
		}
		all, got := slices.Sorted(maps.Keys(table.Routes)), 0
		for _, nlri := range all {
			if rig.HasLine(nlri, words...) == nil {
				got++
			}
		}
		return rig.Equal(fmt.Sprintf("NLRIs with %q among\n%s\n", words, strings.Join(all, "\n")), got, want)
	})
}

// How bgpd begins the text of a Node, Link and Prefix NLRI.
const nodeText, linkText, prefixText = "[V]", "[E]", "[T]"

// checkWithdrawals has the IGP withdraw what could share a key with lldproute's entries.
// That is no link with ospfd, which clears an edge's key before it sends the deletion.
func (f *teFabric) checkWithdrawals() {
	f.t.Helper()
	if f.peer == nil {
		return
	}
	f.waitExported(2, nodeText)
	f.waitExported(2, linkText)
	if f.igp.daemon == "ospfd" {
		f.Must(f.spine.FRR.Daemon("ospfd").Stop(syscall.SIGTERM)) // which flushes its LSAs
		f.waitExported(0, nodeText, "[r10.0.0.2]")
		f.checkOSPFPrefixWithdrawal()
		return
	}
	f.waitExported(0, prefixText, locator1)
	f.waitExported(1, prefixText, locator2)
	f.spine.IP("route del blackhole " + locator2)
	f.waitExported(0, prefixText, locator2)
	f.leaf.ConfigureFRR("interface fabric", "shutdown")
	f.waitExported(0, linkText, "[i10.1.0.1]")
	f.leaf.ConfigureFRR("router isis lab",
		"no redistribute ipv6 openfabric level-2", "no redistribute ipv6 kernel level-2", "is-type level-1")
	f.waitExported(0, nodeText, "[L2]")
}

// checkOSPFPrefixWithdrawal has ospfd withdraw a prefix of the leaf's own vertex.
func (f *teFabric) checkOSPFPrefixWithdrawal() {
	f.t.Helper()
	f.waitExported(1, prefixText, "10.1.0.1/32")
	f.leaf.ConfigureFRR("interface fabric", "no ip ospf area 0")
	f.waitExported(0, prefixText, "10.1.0.1/32")
}

func TestTEDatabaseBesideIGP(t *testing.T) {
	t.Parallel()
	for _, igp := range teIGPs {
		for _, first := range []string{igp.daemon, "lldproute"} {
			t.Run(igp.imported+"/"+first+" first", func(t *testing.T) {
				t.Parallel()
				f := newTEFabric(t, igp)
				if first == igp.daemon {
					f.startIGP()
					f.waitIGPs(locator2)
					f.leaf.StartDaemon(teLeafConfig)
				} else {
					f.leaf.StartDaemon(teLeafConfig)
					f.waitTED(ourEntries())
					f.startIGP()
				}
				f.waitTED(ourEntries())
				f.waitIGPs(locator1, locator2)

				t.Log("a restart")
				f.Must(f.leaf.Daemon.Stop(syscall.SIGUSR2))
				f.Must(f.leaf.Daemon.Start())
				// A change shows that the entries are the new daemon's.
				f.Must(f.host.Daemon.Reload(teHostConfig(71)))
				changed := ourEntries()
				changed.Prefixes[subnet1] = rig.TEPrefix{Node: "host1", Metric: 71}
				f.waitTED(changed)
				f.waitIGPs(locator1, locator2)

				t.Log("a stop")
				f.Must(f.leaf.Daemon.Stop(syscall.SIGTERM))
				f.waitTED(rig.TED{})
				f.waitIGPs(locator2)
				f.checkWithdrawals()
			})
		}
	}
}

// TestTEDatabaseAfterUpgrade starts from what the first release leaves at a restart:
// static vertices with the IGP's keys, and a cable between them.
func TestTEDatabaseAfterUpgrade(t *testing.T) {
	t.Parallel()
	f := newTEFabric(t, teIGPs[0])
	f.startIGP()
	f.waitIGPs()
	f.waitExported(2, linkText)

	client, err := zebra.Dial(t.Context(), filepath.Join(f.leaf.FRR.RunDir(), "zserv.api"))
	f.Must(err)
	defer client.Close()
	leaf, spine := netip.MustParseAddr("10.0.0.1"), netip.MustParseAddr("10.0.0.2")
	near, far := netip.MustParseAddr("100::aba:db83:4e86:c1e6"), netip.MustParseAddr("100::678a:4e2c:33f5:61db")
	client.ServeTE(1)
	client.UpdateTE(zebra.TENode{ID: leaf, Name: "former leaf", IsRouterID: true})
	client.UpdateTE(zebra.TENode{ID: spine, Name: "former spine", IsRouterID: true})
	client.UpdateTE(zebra.TELink{Local: leaf, Remote: spine, LocalAddr: near, RemoteAddr: far, LocalID: 7, RemoteID: 8})
	client.UpdateTE(zebra.TELink{Local: spine, Remote: leaf, LocalAddr: far, RemoteAddr: near, LocalID: 8, RemoteID: 7})
	f.Must(client.Flush())
	left := map[string]string{"former leaf": "10.0.0.1", "former spine": "10.0.0.2"}
	f.waitTED(rig.TED{Nodes: left, Links: map[rig.TELink]int{
		{From: "former leaf", To: "former spine", LocalID: 7, RemoteID: 8}: 1,
		{From: "former spine", To: "former leaf", LocalID: 8, RemoteID: 7}: 1,
	}})
	before, err := f.leaf.IGPEntries("pathd")
	f.Must(err)

	f.leaf.StartDaemon(teLeafConfig)
	want := ourEntries()
	maps.Copy(want.Nodes, left)
	f.waitTED(want)
	f.Must(f.leaf.Daemon.Stop(syscall.SIGTERM))
	f.waitTED(rig.TED{Nodes: left})
	after, err := f.leaf.IGPEntries("pathd")
	f.Must(err)
	for _, entry := range before {
		f.Must(rig.HasLine(strings.Join(after, "\n"), entry))
	}
	f.checkOSPFPrefixWithdrawal()
}
