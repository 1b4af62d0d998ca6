package e2e

import (
	"encoding/hex"
	"fmt"
	"net"
	"strings"
	"syscall"
	"testing"

	"lldproute/test/internal/manual"
	"lldproute/test/internal/rig"
	"lldproute/test/lab"
)

const pathdConfig = "segment-routing\n traffic-eng\n  mpls-te on\n  mpls-te import isis\n"

// subnet1 is locator1 as the TE database has it.
const subnet1 = "fc00:0:11:ffff:ffff:ffff:ffff:ffff/48"

var withPathd = lab.FRRConfig{Daemons: []string{"pathd"}, Config: pathdConfig}

// linkRow is a row of "show links".
type linkRow struct {
	Port       string `json:"port"`
	LocalID    uint32 `json:"local_id"`
	RemoteID   uint32 `json:"remote_id"`
	SystemName string `json:"system_name"`
}

// pairing returns a [[port]] table that exchanges IDs. An ID of 0 leaves the ifindex.
func pairing(port string, id uint32) string {
	table := fmt.Sprintf("[[port]]\nmatch = %q\nadvertise = [\"interface-id\"]\nlearn = [\"interface-id\"]\ntx_interval = \"60s\"\n", port)
	if id != 0 {
		table += fmt.Sprintf("interface_id = %d\n", id)
	}
	return table
}

func (r *rack) waitLinkRows(want ...linkRow) {
	r.Eventually(func() error { return rig.Equal("links", rig.Show[linkRow](r.leaf, "links"), want) })
}

func (r *rack) waitTED(want rig.TED) {
	r.Eventually(func() error {
		got, err := r.leaf.TED()
		if err != nil {
			return err
		}
		return rig.Equal("TE database", got, want)
	})
}

// tedOf returns the database of a leaf with these links, to neighbours with these IDs.
func tedOf(neighbors map[string]string, rows ...linkRow) rig.TED {
	ted := rig.TED{Nodes: map[string]string{"leaf": leafNode.ID}, Links: map[rig.TELink]int{}}
	for _, row := range rows {
		ted.Nodes[row.SystemName] = neighbors[row.SystemName]
		ted.Links[rig.TELink{From: "leaf", To: row.SystemName, Name: row.Port, LocalID: row.LocalID, RemoteID: row.RemoteID}]++
		ted.Links[rig.TELink{From: row.SystemName, To: "leaf", LocalID: row.RemoteID, RemoteID: row.LocalID}]++
	}
	return ted
}

// standIn is the ID in the TE database of a node that has only a Chassis ID.
func standIn(chassis string) string {
	hash, _ := hex.DecodeString(hostNode(chassis).ID)
	return net.IPv4(0xf0|hash[0], hash[1], hash[2], hash[3]).String()
}

func TestManualLinks(t *testing.T) {
	t.Parallel()
	r := newRack(t)
	spine := r.Router("spine")
	r.Link(r.leaf, "swp1", spine, "swp1")
	r.Link(r.leaf, "swp2", spine, "swp2")
	r.leaf.StartFRR(lab.FRRConfig{Daemons: []string{"pathd"}, Config: manual.Text(t, "docs/links.md", "In FRR's TE database", "frr")})
	ports := manual.Text(t, "docs/links.md", "Set-up", "toml")
	r.leaf.StartDaemon(named("leaf") + manual.Text(t, "docs/links.md", "Stable IDs", "toml") + ports)
	spine.StartDaemon(named("spine") + ports)

	machines := manual.Machines{"leaf": r.leaf}
	manual.CheckSamples(t, "docs/links.md", "Check the result", machines)
	manual.CheckSamples(t, "docs/links.md", "Drawing the links", machines)
	// FRR 8.4 prints an edge's key as a number, and the status tells only which message came last.
	manual.CheckSamples(t, "docs/links.md", "In FRR's TE database", machines, `Edge \(\S+\)`, `Status: \w+`)
}

func TestParallelUnnumberedLinks(t *testing.T) {
	t.Parallel()
	for name, ids := range map[string][3][2]uint32{
		"ifindexes":               {},
		"same ID at both ends":    {{7, 7}, {8, 8}, {9, 10}},
		"each other's IDs turned": {{7, 8}, {8, 7}, {9, 9}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			testParallelLinks(t, ids)
		})
	}
}

