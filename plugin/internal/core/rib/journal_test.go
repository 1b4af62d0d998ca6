package rib

import (
	"fmt"
	"net/netip"
	"testing"

	"github.com/google/go-cmp/cmp"

	"lldproute/lldp"
	"lldproute/plugin/internal/model"
)

func TestJournalGroupsInterleavedTopics(t *testing.T) {
	var lines []model.LogLine
	s := &Sender{Port: &Port{Log: model.Log{Lines: &lines}}, MSAP: lldp.MSAP{Chassis: lldp.ChassisID{Value: "h"}}}
	host := func(n byte) netip.Prefix { return netip.PrefixFrom(netip.AddrFrom4([4]byte{10, 0, 0, n}), 32) }

	var j journal
	for round := range 2 { // the second reuses the room of the first
		lines = nil
		for n := range byte(30) {
			j.add(s, "learnt", host(n), "")
			if n < 2 {
				j.add(s, "rejected", host(100+n), "denied")
			}
			j.add(s, "removed", host(200+n), "withdrawn")
		}
		j.flush()
		j.flush()
		var got []string
		for _, line := range lines {
			got = append(got, fmt.Sprint(line.Level, " ", line.Message, " ", line.Attrs))
		}
		if diff := cmp.Diff([]string{
			"INFO prefixes learnt [count=30 first=10.0.0.0/32 neighbor=h]",
			"WARN prefix rejected [prefix=10.0.0.100/32 neighbor=h reason=denied]",
			"WARN prefix rejected [prefix=10.0.0.101/32 neighbor=h reason=denied]",
			"INFO prefixes removed [count=30 first=10.0.0.200/32 neighbor=h reason=withdrawn]",
		}, got); diff != "" {
			t.Errorf("round %d:\n%s", round, diff)
		}
	}
}
