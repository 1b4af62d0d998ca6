package install

import (
	"errors"
	"fmt"
	"net"
	"runtime"
	"strings"
	"testing"

	"lldproute/test/internal/manual"
	"lldproute/test/internal/rig"
)

const hostConfig = `
[routes]
backend = "kernel"
[[port]]
match = "eth0"
advertise = ["prefixes"]
learn = ["gateway"]
[[source]]
interface = "lo"
`

// server is a host with the package and no FRR, where the service has the fewest privileges, and its leaf.
type server struct {
	*machine
	leaf *rig.Node
}

// TestUnderTheUnit starts from the released package, and tries what works in a shell and might not in the sandbox.
func TestUnderTheUnit(t *testing.T) {
	t.Parallel()
	for _, release := range []string{"bookworm", "trixie"} {
		t.Run(release, func(t *testing.T) {
			t.Parallel()
			buildReleased(t)
			build(t, newVersion, runtime.GOARCH)
			s := newServer(t, release)
			runtimeDir := s.mountRuntimeDir()

			guard := s.leaf.Guard(prefix)
			s.upgrade()
			s.socketGroups()
			s.missingGroup()
			s.refusedReloads()
			s.dropIn()
			s.healthChecks()
			s.refusedPaths()
			guard()
			s.expect("journalctl -q -u lldproute-flush", "")

			s.stopAndStart()
			runtimeDir()
			s.otherPaths()
		})
	}
}

func newServer(t *testing.T, release string) server {
	t.Helper()
	r := rig.New(t)
	leaf, host := r.Router("leaf"), r.Host("host")
	r.Link(leaf, "swp1", host, "eth0")
	leaf.AddAddresses("lo", "10.0.0.1/32")
	host.AddAddresses("lo", prefix)
	leaf.StartDaemon(`[routes]
		backend = "kernel"
		[[port]]
		match = "swp1"
		learn = ["prefixes"]
		advertise = ["gateway", "receipts"]
		allow = ["any"]`)
	s := server{boot(t, r, host, release), leaf}
	s.sh("dpkg --purge frr; mkdir -p -m 777 /home/open /srv/open /etc/ssh/open")
	s.install(releasedVersion)
	s.configure(hostConfig)
	s.sh("systemctl restart lldproute")
	leaf.WaitPing(prefix)
	return s
}

// mountRuntimeDir does as a container would. check finds the daemon's present socket in that mount.
func (s server) mountRuntimeDir() (check func()) {
	s.sh("mkdir /srv/container; mount --bind /run/lldproute /srv/container")
	return func() {
		s.expect("stat -c %i /srv/container", s.sh("stat -c %i /run/lldproute"))
		s.sh("lldproute --socket /srv/container/api.sock status")
	}
}

func (s server) upgrade() {
	const announced = "10.64.0.7/32"
	s.sh("lldproute announce " + announced)
	s.leaf.WaitRoute(announced, "swp1")
	guardLeaf, guardHost := s.leaf.Guard(announced), s.Guard("0.0.0.0/0")
	s.install(newVersion)
	s.await("lldproute show announcements", announced)
	s.await("lldproute show routes", "0.0.0.0/0", "installed")
	s.leaf.WaitPing(prefix)
	guardLeaf()
	guardHost()
	s.expect("cat /etc/lldproute/lldproute.toml", strings.TrimSpace(hostConfig))
	s.sh("lldproute withdraw " + announced)
}

// fails runs a script that must fail, and print a line with all the words.
func (m *machine) fails(script string, words ...string) {
	m.t.Helper()
	out, err := m.try(script)
	if err == nil {
		m.t.Fatalf("%s succeeded:\n%s", script, out)
	}
	m.r.Must(rig.HasLine(out, words...))
}

// as is the start of a command line for a user whose only supplementary group is gid.
func as(gid string) string { return "setpriv --reuid 4000 --regid 4000 --groups " + gid + " " }

// admits checks that of the groups that this test uses, gid alone may use the socket.
func (s server) admits(gid string) {
	s.t.Helper()
	for _, group := range []string{s.netops(), "4242"} {
		if group == gid {
			s.sh(as(group) + "lldproute status")
		} else {
			s.fails(as(group)+"lldproute status", "permission denied")
		}
	}
}

func (s server) netops() string { return s.sh("getent group netops | cut -d: -f3") }

