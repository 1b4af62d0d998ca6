package rib

import (
	"log/slog"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"lldproute/lldp"
)

func TestJournalGroupsInterleavedTopics(t *testing.T) {
	var out strings.Builder
	log := slog.New(slog.NewTextHandler(&out, &slog.HandlerOptions{ReplaceAttr: func(_ []string, a slog.Attr) slog.Attr {
		if a.Key == slog.TimeKey {
			return slog.Attr{}
		}
		return a
	}}))
	s := &Sender{Port: &Port{Log: log}, MSAP: lldp.MSAP{Chassis: lldp.ChassisID{Value: "h"}}}
	host := func(n byte) netip.Prefix { return netip.PrefixFrom(netip.AddrFrom4([4]byte{10, 0, 0, n}), 32) }

	var j journal
	for round := range 2 { // the second reuses the room of the first
		out.Reset()
		for n := range byte(30) {
			j.add(s, "learnt", host(n), "")
			if n < 2 {
				j.add(s, "rejected", host(100+n), "denied")
			}
			j.add(s, "removed", host(200+n), "withdrawn")
		}
		j.flush()
		j.flush()
		if diff := cmp.Diff([]string{
			`level=INFO msg="prefixes learnt" count=30 first=10.0.0.0/32 neighbor=h` + "\n",
			`level=WARN msg="prefix rejected" prefix=10.0.0.100/32 neighbor=h reason=denied` + "\n",
			`level=WARN msg="prefix rejected" prefix=10.0.0.101/32 neighbor=h reason=denied` + "\n",
			`level=INFO msg="prefixes removed" count=30 first=10.0.0.200/32 neighbor=h reason=withdrawn` + "\n",
		}, slices.Collect(strings.Lines(out.String()))); diff != "" {
			t.Errorf("round %d:\n%s", round, diff)
		}
	}
}
