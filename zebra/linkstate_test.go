package zebra

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"net/netip"
	"strings"
	"testing"
)

const syncRequest = "0017 fe 06 00000000 007a 00000001 0000 1e 0002 00000003"

var (
	nearNode = netip.MustParseAddr("10.0.0.1")
	farNode  = netip.MustParseAddr("10.0.0.2")
	teLink   = TELink{
		Local: nearNode, Remote: farNode, Name: "e0", LocalID: 7, RemoteID: 8,
		LocalAddr: netip.MustParseAddr("100::1"), RemoteAddr: netip.MustParseAddr("100::2"),
	}
)

func TestLinkStateLayouts(t *testing.T) {
	locator := TEPrefix{
		Node: farNode, Prefix: netip.MustParsePrefix("fc00:0:11::/48"), Metric: 9, SID: netip.MustParseAddr("fc00:0:11::1"), Behavior: 18,
	}
	origin := hex.EncodeToString(binary.NativeEndian.AppendUint32(nil, 5))
	nodes := strings.NewReplacer("NEAR", origin+"0a000001 00000000", "FAR", origin+"0a000002 00000000")
	for _, test := range []struct {
		dialect int
		send    func(*Client)
		want    string
	}{
		{0, func(c *Client) { c.ServeTE(4) }, "0013 fe06 00000000 0012 0d 00ff 00000004 00 00  0015 fe06 00000000 0079 00000001 0d 00ff 00000004"},
		{3, func(c *Client) { c.ServeTE(4) }, "0012 fe06 00000000 0013 0e 00ff 00000004 00  0015 fe06 00000000 007b 00000001 0e 00ff 00000004"},
		{
			0, func(c *Client) { c.UpdateTE(TENode{ID: nearNode, Name: "r1", IsRouterID: true}) },
			"0028 fe06 00000000 0078 00000002 0000 03 01 NEAR 0003 03 723100 0a000001",
		},
		{
			0, func(c *Client) { c.UpdateTE(TENode{ID: nearNode, RouterID: farNode}) },
			"0024 fe06 00000000 0078 00000002 0000 03 01 NEAR 0002 0a000002",
		},
		{
			3, func(c *Client) { c.ResendTE(ClientID{30, 2, 3}, TENode{ID: nearNode}) },
			"002e fe06 00000000 007a 00000002 0001 0e 0000 00000004 1e 0002 00000003 03 01 NEAR 0000",
		},
		{0, func(c *Client) { c.DeleteTE(teLink) }, `005a fe06 00000000 0078 00000002 0000 04 02 FAR NEAR 000003c1 03 653000
			01000000000000000000000000000001 01000000000000000000000000000002 00000007 00000008`},
		{0, func(c *Client) { c.UpdateTE(locator) }, `0037 fe06 00000000 0078 00000002 0000 03 03 FAR 0008
			0a 0030 fc000000001100000000000000000000 00000009`},
		{3, func(c *Client) { c.UpdateTE(locator) }, `0052 fe06 00000000 007a 00000002 0000 0e 0000 00000004 03 03 FAR 0028
			0a 0030 fc000000001100000000000000000000 00000009 fc000000001100000000000000000001 0012 00 00`},
	} {
		c := &Client{dialect: dialects[test.dialect], id: ClientID{routeType: 14, session: 4}}
		test.send(c)
		if want := unhex(t, nodes.Replace(test.want)); !bytes.Equal(c.out, want) {
			t.Errorf("FRR %s:\ngot  %x\nwant %x", c.Releases(), c.out, want)
		}
	}
}

func TestWhatWouldCrashPathdIsNotSent(t *testing.T) {
	for _, id := range []netip.Addr{{}, netip.IPv4Unspecified(), netip.IPv6Loopback()} {
		c, link := &Client{}, teLink
		link.Local = id
		c.UpdateTE(link)
		c.UpdateTE(TENode{ID: id})
		c.UpdateTE(TEPrefix{Node: id, Prefix: netip.MustParsePrefix("fc00::/48")})
		if len(c.out) > 0 {
			t.Errorf("node %v: sent %x", id, c.out)
		}
	}
}

func TestLongNameIsCutBetweenCharacters(t *testing.T) {
	want := "\xfex" + strings.Repeat("é", 126) + "\x00"
	if got := appendName(nil, "x"+strings.Repeat("é", 200)); string(got) != want {
		t.Errorf("got %q", got)
	}
}

func TestSyncRequestAmongOtherOpaqueMessages(t *testing.T) {
	const short, update = "0010 fe06 00000000 007a 00000001 0000", "0017 fe06 00000000 007a 00000002 0000 09 0000 00000000"
	c := &Client{dialect: dialects[3], in: bufio.NewReader(bytes.NewReader(unhex(t, short+update+syncRequest)))}
	if event, err := c.Receive(); event != (SyncRequested{By: ClientID{30, 2, 3}}) {
		t.Errorf("got %v, %v", event, err)
	}
}