func (s server) socketGroups() {
	s.sh("useradd alice")
	s.configure(manual.Text(s.t, "docs/service.md", "Using the commands without root", "toml") + hostConfig)
	s.sh(manual.Text(s.t, "docs/service.md", "Using the commands without root", "sh"))
	s.admits(s.netops())
	s.sh("systemctl restart lldproute")
	s.admits(s.netops())
	const alice = "setpriv --reuid alice --regid alice --init-groups "
	s.await(alice+"lldproute show routes", "0.0.0.0/0", "installed")
	s.await(alice+"lldproute show config", "netops")
	s.r.Eventually(func() error {
		out, err := s.try(alice + "lldproute doctor")
		return errors.Join(err, rig.Equal("doctor", out, "ok"))
	})

	// The daemon is a member of the last of these, and needs no ACL for it.
	s.sh("groupadd joined; usermod -aG joined lldproute; systemctl restart lldproute")
	joined := s.sh("getent group joined | cut -d: -f3")
	for _, gid := range []string{"4242", joined, s.netops()} {
		s.configure(fmt.Sprintf("socket_group = %q\n", gid) + hostConfig)
		s.sh("systemctl reload lldproute")
		s.sh(as(gid) + "lldproute status")
		s.admits(gid)
	}
	s.fails(as(joined)+"lldproute status", "permission denied")

	s.configure("socket_group = \"4242\"\nstate_dir = \"/var/lib/lldproute/new\"\n" + hostConfig)
	s.fails("lldproute reload", "state_dir", "restart")
	s.admits(s.netops())

	s.configure(hostConfig)
	s.sh("systemctl reload lldproute")
	s.admits("")
}

func (s server) missingGroup() {
	s.configure("socket_group = \"later\"\n" + hostConfig)
	s.fails("lldproute check", "socket_group", `no group "later"`)
	s.fails("lldproute reload", "socket_group", `no group "later"`)
	s.sh("systemctl restart lldproute")
	s.await("journalctl -u lldproute", "closed to socket_group", "later")
	s.admits("")
	s.sh("groupadd -g 4343 later; systemctl reload lldproute")
	s.sh(as("4343") + "lldproute status")
}

// refusedReloads has the command refuse one file, and the daemon another, on a machine without procps's kill.
func (s server) refusedReloads() {
	pid := s.sh("mv /bin/kill /root; echo " + mainPID)
	for config, reason := range map[string]string{
		"colour = 1\n":                "line 1",
		"log = {format = \"json\"}\n": "format cannot change",
	} {
		s.configure(config + hostConfig)
		s.fails("systemctl reload lldproute", "failed")
		s.await("journalctl -u lldproute", reason)
	}
	s.configure(hostConfig)
	s.sh("systemctl reload lldproute; mv /root/kill /bin")
	s.expect("echo "+mainPID, pid)
}

func (s server) dropIn() {
	const file, own = "/etc/lldproute/lldproute.d/dns.toml", "10.64.0.53/32"
	s.sh(`printf '[[prefix]]\nprefix = "nonsense"\n' >` + file)
	s.fails("systemctl reload lldproute", "failed")
	s.await("journalctl -u lldproute", file, "line 2")

	s.sh("sed -i s,nonsense," + own + ", " + file + "; chmod 600 " + file)
	s.fails("lldproute check", "may not read", file)
	s.sh(`eval "$(lldproute check 2>&1 | sed 's/.*; run: //')"; lldproute check; systemctl reload lldproute`)
	s.leaf.WaitRoute(own, "swp1")
	s.sh("rm " + file + "; systemctl reload lldproute")
	s.leaf.WaitGone(own)
}

// answerDNS gives each query on the loopback an empty answer, until the test ends.
func (s server) answerDNS() {
	var conn net.PacketConn
	s.r.Must(s.Do(func() (err error) {
		conn, err = net.ListenPacket("udp", "127.0.0.1:53")
		return err
	}))
	s.t.Cleanup(func() { conn.Close() })
	go func() {
		const isResponse = 0x80
		for message := make([]byte, 1500); ; {
			n, from, err := conn.ReadFrom(message)
			if err != nil {
				return
			}
			message[2] |= isResponse
			_, _ = conn.WriteTo(message[:n], from) // dig asks again
		}
	}()
}

