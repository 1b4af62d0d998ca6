package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"lldproute/test/internal/manual"
	"lldproute/test/internal/rig"
)

// TestBreakages has the README's set-up. These tests have the others.

// mend waits for findings, and runs the command that is the first one's fix.
func (r *rack) mend(n *rig.Node, want ...diagnosis) {
	r.waitDoctor(n, nil, want...)
	report, _ := n.RunShell("lldproute doctor") // it exits 1 on a fault
	fix := firstFinding.FindStringSubmatch(report)[2]
	if args, isVtysh := strings.CutPrefix(fix, "vtysh "); isVtysh {
		fix = n.FRR.Shell() + " " + args
	}
	_, err := n.RunShell(fix)
	r.Must(err)
}

// waitTrace waits until doctor, given arguments, prints a line with each of the lists of words.
func (r *rack) waitTrace(n *rig.Node, arguments string, lines ...[]string) {
	r.Eventually(func() error {
		report, _ := n.RunShell("lldproute doctor " + arguments)
		for _, words := range lines {
			if err := rig.HasLine(report, words...); err != nil {
				return err
			}
		}
		return nil
	})
}

const (
	offersGateway = "advertise = [\"gateway\", \"receipts\"]\n"
	takesGateway  = kernelBackend + hostPorts + "learn = [\"gateway\"]\n"
)

func TestManualTroubleshooting(t *testing.T) {
	t.Parallel()
	s := startSite(t)
	leaf := s.leaves[0]
	h := s.startReadmeHost(leaf)
	s.spine.WaitPing(prefix4, prefix6)
	machines := manual.Machines{"leaf": leaf, "host": h}
	manual.CheckSamples(t, "docs/troubleshooting.md", "Troubleshooting", machines)
	manual.CheckSamples(t, "docs/troubleshooting.md", "Following one prefix", machines, `fe80::[0-9a-f:]+`)

	leaf.ConfigureFRR("router bgp 65001", "address-family ipv6 unicast", "no redistribute openfabric")
	manual.CheckSamples(t, "docs/troubleshooting.md", "Reading a finding", machines)
	h.IP("rule add from 10.64.0.1 to 10.0.0.100 prohibit priority 100")
	manual.CheckSamples(t, "docs/troubleshooting.md", "One client gets no answer", machines)
}

func TestDoctorForAUserWhoIsNotRoot(t *testing.T) {
	t.Parallel()
	const nobody, group = 65534, 4242
	s := newSite(t, siteConfig{leaves: 1})
	r, leaf := &rack{Rig: s.Rig}, s.leaves[0]
	shared := fmt.Sprintf("socket_group = \"%d\"\n", group)
	leaf.StartDaemon(shared + readme(t, "A leaf", "toml"))
	h := s.startHost(leaf, readme(t, "A host", "sh"), shared+readme(t, "A host", "toml"))
	s.spine.WaitPing(prefix4, prefix6)

	for _, n := range []*rig.Node{leaf, h.Node} {
		// The lab's folders and the binary's are root's alone.
		binary, err := os.ReadFile(rig.Binary())
		r.Must(err)
		r.Must(os.WriteFile(n.Path("public"), binary, 0o755))
		r.Must(os.Chmod(n.Path(""), 0o755))
		r.Must(os.Chmod(filepath.Dir(n.Path("")), 0o755))
		await := func(groups string, want ...string) {
			t.Helper()
			r.Eventually(func() error {
				report, _ := n.RunShell(fmt.Sprintf("setpriv --reuid %[1]d --regid %[1]d %s %s doctor -c /etc/lldproute/lldproute.toml || echo exit $?", nobody, groups, n.Path("public")))
				lines := strings.Split(strings.TrimSpace(report), "\n")
				for i := range min(len(lines), len(want)) {
					lines[i] = lines[i][:min(len(lines[i]), len(want[i]))]
				}
				return rig.Equal("the starts of the lines of:\n"+report, lines, want)
			})
		}
		member, outsider := fmt.Sprint("--groups ", group), "--clear-groups"
		for _, mode := range []os.FileMode{0o600, 0o644} {
			r.Must(os.Chmod(n.Daemon.ConfigPath(), mode))
			await(member, "ok")
			await(outsider, "ok", "lldproute: note: this user may not ask the daemon")
		}
		n.Call("drain", "--withdraw")
		await(member, "fault: this machine is drained", "  fix: lldproute undrain", "lldproute: found 1 fault", "exit 1")
		n.Call("undrain")
		if n == h.Node {
			n.Daemon.Kill()
			await(outsider, "fault: no daemon is listening", "  fix: systemctl start lldproute", "  note: ", "lldproute: found 1 fault", "exit 1")
		}
	}
}

