package config

import (
	"math"
	"time"
)

// Damping is the [damping] table.
type Damping struct {
	// Flaps is how many withdrawals in quick succession hold a prefix down.
	Flaps             int
	HalfLife, MaxHold time.Duration
}

func (c *Config) readDamping(t *table) {
	c.Damping = &Damping{
		Flaps:    get(t, "flaps", 4, integer[int](2, 1000)),
		HalfLife: get(t, "half_life", 30*time.Second, duration(time.Second)),
		MaxHold:  get(t, "max_hold", 5*time.Minute, duration(time.Second)),
	}
	c.Damping.warnIfIneffective(t)
}

// warnIfIneffective reports a max_hold under which no prefix is ever held.
//
// The count of flaps is capped at what decays to the reuse threshold in max_hold. A flap holds
// a prefix if it takes the count above flaps - 0.5, so the cap must be above flaps - 1.5.
func (d *Damping) warnIfIneffective(t *table) {
	const reuseBelow = 0.75
	ceiling := reuseBelow * math.Exp2(d.MaxHold.Seconds()/d.HalfLife.Seconds())
	if ceiling > float64(d.Flaps)-1.5 {
		return
	}
	// The advice lets every flap before the last count in full. At the bare limit, flaps would have to be simultaneous.
	halfLives := math.Log2(float64(d.Flaps-1) / reuseBelow)
	const cause = "with half_life = %q and max_hold = %q the count never reaches flaps = %d, so no prefix is ever held down; "
	if enough := time.Duration(math.Ceil(halfLives*d.HalfLife.Seconds())) * time.Second; enough <= maxDuration {
		t.warn("max_hold", cause+"raise max_hold to %q, or lower half_life or flaps", d.HalfLife, d.MaxHold, d.Flaps, enough)
	} else {
		t.warn("max_hold", cause+"lower half_life or flaps until max_hold is %.0f half-lives", d.HalfLife, d.MaxHold, d.Flaps, math.Ceil(halfLives))
	}
}
