package e2e

import (
	"encoding/binary"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"lldproute/test/internal/rig"
	"lldproute/test/lab"
)

// fieldWithout wraps a command so that it lacks a capability, as an ordinary user does.
func fieldWithout(capability string, command ...string) []string {
	return append([]string{"setpriv", "--bounding-set=-" + capability, "--inh-caps=-" + capability}, command...)
}

// fieldDaemon is the command line of the leaf's daemon.
func (r *rack) fieldDaemon() []string {
	return []string{rig.Binary(), "run", "-c", r.leaf.Daemon.ConfigPath()}
}

// fieldRefused is a check that a command fails in the leaf, with a line that holds all the words.
func (r *rack) fieldRefused(command []string, words ...string) error {
	process, err := r.leaf.Start("refused", command...)
	r.Must(err)
	defer os.Remove(r.leaf.Path("refused.log")) // so that the next command has a log of its own
	if err := rig.Equal("the end", fmt.Sprint(process.Wait()), "exit status 1"); err != nil {
		return err
	}
	return rig.HasLine(process.Log(), words...)
}

// fieldNetlinkDropped reports whether the kernel has dropped a message for a netlink socket of the leaf.
func (r *rack) fieldNetlinkDropped() bool {
	const dropsColumn = 8
	table, err := r.leaf.Run("cat", "/proc/net/netlink")
	r.Must(err)
	return slices.ContainsFunc(strings.Split(strings.TrimSpace(table), "\n")[1:], func(line string) bool {
		return strings.Fields(line)[dropsColumn] != "0"
	})
}

func TestLinksAreReadAgainAfterOverflow(t *testing.T) {
	t.Parallel()
	r := newRack(t)
	r.leaf.StartDaemon(leafConfig)
	r.startHost(prefix4)
	r.waitFieldRows("neighbors", "swp1")

	r.Must(r.leaf.Daemon.Signal(syscall.SIGSTOP))
	forEachPair := func(format string) {
		commands := make([]string, 999)
		for i := range commands {
			commands[i] = fmt.Sprintf(format, i)
		}
		r.leaf.IP(commands...)
	}
	forEachPair("link add a%d type veth peer b%[1]d")
	// The socket's buffer may hold even that. zebra starts later, so that any drop is ours.
	for mtu := 1400; !r.fieldNetlinkDropped() && mtu < 1450; mtu++ {
		forEachPair("link set a%d mtu " + fmt.Sprint(mtu))
	}
	second := r.addHost(other4)
	r.Must(r.leaf.Daemon.Signal(syscall.SIGCONT))

	r.leaf.WaitLog("netlink overflowed")
	r.waitFieldRows("ports", "swp1", "swp2")
	second.StartDaemon(hostPorts + loopbackSource)
	r.leaf.StartFRR(lab.FRRConfig{})
	r.leaf.WaitStates(rig.States{prefix4 + " swp1": "installed", other4 + " swp2": "installed"})
	r.waitFieldRows("neighbors", "swp1", "swp2")
}

func TestOutputsShowWhetherZebraIsThere(t *testing.T) {
	t.Parallel()
	r := newRack(t)
	r.leaf.StartDaemon(leafConfig)
	r.leaf.WaitOutput("zebra", false)
	r.leaf.StartFRR(lab.FRRConfig{})
	r.Must(rig.HasLine(r.leaf.WaitOutput("zebra", true).Detail, "FRR"))
	r.leaf.FRR.Daemon("zebra").Kill()
	r.leaf.WaitOutput("zebra", false)
	r.Must(r.leaf.FRR.Start("zebra"))
	r.leaf.WaitOutput("zebra", true)
}