func TestDoctorOnAPrefixThatTheDaemonLacks(t *testing.T) {
	t.Parallel()
	r := newRack(t)
	r.leaf.StartDaemon(kernelBackend + leafConfig + offersGateway)
	h := r.addHost(prefix4, "10.65.0.1/32")
	h.StartDaemon(takesGateway + loopbackSource + "allow = \"10.64.0.0/16 le 32\"\n")
	h.AddAddresses("eth0", "10.66.0.1/32")
	r.waitDoctor(h.Node, nil)
	r.waitTrace(h.Node, "10.65.0.1", []string{"source", "fault", "on lo, but outside the allow list"}, []string{"receipt", "not reached"})
	r.waitTrace(h.Node, "10.66.0.1", []string{"source", "fault", "on eth0, which no [[source]] matches"})
	r.waitTrace(h.Node, "10.67.0.1", []string{"source", "fault", "no interface has an address"})
	r.waitTrace(h.Node, "10.64.0.0/16", []string{prefix4 + ", announced"}, []string{"receipt", "ok", "installed at leaf on eth0"})
	r.waitTrace(h.Node, "::/0", []string{"::/0, learnt from a gateway"}, []string{"kernel", "ok"})
	r.waitTrace(r.leaf, "10.65.0.1", []string{"frame", "fault", "no neighbour announces 10.65.0.1/32"})
	for arguments, want := range map[string]string{"swp1": "not a prefix", "10.64.0.1 --from fc00::1": "different address families", "--from leaf": "not a client's IP address"} {
		status, output := r.leaf.Pipe("", append([]string{"doctor"}, strings.Fields(arguments)...)...)
		r.Must(rig.Equal("the status of doctor "+arguments, status, 2))
		r.Must(rig.HasLine(output, want))
	}
}

func TestDoctorOnTheFiles(t *testing.T) {
	t.Parallel()
	r := newRack(t)
	r.leaf.StartDaemon(kernelBackend + leafConfig + offersGateway)
	h := r.addHost(prefix4)
	const config = takesGateway + loopbackSource
	h.StartDaemon(strings.Replace(config, "eth*", "eno*", 1))
	r.waitDoctor(h.Node, nil, diagnosis{"matches no interface", "eth0"})
	r.Must(h.Daemon.Configure(config))
	r.mend(h.Node, diagnosis{"not the one in force", "lldproute reload"})
	r.waitDoctor(h.Node, nil)

	r.Must(h.Daemon.Reload("[[port]]\nmatch = \"eth0\"\n" + hostPorts + loopbackSource))
	r.waitDoctor(h.Node, nil, diagnosis{"no interface gets a [[port]] that advertises", "put it above"})
	r.Must(h.Daemon.Reload(config))

	r.Must(os.MkdirAll(h.Path("lldproute.d"), 0o700))
	r.Must(os.WriteFile(h.Path("lldproute.d/50-dns.conf"), []byte(fixed(other4)), 0o600))
	r.waitDoctor(h.Node, nil, diagnosis{"warning: " + h.Path("lldproute.d/50-dns.conf") + " is not read", ".toml"})
}

func TestDoctorOnADualHomedHypervisor(t *testing.T) {
	t.Parallel()
	r := newRack(t)
	r.leaf.StartDaemon(kernelBackend + leafConfig + offersGateway)
	h, guest := r.Router("host"), r.Host("guest")
	r.Link(r.leaf, "swp1", h, "eth0")
	_, second := r.Link(r.leaf, "swp2", h, "port1")
	tap, inside := r.Link(h, "tap0", guest, "eth0")
	guest.AddAddresses("lo", prefix4)
	r.Must(inside.DefaultVia(tap))
	h.IP("link property add dev port1 altname fabric1", fmt.Sprintf("route add %s via inet6 %s dev tap0", prefix4, inside.LinkLocal()),
		"route add blackhole 10.64.0.0/24")
	h.StartDaemon(strings.Replace(takesGateway, `"eth*"`, `["eth*", "fabric1"]`, 1) + fixed(prefix4))
	r.leaf.WaitPing(prefix4)
	r.waitDoctor(h, nil)
	r.waitTrace(h, prefix4, []string{"forwarding", "ok", "dev tap0"}, []string{"way back", "ok", "dev eth0", "dev port1"})

	for _, link := range []string{"tap0", "port1"} {
		r.Must(h.Sysctl(map[string]string{"ipv4/conf/" + link + "/forwarding": "0"}))
		r.mend(h, diagnosis{"IPv4 forwarding is off on " + link, link + ".forwarding=1"})
		r.waitDoctor(h, nil)
	}
	h.IP("link set port1 mtu 9000")
	r.mend(h, diagnosis{"warning: large packets are lost", "ip link set port1 mtu 1500"})
	h.Call("drain")
	r.mend(h, diagnosis{"warning: this machine is drained", "undrain"})
	r.waitDoctor(h, nil)

	r.leaf.IP("link set swp2 down")
	r.waitDoctor(h, nil, diagnosis{"warning: an uplink is down, with no carrier: " + second.Name, "cable"})
	r.waitDoctor(r.leaf, nil)
	r.leaf.WaitPing(prefix4)
}

