package e2e

import (
	"encoding/json"
	"fmt"
	"net/netip"
	"strings"
	"syscall"
	"testing"
	"time"

	"lldproute/lldp"
	"lldproute/lldp/ext"
	"lldproute/test/internal/manual"
	"lldproute/test/internal/rig"
	"lldproute/test/lab"
)

const (
	// shortRestart keeps the hold-down to six seconds.
	shortRestart  = " bgp graceful-restart restart-time 1\n"
	acceptAll     = "[[bgp.accept]]\npeer_group = \"fabric\"\n"
	discoveryPort = "[[port]]\nmatch = \"swp*\"\nlearn = [\"bgp\"]\nadvertise = [\"bgp\"]\n"
)

// speaker is a router of AS 6500N with the loopbacks 10.0.0.N and fd00::N, whose FRR names no neighbour.
type speaker struct {
	*rig.Node
	rig *rig.Rig
	n   int
}

func newSpeaker(r *rig.Rig, n int) speaker {
	s := speaker{r.Router(fmt.Sprint("r", n)), r, n}
	s.AddAddresses("lo", s.loopback(), fmt.Sprintf("fd00::%d/128", n))
	return s
}

func (s speaker) loopback() string { return fmt.Sprintf("10.0.0.%d/32", s.n) }

func (s speaker) startBGP(t *testing.T, lines string) {
	text := strings.Replace(manual.Text(t, "docs/bgp-peers.md", "A leaf", "frr"), "65001", fmt.Sprintf("6500%d\n no bgp ebgp-requires-policy", s.n), 1)
	s.StartFRR(lab.FRRConfig{Daemons: []string{"bgpd"}, Config: text +
		fmt.Sprintf("  network fd00::%d/128\n exit-address-family\n bgp router-id 10.0.0.%[1]d\n%s\n address-family ipv4 unicast\n  network %s\n", s.n, lines, s.loopback())})
}

func (s speaker) query(command string) string {
	text, err := s.FRR.Query("bgpd", command)
	s.rig.Must(err)
	return text
}

// neighborLines returns what bgpd's configuration says of all but the peer-group.
func (s speaker) neighborLines() (lines []string) {
	for line := range strings.Lines(s.query("show running-config")) {
		if line = strings.TrimSpace(line); strings.Contains(line, "neighbor ") && !strings.Contains(line, "neighbor fabric") {
			lines = append(lines, line)
		}
	}
	return lines
}

func (s speaker) waitLine(words ...string) {
	s.rig.Eventually(func() error { return rig.HasLine(strings.Join(s.neighborLines(), "\n"), words...) })
}

func (s speaker) waitNoNeighbors() {
	s.rig.Eventually(func() error { return rig.Equal("neighbours of "+s.Name(), s.neighborLines(), nil) })
}

type session struct {
	State   string `json:"bgpState"`
	Dropped int    `json:"connectionsDropped"`
}

func (s speaker) sessions() (all map[string]session) {
	s.rig.Must(json.Unmarshal([]byte(s.query("show bgp neighbors json")), &all))
	return all
}

// waitEstablished asks bgpd itself.
func (s speaker) waitEstablished(names ...string) {
	s.rig.Eventually(func() error {
		got, want := map[string]string{}, map[string]string{}
		for name, session := range s.sessions() {
			got[name] = session.State
		}
		for _, name := range names {
			want[name] = "Established"
		}
		return rig.Equal("sessions of "+s.Name(), got, want)
	})
}

type peerRow struct {
	Address      string   `json:"address"`
	AS           int      `json:"as"`
	Ports        []string `json:"ports"`
	State        string   `json:"state"`
	Reason       string   `json:"reason"`
	StateVersion int      `json:"state_version"`
}

// waitPeer waits until show peers has one row, in this state and with these words in its reason.
func (s speaker) waitPeer(state string, reason ...string) (row peerRow) {
	s.rig.Eventually(func() error {
		rows := rig.Show[peerRow](s.Node, "peers")
		if len(rows) != 1 || rows[0].State != state {
			return fmt.Errorf("peers of %s: %+v, want one that is %s", s.Name(), rows, state)
		}
		row = rows[0]
		return rig.HasLine(row.Reason+"\n", reason...)
	})
	return row
}

