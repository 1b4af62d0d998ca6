package e2e

import (
	"bytes"
	"os"
	"syscall"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"lldproute/lldp"
	"lldproute/test/internal/manual"
	"lldproute/test/internal/rig"
)

// outsideAllow is the prefix that the leaves of the manual reject.
const outsideAllow = "10.99.0.1/32"

// terminal is a node on which the test itself runs some of the samples' commands, such as those that never end.
type terminal struct {
	*rig.Node
	// outputs has, for each of those commands, what it has printed so far.
	outputs map[string]func() string
}

func (t terminal) RunShell(command string) (string, error) {
	if output, ok := t.outputs[command]; ok {
		return output(), nil
	}
	return t.Node.RunShell(command)
}

func TestManualRouting(t *testing.T) {
	t.Parallel()
	s := newSite(t, siteConfig{leaves: 1})
	leaf := s.leaves[0]
	leaf.StartDaemon(manual.Text(t, "docs/routing.md", "Learning routes", "toml"))
	h := s.startReadmeHost(leaf)
	h.AddAddresses("lo", outsideAllow)
	s.Must(h.port.DefaultVia(h.leafPort))
	machines := manual.Machines{"leaf": leaf, "spine": s.spine}
	manual.CheckSamples(t, "docs/routing.md", "Learning routes", machines)
	manual.CheckSamples(t, "docs/routing.md", "Into the fabric", machines)
	s.spine.WaitPing(prefix4, prefix6)
}

func TestManualProbes(t *testing.T) {
	t.Parallel()
	r := startRack(t, manual.Text(t, "docs/probes.md", "Setting the timers", "toml"))
	h := r.startHost(prefix4)
	r.leaf.WaitPing(prefix4)
	r.waitProbes("swp1")
	machines := manual.Machines{"leaf": r.leaf}
	manual.CheckSamples(t, "docs/probes.md", "Setting the timers", machines, manual.Counters)
	h.Deafen("eth0")
	r.leaf.WaitGone(prefix4)
	manual.CheckSamples(t, "docs/probes.md", "When a next hop fails", machines, manual.Counters)
}

func TestManualFlush(t *testing.T) {
	t.Parallel()
	r := startRack(t, leafConfig)
	r.startHost(prefix4)
	r.leaf.WaitPing(prefix4)
	r.Must(r.leaf.Daemon.Stop(syscall.SIGUSR2))
	r.leaf.WaitPing(prefix4)
	manual.CheckSamples(t, "docs/failures.md", "Removing routes that were left behind", manual.Machines{"leaf": r.leaf})
	r.checkNoRoutes(prefix4)
}

func TestManualHosts(t *testing.T) {
	t.Parallel()
	const page, start = "docs/hosts.md", "Announcing the loopback's addresses"
	r := startRack(t, readme(t, "A leaf", "toml"))
	h := host{Node: r.Host("host")}
	h.leafPort, h.port = r.Link(r.leaf, "swp1", h.Node, "eth0")
	r.Must(h.Script("setup", manual.Text(t, page, start, "sh")).Wait())
	h.StartDaemon(manual.Text(t, page, start, "toml"))
	onHost := terminal{h.Node, map[string]func() string{}}
	machines := manual.Machines{"leaf": r.leaf, "host": onHost}
	manual.CheckSamples(t, "docs/hosts.md", "Announcing the loopback's addresses", machines)
	manual.CheckSamples(t, "docs/hosts.md", "Choosing the ports", machines)
	manual.CheckSamples(t, "docs/hosts.md", "Announcing on demand", machines)
	manual.CheckSamples(t, "docs/hosts.md", "Lists and owners", machines)

	onHost.outputs["lldproute announce --hold 10.64.0.80"] = r.hold(h, "hold", "10.64.0.80").Log
	manual.CheckSamples(t, "docs/hosts.md", "While a process runs", machines)

	r.Link(h.Node, "tap1", r.Host("guest1"), "eth0")
	_, unplugged := r.Link(h.Node, "tap2", r.Host("guest2"), "eth0")
	h.IP("route add 10.64.16.1/32 dev tap1 proto static table 100", "route add 10.64.16.2/32 dev tap2 proto static table 100")
	r.Must(unplugged.Down())
	r.Must(h.Daemon.Reload(manual.Text(t, page, start, "toml") + manual.Text(t, page, "Sources", "toml")))
	manual.CheckSamples(t, "docs/hosts.md", "Sources", machines)
	manual.CheckSamples(t, "docs/hosts.md", "Draining", machines)

	r.Must(h.Daemon.Reload(manual.Text(t, page, "Default routes", "toml")))
	r.leaf.WaitPing(prefix4, prefix6)
	manual.CheckSamples(t, "docs/hosts.md", "Default routes", machines)
	r.Must(h.Script("sysctl", manual.Text(t, page, "Reverse-path filtering", "sh")).Wait())
}