func TestDoctorOnLooseFiltering(t *testing.T) {
	t.Parallel()
	r := newRack(t)
	r.leaf.StartDaemon(kernelBackend + leafConfig)
	h, other := r.addHost(prefix4), r.addHost(prefix4)
	for _, n := range []*rig.Node{h.Node, other.Node} {
		n.StartDaemon(hostPorts + loopbackSource + "anycast = true\n")
	}
	r.leaf.WaitRoute(prefix4, "swp1", "swp2")
	for _, n := range []*rig.Node{r.leaf, h.Node} {
		r.Must(n.Sysctl(map[string]string{"ipv4/conf/all/rp_filter": "2"}))
		r.waitDoctor(n, nil)
	}

	other.Call("drain")
	r.mend(r.leaf, diagnosis{"rp_filter drops IPv4 packets on swp2", "net.ipv4.conf.all.rp_filter=0"})
	r.waitDoctor(r.leaf, nil)
}

func TestDoctorOnAnIGP(t *testing.T) {
	t.Parallel()
	for _, protocol := range []struct{ name, daemon, config, prefix, filter string }{
		{"OSPF", "ospfd", ospfConfig, prefix4, "router ospf\nredistribute openfabric route-map NONE"},
		{"OSPFv3", "ospf6d", ospf6Config, prefix6, "router ospf6\nredistribute openfabric route-map NONE"},
		{"IS-IS", "isisd", isisConfig, prefix4, "router isis lab\nredistribute ipv4 openfabric level-2 route-map NONE"},
	} {
		t.Run(protocol.name, func(t *testing.T) {
			t.Parallel()
			r := newRack(t)
			spine := r.startSpine(protocol.daemon, protocol.config)
			r.leaf.StartDaemon(leafConfig)
			r.startHost(protocol.prefix)
			spine.WaitPing(protocol.prefix)
			r.waitDoctor(r.leaf, nil)
			r.waitTrace(r.leaf, protocol.prefix, []string{"policy out", "ok", protocol.name + " database"}, []string{"peer", "ok"})

			spine.IP("link set fabric down")
			r.waitDoctor(r.leaf, nil, diagnosis{protocol.name + " has no adjacency", "uplinks"})
			spine.IP("link set fabric up")
			r.leaf.ConfigureFRR(strings.Split("route-map NONE deny 1\nexit\n"+protocol.filter, "\n")...)
			r.waitDoctor(r.leaf, nil, diagnosis{"route-map NONE", "permit the prefix"})
		})
	}
}

func TestDoctorOnManyPrefixes(t *testing.T) {
	t.Parallel()
	const count = 6000 // more than are followed to the end
	r := newRack(t)
	spine := r.startSpine("bgpd", bgpConfig)
	r.leaf.StartDaemon(leafConfig + "max_prefixes = 10000\n" + offersGateway)
	h := r.addHost(prefix6)
	h.IP("route add local 10.64.0.0/12 dev lo")
	h.StartDaemon(takesGateway + loopbackSource)
	prefixes := hostRoutes("10.64.0.0", count)
	status, output := h.Pipe(strings.Join(prefixes, "\n"), "announce", "-")
	r.Must(rig.Equal("announce: "+output, status, 0))
	spine.WaitPing(prefixes[count-1], prefix6)
	r.waitDoctor(r.leaf, nil)
	r.waitDoctor(h.Node, nil)

	r.Must(r.leaf.SetForwarding(false))
	r.waitDoctor(r.leaf, nil, diagnosis{"IPv4 forwarding is off", "ip_forward=1"}, diagnosis{"IPv6 forwarding is off: " + prefix6, "forwarding=1"})
	r.waitTrace(r.leaf, prefixes[count-1], []string{"forwarding", "fault"})
}
