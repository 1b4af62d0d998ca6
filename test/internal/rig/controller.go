package rig

import (
	"bytes"
	"context"
	"encoding/binary"
	"fmt"
	"io"
	"maps"
	"net"
	"net/netip"
	"slices"
	"sync"
	"syscall"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"golang.org/x/sys/unix"

	"lldproute/lldp"
)

const (
	bgpOpen         = 1
	bgpUpdate       = 2
	bgpKeepalive    = 4
	bgpRouteRefresh = 5

	bgpHeaderSize = 19
	bgpPort       = 179
)

// LinkState is a set of NLRIs and their attributes.
type LinkState map[NLRI]LSAttributes

// ControllerConfig describes a Controller.
type ControllerConfig struct {
	AS uint32
	// Password is the TCP-MD5 key of every peer. Empty means none.
	Password string
}

// Controller is a BGP-LS listener on a node's IPv4 addresses. It takes any
// number of peers, and fails the test on an UPDATE that it cannot read.
type Controller struct {
	node    *Node
	config  ControllerConfig
	stop    context.CancelFunc
	running sync.WaitGroup

	mu       sync.Mutex
	resumed  chan struct{} // closed unless it is paused
	sessions []*session
	accepted int
	updates  [][]byte
}

type session struct {
	conn  net.Conn
	peer  string
	state LinkState
	path  Path
}

// StartController starts a controller that lasts as long as the test.
func (n *Node) StartController(config ControllerConfig) *Controller {
	n.t.Helper()
	c := &Controller{node: n, config: config, resumed: make(chan struct{})}
	close(c.resumed)
	c.Start()
	n.t.Cleanup(c.Stop)
	return c
}

// Start listens again after Stop.
func (c *Controller) Start() {
	c.node.t.Helper()
	config := net.ListenConfig{Control: c.prepare}
	config.SetMultipathTCP(false) // which has no MD5
	var listener net.Listener
	c.node.rig.Must(c.node.Do(func() (err error) {
		listener, err = config.Listen(context.Background(), "tcp4", fmt.Sprint(":", bgpPort))
		return err
	}))
	ctx, stop := context.WithCancel(context.Background())
	c.stop = func() {
		stop()
		listener.Close()
	}
	c.running.Go(func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			c.running.Go(func() { c.serve(ctx, conn) })
		}
	})
}

func (c *Controller) prepare(_, _ string, raw syscall.RawConn) (err error) {
	if failure := raw.Control(func(fd uintptr) {
		// A small window, so that a pause soon reaches the sender.
		err = unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_RCVBUF, 16<<10)
		if err != nil || c.config.Password == "" {
			return
		}
		key := unix.TCPMD5Sig{Flags: unix.TCP_MD5SIG_FLAG_PREFIX, Keylen: uint16(len(c.config.Password))}
		key.Addr.Family = unix.AF_INET
		copy(key.Key[:], c.config.Password)
		err = unix.SetsockoptTCPMD5Sig(int(fd), unix.IPPROTO_TCP, unix.TCP_MD5SIG_EXT, &key)
	}); failure != nil {
		return failure
	}
	return err
}

// Stop closes the listener and every session, and so forgets all NLRIs.
func (c *Controller) Stop() {
	c.stop()
	c.running.Wait()
}

// Pause has the sessions stop reading, after the message that they wait for, until resume is called.
func (c *Controller) Pause() (resume func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	resumed := make(chan struct{})
	c.resumed = resumed
	return func() { close(resumed) }
}

func bgpMessage(kind byte, body []byte) []byte {
	header := binary.BigEndian.AppendUint16(bytes.Repeat([]byte{0xff}, 16), uint16(bgpHeaderSize+len(body)))
	return slices.Concat(header, []byte{kind}, body)
}

func (c *Controller) open(id netip.Addr) []byte {
	const version, holdTime, asTrans = 4, 90, 23456
	short := c.config.AS
	if short > 0xffff {
		short = asTrans
	}
	// Multiprotocol for BGP-LS, and four-octet AS.
	capabilities := binary.BigEndian.AppendUint32([]byte{1, 4, 0x40, 0x04, 0, 71, 65, 4}, c.config.AS)
	size := byte(len(capabilities))
	return bgpMessage(bgpOpen, slices.Concat(
		[]byte{version, byte(short >> 8), byte(short), 0, holdTime}, id.AsSlice(), []byte{size + 2, 2, size}, capabilities))
}

func hostOf(addr net.Addr) netip.Addr { return netip.MustParseAddrPort(addr.String()).Addr() }

func (c *Controller) serve(ctx context.Context, conn net.Conn) {
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { conn.Close() })()
	s := &session{conn: conn, peer: hostOf(conn.RemoteAddr()).String(), state: LinkState{}}
	c.mu.Lock()
	c.sessions = append(c.sessions, s)
	c.accepted++
	c.mu.Unlock()
	defer func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		c.sessions = slices.DeleteFunc(c.sessions, func(other *session) bool { return other == s })
	}()

	if _, err := conn.Write(c.open(hostOf(conn.LocalAddr()))); err != nil {
		return
	}
	for {
		message, err := c.read(ctx, conn)
		if err != nil {
			return
		}
		switch message[bgpHeaderSize-1] {
		case bgpOpen:
			c.running.Go(func() { keepAlive(ctx, conn) })
		case bgpUpdate:
			c.apply(s, message)
		}
	}
}