// startPair joins two speakers by a numbered link.
func startPair(t *testing.T, aConfig, bConfig, aLines string) (a, b speaker) {
	r := rig.New(t)
	a, b = newSpeaker(r, 1), newSpeaker(r, 2)
	r.Link(a.Node, "swp1", b.Node, "swp1")
	a.AddAddresses("swp1", "10.1.0.1/30")
	b.AddAddresses("swp1", "10.1.0.2/30")
	a.startBGP(t, shortRestart+aLines)
	b.startBGP(t, shortRestart)
	a.StartDaemon(aConfig)
	b.StartDaemon(bConfig)
	return a, b
}

func TestDiscoveredClos(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	leaves, spines := []speaker{newSpeaker(r, 1), newSpeaker(r, 2)}, []speaker{newSpeaker(r, 3), newSpeaker(r, 4)}
	for i, leaf := range leaves {
		for j, spine := range spines {
			r.Link(leaf.Node, fmt.Sprint("swp", j+1), spine.Node, fmt.Sprint("swp", i+1))
		}
		leaf.startBGP(t, " bgp bestpath as-path multipath-relax")
	}
	spines[0].startBGP(t, "")
	spines[1].startBGP(t, " neighbor fabric remote-as external")

	start, config := time.Now(), manual.Text(t, "docs/bgp-peers.md", "A leaf", "toml")
	for i := range 2 {
		leaves[i].StartDaemon(config)
		spines[i].StartDaemon(strings.NewReplacer("= 1", "= 2", "= 2", "= 1").Replace(config))
	}
	for _, s := range append(leaves, spines...) {
		s.waitEstablished("swp1", "swp2")
	}
	t.Logf("all established %v after the first daemon started", time.Since(start))
	leaves[0].WaitRoute("10.0.0.2/32", "swp1", "swp2")
	leaves[0].WaitRoute("fd00::2/128", "swp1", "swp2")
	leaves[0].WaitPing("10.0.0.2/32", "fd00::2/128")
	manual.CheckSamples(t, "docs/bgp-peers.md", "A leaf", manual.Machines{"leaf": leaves[0]})
}

func TestOneLoopbackSessionOnTwoLinks(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	a, b := newSpeaker(r, 1), newSpeaker(r, 2)
	first, _ := r.Link(a.Node, "swp1", b.Node, "swp1")
	r.Link(a.Node, "swp2", b.Node, "swp2")
	for _, s := range []speaker{a, b} {
		s.startBGP(t, "")
		s.StartDaemon(strings.Replace(manual.Text(t, "docs/bgp-peers.md", "Between loopbacks", "toml"), "10.0.0.1", fmt.Sprint("10.0.0.", s.n), 1))
	}
	a.waitEstablished("10.0.0.2")
	row := a.waitPeer("established")
	r.Must(rig.Equal("peer", []any{row.Address, row.AS, row.Ports}, []any{"10.0.0.2", 65002, []string{"swp1", "swp2"}}))
	manual.CheckSamples(t, "docs/bgp-peers.md", "Between loopbacks", manual.Machines{"leaf": a})

	dropped := a.sessions()["10.0.0.2"].Dropped
	r.Must(first.Down())
	a.WaitRoute("10.0.0.2/32", "swp2")
	r.Must(rig.Equal("session", a.sessions()["10.0.0.2"], session{"Established", dropped}))
}

