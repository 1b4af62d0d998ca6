package layout

import (
	"math/rand/v2"
	"net/netip"
	"testing"

	"lldproute/lldp/agent"
	"lldproute/lldp/ext"
)

func TestWhatSurelyFitsDoes(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	for range 6 {
		l, size, next := New(ext.DefaultSubtypes()), 1100+random.IntN(500), netip.MustParseAddr("fc00::")
		l.SetRoom(agent.Room{Normal: size, Extension: size})
		l.Database()
		for count := 4096; count > 0; {
			kinds := 1 + random.IntN(40)
			if !l.SurelyFits(16*count, kinds) {
				count /= 2
				continue
			}
			for i := range count {
				next = next.Next()
				l.Put(ext.HostPrefix{Prefix: netip.PrefixFrom(next, 128), Attributes: ext.Attributes{Metric: uint8(i % kinds)}}, false)
			}
			if l.Database(); l.Unsent() > 0 {
				t.Fatalf("%d of %d prefixes of %d kinds do not fit PDUs of %d octets", l.Unsent(), count, kinds, size)
			}
		}
		if used := len(l.Database().Extensions); used < 75 {
			t.Errorf("it doubts already at %d PDUs", used)
		}
	}
}
