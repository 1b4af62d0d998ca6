package e2e

import (
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"

	"lldproute/test/internal/rig"
	"lldproute/test/lab"
)

var doctorFinding = regexp.MustCompile(`(?m)^(fault|warning): .*\n  fix: .*(\n  note: .*)?`)

// diagnosis is words of a finding's line, and of its fix or note. Those of a warning start with "warning: ".
type diagnosis struct{ fault, fix string }

// waitDoctor waits until doctor, run in the node under any wrapper, finds these faults and no others.
func (r *rack) waitDoctor(n *rig.Node, wrapper []string, want ...diagnosis) {
	argv := slices.Concat([]string{"netns", "exec", n.Namespace()}, wrapper, n.Daemon.Command("doctor", "-c", n.Daemon.ConfigPath()))
	r.Eventually(func() error {
		cmd := exec.Command("ip", argv...)
		out, err := cmd.Output()
		if len(want) == 0 {
			return errors.Join(err, rig.Equal("the report", string(out), "ok\n"))
		}
		found := doctorFinding.FindAllString(string(out), -1)
		status := 0
		if slices.ContainsFunc(want, func(d diagnosis) bool { return !strings.HasPrefix(d.fault, "warning: ") }) {
			status = 1
		}
		errs := []error{rig.Equal("exit status", cmd.ProcessState.ExitCode(), status), rig.Equal("faults", len(found), len(want))}
		for _, d := range want {
			if !slices.ContainsFunc(found, func(text string) bool {
				fault, fix, _ := strings.Cut(text, "\n  fix: ")
				return strings.Contains(fault, d.fault) && strings.Contains(fix, d.fix)
			}) {
				errs = append(errs, fmt.Errorf("missing: %q", d))
			}
		}
		if err := errors.Join(errs...); err != nil {
			return fmt.Errorf("%w\nin:\n%s", err, out)
		}
		return nil
	})
}

var doctorNoDaemon = diagnosis{"no daemon is listening", "systemctl start lldproute"}

func TestDoctorOnFRR(t *testing.T) {
	t.Parallel()
	r := newRack(t)
	r.leaf.StartFRR(lab.FRRConfig{
		Daemons: []string{"bgpd", "isisd", "fabricd"},
		Config:  "router bgp 65001\nexit\nrouter isis core\n net 49.0001.0000.0000.0001.00\nexit",
	})
	r.leaf.StartDaemon(leafConfig)
	h := r.startHost(prefix4)
	r.waitDoctor(r.leaf, nil,
		diagnosis{"fabricd runs and uses our route type", "fabricd=no"},
		diagnosis{"bgpd has no redistribute line", "redistribute openfabric"},
		diagnosis{"isisd has no redistribute line", "redistribute ipv4 openfabric level-2"})

	r.leaf.FRR.Daemon("fabricd").Kill()
	r.leaf.WaitRoute(prefix4, "swp1")
	r.leaf.ConfigureFRR("router bgp 65001", "address-family ipv4 unicast", "redistribute openfabric")
	r.waitDoctor(r.leaf, nil, diagnosis{"warning: bgpd has no neighbor", "router bgp 65001"})
	r.waitDoctor(h.Node, nil)

	r.Must(r.leaf.Daemon.Stop(syscall.SIGTERM))
	r.waitDoctor(r.leaf, fieldWithout("dac_override"), doctorNoDaemon, diagnosis{"zserv.api is not permitted", "CAP_DAC_OVERRIDE"})
}

func TestDoctorOnZebraSocket(t *testing.T) {
	t.Parallel()
	r := newRack(t)
	r.leaf.StartDaemon(leafConfig)
	r.startHost()
	r.waitDoctor(r.leaf, nil, diagnosis{"zebra is not reachable", "systemctl start frr"})

	socket := r.leaf.Path("frr/run/frr/zserv.api")
	r.Must(os.MkdirAll(filepath.Dir(socket), 0o700))
	listener, err := net.Listen("unix", socket)
	r.Must(err)
	defer listener.Close()
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			_, _ = conn.Write([]byte{0, 10, 254, 7, 0, 0, 0, 0, 0, 0}) // a header of ZAPI version 7
			_ = conn.Close()
		}
	}()
	r.waitDoctor(r.leaf, nil, diagnosis{"unknown FRR version", "8.4 to 10.x"})
}