func TestMD5GTSMAndFamilies(t *testing.T) {
	t.Parallel()
	config := func(secret, lines string) string {
		return fmt.Sprintf("[bgp]\ngtsm = true\nkey_chain = \"k\"\nkeys = { k = %q }\n%s\n%srequire_auth = true\n%s", secret, lines, acceptAll, discoveryPort)
	}
	a, b := startPair(t, config("s3cret", ""), acceptAll+discoveryPort, "")
	a.waitPeer("rejected", "requires authentication")
	a.waitNoNeighbors()

	// The wrong secret gets a neighbour and no session; the right one raises the State Version.
	a.rig.Must(b.Daemon.Reload(config("wrong", `families = "ipv4-unicast"`)))
	a.waitLine("10.1.0.2 password s3cret")
	b.waitLine("10.1.0.1 password wrong")
	a.rig.Must(b.Daemon.Reload(config("s3cret", `families = "ipv4-unicast"`)))
	a.WaitLog("trying its session again")
	a.waitEstablished("10.1.0.2")
	a.waitLine("10.1.0.2 ttl-security hops 1")
	a.waitLine("no neighbor 10.1.0.2 activate")
	a.WaitRoute("10.0.0.2/32", "swp1")

	shown, err := a.Daemon.CLI("show", "peers", "--json")
	a.rig.Must(err)
	heard, err := b.Daemon.CLI("show", "neighbors", "--json")
	a.rig.Must(err)
	if text := shown + heard + a.Daemon.Log(); strings.Contains(text, "s3cret") {
		t.Errorf("the secret shows in:\n%s", text)
	}
}

func TestRulesAndMiscabling(t *testing.T) {
	t.Parallel()
	a, b := startPair(t, acceptAll+discoveryPort+"expect_group = 1\n", "[bgp]\ngroup = 7\nsecond_as = 65102\n"+acceptAll+discoveryPort, "")
	a.waitPeer("rejected", "miscabled", "expects group 1", "group 7")
	a.WaitLog("miscabled")
	manual.CheckSamples(t, "docs/bgp-peers.md", "Miscabling", manual.Machines{"leaf": a})
	type counters struct{ Miscablings int }
	a.rig.Must(rig.Equal("counters", rig.Show[counters](a.Node, "counters"), []counters{{1}}))

	for _, rule := range []string{"group = 8", `as = "65000-65099"`, `addresses = "10.2.0.0/16"`} {
		a.rig.Must(a.Daemon.Reload("[[bgp.accept]]\npeer_group = \"other\"\n" + discoveryPort))
		a.waitPeer("pending", "no peer-group other")
		a.rig.Must(a.Daemon.Reload(acceptAll + rule + "\n" + discoveryPort))
		a.waitPeer("rejected", "no [[bgp.accept]] rule")
	}
	a.waitNoNeighbors()

	a.rig.Must(a.Daemon.Reload(acceptAll + "group = 7\nas = [65002, \"65100-65199\"]\naddresses = \"10.1.0.0/16\"\n" + discoveryPort))
	a.waitLine("10.1.0.2 remote-as external")
	b.waitEstablished("10.1.0.1")
}

func TestLifeOfADiscoveredNeighbor(t *testing.T) {
	t.Parallel()
	const config = acceptAll + discoveryPort
	a, b := startPair(t, config, config, "")
	a.waitEstablished("10.1.0.2")
	version := a.waitPeer("established").StateVersion

	a.rig.Must(a.FRR.Start("bgpd"))
	a.waitEstablished("10.1.0.2")
	_, err := a.FRR.Vtysh("configure terminal", "router bgp 65001", "no neighbor 10.1.0.2") // as frr-reload does
	a.rig.Must(err)
	a.waitEstablished("10.1.0.2")

	steady := a.sessions()
	a.rig.Must(a.Daemon.Stop(syscall.SIGTERM))
	a.rig.Must(a.Daemon.Start())
	a.rig.Must(b.Daemon.Configure("[bgp]\ngroup = 5\n" + config))
	a.rig.Must(b.Daemon.Start())
	a.rig.Eventually(func() error {
		return rig.Equal("a higher State Version", a.waitPeer("established").StateVersion > version, true)
	})

	a.rig.Must(b.Daemon.Stop(syscall.SIGTERM))
	a.waitPeer("established", "no longer advertised")
	a.rig.Must(rig.Equal("sessions", a.sessions(), steady))

	b.FRR.Daemon("bgpd").Kill()
	a.waitNoNeighbors()
}