func testParallelLinks(t *testing.T, ids [3][2]uint32) {
	r := newRack(t)
	spine, spineNode := r.Router("spine"), rig.LSNode{AS: leafAS, ID: "10.0.0.2"}
	controllerNode := r.addControllerNode()
	r.Link(spine, "mgmt", controllerNode, "spine")
	spine.IP("address add 192.0.2.3 peer " + controllerAddress + " dev mgmt")
	controllerNode.IP("route add 192.0.2.3 dev spine")
	controller := controllerNode.StartController(rig.ControllerConfig{AS: leafAS})

	leafText, spineText := exporting(), strings.Replace(exporting(), leafNode.ID, spineNode.ID, 1)
	var rows []linkRow
	var cables []lab.Port
	for i, id := range ids {
		near, far := r.Link(r.leaf, fmt.Sprint("swp", i), spine, fmt.Sprint("down", i))
		r.leaf.AddAddresses(near.Name, leafNode.ID+"/32")
		spine.AddAddresses(far.Name, spineNode.ID+"/32")
		leafText, spineText = leafText+pairing(near.Name, id[0]), spineText+pairing(far.Name, id[1])
		if id[0] == 0 {
			id = [2]uint32{uint32(near.Index), uint32(far.Index)}
		}
		rows, cables = append(rows, linkRow{near.Name, id[0], id[1], "spine"}), append(cables, far)
	}
	r.leaf.StartFRR(withPathd)
	r.leaf.StartDaemon(leafText)
	spine.StartDaemon(spineText + "[ted]\nenabled = false\n")

	wait := func(rows []linkRow) {
		r.waitLinkRows(rows...)
		r.waitTED(tedOf(map[string]string{"spine": spineNode.ID}, rows...))
		halves := rig.LinkState{}
		for i, row := range rows {
			halves[rig.NLRI{Type: rig.LinkNLRI, Local: leafNode, Remote: spineNode, LocalID: row.LocalID, RemoteID: row.RemoteID}] = rig.LSAttributes{
				Name: row.Port, RouterID: leafNode.ID, RemoteRouterID: spineNode.ID,
			}
			halves[rig.NLRI{Type: rig.LinkNLRI, Local: spineNode, Remote: leafNode, LocalID: row.RemoteID, RemoteID: row.LocalID}] = rig.LSAttributes{
				Name: cables[i].Name, RouterID: spineNode.ID, RemoteRouterID: leafNode.ID,
			}
		}
		controller.Wait(halves, rig.LinkNLRI)
	}
	wait(rows)
	r.Must(rig.Equal("halves from the leaf", len(controller.StateFrom(leafAddress, rig.LinkNLRI)), 3))
	r.Must(rig.Equal("nodes", len(controller.State(rig.NodeNLRI)), 2))

	decoded := controller.Tshark("-Y", "bgp.ls.nlri_type == 2 && !_ws.malformed", "-T", "fields",
		"-e", "bgp.ls.tlv.igp_router_id", "-e", "bgp.ls.nlri_link_local_identifier", "-e", "bgp.ls.nlri_link_remote_identifier")
	for _, row := range rows {
		r.Must(rig.HasLine(decoded, fmt.Sprintf("0a000001,0a000002\t0x%08x\t0x%08x", row.LocalID, row.RemoteID)))
		r.Must(rig.HasLine(decoded, fmt.Sprintf("0a000002,0a000001\t0x%08x\t0x%08x", row.RemoteID, row.LocalID)))
	}

	r.Must(cables[2].Down())
	wait(rows[:2])
}

