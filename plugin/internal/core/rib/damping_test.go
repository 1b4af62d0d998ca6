package rib

import (
	"net/netip"
	"testing"
	"time"
	"unique"

	"lldproute/config"
	"lldproute/lldp"
	"lldproute/plugin/internal/model"
)

func TestDampingHoldsForAsLongAsConfigured(t *testing.T) {
	for _, c := range []struct {
		flaps int
		held  time.Duration
	}{{3, 0}, {4, 25 * time.Second}, {1000, time.Minute}} {
		cfg, err := config.Parse("test", "[damping]\nflaps=4\nhalf_life='10s'\nmax_hold='1m'\n[[port]]\nmatch='e'\nlearn='prefixes'\nallow='any'")
		if err != nil {
			t.Fatal(err)
		}
		r, now := New(func(model.VRF, netip.Addr) bool { return false }, new(model.Steps)), model.Instant(0)
		r.Configure(cfg)
		port := &Port{VRF: unique.Make(model.VRF{}), Policy: &cfg.Ports[0], Log: model.Log{Lines: new([]model.LogLine)}}
		claims := []Claim{{Prefix: netip.MustParsePrefix("10.64.0.1/32")}}
		for range c.flaps {
			s := r.NewSender(port, lldp.MSAP{})
			r.Replace(s, claims)
			r.RemoveSender(s, "test")
		}
		s := r.NewSender(port, lldp.MSAP{})
		r.Replace(s, claims)
		for s.Accepted() == 0 && time.Duration(now) < time.Hour {
			now = now.Add(time.Second)
			r.SetTime(now)
			r.Tick()
		}
		if got := time.Duration(now); got != c.held {
			t.Errorf("%d flaps: held for %v, want %v", c.flaps, got, c.held)
		}
		now = now.Add(time.Minute)
		r.SetTime(now)
		if r.Tick(); r.NeedsTick() {
			t.Errorf("%d flaps are still on record", c.flaps)
		}
	}
}