func TestOperatorsNeighborIsLeftAlone(t *testing.T) {
	t.Parallel()
	a, b := startPair(t, acceptAll+discoveryPort, acceptAll+discoveryPort, " neighbor 10.1.0.2 remote-as 64999\n neighbor 10.9.9.9 remote-as 64998")
	before := a.neighborLines()
	a.rig.Eventually(func() error {
		return rig.HasLine(fmt.Sprint(rig.Show[peerRow](a.Node, "peers")), "configured by the operator")
	})
	a.rig.Must(b.Daemon.Stop(syscall.SIGTERM))
	a.rig.Eventually(func() error { return rig.Equal("peers", rig.Show[peerRow](a.Node, "peers"), nil) })

	// A neighbour of ours that is made and removed shows that bgpd has been gone over since.
	a.rig.Must(b.Daemon.Configure("[bgp]\npeering_address = \"10.8.8.8\"\n" + discoveryPort))
	a.rig.Must(b.Daemon.Start())
	a.waitLine("10.8.8.8 ebgp-multihop 2")
	a.rig.Must(b.Daemon.Stop(syscall.SIGTERM))
	a.rig.Eventually(func() error { return rig.Equal("neighbours", a.neighborLines(), before) })
}

func TestNeighborsTextIsNoCommand(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	a := newSpeaker(r, 1)
	_, far := r.Link(a.Node, "swp1", r.Host("rogue"), "eth0")
	a.AddAddresses("swp1", "10.1.0.1/30")
	a.startBGP(t, "")
	a.StartDaemon("[bgp]\nkeys = { k = \"s\" }\n" + acceptAll + discoveryPort)
	before := a.query("show running-config")

	const command = "k\nneighbor 10.6.6.6 remote-as 666"
	send := func(tlvs ...lldp.TLV) {
		r.SendLLDP(far, sender, fmt.Sprintf("%x", lldp.Append(nil, append(lldp.System{Name: command}.TLVs(), tlvs...)...)), "0000")
	}
	send(lldp.OrganizationTLV(lldp.OUI{0, 0, 0x5e}, 1, []byte("https://example.com/mud")))
	r.Eventually(func() error { return rig.Equal("neighbours", len(a.Neighbors()), 1) })
	r.Must(rig.Equal("peers", rig.Show[peerRow](a.Node, "peers"), nil))
	r.Must(rig.Equal("discarded TLVs", a.Counters("swp1").TLVsDiscarded, nil))

	offer := ext.BGPConfig{Peerings: []ext.Peering{{Addr: netip.MustParseAddr("10.1.0.2")}}, AS: []uint32{65002}, KeyChain: command, Capabilities: ext.TCPMD5}
	send(ext.DefaultSubtypes().BGPConfigTLVs(offer)...)
	a.waitPeer("rejected", "is not in [bgp] keys")
	r.Must(rig.Equal("bgpd's configuration", a.query("show running-config"), before))

	offer.Capabilities = ext.TCPAO
	send(ext.DefaultSubtypes().BGPConfigTLVs(offer)...)
	a.waitLine("10.1.0.2 peer-group fabric")
	r.Eventually(func() error { return rig.HasLine(fmt.Sprint(rig.Show[peerRow](a.Node, "peers")), "only TCP-AO") })
	if text := a.query("show running-config"); strings.Contains(text, "666") {
		t.Errorf("bgpd's configuration:\n%s", text)
	}
}

func TestPeerThatBGPdKnowsByAnotherName(t *testing.T) {
	t.Parallel()
	for reason, lines := range map[string]string{
		"as neighbor swp1": " neighbor swp1 interface remote-as external\n neighbor swp1 description mine",
		"bgp listen range": " neighbor guests peer-group\n neighbor guests remote-as external\n bgp listen range 10.1.0.0/24 peer-group guests",
	} {
		t.Run(reason, func(t *testing.T) {
			t.Parallel()
			a, b := startPair(t, acceptAll+discoveryPort, acceptAll+discoveryPort, lines)
			before := a.neighborLines()
			a.rig.Eventually(func() error { return rig.HasLine(fmt.Sprint(rig.Show[peerRow](a.Node, "peers")), reason) })
			b.waitEstablished("10.1.0.1")
			a.rig.Must(rig.Equal("neighbours", a.neighborLines(), before))
		})
	}
}

