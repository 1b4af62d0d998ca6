package bgpls

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"io"
	"maps"
	"net"
	"net/netip"
	"slices"
	"sync"
	"testing"
	"time"

	"lldproute/config"
	"lldproute/plugin/internal/output/bgpls/lstlv"
)

const (
	msgOpen, msgUpdate, msgNotification, msgKeepalive, msgRouteRefresh = 1, 2, 3, 4, 5

	attrReach, attrUnreach, attrLinkLS = 14, 15, 29
)

// controller is just enough of a BGP speaker to record the octets that it is sent.
type controller struct {
	peer config.BGPLSPeer

	mu     sync.Mutex
	conn   net.Conn
	routes map[lstlv.NLRI]string
	strays int // withdrawals of what it never had
}

func newController(t *testing.T, address string, as uint32, sids bool) *controller {
	listener, err := net.Listen("tcp", net.JoinHostPort(address, "0"))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { listener.Close() })
	at := netip.MustParseAddrPort(listener.Addr().String())
	c := &controller{peer: config.BGPLSPeer{Address: at.Addr(), Port: at.Port(), AS: as, SIDs: sids}}
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			c.serve(conn)
		}
	}()
	return c
}

func be16(v int) []byte { return binary.BigEndian.AppendUint16(nil, uint16(v)) }

func (c *controller) write(kind byte, parts ...[]byte) {
	c.mu.Lock()
	defer c.mu.Unlock()
	body := slices.Concat(parts...)
	_, _ = c.conn.Write(slices.Concat(bytes.Repeat([]byte{0xff}, 16), be16(19+len(body)), []byte{kind}, body))
}

// announce sends a route as an iBGP peer would, with a preference above the default.
func (c *controller) announce(nlri lstlv.NLRI) {
	reach := slices.Concat([]byte{0x40, 0x04, 71, 4, 192, 0, 2, 1, 0}, []byte(nlri))
	attributes := slices.Concat([]byte{0x40, 1, 1, 0, 0x40, 2, 0, 0x40, 5, 4, 0, 0, 1, 0, 0x80, attrReach, byte(len(reach))}, reach)
	c.write(msgUpdate, be16(0), be16(len(attributes)), attributes)
}

func (c *controller) serve(conn net.Conn) {
	defer conn.Close()
	c.mu.Lock()
	c.conn, c.routes = conn, map[lstlv.NLRI]string{}
	c.mu.Unlock()
	as := be16(int(c.peer.AS))
	c.write(msgOpen, []byte{4}, as, be16(90), []byte{192, 0, 2, 1, 14, 2, 12, 1, 4, 0x40, 0x04, 0, 71, 65, 4, 0, 0}, as)
	c.write(msgKeepalive)
	for r, header := bufio.NewReader(conn), make([]byte, 19); ; {
		if _, err := io.ReadFull(r, header); err != nil {
			return
		}
		body := make([]byte, binary.BigEndian.Uint16(header[16:])-19)
		if _, err := io.ReadFull(r, body); err != nil {
			return
		}
		switch header[18] {
		case msgKeepalive:
			c.write(msgKeepalive)
		case msgUpdate:
			c.update(body[4:])
		}
	}
}

func (c *controller) update(b []byte) {
	attributes := map[byte][]byte{}
	for len(b) > 0 {
		start, size := 3, int(b[2])
		if b[0]&0x10 != 0 {
			start, size = 4, int(binary.BigEndian.Uint16(b[2:]))
		}
		attributes[b[1]], b = b[start:start+size], b[start+size:]
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if reach := attributes[attrReach]; reach != nil {
		c.routes[lstlv.NLRI(reach[5+reach[3]:])] = string(attributes[attrLinkLS])
	}
	if unreach := attributes[attrUnreach]; len(unreach) > 3 {
		if _, had := c.routes[lstlv.NLRI(unreach[3:])]; !had {
			c.strays++
		}
		delete(c.routes, lstlv.NLRI(unreach[3:]))
	}
}

func (c *controller) restart() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.conn.Close()
	clear(c.routes)
}

// await waits until the controller has exactly these routes, less any SIDs that it does not take.
func (c *controller) await(t *testing.T, routes ...lstlv.Route) {
	t.Helper()
	want := map[lstlv.NLRI]string{}
	for _, r := range routes {
		if c.peer.SIDs || !r.NLRI.IsSID() {
			want[r.NLRI] = r.Attribute
		}
	}
	eventually(t, "the routes at "+c.peer.Address.String(), func() bool {
		c.mu.Lock()
		defer c.mu.Unlock()
		if c.strays > 0 {
			t.Fatalf("%s was sent the withdrawal of a route that it never had", c.peer.Address)
		}
		return maps.Equal(c.routes, want)
	})
}

func eventually(t *testing.T, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(30 * time.Second); !done(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("timed out waiting for " + what)
		}
	}
}
