package e2e

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"net/netip"
	"os"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"lldproute/test/internal/rig"
	"lldproute/test/lab"
)

const (
	chaosHosts  = 4
	chaosRounds = 8  // of the short run
	chaosEvents = 16 // in a round
	// chaosTimers make what a dead host or a lost frame left behind go within 3 s.
	chaosTimers = "[lldp]\ntx_interval = \"1s\"\ntx_hold = 2\n" + rig.MetricsTable
	// chaosCalm is how long the kernels must agree with the model: across a refresh.
	chaosCalm = 1200 * time.Millisecond
)

// chaosAllows are the policies that a leaf moves between.
var chaosAllows = [][]string{
	{"10.64.0.0/12", "fc00::/32"},
	{"10.64.0.0/12", "fc00:0:0::/47"},
	{"10.64.0.0/15", "fc00::/32"},
	{"10.64.0.0/16", "10.67.0.0/16", "fc00:0:0::/48", "fc00:0:2::/47"},
}

// TestChaos does random things to two leaves and their dual-homed hosts, and after each round
// compares the leaves' kernels with a model. $LLDPROUTE_SEED picks other events.
// $LLDPROUTE_SOAK, a duration, has it run that long and look for leaks.
func TestChaos(t *testing.T) {
	t.Parallel()
	seed, err := strconv.ParseUint(cmp.Or(os.Getenv("LLDPROUTE_SEED"), "1"), 10, 64)
	if err != nil {
		t.Fatal("LLDPROUTE_SEED:", err)
	}
	soak, err := time.ParseDuration(cmp.Or(os.Getenv("LLDPROUTE_SOAK"), "0"))
	if err != nil {
		t.Fatal("LLDPROUTE_SOAK:", err)
	}
	t.Logf("LLDPROUTE_SEED=%d", seed)
	c := startChaos(t, seed)
	if soak > 0 {
		c.soak(soak)
		return
	}
	for range chaosRounds {
		c.round()
	}
}

// chaos is the lab, and the model of it.
type chaos struct {
	*rig.Rig
	t      *testing.T
	random *rand.Rand
	leaves []*chaosLeaf
	hosts  []*chaosHost
	links  []*chaosLink
}

type chaosNode struct {
	*rig.Node
	stopped bool
	spared  bool // from restarts, so that a leak adds up
}

type chaosLeaf struct {
	chaosNode
	backend string
	allow   []string
}

type chaosHost struct {
	chaosNode
	number int
	// The metrics of the prefixes from each source. No prefix is in both.
	api, loopback   map[string]int
	drained, silent bool
}

type chaosLink struct {
	leaf  *chaosLeaf
	host  *chaosHost
	ends  [2]lab.Port // the leaf's and the host's
	down  *lab.Port
	lossy bool
}

func startChaos(t *testing.T, seed uint64) *chaos {
	t.Helper()
	c := &chaos{Rig: rig.New(t), t: t, random: rand.New(rand.NewPCG(seed, 0))}
	for _, backend := range []string{"zebra", "kernel"} {
		leaf := &chaosLeaf{chaosNode: chaosNode{Node: c.Router(backend + "-leaf")}, backend: backend, allow: chaosAllows[0]}
		if backend == "zebra" {
			leaf.StartFRR(lab.FRRConfig{})
		}
		leaf.StartDaemon(leaf.config())
		c.leaves = append(c.leaves, leaf)
	}
	for number := 1; number <= chaosHosts; number++ {
		h := &chaosHost{number: number, api: map[string]int{}, loopback: map[string]int{}}
		h.Node = c.Host(fmt.Sprint("host", number))
		for i, leaf := range c.leaves {
			link := &chaosLink{leaf: leaf, host: h}
			link.ends[0], link.ends[1] = c.Link(leaf.Node, fmt.Sprint("swp", number), h.Node, fmt.Sprint("eth", i))
			c.links = append(c.links, link)
		}
		h.StartDaemon(chaosTimers + loopbackSource + "[[port]]\nmatch = \"eth*\"\nadvertise = [\"prefixes\"]\n")
		c.hosts = append(c.hosts, h)
	}
	return c
}

