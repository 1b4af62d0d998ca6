package sim

import (
	"fmt"
	"net/netip"
	"strings"
	"time"

	"lldproute/config"
	"lldproute/plugin/internal/core"
	"lldproute/plugin/internal/model"
)

// Leaf and Host are the usual configurations. Each ends inside its [[port]] table, so that more keys can follow.
const (
	Leaf = "[[port]]\nmatch = ['swp*']\nlearn = ['prefixes']\nallow = 'any'\n"
	Host = "[[port]]\nmatch = ['eth*']\nadvertise = ['prefixes']\n"
)

// Prefixes returns a [[prefix]] table for each prefix. More keys for the last one can follow.
func Prefixes(prefixes ...string) string {
	var text strings.Builder
	for _, prefix := range prefixes {
		fmt.Fprintf(&text, "[[prefix]]\nprefix = '%s'\n", prefix)
	}
	return text.String()
}

// Checked returns a [[prefix]] table with a health check, whose results SetHealthy decides. More keys for the check can follow.
func Checked(prefix string) string { return Prefixes(prefix) + "[prefix.check]\ncommand = ['true']\n" }

// Node is one computer: a kernel, a disk, FRR, and at most one running daemon.
type Node struct {
	Name string
	kernel
	FIB  FIB
	Disk Disk
	FRR  FRR
	// CheckDelay is how long a run of a health check takes.
	CheckDelay time.Duration

	// Log is the lines of all runs.
	Log []LogLine
	// Peers and Graph are what the outputs were last given.
	Peers []model.PeerIntent
	Graph model.Graph
	// Refused is why the last Reload changed nothing, if so.
	Refused error

	sim       *Sim
	config    *config.Config
	process   *process
	unhealthy map[netip.Prefix]bool
	watchers  []func(*core.Effects)
	// These are the lengths of FIB.History and Log at the last Mark.
	markedHistory, markedLog int
}

// Node adds a node and starts its daemon. What the test sets up before the next Run is there when the daemon first looks.
func (s *Sim) Node(name, configText string) *Node {
	s.t.Helper()
	n := s.Bare(name)
	n.SetConfig(configText)
	n.Start()
	return n
}

// Bare adds a node that has only the link "lo", and whose daemon has not been started.
func (s *Sim) Bare(name string) *Node {
	n := &Node{Name: name, sim: s, unhealthy: map[netip.Prefix]bool{}, CheckDelay: time.Millisecond}
	n.kernel = kernel{LinkNews: Lane{sim: s}, RouteNews: Lane{sim: s}, routes: map[model.Destination]model.KernelRoute{}}
	n.FIB = FIB{Lane: Lane{sim: s}, node: n, installed: map[model.Key]*model.Route{}}
	n.Disk = Disk{Lane: Lane{sim: s, Delay: 5 * time.Millisecond}, Saved: core.Saved{ChassisID: name}, ports: map[int]core.SavedPort{}}
	n.FRR = FRR{Zebra: Lane{sim: s}, BGPD: Lane{sim: s}, node: n}
	n.addLink(model.Link{Name: "lo"})
	s.nodes = append(s.nodes, n)
	return n
}

// SetConfig changes the configuration file, for the next Start.
func (n *Node) SetConfig(text string) {
	n.sim.t.Helper()
	cfg, err := config.Parse(n.Name+".toml", text)
	if err != nil {
		n.sim.t.Fatalf("%v in\n%s", err, text)
	}
	n.config = cfg
}

// Reload changes the configuration file and has the daemon read it.
func (n *Node) Reload(text string) {
	n.sim.t.Helper()
	n.SetConfig(text)
	n.Refused = nil
	n.Post(core.Reload{Config: n.config})
}

// Post hands the daemon any event.
func (n *Node) Post(event core.Event) {
	n.sim.t.Helper()
	n.running().post(event)
}

// Watch calls watch with the effects of every batch, once they have been carried out.
func (n *Node) Watch(watch func(*core.Effects)) { n.watchers = append(n.watchers, watch) }

// Running reports whether the node has a daemon.
func (n *Node) Running() bool { return n.process != nil }

// Started reports whether the node has a daemon that has completed its start.
func (n *Node) Started() bool { return n.Running() && n.process.machine.Config() != nil }

// Machine returns the daemon's core, for its queries.
func (n *Node) Machine() *core.Machine {
	n.sim.t.Helper()
	return n.running().machine
}

func (n *Node) running() *process {
	n.sim.t.Helper()
	if n.process == nil {
		n.sim.Fatalf("%s has no daemon", n.Name)
	}
	return n.process
}

// Start starts the daemon.
func (n *Node) Start() {
	if n.sim.t.Helper(); n.Running() {
		n.sim.Fatalf("%s has a daemon already", n.Name)
	}
	n.process = startProcess(n)
}

// Stop ends the daemon as SIGTERM does: its neighbours are told, and its routes removed.
func (n *Node) Stop() {
	n.end(core.Stop{})
	n.FIB.flush()
	n.Disk.forgetRun()
}

// Leave ends the daemon as SIGUSR2 does, for a restart.
func (n *Node) Leave() { n.end(core.Stop{Restart: true}) }

// Restart is Leave and Start with no time between them.
func (n *Node) Restart() {
	n.Leave()
	n.Start()
}

func (n *Node) end(stop core.Stop) {
	p := n.running()
	p.paused, p.inbox = false, append(p.inbox, stop)
	p.runBatch()
	const diskPatience = 3 * time.Second
	n.Disk.work(n.sim.now.Add(diskPatience))
	n.FIB.work(model.Never)
	n.Crash()
}

// Crash kills the daemon. What it had not yet written to the disk or the back end is lost.
func (n *Node) Crash() {
	n.running()
	n.process, n.Disk.queue, n.FIB.queue = nil, nil, nil
}

// Reboot is a power cut and a new start. Links and addresses come back as they were.
func (n *Node) Reboot() {
	if n.Running() {
		n.Crash()
	}
	n.Disk.forgetRun()
	n.Disk.Saved.Holds.Sets = nil
	n.FIB.removeUnwanted(nil)
	for _, l := range n.links {
		if l.AdminUp {
			l.SetUp(false)
			l.SetUp(true)
		}
	}
	n.Start()
}

// Pause freezes the daemon as SIGSTOP does. Its events wait for it.
func (n *Node) Pause() { n.running().paused = true }

// Resume undoes Pause.
func (n *Node) Resume() {
	p := n.running()
	p.paused = false
	p.wakeAt(n.sim.now)
}

// SetHealthy decides the results of a prefix's health check from now on. At first every check passes.
func (n *Node) SetHealthy(prefix string, healthy bool) { n.unhealthy[parsePrefix(prefix)] = !healthy }
