package e2e

import (
	"errors"
	"fmt"
	"net"
	"strings"
	"syscall"
	"testing"
	"time"

	"lldproute/test/internal/manual"
	"lldproute/test/internal/rig"
	"lldproute/test/lab"
)

// ospfArea is r1 and r2, joined by three unnumbered links, and r3 beyond r2, which alone has a controller.
// OSPF's timers for LSAs are the defaults.
type ospfArea struct {
	*rig.Rig
	t          *testing.T
	r1, r2, r3 *rig.Node
	cables     [3]lab.Port // r1's ends
	// ids are the interface IDs of each cable, at r1 and at r2.
	ids        [3][2]uint32
	controller *rig.Controller
}

// startOSPFArea takes further lines for r1's [ospf] table.
func startOSPFArea(t *testing.T, r1Lines string) *ospfArea {
	t.Helper()
	r := newRack(t)
	a := &ospfArea{Rig: r.Rig, t: t, r1: r.Router("r1"), r2: r.Router("r2"), r3: r.leaf}
	a.ids = [3][2]uint32{{11, 21}, {7, 7}, {13, 23}}
	a.controller = r.addControllerNode().StartController(rig.ControllerConfig{AS: leafAS})
	for i := range a.cables {
		a.cables[i], _ = a.Link(a.r1, fmt.Sprint("swp", i), a.r2, fmt.Sprint("swp", i))
	}
	a.Link(a.r2, "core", a.r3, "core")
	a.startOSPF(a.r1, "10.0.0.11", "swp0", "swp1", "swp2")
	a.startOSPF(a.r2, "10.0.0.12", "swp0", "swp1", "swp2", "core")
	a.startOSPF(a.r3, leafNode.ID, "core")
	t.Cleanup(a.logDatabases)
	a.r1.StartDaemon(a.config(0, r1Lines))
	a.r2.StartDaemon(a.config(1, ""))
	a.r3.StartDaemon(exporting() + ospfAPITable + "[[port]]\nmatch = \"core\"\n")
	return a
}

const ospfAPITable = "[ospf]\naddress = \"127.0.0.1:2607\"\n"

func (a *ospfArea) startOSPF(n *rig.Node, id string, ports ...string) {
	var config string
	for _, port := range ports {
		n.AddAddresses(port, id+"/32")
		config += "interface " + port + "\n ip ospf area 0\n ip ospf network point-to-point\n ip ospf hello-interval 1\n ip ospf dead-interval 40\n"
	}
	config += manual.Text(a.t, "docs/ospf.md", "Set-up", "frr") + " ospf router-id " + id + "\n"
	n.StartFRR(lab.FRRConfig{Daemons: []string{"ospfd"}, Args: map[string][]string{"ospfd": {"-a"}}, Config: config})
}

func (a *ospfArea) logDatabases() {
	if !a.t.Failed() {
		return
	}
	for _, n := range []*rig.Node{a.r1, a.r2, a.r3} {
		for _, command := range []string{"show ip ospf neighbor", "show ip ospf database"} {
			text, err := n.FRR.Query("ospfd", command)
			a.t.Log(n.Name(), text, err)
		}
	}
}

func (a *ospfArea) config(end int, lines string) string {
	var config string
	for i, ids := range a.ids {
		config += fmt.Sprintf("[[port]]\nmatch = \"swp%d\"\ninterface_id = %d\n", i, ids[end]) +
			"advertise = [\"interface-id\"]\nlearn = [\"interface-id\"]\ntx_interval = \"60s\"\n"
	}
	return config + strings.Replace(manual.Text(a.t, "docs/ospf.md", "Set-up", "toml"), "[ospf]\n", "[ospf]\n"+lines+"\n", 1)
}

// wait waits until the controller has these cables as r1 and as r2 report them, and no other links.
func (a *ospfArea) wait(what string, fromR1, fromR2 []int) {
	a.t.Helper()
	start, want := time.Now(), map[rig.NLRI]bool{}
	nodes := [2]rig.LSNode{{AS: leafAS, ID: "10.0.0.11"}, {AS: leafAS, ID: "10.0.0.12"}}
	for near, cables := range [][]int{fromR1, fromR2} {
		for _, i := range cables {
			far := 1 - near
			want[rig.NLRI{Type: rig.LinkNLRI, Local: nodes[near], Remote: nodes[far], LocalID: a.ids[i][near], RemoteID: a.ids[i][far]}] = true
		}
	}
	a.Eventually(func() error {
		got := map[rig.NLRI]bool{}
		for link := range a.controller.State(rig.LinkNLRI) {
			got[link] = true
		}
		return rig.Equal(what, got, want)
	})
	a.t.Logf("%s: %v", what, time.Since(start).Round(time.Millisecond))
}

// waitLSAs waits until a router has so many of r1's LSAs of an opaque type.
func (a *ospfArea) waitLSAs(n *rig.Node, opaqueType, want int) {
	a.t.Helper()
	a.Eventually(func() error {
		text, err := n.FRR.Query("ospfd", "show ip ospf database opaque-area adv-router 10.0.0.11")
		if err != nil {
			return err
		}
		return rig.Equal("LSAs", strings.Count(text, fmt.Sprintf("Link State ID: %d.", opaqueType)), want)
	})
}