func TestOperatorsLinesOnADiscoveredNeighbor(t *testing.T) {
	t.Parallel()
	config := func(secret string) string {
		return fmt.Sprintf("[bgp]\nkey_chain = \"k\"\nkeys = { k = %q }\n%s%s", secret, acceptAll, discoveryPort)
	}
	a, b := startPair(t, config("old"), config("old"), "")
	edit := func(line string) {
		_, err := a.FRR.Vtysh("configure terminal", "router bgp 65001", line)
		a.rig.Must(err)
	}
	a.waitEstablished("10.1.0.2")
	edit("neighbor 10.1.0.2 shutdown")
	a.rig.Must(a.Daemon.Reload(config("new")))
	a.waitLine("10.1.0.2 password new")
	a.rig.Must(b.Daemon.Stop(syscall.SIGTERM))
	a.waitPeer("idle", "it is kept")
	a.waitLine("10.1.0.2 shutdown")

	b.FRR.Daemon("bgpd").Kill()
	edit("no neighbor 10.1.0.2 shutdown")
	a.waitNoNeighbors()
}

// Whatever bgpd shows of an interface neighbour must not pass for a line of the operator's.
func TestInterfaceNeighborIsRemoved(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	a, b := newSpeaker(r, 1), newSpeaker(r, 2)
	near, _ := r.Link(a.Node, "swp1", b.Node, "swp1")
	a.startBGP(t, shortRestart)
	b.startBGP(t, shortRestart+" neighbor fabric remote-as external")
	for _, s := range []speaker{a, b} {
		s.StartDaemon("[bgp]\ngtsm = true\nfamilies = \"ipv6-unicast\"\n" + acceptAll + discoveryPort)
	}
	a.waitEstablished("swp1")
	r.Must(near.Down())
	a.waitNoNeighbors()
	b.waitNoNeighbors()
}

func TestRestartingPeerKeepsItsRoutes(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	a, b := newSpeaker(r, 1), newSpeaker(r, 2)
	r.Link(a.Node, "swp1", b.Node, "swp1")
	for _, s := range []speaker{a, b} {
		s.AddAddresses("swp1", fmt.Sprintf("10.1.0.%d/30", s.n))
		// In FRR 10.7 the members of a peer-group that is older than these lines do not restart gracefully.
		s.startBGP(t, " bgp graceful-restart\n bgp graceful-restart preserve-fw-state\n no neighbor fabric peer-group\n neighbor fabric peer-group")
		s.StartDaemon(acceptAll + discoveryPort)
	}
	a.WaitRoute("10.0.0.2/32", "swp1")
	b.FRR.Daemon("bgpd").Kill()
	r.Eventually(func() error { return rig.HasLine(a.query("show bgp ipv4 unicast 10.0.0.2/32"), "stale") })

	// A refusal removes a neighbour at once, but for a restart. The second neighbour shows that bgpd has been gone over since.
	r.Must(a.Daemon.Reload(acceptAll + "addresses = \"10.8.0.0/16\"\n" + discoveryPort))
	r.Must(b.Daemon.Reload("[bgp]\npeering_address = [\"10.1.0.2\", \"10.8.8.9\"]\n" + discoveryPort))
	a.waitLine("10.8.8.9 ebgp-multihop 2")
	a.waitLine("10.1.0.2 peer-group fabric")
	a.WaitRoute("10.0.0.2/32", "swp1")
}

// A neighbour is shut down while it is made, and the end of that must not undo the operator's own.
func TestShutdownOfThePeerGroupHoldsForANewNeighbor(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	a, b := newSpeaker(r, 1), newSpeaker(r, 2)
	r.Link(a.Node, "swp1", b.Node, "swp1")
	a.startBGP(t, " neighbor fabric shutdown")
	b.startBGP(t, "")
	for _, s := range []speaker{a, b} {
		s.StartDaemon(acceptAll + discoveryPort)
	}
	a.WaitLog("BGP neighbor added")
	r.Must(rig.HasLine(a.query("show bgp neighbors swp1"), "Administratively shut down"))
	a.ConfigureFRR("router bgp 65001", "no neighbor fabric shutdown")
	a.waitEstablished("swp1")
}
