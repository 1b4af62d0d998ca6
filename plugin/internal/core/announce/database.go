package announce

import (
	"cmp"
	"iter"
	"math"
	"net/netip"
	"slices"

	"lldproute/lldp/ext"
	"lldproute/plugin/internal/model"
)

// Owner names who wants a prefix: the configuration, a source or an API client.
type Owner string

// Want is how an owner wants a prefix announced.
type Want struct {
	ext.Attributes
	// MTID is a locator's topology. A Host Prefix TLV has no room for one.
	MTID uint16
	// Pinned prefixes get into the Normal PDU first.
	Pinned bool
}

type claim struct {
	owner Owner
	Want
}

func (c claim) fromSource() bool { return c.owner.IsSource() }

// Drain is how the machine turns traffic away: not at all, by the worst metric, or by withdrawing.
type Drain uint8

// The degrees of draining.
const (
	NotDrained Drain = iota
	DrainMetric
	DrainWithdraw
)

// Database is what every owner requests. A prefix is announced while any of them does.
type Database struct {
	steps  *model.Steps
	claims model.PrefixMap[[]claim] // the one that prevails comes first
	// unhealthy are the prefixes whose health check does not pass. A source's request for one does not count.
	unhealthy map[netip.Prefix]bool
	drain     Drain
	changed   []netip.Prefix
	// fewChanged backs changed, so that a small change allocates nothing and a burst leaves nothing behind.
	fewChanged [8]netip.Prefix
	// hadLocators is whether any prefix has ever been a locator. Until then no change needs Locator TLVs.
	hadLocators bool
}

// Set records that owner wants the prefix.
func (d *Database) Set(owner Owner, prefix netip.Prefix, want Want) {
	d.steps.Add(1)
	want.Locator = want.Locator && prefix.Addr().Is6()
	d.hadLocators = d.hadLocators || want.Locator
	claims := d.claims.Get(prefix)
	if slices.Contains(claims, claim{owner, want}) {
		return
	}
	claims = append(slices.DeleteFunc(claims, func(c claim) bool { return c.owner == owner }), claim{owner, want})
	slices.SortFunc(claims, func(a, b claim) int { return cmp.Or(cmp.Compare(a.Metric, b.Metric), cmp.Compare(a.owner, b.owner)) })
	d.claims.Set(prefix, claims)
	d.changed = append(d.changed, prefix)
}

// Unset records that owner no longer wants the prefix.
func (d *Database) Unset(owner Owner, prefix netip.Prefix) {
	d.steps.Add(1)
	claims := d.claims.Get(prefix)
	i := slices.IndexFunc(claims, func(c claim) bool { return c.owner == owner })
	if i < 0 {
		return
	}
	if len(claims) == 1 {
		d.claims.Delete(prefix)
	} else {
		d.claims.Set(prefix, slices.Delete(claims, i, i+1))
	}
	d.changed = append(d.changed, prefix)
}

// Replace replaces all requests of the owners that match.
func (d *Database) Replace(match func(Owner) bool, wants map[Owner]map[netip.Prefix]Want) {
	d.steps.Add(d.claims.Len())
	for prefix, claims := range d.claims.All() {
		for _, c := range slices.Clone(claims) {
			if _, kept := wants[c.owner][prefix]; !kept && match(c.owner) {
				d.Unset(c.owner, prefix)
			}
		}
	}
	for owner, set := range wants {
		for prefix, want := range set {
			d.Set(owner, prefix, want)
		}
	}
}

// Touch counts a prefix as changed, so that ports and watchers look at it again.
func (d *Database) Touch(prefix netip.Prefix) { d.changed = append(d.changed, prefix) }

// Drain returns the present degree of draining.
func (d *Database) Drain() Drain { return d.drain }

// SetDrain changes the degree of draining.
func (d *Database) SetDrain(drain Drain) {
	if drain != d.drain {
		d.drain, d.changed = drain, slices.AppendSeq(d.changed, d.Prefixes())
	}
}

func (d *Database) setHealthy(prefix netip.Prefix, healthy bool) {
	if d.unhealthy[prefix] != healthy {
		return
	}
	if d.unhealthy[prefix] = true; healthy {
		delete(d.unhealthy, prefix)
	}
	if slices.ContainsFunc(d.claims.Get(prefix), claim.fromSource) {
		d.Touch(prefix)
	}
}

// counting returns the requests for a prefix that count.
func (d *Database) counting(prefix netip.Prefix) []claim {
	if d.unhealthy[prefix] {
		return slices.DeleteFunc(slices.Clone(d.claims.Get(prefix)), claim.fromSource)
	}
	return d.claims.Get(prefix)
}

// Announced returns how a prefix is to go out, or false if it is not to.
// The owner with the lowest metric decides.
func (d *Database) Announced(prefix netip.Prefix) (Want, bool) {
	claims := d.counting(prefix)
	if len(claims) == 0 {
		return Want{}, false
	}
	want := claims[0].Want
	for _, c := range claims { // the same prefix as a plain route does not make it any less a locator
		if c.Locator && !want.Locator {
			want.Locator, want.Algorithm, want.MTID = true, c.Algorithm, c.MTID
		}
	}
	want.Pinned = want.Locator || slices.ContainsFunc(claims, func(c claim) bool { return c.Pinned })
	if d.drain != NotDrained {
		want.Metric = math.MaxUint8
	}
	return want, d.drain != DrainWithdraw
}

// Owners returns who wants a prefix, the one that prevails first.
func (d *Database) Owners(prefix netip.Prefix) []Owner {
	var owners []Owner
	for _, c := range d.counting(prefix) {
		owners = append(owners, c.owner)
	}
	return owners
}

// Len returns how many prefixes anyone wants.
func (d *Database) Len() int { return d.claims.Len() }

// Prefixes yields all that anyone wants, in no order.
func (d *Database) Prefixes() iter.Seq[netip.Prefix] { return d.claims.Prefixes() }

func (d *Database) takeChanged() []netip.Prefix {
	changed := slices.Compact(d.changed) // one change often notes its prefix twice
	d.changed = d.fewChanged[:0]
	slices.SortFunc(changed, model.ComparePrefixes)
	return slices.Compact(changed)
}