// TestTEDatabaseLife has two neighbours with equal pairs, one known only by its Chassis ID.
func TestTEDatabaseLife(t *testing.T) {
	t.Parallel()
	r := newRack(t)
	r.leaf.StartFRR(lab.FRRConfig{Config: "ip router-id " + leafNode.ID})
	config := strings.Replace(srv6Leaf, `"srv6"`, `"srv6", "interface-id"`, 1)
	ports := strings.Replace(config, "swp*", "swp1", 1) + "interface_id = 7\n" + pairing("swp2", 7)
	r.leaf.StartDaemon(ports)
	first, second := r.addHost(), r.addHost()
	first.StartDaemon(named("host1") + strings.NewReplacer(`"srv6"`, `"srv6", "interface-id"`, "eth*", "eth0").Replace(srv6Host) +
		"interface_id = 7\n" + locatorTable(locator1, "metric = 70000", sidTable(sid1, "End.DT6")))
	second.StartDaemon("[lldp]\nrouter_id = \"10.0.0.2\"\n" + pairing("eth0", 7))
	ids := map[string]string{"host1": standIn("host1"), "host2": "10.0.0.2"}
	rows := []linkRow{{"swp1", 7, 7, "host1"}, {"swp2", 7, 7, "host2"}}
	r.waitLinkRows(rows...)
	r.leaf.WaitRoute(locator1, "swp1")

	r.Must(rig.HasLine(r.leaf.WaitOutput("te-database", true).Detail, "connected to zebra", "if pathd is running"))
	locator := rig.TEPrefix{Node: "host1", Metric: 70000}
	if !strings.HasSuffix(r.leaf.WaitOutput("zebra", true).Detail, "FRR 8.4 to 9.0") {
		locator.SID = sid1
	}
	want := tedOf(ids, rows...)
	want.Prefixes = map[string]rig.TEPrefix{subnet1: locator}
	startPathd := func() {
		r.Must(r.leaf.FRR.Start("pathd"))
		r.leaf.ConfigureFRR(strings.Split(strings.TrimSpace(pathdConfig), "\n")...)
	}
	t.Log("a late pathd")
	startPathd()
	r.waitTED(want)

	t.Log("the feed turned off and on, which leaves the routes alone")
	undisturbed := r.leaf.Guard(locator1)
	r.Must(r.leaf.Daemon.Reload(ports + "[ted]\nenabled = false\n"))
	r.waitTED(rig.TED{})
	r.Must(r.leaf.Daemon.Reload(ports))
	r.waitTED(want)
	undisturbed()

	t.Log("a restart of FRR")
	r.leaf.FRR.Daemon("pathd").Kill()
	r.Must(r.leaf.FRR.Start("zebra"))
	startPathd()
	r.waitTED(want)

	t.Log("a host stops, and then the leaf")
	r.Must(first.Daemon.Stop(syscall.SIGTERM))
	r.waitTED(tedOf(ids, rows[1]))
	r.Must(r.leaf.Daemon.Stop(syscall.SIGTERM))
	r.waitTED(rig.TED{})
}

// idSender returns the TLVs of an agent with a Chassis ID of one letter.
func idSender(chassis string, ttl uint16, id uint32, name string) string {
	return fmt.Sprintf("0202 07 %x  0402 07 70  0602 %04x  0a%02x %x  fe08 00005e f5 %08x  0000", chassis, ttl, len(name), name, id)
}

// startPairingPort returns a port that is cabled to one of the leaf's, whose ID is 7.
func startPairingPort(t *testing.T) (*rack, lab.Port) {
	t.Helper()
	r := newRack(t)
	h := r.addHost()
	r.leaf.StartFRR(withPathd)
	frames := r.Capture(h.port)
	r.leaf.StartDaemon("[lldp]\nrouter_id = \"10.0.0.1\"\n" + pairing("swp1", 7))
	r.Eventually(func() error { return rig.Equal("the leaf has spoken", len(frames()) > 0, true) })
	return r, h.port
}

func TestSeveralIDSendersMakeNoPair(t *testing.T) {
	t.Parallel()
	r, port := startPairingPort(t)
	ids := map[string]string{"a": standIn("a"), "b": standIn("b")}
	r.SendLLDP(port, idSender("a", 120, 1, "a"))
	r.waitTED(tedOf(ids, linkRow{"swp1", 7, 1, "a"}))

	r.SendLLDP(port, idSender("b", 120, 2, "b"))
	r.waitLinkRows()
	r.waitTED(tedOf(ids))
	table, err := r.leaf.Daemon.CLI("show", "links")
	r.Must(err)
	r.Must(rig.HasLine(table, "swp1"))
	r.Must(rig.HasLine(table, "no pair: 2 neighbours send an interface ID"))

	r.SendLLDP(port, idSender("a", 0, 1, "a"))
	r.waitLinkRows(linkRow{"swp1", 7, 2, "b"})
	r.waitTED(tedOf(ids, linkRow{"swp1", 7, 2, "b"}))
}

func TestNeighborNameIsInertInPathd(t *testing.T) {
	t.Parallel()
	r, port := startPairingPort(t)
	r.SendLLDP(port, idSender("a", 120, 1, "\x1b[2J\n\x00%s"+strings.Repeat("\xff", 247)))
	name := (`\x1b[2J\n\x00%s` + strings.Repeat(`\xff`, 247))[:254]
	r.waitTED(tedOf(map[string]string{name: standIn("a")}, linkRow{"swp1", 7, 1, name}))
	text, err := r.leaf.FRR.Vtysh("show pathd ted database verbose")
	r.Must(err)
	r.Must(rig.HasLine(text, name))
}