func (s server) healthChecks() {
	usual := []string{
		"pgrep -x systemd-journal",
		"pidof systemd-journald",
		"test ! -e /tmp/maintenance",
		"test ! -e /var/tmp/maintenance",
		"test ! -e /run/maintenance",
		"systemctl is-active systemd-journald",
		"ping -c1 127.0.0.1",
		"rm $(mktemp)",
		// The daemon's own metrics, on a port that takes a capability.
		"curl -fsS http://localhost/metrics",
		"nc -z 127.0.0.1 80",
		"dig @127.0.0.1 service.test",
	}
	// Each of these passes for the service's user outside the unit.
	forbidden := []string{"test -e /home/open", "touch /srv/open/file", "test -e /etc/ssh/open"}
	s.answerDNS()
	for _, command := range forbidden {
		s.sh(`setpriv --reuid lldproute --regid lldproute --clear-groups sh -c "$1"`, command)
	}
	s.sh(manual.Text(s.t, "docs/service.md", "Health-check commands", "sh"))

	config, prefixOf := hostConfig+"[metrics]\nlisten = \"127.0.0.1:80\"\n", map[string]string{}
	add := func(command, script string) {
		prefixOf[command] = fmt.Sprintf("10.64.1.%d/32", len(prefixOf)+1)
		config += fmt.Sprintf("[[prefix]]\nprefix = %q\ncheck = {command = [\"sh\", \"-c\", %q], interval = \"500ms\", timeout = \"10s\", rise = 1, fall = 1}\n",
			prefixOf[command], script)
	}
	for _, command := range usual {
		add(command, command)
	}
	for _, command := range forbidden {
		add(command, "! "+command)
	}
	s.configure(config)
	s.sh("systemctl reload lldproute")
	s.r.Eventually(func() (err error) {
		routes := s.leaf.KernelRoutes()
		for command, prefix := range prefixOf {
			err = errors.Join(err, rig.Equal("paths for the check "+command, len(routes[prefix]), 1))
		}
		return err
	})
	for _, file := range []string{"/tmp/maintenance", "/var/tmp/maintenance", "/run/maintenance"} {
		s.sh("touch " + file)
		s.leaf.WaitGone(prefixOf["test ! -e "+file])
	}
	s.configure(hostConfig)
	s.sh("systemctl reload lldproute")
}

func (s server) refusedPaths() {
	for line, words := range map[string][]string{
		`state_dir = "/srv/state"`:       {"state_dir", "/srv/state", "read-only"},
		`state_dir = "/home/open/state"`: {"state_dir", "hides /home"},
		`state_dir = "state"`:            {"state_dir", "starts with /"},
		`socket = "/run/lldproute.sock"`: {"socket", "/run", "read-only"},
	} {
		s.configure(line + "\n" + hostConfig)
		s.fails("lldproute check", words...)
		// A file that the service does not read is not held to its unit.
		s.sh("cp /etc/lldproute/lldproute.toml /root; lldproute check /root/lldproute.toml")
	}
	s.sh("install -m 700 /bin/true /usr/local/bin/private")
	for config, words := range map[string][]string{
		`prefix = [{prefix = "10.64.0.9", check.command = ["test", "!", "-e", "/root/maintenance"]}]`:    {"warning", "10.64.0.9", "hides /root"},
		`prefix = [{prefix = "10.64.0.9", check.command = ["/usr/local/bin/private"]}]`:                  {"warning", "10.64.0.9", "may not run"},
		`prefix = [{prefix = "10.64.0.9", check = {http = "https://[::1]/", ca_file = "/root/ca.pem"}}]`: {"warning", "10.64.0.9", "hides /root"},
		"socket = \"/var/lib/lldproute/api.sock\"\nsocket_group = \"netops\"":                            {"warning", "may not enter /var/lib/lldproute"},
	} {
		s.configure(config + "\n" + hostConfig)
		s.r.Must(rig.HasLine(s.sh("lldproute check"), words...))
	}
	s.configure(hostConfig)
}

// stopAndStart has root run the daemon by hand in between, as for debugging.
func (s server) stopAndStart() {
	s.sh("systemctl stop lldproute; rm /run/lldproute/api.sock.lock")
	s.leaf.WaitGone(prefix)
	s.sh("systemd-run --unit by-hand -p Type=notify lldproute run; lldproute announce 10.64.0.8; systemctl stop by-hand")
	s.sh("systemctl start lldproute")
	s.await("lldproute show announcements", "10.64.0.8/32")
	s.leaf.WaitPing(prefix)
}

func (s server) otherPaths() {
	const socket = "/var/run/lldproute/own/api.sock"
	s.configure("socket = \"" + socket + "\"\nsocket_group = \"netops\"\nstate_dir = \"/srv/lldproute\"\n" + hostConfig)
	s.sh("systemctl stop lldproute; systemctl reset-failed")
	s.fails("systemctl start lldproute", "failed")
	s.await("journalctl -u lldproute", "state_dir", "/srv/lldproute", "read-only")
	s.sh("systemctl stop lldproute lldproute-flush; systemctl reset-failed")

	s.sh(manual.Text(s.t, "docs/service.md", "Other paths", "sh"))
	s.sh("test -s /srv/lldproute/identity.json; systemctl reload lldproute")
	s.await(as(s.netops())+"lldproute show routes --socket "+socket, "0.0.0.0/0", "installed")
	s.leaf.WaitPing(prefix)
}