// renumber gives r1's end of the second cable another ID, which changes an LSA at both ends.
func (a *ospfArea) renumber(r1Lines string) {
	a.ids[1][0] += 100
	a.Must(a.r1.Daemon.Reload(a.config(0, r1Lines)))
}

var allCables = []int{0, 1, 2}

// ageToChecksum matches the columns of an LSA that differ from run to run.
const ageToChecksum = `\d+ 0x[\da-f]{8} 0x[\da-f]{4}`

func TestOSPFFloodsPairs(t *testing.T) {
	t.Parallel()
	a := startOSPFArea(t, "")
	a.wait("start", allCables, allCables)
	manual.CheckSamples(t, "docs/ospf.md", "Check the result", manual.Machines{"r1": a.r1, "r3": a.r3}, ageToChecksum)
	a.renumber("")
	a.wait("an ID changes", allCables, allCables)
	a.Must(a.cables[2].Down())
	a.wait("a link is pulled", []int{0, 1}, []int{0, 1})
	a.Must(a.cables[2].Up())
	a.wait("the link returns", allCables, allCables)
	a.Must(a.r1.Daemon.Stop(syscall.SIGTERM))
	a.wait("r1's daemon stops", nil, nil)
	a.Must(a.r1.Daemon.Start())
	a.wait("r1's daemon returns", allCables, allCables)
}

func TestOSPFRestart(t *testing.T) {
	t.Parallel()
	for name, slowNeighbor := range map[string]bool{"adjacency first": false, "LSAs first": true} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			a := startOSPFArea(t, "")
			a.wait("start", allCables, allCables)

			// The area keeps the LSAs of a killed ospfd. One of them goes stale and one void before it returns.
			a.r1.FRR.Daemon("ospfd").Kill()
			a.r1.WaitOutput("ospfd", false)
			a.renumber("")
			a.Must(a.cables[2].Down())
			if slowNeighbor {
				a.Must(a.r2.FRR.Daemon("ospfd").Signal(syscall.SIGSTOP))
			}
			a.Must(a.r1.FRR.Start("ospfd"))
			if slowNeighbor {
				a.waitLSAs(a.r1, 230, 2)
				a.Must(a.r2.FRR.Daemon("ospfd").Signal(syscall.SIGCONT))
			}
			a.wait("the originator's ospfd restarts", []int{0, 1}, []int{0, 1})

			a.r3.FRR.Daemon("ospfd").Kill()
			a.wait("the exporter's ospfd dies", nil, nil)
			a.Must(a.r3.FRR.Start("ospfd"))
			a.wait("the exporter's ospfd returns", []int{0, 1}, []int{0, 1})
		})
	}
}

func TestOSPFWaitsForInstance(t *testing.T) {
	t.Parallel()
	r := newRack(t)
	r.leaf.StartFRR(lab.FRRConfig{Daemons: []string{"ospfd"}, Args: map[string][]string{"ospfd": {"-a"}}})
	r.leaf.StartDaemon(ospfAPITable + leafConfig)
	r.leaf.WaitLog("OSPF on no interface")
	r.leaf.ConfigureFRR("router ospf", "capability opaque", "network 10.0.0.1/32 area 0")
	r.Must(rig.HasLine(r.leaf.WaitOutput("ospfd", true).Detail, "router ID 10.0.0.1"))
}

func TestOSPFStandardType(t *testing.T) {
	t.Parallel()
	const standard = "opaque_type = 8"
	a := startOSPFArea(t, standard)
	version, err := a.r1.FRR.Query("ospfd", "show version")
	a.Must(err)
	if strings.Contains(version, "FRRouting 8.") {
		a.r1.WaitLog("ospfd refuses opaque type 8")
		a.Must(rig.HasLine(a.r1.WaitOutput("ospfd", false).Detail, "refuses opaque type 8", "private type"))
		a.wait("r2's half alone", nil, allCables)
		return
	}
	a.wait("start", allCables, allCables)
	a.waitLSAs(a.r3, 8, len(allCables))
	a.renumber(standard)
	a.wait("an ID changes", allCables, allCables)
	a.Must(a.cables[2].Down())
	a.wait("a link is pulled", []int{0, 1}, []int{0, 1})
}

// TestOSPFAPIConfined follows the manual's rule: our daemon reaches the API, and the next machine no longer does.
func TestOSPFAPIConfined(t *testing.T) {
	t.Parallel()
	r := newRack(t)
	other := r.addControllerNode()
	r.leaf.StartFRR(lab.FRRConfig{
		Daemons: []string{"ospfd"}, Args: map[string][]string{"ospfd": {"-a"}},
		Config: "router ospf\n capability opaque\n network 10.0.0.1/32 area 0\n",
	})
	connect := func() error {
		return other.Do(func() error {
			conn, err := net.Dial("tcp4", leafAddress+":2607")
			if err == nil {
				_ = conn.Close()
			}
			return err
		})
	}
	r.Must(connect())
	r.Must(r.leaf.Script("confine", manual.Text(t, "docs/ospf.md", "Confine the API", "sh")).Wait())
	if err := connect(); !errors.Is(err, syscall.ECONNREFUSED) {
		t.Errorf("connecting from outside: %v", err)
	}
	r.leaf.StartDaemon(ospfAPITable + leafConfig)
	r.leaf.WaitOutput("ospfd", true)
}
