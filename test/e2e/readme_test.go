package e2e

import (
	"fmt"
	"regexp"
	"strings"
	"testing"

	"lldproute/test/internal/manual"
	"lldproute/test/internal/rig"
	"lldproute/test/lab"
)

const spine4, spine6 = manual.Spine4, manual.Spine6

var (
	kernelCommand = regexp.MustCompile(`(?m)^(?:ip|sysctl) .*`)
	enabledDaemon = regexp.MustCompile(`(\w+)=yes`)
)

// readme returns a block of the README.
func readme(t *testing.T, heading, language string) string {
	t.Helper()
	return manual.Text(t, "README.md", heading, language)
}

// site is a spine, and leaves and hosts that have nothing but what the manual gives them:
// they begin with no address, no route and no forwarding. The spine's ports are named after the leaves.
type site struct {
	*rig.Rig
	t       *testing.T
	spine   *rig.Node
	leaves  []*rig.Node
	uplinks []lab.Port
	hosts   int
}

// siteConfig is what a page adds to the routers.
type siteConfig struct {
	leaves int
	// spineFRR and leafFRR follow frr.conf. That of the leaves is written for the README's AS.
	spineFRR, leafFRR string
	frrArgs           map[string][]string
}

// newSite sets up the README's leaves, short of starting lldproute.
func newSite(t *testing.T, config siteConfig) *site {
	t.Helper()
	s := &site{Rig: rig.New(t), t: t}
	s.spine = s.Router("spine")
	s.spine.AddAddresses("lo", spine4, spine6)
	var ports []string
	for range config.leaves {
		ports = append(ports, s.addLeaf(config).Name())
	}
	s.spine.StartFRR(lab.FRRConfig{Daemons: []string{"bgpd"}, Args: config.frrArgs, Config: manual.Spine(ports...) + config.spineFRR})
	for _, leaf := range s.leaves {
		leaf.WaitPing(spine4, spine6)
	}
	return s
}

// addLeaf gives each leaf its own AS and loopback addresses.
func (s *site) addLeaf(config siteConfig) *rig.Node {
	s.t.Helper()
	n := len(s.leaves) + 1
	own := strings.NewReplacer("65001", fmt.Sprint(65000+n), "10.0.0.1/", fmt.Sprintf("10.0.0.%d/", n), "fd00::1/", fmt.Sprintf("fd00::%d/", n))
	leaf := s.Host(fmt.Sprint("leaf", n))
	uplink, _ := s.Link(leaf, "uplink", s.spine, leaf.Name())
	s.leaves, s.uplinks = append(s.leaves, leaf), append(s.uplinks, uplink)

	script := strings.Replace(own.Replace(readme(s.t, "A leaf", "sh")), "ip link set swp1 up\n", "", 1) // the hosts are cabled later
	s.configureKernel(leaf, script)
	frr := lab.FRRConfig{Args: config.frrArgs, Config: own.Replace(readme(s.t, "A leaf", "frr") + config.leafFRR)}
	for _, match := range enabledDaemon.FindAllStringSubmatch(script, -1) {
		frr.Daemons = append(frr.Daemons, match[1])
	}
	leaf.StartFRR(frr)
	return leaf
}

// startSite makes one leaf that is the README's in full.
func startSite(t *testing.T) *site {
	t.Helper()
	s := newSite(t, siteConfig{leaves: 1})
	s.leaves[0].StartDaemon(readme(t, "A leaf", "toml"))
	return s
}

// configureKernel runs the ip and sysctl lines of a script. The others need
// systemd and an /etc of the node's own, so test/install runs them.
func (s *site) configureKernel(n *rig.Node, script string) {
	s.t.Helper()
	s.Must(n.Script("setup", strings.Join(kernelCommand.FindAllString(script, -1), "\n")).Wait())
}

// cableHost wires a new host to a leaf, by a link with no addresses.
func (s *site) cableHost(leaf *rig.Node) host {
	s.hosts++
	h := host{Node: s.Host(fmt.Sprint("host", s.hosts))}
	h.leafPort, h.port = s.Link(leaf, fmt.Sprint("swp", s.hosts), h.Node, "eth0")
	return h
}

// startHost adds a host that follows a script and a config of the manual.
func (s *site) startHost(leaf *rig.Node, script, config string) host {
	s.t.Helper()
	h := s.cableHost(leaf)
	s.configureKernel(h.Node, script)
	h.StartDaemon(config)
	return h
}

// startReadmeHost adds the README's host, which has prefix4 and prefix6.
func (s *site) startReadmeHost(leaf *rig.Node) host {
	s.t.Helper()
	return s.startHost(leaf, readme(s.t, "A host", "sh"), readme(s.t, "A host", "toml"))
}

func TestManualReadme(t *testing.T) {
	t.Parallel()
	s := startSite(t)
	h := s.startReadmeHost(s.leaves[0])
	s.leaves[0].WaitPing(prefix4, prefix6)
	s.spine.WaitPing(prefix4, prefix6)
	h.WaitPing("10.0.0.1/32", "fd00::1/128", spine4, spine6)
	manual.CheckSamples(t, "README.md", "See that it works", manual.Machines{"leaf": s.leaves[0], "host": h}, `fe80::[0-9a-f:]+`)
}

func TestManualManagementPort(t *testing.T) {
	t.Parallel()
	const admin, admin6 = "192.168.9.9", "2001:db8:9::9"
	c := newClinic(t, siteConfig{})
	router := c.addManagement(c.h.Node)
	router.AddAddresses("lo", admin+"/32")
	waitAnswer := func(from, to string) {
		c.rack.Eventually(func() error {
			_, err := router.Run("ping", "-n", "-c", "1", "-W", "1", "-I", from, to)
			return err
		})
	}
	c.waitDoctor(c.h.Node, nil, diagnosis{"replies leave by another interface", `"A management port" in /usr/share/doc/lldproute/README.md`})

	c.configureKernel(c.h.Node, readme(t, "A management port", "sh"))
	c.waitWell()
	c.h.WaitPing(spine4)
	waitAnswer(admin, "192.168.0.2")

	router.AddAddresses("lan", "2001:db8::1/64")
	router.AddAddresses("lo", admin6+"/128")
	c.h.AddAddresses("mgmt", "2001:db8::2/64")
	c.h.IP("route add ::/0 via 2001:db8::1")
	c.waitDoctor(c.h.Node, nil, diagnosis{"by the route '::/0 via 2001:db8::1", "A management port"})
	forIPv6 := strings.NewReplacer("ip ", "ip -6 ", "192.168.0.0/24", "2001:db8::/64", "192.168.0.", "2001:db8::")
	c.configureKernel(c.h.Node, forIPv6.Replace(readme(t, "A management port", "sh")))
	c.waitWell()
	waitAnswer(admin6, "2001:db8::2")

	c.rack.Must(c.h.port.Down())
	waitDefaults(t, c.h.Node)
	c.rack.Must(c.h.port.Up())
	c.waitWell()
}