// keepAlive goes on through a pause, so that the peer sees a slow controller and not a dead one.
func keepAlive(ctx context.Context, conn net.Conn) {
	for ticks := time.Tick(time.Second); ; {
		if _, err := conn.Write(bgpMessage(bgpKeepalive, nil)); err != nil {
			return
		}
		select {
		case <-ticks:
		case <-ctx.Done():
			return
		}
	}
}

func (c *Controller) read(ctx context.Context, conn net.Conn) ([]byte, error) {
	c.mu.Lock()
	resumed := c.resumed
	c.mu.Unlock()
	select {
	case <-resumed:
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	header := make([]byte, bgpHeaderSize)
	if _, err := io.ReadFull(conn, header); err != nil {
		return nil, err
	}
	body := make([]byte, max(0, int(binary.BigEndian.Uint16(header[16:]))-bgpHeaderSize))
	_, err := io.ReadFull(conn, body)
	return slices.Concat(header, body), err
}

func (c *Controller) apply(s *session, message []byte) {
	u, err := parseUpdate(message[bgpHeaderSize:])
	if err != nil {
		c.node.t.Errorf("%s sent %s a bad UPDATE: %v\n%x", s.peer, c.node.Name(), err, message)
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.updates = append(c.updates, message)
	for _, nlri := range u.withdrawn {
		delete(s.state, nlri)
	}
	for _, nlri := range u.reached {
		s.state[nlri], s.path = u.attributes, u.Path
	}
}

// Reflect sends every peer an iBGP UPDATE for an NLRI, as a route reflector would.
func (c *Controller) Reflect(nlri []byte) {
	c.node.t.Helper()
	const originPathAndPreference, nextHop = "\x40\x01\x01\x00\x40\x02\x00\x40\x05\x04\x00\x00\x00\x64", "\x04\xc0\x00\x02\x09\x00"
	sized := func(b []byte) []byte { return append(binary.BigEndian.AppendUint16(nil, uint16(len(b))), b...) }
	attributes := slices.Concat([]byte(originPathAndPreference), []byte{0x90, 14}, sized(slices.Concat([]byte(linkStateFamily+nextHop), nlri)))
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, s := range c.sessions {
		_, err := s.conn.Write(bgpMessage(bgpUpdate, slices.Concat(sized(nil), sized(attributes))))
		c.node.rig.Must(err)
	}
}

// Refresh forgets all NLRIs and asks every peer for them again.
func (c *Controller) Refresh() {
	c.node.t.Helper()
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, s := range c.sessions {
		clear(s.state)
		_, err := s.conn.Write(bgpMessage(bgpRouteRefresh, []byte{0x40, 0x04, 0, 71}))
		c.node.rig.Must(err)
	}
}

// State returns what the peers now say together, of the given types or else of all.
func (c *Controller) State(types ...NLRIType) LinkState { return c.StateFrom("", types...) }

// StateFrom is State for the peer at one address.
func (c *Controller) StateFrom(peer string, types ...NLRIType) LinkState {
	c.mu.Lock()
	defer c.mu.Unlock()
	state := LinkState{}
	for _, s := range c.sessions {
		if peer == "" || peer == s.peer {
			maps.Copy(state, s.state)
		}
	}
	maps.DeleteFunc(state, func(n NLRI, _ LSAttributes) bool { return len(types) > 0 && !slices.Contains(types, n.Type) })
	return state
}

// Wait waits until State of the types is exactly this.
func (c *Controller) Wait(want LinkState, types ...NLRIType) {
	c.node.t.Helper()
	c.node.rig.Eventually(func() error { return Equal("NLRIs of "+c.node.Name(), c.State(types...), want) })
}

// Paths returns each peer's latest, by its address.
func (c *Controller) Paths() map[string]Path {
	c.mu.Lock()
	defer c.mu.Unlock()
	paths := map[string]Path{}
	for _, s := range c.sessions {
		paths[s.peer] = s.path
	}
	return paths
}

// Connections counts all that it has accepted, so that a session that flapped shows.
func (c *Controller) Connections() int {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.accepted
}

// Tshark has every UPDATE so far read by tshark, each as a packet of its own.
func (c *Controller) Tshark(args ...string) string {
	c.node.t.Helper()
	c.mu.Lock()
	updates := slices.Clone(c.updates)
	c.mu.Unlock()
	ip := &layers.IPv4{Version: 4, TTL: 64, Protocol: layers.IPProtocolTCP, SrcIP: net.IP{192, 0, 2, 1}, DstIP: net.IP{192, 0, 2, 2}}
	tcp := &layers.TCP{SrcPort: 49152, DstPort: bgpPort, Window: 0xffff}
	var frames []lldp.Frame
	for _, message := range updates {
		packet := gopacket.NewSerializeBuffer()
		c.node.rig.Must(gopacket.SerializeLayers(packet, gopacket.SerializeOptions{FixLengths: true}, ip, tcp, gopacket.Payload(message)))
		frames = append(frames, lldp.Frame{Payload: packet.Bytes()})
		tcp.Seq += uint32(len(message))
	}
	// The frames have LLDP's EtherType, so tshark is told what is in them.
	return c.node.rig.Tshark(frames, append([]string{"-d", "ethertype==0x88cc,ip"}, args...)...)
}