func TestZebraOfAnotherVersionGetsNoRoutes(t *testing.T) {
	t.Parallel()
	const headerSize, routeAdd, routeDelete = 10, 8, 9
	r := startRack(t, leafConfig)
	r.leaf.FRR.Daemon("zebra").Kill()
	r.leaf.WaitOutput("zebra", false)
	r.startHost(prefix4)
	r.leaf.WaitStates(rig.States{prefix4 + " swp1": "pending"})

	socket := filepath.Join(r.leaf.FRR.RunDir(), "zserv.api")
	r.Must(os.Remove(socket))
	mock, err := net.Listen("unix", socket)
	r.Must(err)
	defer mock.Close()
	for range 2 {
		conn := accept(r, mock)
		r.Must(conn.SetDeadline(time.Now().Add(rig.Deadline)))
		_, err = conn.Write([]byte{0, headerSize, 254, 7, 0, 0, 0, 0, 0, 0})
		r.Must(err)
		sent, err := io.ReadAll(conn)
		r.Must(err)
		r.Must(conn.Close())
		for ; len(sent) > 0; sent = sent[max(headerSize, binary.BigEndian.Uint16(sent)):] {
			if command := binary.BigEndian.Uint16(sent[8:]); command == routeAdd || command == routeDelete {
				t.Fatalf("a route message was sent: %x", sent)
			}
		}
	}
	r.leaf.WaitLog("unsupported FRR version", "version 7")
	r.Must(rig.HasLine(r.leaf.WaitOutput("zebra", false).Detail, "unsupported FRR version"))
	r.leaf.WaitStates(rig.States{prefix4 + " swp1": "pending"})
}

func TestSwapWhileKilledNeedsNoCleanUp(t *testing.T) {
	t.Parallel()
	const ofStaticd, ofKernel = "10.64.0.8/32", "10.64.0.9/32"
	for _, victim := range []string{"leaf", "host"} {
		t.Run(victim, func(t *testing.T) {
			t.Parallel()
			r := newRack(t)
			h := r.addHost(prefix4)
			r.leaf.IP("route add " + ofKernel + " dev swp1")
			r.leaf.StartFRR(lab.FRRConfig{Daemons: []string{"staticd"}, Config: "ip route " + ofStaticd + " swp1\n"})
			r.leaf.StartDaemon(leafConfig)
			// A leaf that was away learns of the swap from a refresh. The TTL is still too long to help.
			h.StartDaemon(strings.Replace(hostPorts, "60s", "1s", 1) + "tx_hold = 100\n" + loopbackSource)
			r.waitExactly([]string{prefix4, ofStaticd, ofKernel})
			checkKept := r.leaf.Guard(ofStaticd, ofKernel)

			daemon := map[string]*lab.Daemon{"leaf": r.leaf.Daemon, "host": h.Daemon}[victim]
			daemon.Kill()
			h.IP("address delete "+prefix4+" dev lo", "address add "+other4+" dev lo")
			r.Must(daemon.Start())
			r.leaf.WaitStates(rig.States{other4 + " swp1": "installed"})
			r.waitExactly([]string{other4, ofStaticd, ofKernel})
			checkKept()
		})
	}
}

func TestRouteLeavesWithItsLastHost(t *testing.T) {
	t.Parallel()
	r := startRack(t, leafConfig)
	first, second := r.startHost(prefix4), r.startHost(prefix4)
	r.leaf.WaitRoute(prefix4, "swp1", "swp2")
	checkKept := r.leaf.Guard(prefix4)
	r.Must(first.Daemon.Stop(syscall.SIGTERM))
	r.leaf.WaitRoute(prefix4, "swp2")
	checkKept()
	r.Must(second.Daemon.Stop(syscall.SIGTERM))
	r.leaf.WaitGone(prefix4)
}

func TestStaleSocketIsReplacedAndLiveOneIsNot(t *testing.T) {
	t.Parallel()
	r := startRack(t, leafConfig)
	r.leaf.Daemon.Kill()
	_, err := os.Stat(r.leaf.Daemon.Socket())
	r.Must(err)
	r.Must(r.leaf.Daemon.Start())
	h := r.startHost(prefix4)
	r.leaf.WaitRoute(prefix4, "swp1")
	checkKept := r.leaf.Guard(prefix4)

	r.Must(r.fieldRefused(r.fieldDaemon(), r.leaf.Daemon.Socket()))
	h.AddAddresses("lo", other4)
	r.leaf.WaitStates(rig.States{prefix4 + " swp1": "installed", other4 + " swp1": "installed"})
	checkKept()
}

