package ospfapi

import (
	"bytes"
	"encoding/hex"
	"errors"
	"io"
	"net"
	"net/netip"
	"reflect"
	"strings"
	"testing"
)

func unhex(s string) []byte {
	b, err := hex.DecodeString(strings.ReplaceAll(s, " ", ""))
	if err != nil {
		panic(err)
	}
	return b
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// notification is of LSA 230.0.0.7 of router 10.0.0.2 in area 1.
func notification(kind, age, length string) string {
	return "01" + kind + "0024 00000000  00000000 00000001 00000000" + age + "420a e6000007 0a000002 80000001 abcd" + length + "01020304"
}

var (
	someID     = ID{Area: 1, Type: 230, Opaque: 7}
	someRouter = netip.MustParseAddr("10.0.0.2")
	someBody   = []byte{1, 2, 3, 4}
	eventCases = map[string]struct {
		wire string
		want Event // nil for an error
	}{
		"update":        {notification("0c", "0001", "0018"), LSA{someID, someRouter, someBody, false}},
		"DoNotAge":      {notification("0c", "8001", "0018"), LSA{someID, someRouter, someBody, false}},
		"MaxAge":        {notification("0c", "0e10", "0018"), LSA{someID, someRouter, someBody, true}},
		"delete":        {notification("0d", "0001", "0018"), LSA{someID, someRouter, someBody, true}},
		"cut short":     {notification("0c", "0001", "0800"), LSA{someID, someRouter, nil, false}},
		"after another": {"010f0004 00000000 0a000001  01140004 00000000 0a000002", RouterID{someRouter}},
		"adjacency":     {"01110010 00000000 0a000001 c0000202 0a000002 09000000", Adjacency{someRouter}},
		"no router ID":  {"01140004 00000000 00000000", RouterID{}},
		"no LSA header": {"010c0004 00000000 00000000", nil},
		"other version": {"02140004 00000000 0a000002", nil},
	}
)

func TestReadEvent(t *testing.T) {
	for name, c := range eventCases {
		got, err := readEvent(bytes.NewReader(unhex(c.wire)))
		if !reflect.DeepEqual(got, c.want) || (err != nil) != (c.want == nil) {
			t.Errorf("%s: got %v, %v; want %v", name, got, err, c.want)
		}
	}
}

func FuzzReadEvent(f *testing.F) {
	for _, c := range eventCases {
		f.Add(unhex(c.wire))
	}
	f.Fuzz(func(t *testing.T, wire []byte) {
		event, err := readEvent(bytes.NewReader(wire))
		if (event == nil) == (err == nil) {
			t.Fatalf("got %v and %v", event, err)
		}
		if lsa, ok := event.(LSA); ok && (lsa.Opaque >= 1<<24 || !bytes.Contains(wire, lsa.Body)) {
			t.Fatalf("made up %v", lsa)
		}
	})
}

// TestClient plays ospfd, and a stranger who calls back first.
func TestClient(t *testing.T) {
	listener, err := net.Listen("tcp4", "127.0.0.1:0")
	must(t, err)
	defer listener.Close()
	var client *Client
	dialed := make(chan error, 1)
	go func() {
		var err error
		client, err = Dial(t.Context(), listener.Addr().(*net.TCPAddr).AddrPort())
		dialed <- err
	}()
	requests, err := listener.Accept()
	must(t, err)
	defer requests.Close()
	callBack := func(from string) net.Conn {
		to := *requests.RemoteAddr().(*net.TCPAddr)
		to.Port++
		conn, err := net.DialTCP("tcp4", &net.TCPAddr{IP: net.ParseIP(from)}, &to)
		must(t, err)
		t.Cleanup(func() { _ = conn.Close() })
		return conn
	}
	stranger, events := callBack("127.0.0.9"), callBack("127.0.0.1")
	must(t, <-dialed)
	defer client.Close()

	_, _ = stranger.Write(unhex("01140004 00000000 0a000009"))
	_, err = events.Write(unhex("01140004 00000000 0a000002"))
	must(t, err)
	if event, err := client.Receive(); event != (RouterID{someRouter}) {
		t.Errorf("received %v, %v", event, err)
	}

	if client.Originate(someID, make([]byte, MaxBody+4)) == nil {
		t.Error("an oversized LSA was accepted")
	}
	_, err = requests.Write(unhex("010a0004 00000001 00000000  010a0004 00000002 fd000000"))
	must(t, err)
	must(t, client.Originate(someID, someBody))
	if err := client.Delete(someID); !errors.Is(err, ErrNoLSA) {
		t.Errorf("Delete returned %v", err)
	}
	want := unhex("01050020 00000001 00000000 00000001 0000000a e6000007 00000000 00000000 00000018 01020304" +
		"0106000c 00000002 00000001 0ae60000 00000007")
	got := make([]byte, len(want))
	if _, err := io.ReadFull(requests, got); !bytes.Equal(got, want) {
		t.Errorf("sent %x, %v; want %x", got, err, want)
	}
}
