package learn

import (
	"maps"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"unique"

	"lldproute/config"
	"lldproute/lldp"
	"lldproute/lldp/ext"
	"lldproute/plugin/internal/core/rib"
	"lldproute/plugin/internal/model"
)

// Whichever way Update takes, by patch or whole, the routes, the name and the faults must be those of a plain reading of the TLVs.
func TestRoutesFollowTheFirstOccurrences(t *testing.T) {
	cfg, err := config.Parse("test", "[[port]]\nmatch='e'\nlearn='prefixes'\nallow='any'")
	if err != nil {
		t.Fatal(err)
	}
	r := rib.New(func(model.VRF, netip.Addr) bool { return false }, new(model.Steps))
	r.Configure(cfg)
	port := &rib.Port{VRF: unique.Make(model.VRF{}), Policy: &cfg.Ports[0], Log: model.Log{Lines: new([]model.LogLine)}}
	n := Neighbor{Sender: r.NewSender(port, lldp.MSAP{})}
	r.SetHops(n.Sender, [2]rib.Hop{{NextHop: model.NextHop{Addr: netip.MustParseAddr("fe80::1")}}})

	random := rand.New(rand.NewPCG(1, 2))
	randomTLV := func() lldp.TLV {
		switch random.IntN(8) {
		case 0:
			return lldp.TLV{Type: lldp.TypeSystemName, Value: []byte{byte('a' + random.IntN(3))}}
		case 1:
			return lldp.TLV{Type: lldp.TypeCapabilities} // a fault
		}
		var set ext.PrefixSet
		for _, host := range random.Perm(60)[:1+random.IntN(3)] {
			prefix := netip.PrefixFrom(netip.AddrFrom4([4]byte{10, 0, 0, byte(host)}), 32)
			set.Add(ext.HostPrefix{Prefix: prefix, Attributes: ext.Attributes{Metric: uint8(random.IntN(2))}})
		}
		return set.TLVs(cfg.Subtypes)[0]
	}
	var tlvs []lldp.TLV
	installed := map[netip.Prefix]uint32{}
	for step := range 5000 {
		tlvs = slices.Clone(tlvs)
		switch at := random.IntN(len(tlvs) + 1); {
		case at == len(tlvs) && len(tlvs) < 6:
			tlvs = append(tlvs, randomTLV())
		case at == len(tlvs):
			random.Shuffle(len(tlvs), func(i, j int) { tlvs[i], tlvs[j] = tlvs[j], tlvs[i] })
		case step%3 == 0:
			tlvs = slices.Delete(tlvs, at, at+1)
		case step%17 == 0:
			tlvs[at] = tlvs[0]
		default:
			tlvs[at] = randomTLV()
		}
		faults := n.Update(r, tlvs, Rules{Subtypes: cfg.Subtypes, Learn: config.Prefixes})
		if system, want := lldp.ParseSystem(tlvs); n.Name != system.Name || n.Sender.Name != system.Name || !slices.Equal(faults, want) {
			t.Fatalf("step %d: names %q and %q with faults %v, want %q with %v", step, n.Name, n.Sender.Name, faults, system.Name, want)
		}
		changes, _ := r.Flush(nil)
		for _, change := range changes {
			if delete(installed, change.Key.Prefix); change.Route != nil {
				installed[change.Key.Prefix] = change.Route.Metric
			}
		}
		want := map[netip.Prefix]uint32{}
		for _, tlv := range slices.Backward(tlvs) {
			prefixes, _ := cfg.Subtypes.AppendHostPrefixes(nil, tlv)
			for _, p := range prefixes {
				want[p.Prefix] = uint32(p.Metric)
			}
		}
		if !maps.Equal(installed, want) {
			t.Fatalf("step %d: routes %v, want %v", step, installed, want)
		}
	}
}