func (l *chaosLeaf) config() string {
	var rules []string
	for _, prefix := range l.allow {
		rules = append(rules, fmt.Sprintf(`"%s le %d"`, prefix, netip.MustParsePrefix(prefix).Addr().BitLen()))
	}
	return chaosTimers + fmt.Sprintf("[routes]\nbackend = %q\n[[port]]\nmatch = \"swp*\"\nlearn = [\"prefixes\"]\nallow = [%s]\n",
		l.backend, strings.Join(rules, ", "))
}

func (l *chaosLeaf) allows(prefix string) bool {
	addr := netip.MustParsePrefix(prefix).Addr()
	return slices.ContainsFunc(l.allow, func(rule string) bool { return netip.MustParsePrefix(rule).Contains(addr) })
}

// model says which ports a leaf has for each prefix: those of the live hosts with the lowest metric.
func (c *chaos) model(leaf *chaosLeaf) map[string][]string {
	ports, best := map[string][]string{}, map[string]int{}
	for _, link := range c.links {
		h := link.host
		if link.leaf != leaf || link.down != nil || h.stopped || h.silent {
			continue
		}
		for _, source := range []map[string]int{h.api, h.loopback} {
			for prefix, metric := range source {
				if h.drained {
					metric = 255
				}
				switch lowest, known := best[prefix]; {
				case !leaf.allows(prefix):
				case !known || metric < lowest:
					best[prefix], ports[prefix] = metric, []string{link.ends[0].Name}
				case metric == lowest:
					ports[prefix] = append(ports[prefix], link.ends[0].Name)
				}
			}
		}
	}
	return ports
}

func (c *chaos) compare() error {
	for _, leaf := range c.leaves {
		got := map[string][]string{}
		for prefix, hops := range leaf.KernelRoutes() {
			for _, hop := range hops {
				got[prefix] = append(got[prefix], hop.Port)
			}
		}
		delete(got, "fe80::/64")
		if err := rig.Equal("kernel of "+leaf.Name(), got, c.model(leaf)); err != nil {
			return err
		}
	}
	return nil
}

// round is a burst of events and then a quiet spell.
func (c *chaos) round() {
	events := []func(){
		c.own, c.own, c.anycast, c.anycast, c.anycast, c.bulk, c.address, c.address,
		c.drain, c.flap, c.lose, c.reload, c.stopHost, c.stopLeaf, c.killZebra,
	}
	for range chaosEvents {
		chaosPick(c, events...)()
	}
	c.mend()
	start := time.Now()
	agreed := start
	c.Eventually(func() error {
		if err := c.compare(); err != nil {
			agreed = time.Now()
			return err
		}
		if time.Since(agreed) < chaosCalm {
			return fmt.Errorf("the kernels last differed from the model %v ago", time.Since(agreed))
		}
		return nil
	})
	c.t.Logf("settled in %v on %d and %d routes",
		agreed.Sub(start).Round(time.Millisecond), len(c.model(c.leaves[0])), len(c.model(c.leaves[1])))
}

// mend ends what the model cannot predict: loss, and dead leaves. Hosts and links may stay down.
func (c *chaos) mend() {
	for _, link := range c.links {
		if link.lossy {
			c.setLoss(link, 0)
		}
		if link.down != nil && !c.oneIn(3) {
			c.raise(link)
		}
	}
	for _, h := range c.hosts {
		if !c.oneIn(3) {
			c.revive(&h.chaosNode)
		}
	}
	for _, leaf := range c.leaves {
		if leaf.FRR != nil && !leaf.FRR.Daemon("zebra").Running() {
			c.t.Log("start zebra")
			c.Must(leaf.FRR.Start("zebra"))
		}
		c.revive(&leaf.chaosNode)
	}
}

func chaosPick[T any](c *chaos, from ...T) T { return from[c.random.IntN(len(from))] }

func (c *chaos) oneIn(n int) bool { return c.random.IntN(n) == 0 }