func TestDoctorOnTheMachine(t *testing.T) {
	t.Parallel()
	r := newRack(t)
	r.leaf.StartDaemon("")
	r.waitDoctor(r.leaf, nil, diagnosis{"there is no [[port]]", "add a [[port]]"})

	r.addHost()
	r.Must(r.leaf.Daemon.Reload(kernelBackend + leafConfig + "[[port]]\nmatch = \"uplink*\"\n[ospf]\naddress = \"127.0.0.1:2607\"\n"))
	r.Must(r.leaf.SetForwarding(false))
	r.Must(r.leaf.Sysctl(map[string]string{"ipv4/conf/swp1/rp_filter": "1"}))
	r.waitDoctor(r.leaf, nil,
		diagnosis{`[[port]] #2 matches no interface: match = ["uplink*"]`, "swp1"},
		diagnosis{"IPv4 forwarding is off", "net.ipv4.ip_forward=1"},
		diagnosis{"IPv6 forwarding is off", "net.ipv6.conf.all.forwarding=1"},
		diagnosis{"warning: strict reverse-path filtering on swp1", "net.ipv4.conf.swp1.rp_filter=0"},
		diagnosis{"no connection to ospf", "the other end runs"},
		diagnosis{"no LLDP frame is received on swp1", "ethtool --set-priv-flags swp1"})

	r.Must(r.leaf.Daemon.Stop(syscall.SIGTERM))
	r.Must(r.leaf.Daemon.Configure(kernelBackend + leafConfig))
	r.Must(r.leaf.SetForwarding(true))
	r.Must(r.leaf.Sysctl(map[string]string{"ipv4/conf/all/rp_filter": "2"}))
	r.waitDoctor(r.leaf, fieldWithout("net_raw"), doctorNoDaemon, diagnosis{"lacks the capability CAP_NET_RAW", "AmbientCapabilities=CAP_NET_RAW"})
}

func TestDoctorOnNeighbors(t *testing.T) {
	t.Parallel()
	const ets = "fe19 0080c2 09 00 00000000 6400000000000000 0200000000000000"
	for name, test := range map[string]struct {
		config, tlvs string
		want         diagnosis
	}{
		"not learnt": {"[[port]]\nmatch = \"swp1\"\n", prefixTLV(0, prefix4), diagnosis{"raw on swp1 sends prefixes, and the port does not learn", `learn = ["prefixes"]`}},
		"subtype":    {leafConfig, "fe0d 00005e 63 00 00 00 20 01 0a400001", diagnosis{"under another subtype, 99", "ipv4_prefix = 99"}},
		"IPv6 subtype": {
			leafConfig, "fe0f 00005e 64 00 00 00 30 01 fc0000000011", diagnosis{"under another subtype, 100", "ipv6_prefix = 100"},
		},
		"not allowed": {leafConfig, prefixTLV(0, "192.0.2.1/32"), diagnosis{"not in the port's allow list: 192.0.2.1/32", "add it to allow"}},
		"too many":    {leafConfig + "max_prefixes = 1", prefixTLV(0, prefix4) + prefixTLV(1, other4), diagnosis{"rejected by policy on swp1", "raise max_prefixes"}},
		"DCBX":        {leafConfig, ets, diagnosis{"raw on swp1 runs DCBX", "nearest-non-tpmr-bridge"}},
		"too large": {
			leafConfig + "max_neighbor_bytes = 4000", "1210 020000000001 001000 01 01 01 0a0b0c0d", diagnosis{"is over the limit", "max_neighbor_bytes = "},
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := newRack(t)
			r.leaf.StartDaemon(kernelBackend + test.config)
			r.addRawHost().send(sender, test.tlvs)
			r.waitDoctor(r.leaf, nil, test.want)
		})
	}
}

func TestDoctorOnPrefixes(t *testing.T) {
	t.Parallel()
	r := newRack(t)
	r.leaf.StartDaemon(kernelBackend + leafConfig)
	r.startHost(prefix4)
	h := r.startHost(prefix4)
	conflict := diagnosis{"not flagged anycast: " + prefix4, "with anycast on all"}
	r.waitDoctor(r.leaf, nil, conflict)

	unnumbered := r.addHost(prefix6)
	r.Must(r.leaf.Sysctl(map[string]string{"ipv6/conf/swp3/disable_ipv6": "1"}))
	unnumbered.StartDaemon(hostPorts + loopbackSource)
	r.waitDoctor(r.leaf, nil, conflict, diagnosis{"IPv6 is disabled on swp3", "swp3.disable_ipv6=0"})

	var routes []string
	for _, prefix := range hostRoutes("fc00::", 2000) {
		routes = append(routes, "route add "+prefix+" dev eth0 table 100")
	}
	h.IP(routes...)
	r.Must(h.Daemon.Reload(hostPorts + "max_frame_size = 256\n[[source]]\ntable = 100\n"))
	r.waitDoctor(h.Node, nil, diagnosis{"not sent, no room in the database of eth0", "announce fewer"})
}

func TestDoctorOnAHostThatMatchesTheWrongPort(t *testing.T) {
	t.Parallel()
	r := newRack(t)
	server := r.Host("server")
	r.Link(server, "eno1", r.leaf, "swp1")
	r.Link(server, "eth0", r.Host("management"), "lan")
	server.AddAddresses("lo", prefix4)
	server.StartDaemon(readme(t, "A host", "toml"))
	r.waitDoctor(server, nil, diagnosis{"no LLDP frame is received on eth0", "such as eno1, correct match"})

	// A leaf's other NICs lead to the spines, and are no cure for a silent host.
	r.Link(r.leaf, "uplink", r.Host("spine"), "leaf")
	r.leaf.StartDaemon(kernelBackend + leafConfig)
	r.Eventually(func() error {
		report, _ := exec.Command("ip", slices.Concat([]string{"netns", "exec", r.leaf.Namespace()},
			r.leaf.Daemon.Command("doctor", "-c", r.leaf.Daemon.ConfigPath()))...).Output() // a fault is exit status 1
		return rig.HasLine(string(report), "fix: see that the far end runs lldproute")
	})
}
