package install

import (
	"runtime"
	"strings"
	"testing"

	"lldproute/test/internal/manual"
	"lldproute/test/internal/rig"
	"lldproute/test/lab"
)

const (
	prefix  = "10.64.0.1/32"
	prefix6 = "fc00::1/128"
	checked = "10.64.0.25/32"
	mainPID = "$(systemctl show -P MainPID lldproute)"

	// The command records the privileges that it was run with.
	checkedPrefix = `
[[prefix]]
prefix = "` + checked + `"
check.command = ["/bin/sh", "-c", "cd /var/lib/lldproute && cp -f /proc/self/status new && mv new status"]
`
)

// site is a leaf with Debian's frr, a host with none, and the leaf's BGP peer.
// The leaf and the host get nothing but what the README gives them.
type site struct {
	*rig.Rig
	t          *testing.T
	leaf, host *machine
	spine      *rig.Node
}

// TestService follows the package from install to purge, on systemd 252 and 257.
func TestService(t *testing.T) {
	t.Parallel()
	for _, release := range []string{"bookworm", "trixie"} {
		t.Run(release, func(t *testing.T) {
			t.Parallel()
			build(t, oldVersion, runtime.GOARCH)
			build(t, newVersion, runtime.GOARCH)
			s := newSite(t, release)
			s.followReadme()
			s.checkPrivileges()
			s.reload()
			s.hitless("upgrade", func(m *machine) { m.install(newVersion) })
			s.hitless("kill -9", crash)
			s.giveUp()
			// nspawn makes /proc/sys read-only, and the demo names its nodes there.
			s.Must(demoWorked(s.leaf.sh("unshare --mount-proc lldproute demo")))
			s.purge()
		})
	}
}

func newSite(t *testing.T, release string) *site {
	t.Helper()
	r := rig.New(t)
	leaf, host, spine := r.Host("leaf"), r.Host("host"), r.Router("spine")
	r.Link(leaf, "swp1", host, "eth0")
	r.Link(leaf, "uplink", spine, "leaf")
	spine.AddAddresses("lo", manual.Spine4, manual.Spine6)
	spine.StartFRR(lab.FRRConfig{Daemons: []string{"bgpd"}, Config: manual.Spine("leaf")})
	s := &site{Rig: r, t: t, leaf: boot(t, r, leaf, release), host: boot(t, r, host, release), spine: spine}
	s.host.sh("dpkg --purge frr; ip link set eth0 down")
	s.leaf.sh("ip link set swp1 down; ip link set uplink down")
	return s
}

func (s *site) readme(heading, language string) string {
	return manual.Text(s.t, "README.md", heading, language)
}

func (s *site) followReadme() {
	s.leaf.sh(`printf %s "$1" >>/etc/frr/frr.conf`, s.readme("A leaf", "frr"))
	for m, heading := range map[*machine]string{s.leaf: "A leaf", s.host: "A host"} {
		m.install(oldVersion)
		m.expect("lldproute check", "ok, but with no [[port]] nothing is sent or learnt")
		m.configure("[[port]]\nmatch = \"eno*\"")
		m.await("lldproute check", "warning:", "eno*", "matches no interface")
		m.configure("[[port]]\nmatch = \"*\"\nadvertise = [\"prefixes\"]\n[[source]]\ninterface = \"l0\"")
		m.await("lldproute check", "warning:", "l0", "matches no interface")
		m.configure("[[port]]\nmatch = \"*\"\nlearn = [\"gateway\"]")
		s.Must(rig.Equal("a warning that FRR is missing", strings.Contains(m.sh("lldproute check"), "FRR, which is not installed"), m == s.host))
		m.configure(s.readme(heading, "toml"))
		s.Must(rig.Equal("a warning of the README's file", strings.Contains(m.sh("lldproute check"), "warning"), false))
		m.sh(s.readme(heading, "sh"))
	}
	s.leaf.await("vtysh -c 'show ip route'", "f>*", prefix, "swp1")
	s.leaf.await("vtysh -c 'show bgp ipv4 unicast'", "*>", prefix)
	s.leaf.WaitPing(prefix, prefix6)
	s.spine.WaitPing(prefix, prefix6)
	s.host.WaitPing("10.0.0.1/32", "fd00::1/128", manual.Spine4, manual.Spine6)
	for _, m := range []*machine{s.leaf, s.host} {
		m.await("lldproute doctor", "ok")
	}
}

