package announce

import (
	"cmp"
	"log/slog"
	"net/netip"
	"slices"

	"lldproute/lldp/ext"
)

// MostPassedOver is how many passed-over prefixes are listed. A source can match a whole BGP table.
const MostPassedOver = 1000

// pass is why a source does not request a prefix that it has found.
type pass struct {
	owner      Owner
	attributes ext.Attributes
	reason     string
}

// found records that a source has found a prefix. It requests the prefix unless there is an obstacle.
func (a *Announcer) found(owner Owner, prefix netip.Prefix, want Want, obstacle string) {
	if obstacle == "" {
		a.Set(owner, prefix, want)
		a.dropPass(owner, prefix)
		return
	}
	if a.Unset(owner, prefix); len(a.passed.Get(prefix)) == 0 {
		a.newlyPassed = append(a.newlyPassed, prefix)
	}
	passes := append(slices.DeleteFunc(a.passed.Get(prefix), func(p pass) bool { return p.owner == owner }), pass{owner, want.Attributes, obstacle})
	slices.SortFunc(passes, func(a, b pass) int { return cmp.Compare(a.owner, b.owner) })
	if a.passed.Set(prefix, passes); a.passed.Len() > MostPassedOver && !a.toldOfUnlisted {
		a.toldOfUnlisted = true
		a.log.Warn("sources skip more prefixes than show announcements lists; narrow them with allow", slog.Int("listed", MostPassedOver))
	}
}

// lost records that a source no longer finds a prefix.
func (a *Announcer) lost(owner Owner, prefix netip.Prefix) {
	a.Unset(owner, prefix)
	a.dropPass(owner, prefix)
}

func (a *Announcer) dropPass(owner Owner, prefix netip.Prefix) {
	passes := a.passed.Get(prefix)
	switch i := slices.IndexFunc(passes, func(p pass) bool { return p.owner == owner }); {
	case i < 0:
	case len(passes) > 1:
		a.passed.Set(prefix, slices.Delete(passes, i, i+1))
	default:
		a.passed.Delete(prefix)
		a.Touch(prefix) // watchers were shown it
	}
}

// forget drops what the owners that match have found, unless they still find it.
func (a *Announcer) forget(match func(Owner) bool, finds func(Owner, netip.Prefix) bool) {
	a.steps.Add(a.claims.Len() + a.passed.Len())
	for prefix, claims := range a.claims.All() {
		for _, c := range slices.Clone(claims) {
			if match(c.owner) && !finds(c.owner, prefix) {
				a.Unset(c.owner, prefix)
			}
		}
	}
	for prefix, passes := range a.passed.All() {
		for _, p := range slices.Clone(passes) {
			if match(p.owner) && !finds(p.owner, prefix) {
				a.dropPass(p.owner, prefix)
			}
		}
	}
}

// PassedOver returns, sorted, the first MostPassedOver prefixes that a source has found and does not request.
func (a *Announcer) PassedOver() []netip.Prefix {
	prefixes := slices.SortedFunc(a.passed.Prefixes(), netip.Prefix.Compare)
	return prefixes[:min(len(prefixes), MostPassedOver)]
}

// TakeNewlyPassed returns the prefixes that sources have begun to pass over since the last call.
func (a *Announcer) TakeNewlyPassed() []netip.Prefix {
	prefixes := a.newlyPassed
	a.newlyPassed = nil
	return prefixes
}

// Knows reports whether a prefix is requested, has a health check, or is passed over.
func (a *Announcer) Knows(prefix netip.Prefix) bool {
	return len(a.claims.Get(prefix)) > 0 || a.checks[prefix] != nil || len(a.passed.Get(prefix)) > 0
}

// Obstacle says why a prefix that nobody requests is listed all the same, whose it is, and which
// attributes the first owner would give it. Otherwise the reason is empty.
func (a *Announcer) Obstacle(prefix netip.Prefix) (owners []Owner, attributes ext.Attributes, reason string) {
	if problem := a.CheckProblem(prefix); problem != "" {
		return []Owner{FixedOwner}, a.checks[prefix].prefix.Attributes, problem
	}
	for i, p := range a.passed.Get(prefix) {
		if owners = append(owners, p.owner); i == 0 {
			attributes, reason = p.attributes, p.reason
		}
	}
	attributes.Locator = attributes.Locator && prefix.Addr().Is6() // as in Set
	return owners, attributes, reason
}