// prefix returns one of either family. The group keeps sources apart, and chaosAllows selects by it.
func (c *chaos) prefix(group, host, index int) string {
	return chaosPick(c,
		fmt.Sprintf("10.%d.%d.%d/32", 64+group, 2*host+index/250, 1+index%250),
		netip.MustParsePrefix(fmt.Sprintf("fc00:0:%d:%d::%x/128", group, host, 1+index)).String())
}

// call runs the CLI on a host, whose daemon it starts if need be.
func (c *chaos) call(h *chaosHost, input []string, args ...string) {
	c.revive(&h.chaosNode)
	c.t.Logf("%s: %s, with %d prefixes %s", h.Name(), args, len(input), input[:min(3, len(input))])
	if status, output := h.Pipe(strings.Join(input, "\n"), args...); status != 0 {
		c.t.Fatalf("status %d: %s", status, output)
	}
}

// change announces or withdraws prefixes by the API.
func (c *chaos) change(h *chaosHost, prefixes []string, flags ...string) {
	slices.Sort(prefixes)
	prefixes = slices.Compact(prefixes)
	if c.oneIn(3) {
		c.call(h, prefixes, "withdraw", "-")
		for _, prefix := range prefixes {
			delete(h.api, prefix)
		}
		return
	}
	metric := chaosPick(c, 0, 10, 10, 200)
	c.call(h, prefixes, append([]string{"announce", "-", "--metric", strconv.Itoa(metric)}, flags...)...)
	for _, prefix := range prefixes {
		h.api[prefix] = metric
	}
}

func (c *chaos) anycast() {
	subnet := chaosPick(c, "10.64.128.0/24", "fc00:0:0:80::/64")
	c.change(chaosPick(c, c.hosts...), []string{subnet, c.prefix(0, 0, 0), c.prefix(0, 0, c.random.IntN(3))}, "--anycast")
}

func (c *chaos) own() {
	h := chaosPick(c, c.hosts...)
	c.change(h, []string{c.prefix(1, h.number, c.random.IntN(3))})
}

// bulk changes more prefixes than one frame holds.
func (c *chaos) bulk() {
	h := chaosPick(c, c.hosts...)
	var prefixes []string
	for index := range 300 {
		prefixes = append(prefixes, c.prefix(2, h.number, index))
	}
	c.change(h, prefixes)
}

// address adds or deletes one on a loopback, whether or not the daemon runs.
func (c *chaos) address() {
	h := chaosPick(c, c.hosts...)
	prefix, verb := c.prefix(3, h.number, c.random.IntN(2)), "add"
	if _, present := h.loopback[prefix]; present {
		verb = "delete"
		delete(h.loopback, prefix)
	} else {
		h.loopback[prefix] = 0
	}
	c.t.Logf("%s: %s address %s", h.Name(), verb, prefix)
	h.IP(fmt.Sprintf("address %s %s dev lo", verb, prefix))
}

func (c *chaos) drain() {
	switch h := chaosPick(c, c.hosts...); {
	case h.drained || h.silent:
		c.call(h, nil, "undrain")
		h.drained, h.silent = false, false
	case c.oneIn(4):
		c.call(h, nil, "drain", "--withdraw")
		h.silent = true
	default:
		c.call(h, nil, "drain")
		h.drained = true
	}
}

// flap takes a link down at either end, and half of the time up again at once.
func (c *chaos) flap() {
	link := chaosPick(c, c.links...)
	if link.down == nil {
		link.down = &link.ends[c.random.IntN(2)]
		c.t.Logf("%s: %s down", link.down.Node.Name(), link.down.Name)
		c.Must(link.down.Down())
	}
	if c.oneIn(2) {
		c.raise(link)
	}
}

func (c *chaos) raise(link *chaosLink) {
	c.t.Logf("%s: %s up", link.down.Node.Name(), link.down.Name)
	c.Must(link.down.Up())
	link.down = nil
}