func (s *site) checkPrivileges() {
	// CAP_NET_BIND_SERVICE, CAP_NET_ADMIN and CAP_NET_RAW; and on the router alone, CAP_DAC_OVERRIDE.
	for m, capabilities := range map[*machine]string{s.leaf: "0000000000003402", s.host: "0000000000003400"} {
		m.expect("ps -o user:20= -p "+mainPID, "lldproute")
		m.expect(`grep -E '^Cap(Eff|Bnd)' /proc/`+mainPID+`/status | cut -f2 | uniq`, capabilities)
		s.t.Log(m.sh("systemd-analyze security --threshold=25 lldproute >/tmp/report; tail -n1 /tmp/report"))
	}
}

func (s *site) reload() {
	for m, heading := range map[*machine]string{s.leaf: "A leaf", s.host: "A host"} {
		pid := m.sh("echo " + mainPID)
		m.configure("nonsense")
		m.sh("if systemctl reload lldproute; then exit 1; fi")
		m.configure(s.readme(heading, "toml") + checkedPrefix)
		m.sh("systemctl reload lldproute")
		m.await("cat /var/lib/lldproute/status", "CapEff")
		m.expect(`grep -E '^Cap(Inh|Prm|Eff|Amb)' /var/lib/lldproute/status | cut -f2 | uniq`, "0000000000000000")
		m.expect("echo "+mainPID, pid)
	}
	s.leaf.WaitRoute(checked, "swp1")
}

// hitless does something to the leaf and then the host, under a steady ping.
func (s *site) hitless(what string, disturb func(*machine)) {
	guard, stop := s.leaf.Guard(prefix, checked), s.leaf.SteadyPing(prefix)
	for _, m := range []*machine{s.leaf, s.host} {
		disturb(m)
		m.expect("systemctl show -P InactiveExitTimestampMonotonic lldproute-flush", "0")
		m.expect("journalctl -q -u lldproute-flush", "")
	}
	// A new prefix shows that both new daemons are at work.
	const fresh = "10.64.0.99/32"
	s.host.sh("lldproute announce " + fresh)
	s.leaf.WaitRoute(fresh, "swp1")
	s.host.sh("lldproute withdraw " + fresh)
	s.leaf.WaitGone(fresh)
	ping := stop()
	guard()
	s.t.Logf("%s: %+v", what, ping)
	s.Must(rig.Equal("pings lost in "+what, ping.Lost, 0))
}

func crash(m *machine) {
	pid := m.sh("pid=" + mainPID + "; kill -9 $pid; echo $pid")
	m.await("[ "+mainPID+" != "+pid+" ]; systemctl show -P SubState lldproute", "running")
}

// giveUp has every start fail, as after a crash with a broken config.
func (s *site) giveUp() {
	s.leaf.configure("nonsense")
	s.leaf.sh("kill -9 " + mainPID)
	s.leaf.await("journalctl -u lldproute-flush", "Finished")
	s.leaf.expect("systemctl show -P ActiveState lldproute", "failed")
	s.leaf.WaitGone(prefix, checked)

	s.leaf.configure(s.readme("A leaf", "toml"))
	s.leaf.sh("systemctl reset-failed lldproute; systemctl start lldproute")
	s.leaf.WaitRoute(prefix, "swp1")
}

func (s *site) purge() {
	// The leaf goes first, while the host still announces.
	for _, m := range []*machine{s.leaf, s.host} {
		m.sh("apt-get purge -y lldproute")
		s.leaf.WaitGone(prefix, checked)
		m.expect(`find /etc /run /usr /var -name '*lldproute*'
			grep lldproute /etc/passwd /etc/group || true
			pgrep -a lldproute || true
			systemctl list-units --all --no-legend 'lldproute*'`, "")
	}
}