func TestManualOperations(t *testing.T) {
	t.Parallel()
	r := startRack(t, named("leaf")+readme(t, "A leaf", "toml")+manual.Text(t, "docs/operations.md", "Metrics", "toml"))
	h := r.addHost(prefix4, prefix6, outsideAllow)
	frames := r.Capture(h.port)
	h.StartDaemon(named("host1") + manual.Text(t, "docs/hosts.md", "Announcing the loopback's addresses", "toml"))
	r.leaf.WaitStates(rig.States{prefix4 + " swp1": "installed", prefix6 + " swp1": "installed", outsideAllow + " swp1": "rejected"})
	onLeaf := terminal{r.leaf, map[string]func() string{
		"lldproute run":                         r.leaf.Daemon.Log,
		"curl -s http://127.0.0.1:9674/metrics": r.leaf.Metrics,
	}}
	machines := manual.Machines{"leaf": onLeaf, "host": h}
	manual.CheckSamples(t, "docs/operations.md", "Looking at the state", machines, `^version .*`)
	manual.CheckSamples(t, "docs/operations.md", "Counters", machines, manual.Counters)
	manual.CheckSamples(t, "docs/operations.md", "Filters and detail", machines)
	manual.CheckSamples(t, "docs/operations.md", "JSON", machines)
	manual.CheckSamples(t, "docs/operations.md", "Logs", machines)
	manual.CheckSamples(t, "docs/operations.md", "Metrics", machines)
	r.leaf.WaitLog(`msg="serving metrics"`)

	// An earlier frame may lack a prefix, so the file is written anew for each try.
	onLeaf.outputs["lldproute decode lldp.pcap"] = func() string {
		var last []lldp.Frame
		for _, frame := range frames() {
			if bytes.HasPrefix(frame.Marshal()[6:], h.port.MAC()) {
				last = []lldp.Frame{frame}
			}
		}
		r.Must(writePcap(r.leaf.Path("lldp.pcap"), last))
		_, output := r.leaf.Pipe("", "decode", r.leaf.Path("lldp.pcap"))
		return output
	}
	manual.CheckSamples(t, "docs/operations.md", "Captures", machines, `^(?:system description|bytes) .*`) // both depend on the version

	watch := r.leaf.Background("watch", "watch")
	r.Eventually(func() error { return rig.HasLine(watch.Log(), outsideAllow) })
	h.IP("address delete " + outsideAllow + " dev lo")
	onLeaf.outputs["lldproute watch"] = watch.Log
	manual.CheckSamples(t, "docs/operations.md", "Watching changes", machines, `^\d\d:\d\d:\d\d\.\d+`)
}

func writePcap(path string, frames []lldp.Frame) error {
	var file bytes.Buffer
	writer := pcapgo.NewWriter(&file)
	if err := writer.WriteFileHeader(1<<16, layers.LinkTypeEthernet); err != nil {
		return err
	}
	for _, frame := range frames {
		data := frame.Marshal()
		if err := writer.WritePacket(gopacket.CaptureInfo{Timestamp: time.Now(), CaptureLength: len(data), Length: len(data)}, data); err != nil {
			return err
		}
	}
	return os.WriteFile(path, file.Bytes(), 0o600)
}
