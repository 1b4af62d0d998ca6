package main

import (
	"fmt"
	"log"
	"os"
	"strings"
	"syscall"
	"time"

	"lldproute/test/lab"
)

// The columns of the race.
const (
	ours       = "lldproute → FRR"
	oursKernel = "lldproute → kernel"
	birdToFRR  = "BIRD → FRR"
	birdToBIRD = "BIRD → BIRD"
	frrToFRR   = "FRR → FRR"
	zapiFloor  = "floor"
)

const (
	leafConfig = "[[port]]\nmatch = \"swp*\"\nlearn = [\"prefixes\"]\nallow = [\"10.64.0.0/10 le 32\"]\nmax_prefixes = 100000\n"
	hostConfig = "[[port]]\nmatch = \"eth*\"\nadvertise = [\"prefixes\"]\n[[source]]\ninterface = \"lo\"\n"

	// The BGP speakers are tuned for speed: no advertisement interval, no coalescing, no wait before connecting.
	bgpdConfig = `router bgp %d
 bgp router-id %s
 no bgp ebgp-requires-policy
 coalesce-time 0
 neighbor %[3]s remote-as external
 neighbor %[3]s advertisement-interval 0
 neighbor %[3]s timers connect 1
 address-family ipv4 unicast
  %s
`
	birdConfig = `router id %[2]s;
protocol device {}
protocol kernel { netlink rx buffer 67108864; ipv4 { import none; export where source = RTS_BGP; }; }
%[4]s
protocol bgp {
  local as %[1]d; neighbor %[3]s external; direct;
  connect delay time 0; connect retry time 1; error wait time 1, 1;
  %[5]s
}
`
	birdLoopback = `protocol direct { ipv4; interface "lo"; }`
	birdExports  = "ipv4 { import none; export all; };"
	birdImports  = "ipv4 { import all; export none; };"
)

// contestant is a pair of daemons.
type contestant struct {
	name string
	slow bool // see lane
	// leaf returns its FRR, if it has one.
	leaf func(*lab.Node) *lab.FRR
	host hostStarter
}

// hostStarter prepares a host's daemon, and returns what starts it.
type hostStarter func(*lab.Node) (start func() speaker)

// speaker is what runs on the host.
type speaker struct {
	processes []*lab.Process
	frr       *lab.FRR
}

func contestants() (all []contestant) {
	for _, b := range builds {
		all = append(all, contestant{ours + b.suffix, false, b.leaf, b.host}, contestant{oursKernel + b.suffix, false, b.kernelLeaf, b.host})
	}
	if *rivals {
		all = append(all, bgpContestants...)
	}
	return all
}

var bgpContestants = []contestant{
	{birdToFRR, true, bgpdLeaf, birdHost},
	{birdToBIRD, false, func(n *lab.Node) *lab.FRR {
		prepareBIRD(n, 65001, "10.1.0.1", "10.1.0.2", "", birdImports)()
		return nil
	}, birdHost},
	{frrToFRR, true, bgpdLeaf, func(n *lab.Node) func() speaker {
		return func() speaker {
			frr := startBGPD(n, 65002, "10.1.0.2", "10.1.0.1", "redistribute connected")
			return speaker{[]*lab.Process{frr.Daemon("bgpd"), frr.Daemon("zebra")}, frr}
		}
	}},
}

// prepare takes a command through the lab's wrappers, which are no part of its start, and holds it there.
func prepare(n *lab.Node, name string, command ...string) (start func() speaker) {
	p := must(n.Start(name, append([]string{"sh", "-c", `kill -STOP $$ && exec "$@"`, "sh"}, command...)...))
	for deadline := time.Now().Add(patience); !isStopped(p.PID()); time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			log.Panic(name, " did not get to its start")
		}
	}
	return func() speaker {
		check(p.Signal(syscall.SIGCONT))
		return speaker{processes: []*lab.Process{p}}
	}
}

func isStopped(pid int) bool {
	return strings.Contains(string(must(os.ReadFile(fmt.Sprintf("/proc/%d/status", pid)))), "State:\tT")
}

func (b build) kernelLeaf(n *lab.Node) *lab.FRR {
	must(n.StartBinary(b.binary, "[routes]\nbackend = \"kernel\"\n"+leafConfig))
	return nil
}

func (b build) leaf(n *lab.Node) *lab.FRR {
	frr := must(n.StartFRR(lab.FRRConfig{}))
	must(n.StartBinary(b.binary, leafConfig))
	return frr
}

// host does not wait for the API, whose polling would compete with the start that is being timed.
func (b build) host(n *lab.Node) func() speaker {
	text := fmt.Sprintf("socket = %q\nstate_dir = %q\n%s", n.Path("api.sock"), n.Path("state"), hostConfig)
	check(os.WriteFile(n.Path("host.toml"), []byte(text), 0o600))
	return prepare(n, "lldproute", b.binary, "run", "-c", n.Path("host.toml"))
}

func bgpdLeaf(n *lab.Node) *lab.FRR { return startBGPD(n, 65001, "10.1.0.1", "10.1.0.2", "") }

func startBGPD(n *lab.Node, as int, id, peer, line string) *lab.FRR {
	return must(n.StartFRR(lab.FRRConfig{Daemons: []string{"bgpd"}, Config: fmt.Sprintf(bgpdConfig, as, id, peer, line)}))
}

func birdHost(n *lab.Node) func() speaker {
	return prepareBIRD(n, 65002, "10.1.0.2", "10.1.0.1", birdLoopback, birdExports)
}

func prepareBIRD(n *lab.Node, as int, id, peer, protocols, options string) func() speaker {
	check(os.WriteFile(n.Path("bird.conf"), fmt.Appendf(nil, birdConfig, as, id, peer, protocols, options), 0o600))
	return prepare(n, "bird", "bird", "-f", "-c", n.Path("bird.conf"), "-s", n.Path("bird.ctl"))
}