func (c *chaos) lose() { c.setLoss(chaosPick(c, c.links...), chaosPick(c, 30, 60, 100)) }

func (c *chaos) setLoss(link *chaosLink, percent int) {
	c.t.Logf("%s: %s loses %d%% both ways", link.leaf.Name(), link.ends[0].Name, percent)
	link.leaf.DropLLDP(link.ends[0].Name, percent)
	link.host.DropLLDP(link.ends[1].Name, percent)
	link.lossy = percent > 0
}

func (c *chaos) reload() {
	leaf := chaosPick(c, c.leaves...)
	leaf.allow = chaosPick(c, chaosAllows...)
	c.t.Logf("%s: allow %s", leaf.Name(), leaf.allow)
	if leaf.stopped {
		c.Must(leaf.Daemon.Configure(leaf.config()))
	} else {
		c.Must(leaf.Daemon.Reload(leaf.config()))
	}
}

func (c *chaos) stopHost() { c.stop(&chaosPick(c, c.hosts...).chaosNode) }
func (c *chaos) stopLeaf() { c.stop(&chaosPick(c, c.leaves...).chaosNode) }

// stop ends a daemon by one of three signals, and half of the time starts it again at once.
func (c *chaos) stop(n *chaosNode) {
	if !n.stopped && !n.spared {
		signal := chaosPick(c, syscall.SIGUSR2, syscall.SIGTERM, syscall.SIGKILL)
		c.t.Logf("%s: %v", n.Name(), signal)
		if signal == syscall.SIGKILL {
			c.Must(n.Daemon.Signal(signal)) // which fails if it had died by itself
			n.Daemon.Kill()
		} else {
			c.Must(n.Daemon.Stop(signal))
		}
		n.stopped = true
	}
	if c.oneIn(2) {
		c.revive(n)
	}
}

func (c *chaos) revive(n *chaosNode) {
	if n.stopped {
		c.t.Logf("%s: start", n.Name())
		c.Must(n.Daemon.Start())
		n.stopped = false
	}
}

func (c *chaos) killZebra() {
	frr := c.leaves[0].FRR
	c.t.Log("kill zebra")
	frr.Daemon("zebra").Kill()
	if c.oneIn(2) {
		c.t.Log("start zebra")
		c.Must(frr.Start("zebra"))
	}
}

// chaosGauges are what must stay flat, and by how much each may grow all the same.
var chaosGauges = map[string]float64{
	"go_goroutines":                3,
	"process_open_fds":             2,
	"go_memstats_heap_alloc_bytes": 4 << 20,
}

// soak runs rounds for a time. After a third of it, the leaves and one host are no longer
// restarted, and their gauges in the last third must be like those in the second.
func (c *chaos) soak(length time.Duration) {
	watched := []*chaosNode{&c.leaves[0].chaosNode, &c.leaves[1].chaosNode, &c.hosts[0].chaosNode}
	type series struct {
		node  *chaosNode
		gauge string
	}
	// A leak lifts a gauge's lowest value, which garbage and work in progress do not.
	third := func() map[series]float64 {
		lowest := map[series]float64{}
		for end := time.Now().Add(length / 3); time.Now().Before(end); {
			c.round()
			for _, n := range watched {
				c.revive(n)
				text := n.Metrics()
				for gauge := range chaosGauges {
					_, rest, _ := strings.Cut(text, "\n"+gauge+" ")
					var value float64
					if _, err := fmt.Sscan(rest, &value); err != nil {
						c.t.Fatalf("%s of %s: %v", gauge, n.Name(), err)
					}
					key := series{n, gauge}
					lowest[key] = min(value, cmp.Or(lowest[key], math.Inf(1)))
				}
			}
		}
		return lowest
	}
	third()
	for _, n := range watched {
		n.spared = true
	}
	before, after := third(), third()
	for key, was := range before {
		report := c.t.Logf
		if after[key] > was+chaosGauges[key.gauge] {
			report = c.t.Errorf
		}
		report("%s: %s went from %.0f to %.0f", key.node.Name(), key.gauge, was, after[key])
	}
}
