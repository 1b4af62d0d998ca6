package bgpls

import (
	"bytes"
	"encoding/hex"
	"errors"
	"io"
	"strings"
	"testing"
	"time"
	"unicode"
)

const marker = "ffffffffffffffffffffffffffffffff"

func unhex(s string) []byte {
	b, err := hex.DecodeString(strings.ReplaceAll(s, " ", ""))
	if err != nil {
		panic(err)
	}
	return b
}

// wire returns the body of the NOTIFICATION that err is, in hex.
func wire(err error) string {
	if n, ok := errors.AsType[*notification](err); ok {
		return hex.EncodeToString(append([]byte{n.code, n.subcode}, n.data...))
	}
	return ""
}

func TestNegotiate(t *testing.T) {
	const ls = " 08 0206 0104 40040047"
	local := speaker{65001, addr("10.0.0.1")}
	for _, c := range []struct {
		name    string
		peerAS  uint32
		body    string
		hold    time.Duration
		refusal string
	}{
		{"our hold time is lower", 65001, "04 fde9 005a c0000201" + ls, 30 * time.Second, ""},
		{"the peer's is lower", 65001, "04 fde9 0003 c0000201" + ls, 3 * time.Second, ""},
		{"hold time 0", 65001, "04 fde9 0000 c0000201" + ls, 0, ""},
		{"hold time 2", 65001, "04 fde9 0002 c0000201" + ls, 0, "0206"},
		{"version 3", 65001, "03 fde9 005a c0000201" + ls, 0, "02010004"},
		{"another AS", 65002, "04 fde9 005a c0000201" + ls, 0, "0202"},
		{"four-octet AS", 4200000000, "04 5ba0 0003 c0000201 10 0206 0104 40040047 0206 4104 fa56ea00", 3 * time.Second, ""},
		{"AS_TRANS alone", 4200000000, "04 5ba0 0003 c0000201" + ls, 0, "0202"},
		{"identifier 0", 65001, "04 fde9 005a 00000000" + ls, 0, "0203"},
		{"our identifier by iBGP", 65001, "04 fde9 005a 0a000001" + ls, 0, "0203"},
		{"our identifier by eBGP", 65002, "04 fdea 0003 0a000001" + ls, 3 * time.Second, ""},
		{"no capabilities", 65001, "04 fde9 005a c0000201 00", 0, "0207010440040047"},
		{"IPv4 only", 65001, "04 fde9 005a c0000201 08 0206 0104 00010001", 0, "0207010440040047"},
		{"among other capabilities", 65001, "04 fde9 0003 c0000201 11 020f 4901ff 0104 40040047 0104 00010001", 3 * time.Second, ""},
		{"extended lengths", 65001, "04 fde9 0003 c0000201 ff ff0009 020006 0104 40040047", 3 * time.Second, ""},
		{"unknown parameter", 65001, "04 fde9 005a c0000201 02 0100", 0, "0204"},
		{"short capability", 65001, "04 fde9 005a c0000201 06 0204 4102 fde9", 0, "0200"},
		{"cut parameter", 65001, "04 fde9 005a c0000201 03 0206 01", 0, "0200"},
		{"octets left over", 65001, "04 fde9 005a c0000201" + ls + "00", 0, "0200"},
	} {
		var hold time.Duration
		o, err := parseOpen(unhex(c.body))
		if err == nil {
			hold, err = negotiate(local, c.peerAS, o)
		}
		if hold != c.hold || wire(err) != c.refusal {
			t.Errorf("%s: got %v and %v, want %v and %q", c.name, hold, err, c.hold, c.refusal)
		}
	}
}

func TestOurOpen(t *testing.T) {
	got, err := openMessage(speaker{4200000000, addr("10.0.0.1")}).Serialize()
	if want := unhex(marker + "002d 01 04 5ba0 001e 0a000001 10 020e 0104 40040047 0200 4104 fa56ea00"); err != nil || !bytes.Equal(got, want) {
		t.Errorf("got %x and %v, want %x", got, err, want)
	}
}

func TestWinsCollision(t *testing.T) {
	for _, c := range [][2]speaker{
		{{2, addr("9.0.0.2")}, {1, addr("10.0.0.1")}},
		{{1, addr("10.0.0.1")}, {2, addr("10.0.0.1")}},
	} {
		low, high := c[0], c[1]
		if !winsCollision(high, low, true, openConfirm) || !winsCollision(low, high, false, openConfirm) {
			t.Errorf("the connection that %v made must win", high)
		}
		if winsCollision(low, high, true, openConfirm) || winsCollision(high, low, false, openConfirm) {
			t.Errorf("the connection that %v made must lose", low)
		}
		if winsCollision(high, low, true, established) || winsCollision(low, high, false, established) {
			t.Error("an established session must stay")
		}
	}
}

func TestBadHeaders(t *testing.T) {
	for header, want := range map[string]string{
		"00" + marker[2:] + "0013 04": "0101",
		marker + "0012 09":            "01020012",
		marker + "1001 02":            "01021001",
		marker + "0014 04":            "01020014",
		marker + "001c 01":            "0102001c",
		marker + "0016 02":            "01020016",
		marker + "0014 03":            "01020014",
		marker + "0013 09":            "010309",
	} {
		if _, err := readMessage(bytes.NewReader(unhex(header))); wire(err) != want {
			t.Errorf("%s: got %v, want %s", header, err, want)
		}
	}
}

func FuzzReader(f *testing.F) {
	f.Add(unhex(marker + "002d 01 04 5ba0 001e 0a000001 10 020e 0104 40040047 0200 4104 fa56ea00" + marker + "0013 04"))
	f.Add(unhex(marker + "0029 01 04 fde9 0003 c0000201 ff ff0009 020006 0104 40040047"))
	f.Add(unhex(marker + "0019 03 0602 03 1b0aff" + marker + "0017 05 40040047"))
	f.Fuzz(func(t *testing.T, stream []byte) {
		for r := bytes.NewReader(stream); ; {
			before := r.Len()
			m, err := readMessage(r)
			if err != nil {
				if wire(err) == "" && !errors.Is(err, io.EOF) && !errors.Is(err, io.ErrUnexpectedEOF) {
					t.Fatalf("%v is neither a NOTIFICATION nor the end", err)
				}
				return
			}
			if size := before - r.Len(); size != 19+len(m.body) || size > 4096 {
				t.Fatalf("read %d octets for a body of %d", size, len(m.body))
			}
			switch m.kind {
			case msgOpen:
				if _, err := parseOpen(m.body); err != nil && !strings.HasPrefix(wire(err), "02") {
					t.Fatalf("%v is no OPEN Message Error", err)
				}
			case msgNotification:
				if text := parseNotification(m.body).Error(); strings.ContainsFunc(text, func(r rune) bool { return !unicode.IsPrint(r) }) {
					t.Fatalf("%q is not safe to print", text)
				}
			case msgRouteRefresh:
				isLinkState(m.body)
			}
		}
	})
}