func TestPermissionErrorsNameTheSocket(t *testing.T) {
	t.Parallel()
	const nobody, denied = 65534, "permission denied"
	r := startRack(t, leafConfig)
	r.addHost()
	socket := r.leaf.Daemon.Socket()
	r.Must(os.Chown(socket, nobody, nobody))
	r.Must(r.fieldRefused(fieldWithout("dac_override", r.leaf.Daemon.Command("show", "routes")...), denied, socket))
	r.Must(r.leaf.Daemon.Stop(syscall.SIGTERM))

	r.Must(r.fieldRefused(fieldWithout("net_raw", r.fieldDaemon()...), "swp1", "socket"))

	// Without zebra's socket the daemon runs on, since the rights may yet be mended.
	zebraSocket := filepath.Join(r.leaf.FRR.RunDir(), "zserv.api")
	r.Must(os.Chown(zebraSocket, nobody, nobody))
	process, err := r.leaf.Start("unprivileged", fieldWithout("dac_override", r.fieldDaemon()...)...)
	r.Must(err)
	r.Eventually(func() error { return rig.HasLine(process.Log(), denied, zebraSocket) })
	process.Kill()

	r.Must(os.Chown(socket+".lock", nobody, nobody))
	r.Must(r.fieldRefused(fieldWithout("dac_override", r.fieldDaemon()...), denied, socket))
}

func TestUnreadLogStallsNothing(t *testing.T) {
	t.Parallel()
	r := startRack(t, strings.Replace(leafConfig, "60s", "1s", 1))
	r.Must(r.leaf.Daemon.Stop(syscall.SIGTERM))
	fifo := r.leaf.Path("log.fifo")
	r.Must(unix.Mkfifo(fifo, 0o600))
	pipe, err := unix.Open(fifo, unix.O_RDWR|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	r.Must(err)
	defer unix.Close(pipe)
	size, err := unix.FcntlInt(uintptr(pipe), unix.F_SETPIPE_SZ, os.Getpagesize())
	r.Must(err)
	r.leaf.Daemon.Process, err = r.leaf.Start("lldproute", append([]string{"sh", "-c", `exec "$@" 2>"$0"`, fifo}, r.fieldDaemon()...)...)
	r.Must(err)
	r.Eventually(func() error {
		_, err := r.leaf.Daemon.CLI("show", "ports")
		return err
	})

	h := r.addRawHost()
	prefixes := hostRoutes("10.65.0.0", 60)
	tlvs := []string{sender}
	for _, prefix := range prefixes {
		tlvs = append(tlvs, prefixTLV(0, prefix))
	}
	// The last round writes far more than the room that is left.
	for round, full := 0, false; !full; round++ {
		const longestLine = 512
		unread, err := unix.IoctlGetInt(pipe, unix.TIOCINQ)
		r.Must(err)
		if full = unread > size-longestLine; !full && round == 100 {
			t.Fatalf("the pipe holds only %d of %d bytes", unread, size)
		}
		h.send(tlvs...)
		r.waitExactly(prefixes)
		h.send(sender)
		r.waitExactly(nil)
	}

	frames := r.Capture(h.port)
	h.send(sender, prefixTLV(0, prefix4))
	r.leaf.WaitStates(rig.States{prefix4 + " swp1": "installed"})
	h.send(chassisID, portID, "0602 0001", prefixTLV(0, prefix4))
	r.leaf.WaitGone(prefix4)
	r.Must(rig.Equal("ageouts", r.leaf.Counters("swp1").Ageouts, 1))
	r.Eventually(func() error {
		return rig.Equal("the leaf still sends", len(fieldPayloads(frames(), h.leafPort)) > 1, true)
	})
}
