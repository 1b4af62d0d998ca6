package bgpls

import (
	"bytes"
	"log/slog"
	"slices"
	"strings"
	"testing"

	"lldproute/plugin/internal/output/bgpls/lstlv"
)

func announcement(nlri lstlv.NLRI, attribute string) update {
	return update{Route: lstlv.Route{NLRI: nlri, Attribute: attribute}}
}

func withdrawal(nlri lstlv.NLRI) update { return update{lstlv.Route{NLRI: nlri}, true} }

func TestPathAttributes(t *testing.T) {
	const reachAndOrigin, attribute = "800e0b 400447 04 c0000202 00 0001 400101 00", "801d01 78"
	for _, c := range []struct {
		name    string
		localAS uint32
		peer    open
		want    string
	}{
		{"iBGP", 65001, open{speaker: speaker{as: 65001}}, "400200 400504 00000064"},
		{"eBGP", 4200000000, open{fourOctetAS: true}, "400206 0201 fa56ea00"},
		{"two-octet peer", 65001, open{}, "400204 0201 fde9"},
		{"two-octet peer of a four-octet AS", 4200000000, open{}, "400204 0201 5ba0 c01106 0201 fa56ea00"},
	} {
		got, err := newEncoder(c.localAS, c.peer, addr("192.0.2.2")).encode(announcement("\x00\x01", "x"))
		if want := unhex(reachAndOrigin + c.want + attribute); err != nil || !bytes.Equal(got[23:], want) {
			t.Errorf("%s: got %x and %v, want %x", c.name, got, err, want)
		}
	}
}

func TestRIBOut(t *testing.T) {
	const a, b lstlv.NLRI = "\x00\x01", "\x00\x02"
	var log bytes.Buffer
	e := newEncoder(65001, open{}, addr("192.0.2.2"))
	out := newRIBOut(e, true, slog.New(slog.NewTextHandler(&log, nil)))
	const overhead = 52 // of an UPDATE for a or b with a long attribute
	longest := strings.Repeat("x", 4096-overhead)
	type list = []update
	for _, step := range []struct {
		name             string
		put, want        list
		refresh          bool
		backlog, omitted int64
	}{
		{name: "never sent", put: list{announcement(a, "1"), withdrawal(a)}},
		{
			name: "the latest, in order", backlog: 2, put: list{announcement(b, "1"), announcement(a, "1"), announcement(b, "2")},
			want: list{announcement(a, "1"), announcement(b, "2")},
		},
		{name: "refresh", backlog: 1, refresh: true, put: list{withdrawal(b)}, want: list{announcement(a, "1"), withdrawal(b)}},
		{name: "just fits", backlog: 1, put: list{announcement(a, longest)}, want: list{announcement(a, longest)}},
		{name: "outgrown", backlog: 1, put: list{announcement(a, longest+"x")}, want: list{withdrawal(a)}, omitted: 1},
		{name: "too long", backlog: 2, put: list{announcement(a, longest+"y"), announcement(b, longest+"x")}, omitted: 2},
		{name: "mended", backlog: 1, put: list{announcement(a, "1"), withdrawal(b)}, want: list{announcement(a, "1")}},
	} {
		if out.put(step.put); step.refresh {
			out.refresh()
		}
		if backlog := out.backlog.Load(); backlog != step.backlog {
			t.Errorf("%s: a backlog of %d, want %d", step.name, backlog, step.backlog)
		}
		var want []byte
		for _, u := range step.want {
			octets, err := e.encode(u)
			if err != nil {
				t.Fatal(err)
			}
			want = append(want, octets...)
		}
		if got := out.next(); !slices.Equal(got, want) || out.omitted.Load() != step.omitted {
			t.Errorf("%s: sent %x, want %x; omitted %d, want %d", step.name, got, want, out.omitted.Load(), step.omitted)
		}
	}
	if count := strings.Count(log.String(), "too long for an UPDATE"); count != 2 {
		t.Errorf("want one warning for each route, got:\n%s", &log)
	}
}
