package ospf

import (
	"bytes"
	"encoding/hex"
	"net/netip"
	"reflect"
	"strings"
	"testing"

	"lldproute/plugin/internal/model"
)

func unhex(s string) []byte {
	b, err := hex.DecodeString(strings.ReplaceAll(s, " ", ""))
	if err != nil {
		panic(err)
	}
	return b
}

var (
	ip     = netip.MustParseAddr
	r1, r2 = model.NodeID{RouterID: ip("10.0.0.1")}, model.NodeID{RouterID: ip("10.0.0.2")}
	ids    = model.IDPair{Local: 5, Remote: 6}

	lsaCases = map[string]struct {
		link model.Edge
		wire string
	}{
		"unnumbered": {
			model.Edge{Local: r1, Remote: r2, IDs: ids, Paired: true},
			"0001 0018 01000000 0a000002 00000005  0009 0008 00000005 00000006",
		},
		"bundle": {
			model.Edge{
				Local: r1, Remote: r2, IDs: ids, Paired: true, LocalAddr: ip("192.0.2.1"), RemoteAddr: ip("192.0.2.2"),
				Members: []model.IDPair{{Local: 11, Remote: 21}, {Local: 12, Remote: 22}},
			},
			"0001 0048 01000000 0a000002 c0000201  0008 0004 c0000202  0009 0008 00000005 00000006" +
				"0018 0010 0000000b 0009 0008 0000000b 00000015  0018 0010 0000000c 0009 0008 0000000c 00000016",
		},
		"IPv6, and a router ID that is not ospfd's": {
			model.Edge{
				Local: model.NodeID{RouterID: ip("10.9.9.9")}, Remote: r2, IDs: ids, Paired: true,
				LocalAddr: ip("fd00::1"), RemoteAddr: ip("fd00::2"),
			},
			"0001 0044 01000000 0a000002 00000005  0009 0008 00000005 00000006" +
				"8020 0020 fd000000000000000000000000000001 fd000000000000000000000000000002  8021 0004 0a090909",
		},
	}
)

func TestCodec(t *testing.T) {
	for name, c := range lsaCases {
		if got := encode(r1.RouterID, c.link); !bytes.Equal(got, unhex(c.wire)) {
			t.Errorf("%s: encoded as %x", name, got)
		}
		if got, ok := decode(r1.RouterID, unhex(c.wire)); !ok || !reflect.DeepEqual(got, c.link) {
			t.Errorf("%s: decoded as %+v, %t", name, got, ok)
		}
	}
}

func TestDecodeForeign(t *testing.T) {
	for name, wire := range map[string]string{
		"an Adj-SID alone": "0001 0018 01000000 0a000002 c0000201  0002 0007 60000000 003a9800",
		"transit network":  "0001 0018 02000000 0a000002 00000005  0009 0008 00000005 00000006",
		"short IDs":        "0001 0014 01000000 0a000002 00000005  0009 0004 00000005",
		"overrun":          "0001 001c 01000000 0a000002 00000005  0009 0008 00000005 00000006  0018 0010",
		"empty":            "",
	} {
		if link, ok := decode(r1.RouterID, unhex(wire)); ok {
			t.Errorf("%s: decoded as %+v", name, link)
		}
	}
	// A padded sub-TLV that we do not know, then members out of order.
	link, _ := decode(r1.RouterID, unhex("0001 0040 01000000 0a000002 00000005  0002 0007 60000000 003a9800"+
		"0018 0010 0000000c 0009 0008 0000000c 00000016  0018 0010 0000000b 0009 0008 0000000b 00000015"))
	if !reflect.DeepEqual(link.Members, lsaCases["bundle"].link.Members) {
		t.Errorf("members are %v", link.Members)
	}
}

func FuzzDecode(f *testing.F) {
	for _, c := range lsaCases {
		f.Add(unhex(c.wire))
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		link, ok := decode(r1.RouterID, body)
		if !ok || len(body) > 1<<15 {
			return
		}
		if again, _ := decode(r1.RouterID, encode(r1.RouterID, link)); !reflect.DeepEqual(again, link) {
			t.Fatalf("%+v came back as %+v", link, again)
		}
	})
}
