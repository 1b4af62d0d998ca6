package rib

import (
	"net/netip"
	"slices"
	"testing"
	"time"
	"unique"

	"lldproute/config"
	"lldproute/lldp"
	"lldproute/plugin/internal/model"
)

func TestDrainDelay(t *testing.T) {
	// Each letter is a second in which the prefix is used, drained or withdrawn.
	for _, c := range []struct {
		name, delay, seconds string
		distances            []uint8
	}{
		{"none by default", "", "udd", []uint8{15, 250, 250}},
		{"ends, and only once", "drain_delay='2s'", "uddddd", []uint8{15, 15, 15, 250, 250, 250}},
		{"not for a route that is new", "drain_delay='2s'", "dd", []uint8{250, 250}},
		{"starts afresh", "drain_delay='2s'", "ududdd", []uint8{15, 15, 15, 15, 15, 250}},
		{"holds no withdrawal back", "drain_delay='2s'", "udwww", []uint8{15, 15, 0, 0, 0}},
	} {
		t.Run(c.name, func(t *testing.T) {
			cfg, err := config.Parse("test", "[routes]\ndrain_tag=103\n"+c.delay+"\n[[port]]\nmatch='e'\nlearn='prefixes'\nallow='any'")
			if err != nil {
				t.Fatal(err)
			}
			r, now := New(func(model.VRF, netip.Addr) bool { return false }, new(model.Steps)), model.Instant(0)
			r.Configure(cfg)
			s := r.NewSender(&Port{VRF: unique.Make(model.VRF{}), Policy: &cfg.Ports[0], Log: model.Log{Lines: new([]model.LogLine)}}, lldp.MSAP{})
			r.SetHops(s, [2]Hop{{NextHop: model.NextHop{Addr: netip.MustParseAddr("10.0.0.2")}}})
			prefix := netip.MustParsePrefix("10.64.0.1/32")
			claims := map[rune][]Claim{'u': {{Prefix: prefix}}, 'd': {{Prefix: prefix, Attributes: Attributes{Drained: true}}}}
			var distances []uint8
			for _, state := range c.seconds {
				now = now.Add(time.Second)
				r.SetTime(now)
				r.Tick()
				r.Replace(s, claims[state])
				r.Configure(cfg) // routes the prefix a second time in one batch
				r.Flush(nil)
				var route model.Route
				if desired := r.entries.Get(s.key(prefix)).route; desired != nil {
					route = *desired
				}
				if tagged := route.Tag == 103; tagged != (state == 'd') {
					t.Errorf("second %d: tag %d", len(distances), route.Tag)
				}
				distances = append(distances, route.Distance)
			}
			if !slices.Equal(distances, c.distances) {
				t.Errorf("distances %v, want %v", distances, c.distances)
			}
			if r.Tick(); r.NeedsTick() {
				t.Error("the delay is still on record")
			}
		})
	}
}
