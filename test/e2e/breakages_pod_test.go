package e2e

import (
	"errors"
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"lldproute/test/internal/manual"
	"lldproute/test/internal/rig"
	"lldproute/test/lab"
)

// machine is a part of a pod.
type machine string

const (
	theHost  machine = "host"
	theLeaf  machine = "leaf"
	theSpine machine = "spine"
	// theCable is a bridge between host and leaf, where frames can be lost
	// unseen by either. Its ports are named after the machines that they face.
	theCable machine = "cable"
)

// families are the pings of one address family or both, each from the spine's prefix to the host's.
type families []struct{ from, to string }

var (
	onlyIPv4     = families{{spine4, prefix4}}
	onlyIPv6     = families{{spine6, prefix6}}
	bothFamilies = slices.Concat(onlyIPv4, onlyIPv6)
)

// The timers are all that a pod adds to the manual.
const (
	podLLDPTimers = "[lldp]\ntx_interval = \"1s\"\nprobe_interval = \"50ms\"\n"
	podFRRTimers  = `
bgp route-map delay-timer 1
interface %[1]s
 ipv6 nd ra-interval 1
exit
router bgp %[2]d
 coalesce-time 10
 neighbor %[1]s timers connect 1
exit
`
)

// pod is the README's host and leaf, and a spine that runs FRR alone.
type pod struct {
	*rig.Rig
	t     testing.TB
	nodes map[machine]*rig.Node
	// configs has each lldproute.toml, and built has the settings, as they were at first.
	configs map[machine]string
	built   []string
}

func newPod(t testing.TB) *pod {
	p := &pod{Rig: rig.New(t), t: t}
	h, cable, leaf, spine := p.Host("host"), p.Host("cable"), p.Host("leaf"), p.Router("spine")
	p.nodes = map[machine]*rig.Node{theHost: h, theCable: cable, theLeaf: leaf, theSpine: spine}
	block := func(heading, language string) string { return manual.Text(t, "README.md", heading, language) }

	p.Must(cable.Sysctl(map[string]string{"ipv6/conf/default/disable_ipv6": "1"}))
	p.Link(h, "eth0", cable, "host")
	p.Link(leaf, "swp1", cable, "leaf")
	cable.IP("link add wire up type bridge group_fwd_mask 0x4000 mcast_snooping 0", "link set host master wire", "link set leaf master wire")
	p.Link(leaf, "uplink", spine, "leaf1")

	spine.AddAddresses("lo", spine4, spine6)
	p.configs = map[machine]string{}
	for m, heading := range map[machine]string{theHost: "A host", theLeaf: "A leaf"} {
		p.Must(p.shell(m, strings.Join(kernelCommand.FindAllString(block(heading, "sh"), -1), " && ")))
		p.configs[m] = podLLDPTimers + block(heading, "toml")
	}
	daemons := []string{"bgpd", "staticd"}
	spine.StartFRR(lab.FRRConfig{Daemons: daemons, Config: manual.Spine("leaf1") + fmt.Sprintf(podFRRTimers, "leaf1", 65100)})
	leaf.StartFRR(lab.FRRConfig{Daemons: daemons, Config: block("A leaf", "frr") + fmt.Sprintf(podFRRTimers, "uplink", 65001)})
	leaf.StartDaemon(p.configs[theLeaf])
	h.StartDaemon(p.configs[theHost])
	// The spine has no daemon. Its file only says where the lab keeps its FRR.
	p.Must(os.WriteFile(spine.Path("lldproute.toml"), fmt.Appendf(nil, "[frr]\nrun_dir = %q\n", spine.FRR.RunDir()), 0o600))

	p.waitPings()
	p.built = p.settings()
	return p
}

// ping fails if none of count requests is answered.
func (p *pod) ping(from, to string, count int) error {
	address := func(prefix string) string { return netip.MustParsePrefix(prefix).Addr().String() }
	_, err := p.nodes[theSpine].Run("ping", "-n", "-c", fmt.Sprint(count), "-i", "0.02", "-W", "0.2", "-I", address(from), address(to))
	return err
}

func (p *pod) waitPings() {
	p.t.Helper()
	p.Eventually(func() (err error) {
		for _, f := range bothFamilies {
			err = errors.Join(err, p.ping(f.from, f.to, 1))
		}
		return err
	})
}

// pingsFail is a check that none of these pings is answered.
func (p *pod) pingsFail(stopped families) error {
	for _, f := range stopped {
		if p.ping(f.from, f.to, 3) == nil {
			return fmt.Errorf("%s still answers, so the breakage is at fault and not doctor", f.to)
		}
	}
	return nil
}

// doctor runs a machine's doctor. The spine's knows of no host, so it is given the first family's prefix.
func (p *pod) doctor(m machine, about families) (status int, report string) {
	n := p.nodes[m]
	command := []string{rig.Binary(), "--socket", n.Path("api.sock"), "doctor", "-c", n.Path("lldproute.toml")}
	if m == theSpine {
		command = append(command, about[0].to)
	}
	report, err := n.Run(command...)
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		return exit.ExitCode(), report + string(exit.Stderr)
	}
	p.Must(err)
	return 0, report
}

// waitOK waits until a machine's doctor finds nothing. Given a prefix, it also prints the stages.
func (p *pod) waitOK(m machine, about families) {
	p.t.Helper()
	p.Eventually(func() error {
		status, report := p.doctor(m, about)
		if status != 0 || doctorFinding.MatchString(report) || m != theSpine && report != "ok\n" {
			return fmt.Errorf("want ok; the %s's doctor exits %d with:\n%s", m, status, report)
		}
		return nil
	})
}

func (p *pod) waitHealthy() {
	p.t.Helper()
	p.waitPings()
	p.waitOK(theHost, bothFamilies)
	p.waitOK(theLeaf, bothFamilies)
}

// showSettings leaves out the routes of lldproute and FRR, which follow from the rest.
const showSettings = `ip -oneline link; ip -oneline address; ip -4 rule; ip -6 rule; ip xfrm policy
ip -4 route show table all proto boot; ip -6 route show table all proto boot
ip neighbor show nud permanent | grep -v 169.254.0.1
nft list ruleset; tc qdisc; sysctl net.ipv4 net.ipv6 2>/dev/null; cat "$0" 2>/dev/null; true`

// settings returns a line for everything that a breakage or a fix may set.
func (p *pod) settings() (lines []string) {
	for m, n := range p.nodes {
		text, err := n.Run("sh", "-c", showSettings, n.Path("lldproute.toml"))
		p.Must(err)
		for _, daemon := range frrDaemons(n) {
			config, err := n.FRR.Query(daemon, "show running-config")
			p.Must(err)
			text += config
		}
		for line := range strings.Lines(text) {
			lines = append(lines, string(m)+": "+strings.TrimSpace(line))
		}
	}
	slices.Sort(lines)
	return slices.Compact(lines)
}

// changes is a check that the settings are those that the pod was built with.
func (p *pod) changes() error { return rig.Equal("settings", p.settings(), p.built) }
