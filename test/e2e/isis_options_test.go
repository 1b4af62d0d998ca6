package e2e

import (
	"cmp"
	"fmt"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"lldproute/test/internal/manual"
	"lldproute/test/internal/rig"
	"lldproute/test/lab"
)

const pairLocator, pairAddress = "fc00:0:11::/48", "fc00:0:11::1/128"

// isisPair is a leaf and a spine that run IS-IS, and a host with a locator. The leaf has the manual's configuration.
type isisPair struct {
	*rack
	spine *rig.Node
	host  host
}

// isisOptions are what a test changes of that.
type isisOptions struct {
	// level is both routers' is-type, unless the leaf has its own. A spine is never of both levels,
	// since FRR 10 then keeps its route to any prefix that is withdrawn from both at once.
	level, leafLevel string
	// router and link are further lines for both routers' instances, and for the leaf's veth.
	router, link string
	// keys are further keys of [isis], and locator of the host's [[locator]].
	keys, locator string
	noStanza      bool
}

func startISISPair(t *testing.T, o isisOptions) *isisPair {
	t.Helper()
	p := &isisPair{rack: newRack(t)}
	p.spine = p.Router("spine")
	p.spine.AddAddresses("lo", spine6)
	p.Link(p.leaf, "up", p.spine, "up")
	level := cmp.Or(o.level, "level-2-only")
	instance := func(n int, level string) string {
		return fmt.Sprintf("router isis core\n is-type %s\n net 49.0001.0000.0000.000%d.00\n%s\nexit\n", level, n, o.router) +
			"interface up\n ipv6 router isis core\n isis network point-to-point\n isis hello-interval 1\nexit\n" +
			"interface lo\n ipv6 router isis core\n isis passive\nexit\n"
	}
	stanza := manual.Text(t, "docs/isis.md", "Set-up", "frr")
	if o.noStanza {
		_, stanza, _ = strings.Cut(stanza, "exit\n")
	}
	if o.link != "" {
		stanza += "interface lldproute0\n" + o.link + "\nexit\n"
	}
	p.leaf.StartFRR(lab.FRRConfig{Daemons: []string{"isisd"}, Config: stanza + instance(1, cmp.Or(o.leafLevel, level))})
	p.spine.StartFRR(lab.FRRConfig{Daemons: []string{"isisd"}, Config: "router isis core\n lsp-gen-interval 1\nexit\n" + instance(2, level)})
	p.leaf.StartDaemon(isisLeaf(t, o.keys))
	p.host = p.addHost(pairAddress)
	p.host.StartDaemon(srv6Host + locatorTable(pairLocator, o.locator))
	return p
}

func isisLeaf(t *testing.T, keys string) string {
	t.Helper()
	return strings.Replace(manual.Text(t, "docs/isis.md", "Set-up", "toml"), "[isis]\n", "[isis]\n"+keys+"\n", 1)
}

func (p *isisPair) waitISISDetail(words ...string) {
	p.Eventually(func() error {
		_, table := p.leaf.Pipe("", "show", "outputs", "--json")
		return rig.HasLine(table, words...)
	})
}

// runDoctorsFix runs the vtysh command that doctor prints.
func (p *isisPair) runDoctorsFix(fault string) {
	p.waitDoctor(p.leaf, nil, diagnosis{fault, "vtysh -c configure"})
	_, report := p.leaf.Pipe("", "doctor", "-c", p.leaf.Daemon.ConfigPath())
	arguments := regexp.MustCompile(`fix: vtysh (.*)`).FindStringSubmatch(report)
	p.Must(rig.Equal("there is a command in "+report, arguments != nil, true))
	p.Must(p.leaf.Script("fix", p.leaf.FRR.Shell()+" "+arguments[1]).Wait())
}

func TestManualISIS(t *testing.T) {
	t.Parallel()
	p := startISISPair(t, isisOptions{locator: "metric = 10"})
	p.spine.WaitPing(pairAddress)
	manual.CheckSamples(t, "docs/isis.md", "Check the result", manual.Machines{"leaf": p.leaf, "spine": p.spine})
}

func TestISISLevelsAndPasswords(t *testing.T) {
	t.Parallel()
	const password = `password = "s3cret"`
	for name, o := range map[string]isisOptions{
		"level 1":                 {level: "level-1"},
		"both levels, to level 1": {leafLevel: "level-1-2", level: "level-1"},
		"both levels, to level 2": {leafLevel: "level-1-2"},
		"a domain password":       {router: " domain-password md5 s3cret", keys: password},
		"an area password":        {level: "level-1", router: " area-password md5 s3cret", keys: password},
		"every PDU authenticated": {router: " domain-password md5 s3cret authenticate snp validate", link: " isis password md5 s3cret", keys: password},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			p := startISISPair(t, o)
			p.spine.WaitPing(pairAddress)
			p.waitDoctor(p.leaf, nil)
			p.Must(p.leaf.Daemon.Stop(syscall.SIGTERM))
			p.spine.WaitGone(pairLocator)
		})
	}
}

func TestISISMultiTopology(t *testing.T) {
	t.Parallel()
	p := startISISPair(t, isisOptions{router: " topology ipv6-unicast"})
	p.spine.WaitPing(pairAddress)
	p.waitDoctor(p.leaf, nil)

	// A killed daemon leaves its LSPs, so a route of isisd's into the veth pair would now take over.
	p.leaf.Daemon.Kill()
	p.leaf.IP("link set swp1 down")
	p.leaf.WaitGone(pairLocator)
	text, err := p.leaf.FRR.Vtysh("show ipv6 route isis")
	p.Must(err)
	p.Must(rig.HasLine(text, spine6))
	p.Must(rig.Equal("isisd routes into the pair in "+text, strings.Contains(text, "lldproute0"), false))
}

func TestISISDrainedLocatorIsTheWorst(t *testing.T) {
	t.Parallel()
	p := startISISPair(t, isisOptions{locator: "metric = 700"})
	waitMetric := func(check func(metric int) bool) {
		p.Eventually(func() error {
			text, err := p.spine.FRR.Vtysh("show ipv6 route " + pairLocator)
			metric := 0
			if _, rest, found := strings.Cut(text, ", metric "); found {
				_, err = fmt.Sscanf(rest, "%d", &metric)
			}
			if err != nil || !check(metric) {
				return fmt.Errorf("wrong metric (%w) in %s", err, text)
			}
			return nil
		})
	}
	waitMetric(func(metric int) bool { return metric == 710 })
	p.host.Call("drain")
	waitMetric(func(metric int) bool { return metric > 1_000_000 })
	p.spine.WaitPing(pairAddress)
}

func TestDoctorOnISIS(t *testing.T) {
	t.Parallel()
	t.Run("no stanza", func(t *testing.T) {
		t.Parallel()
		p := startISISPair(t, isisOptions{noStanza: true})
		p.waitISISDetail("no hello", "interface lldproute0", "isis network point-to-point")
		p.runDoctorsFix("no hello from isisd")
		p.spine.WaitPing(pairAddress)
		p.waitDoctor(p.leaf, nil)

		p.leaf.ConfigureFRR("router isis core", "set-overload-bit")
		p.waitDoctor(p.leaf, nil, diagnosis{"overload bit", "set-overload-bit"})
	})
	t.Run("a wrong key", func(t *testing.T) {
		t.Parallel()
		p := startISISPair(t, isisOptions{router: " domain-password md5 s3cret", keys: `password = "wrong"`})
		p.waitISISDetail("password is not the key", "domain-password")
		p.Must(p.leaf.Daemon.Reload(isisLeaf(t, `password = "s3cret"`)))
		p.spine.WaitPing(pairAddress)
	})
	t.Run("another router's system ID", func(t *testing.T) {
		t.Parallel()
		p := startISISPair(t, isisOptions{})
		p.spine.WaitPing(pairAddress)
		p.Must(p.leaf.Daemon.Reload(strings.Replace(isisLeaf(t, ""), "0000.0000.1001", "0000.0000.0002", 1)))
		p.waitISISDetail("another router has our system_id")
		p.leaf.WaitPing(spine6)
	})
}

func TestVethPairOutlivesARestartAndGoesAtAStop(t *testing.T) {
	t.Parallel()
	r := startRack(t, isisLeaf(t, ""))
	index := func() string {
		text, _ := r.leaf.Run("cat", "/sys/class/net/lldproute0/ifindex") // an error's text is no index
		return regexp.MustCompile(`^\d+`).FindString(text)
	}
	waitPair := func(exists bool) {
		r.Eventually(func() error { return rig.Equal("the pair exists", index() != "", exists) })
	}
	waitPair(true)
	first := index()
	r.Must(r.leaf.Daemon.Stop(syscall.SIGUSR2))
	r.leaf.StartDaemon(isisLeaf(t, ""))
	r.leaf.WaitLog("no hello")
	r.Must(rig.Equal("the pair's index", index(), first))
	r.Must(r.leaf.Daemon.Stop(syscall.SIGTERM))
	r.Must(rig.Equal("the pair's index after a stop", index(), ""))

	r.leaf.StartDaemon(isisLeaf(t, ""))
	waitPair(true)
	r.leaf.Daemon.Kill()
	r.Must(r.flush())
	waitPair(false)

	r.leaf.IP("link add lldproute0 type veth peer name operators")
	theirs := index()
	r.leaf.StartDaemon(isisLeaf(t, ""))
	r.leaf.WaitLog("lldproute0 exists already")
	r.Must(r.leaf.Daemon.Stop(syscall.SIGTERM))
	r.Must(rig.Equal("the index of the operator's interface", index(), theirs))
}
