package announce

import (
	"fmt"
	"iter"
	"log/slog"
	"maps"
	"net/netip"
	"reflect"
	"slices"

	"lldproute/config"
	"lldproute/plugin/internal/model"
)

// CheckOrder starts a prefix's health check in place of any earlier one, or with a nil Check stops it.
type CheckOrder struct {
	Prefix netip.Prefix
	Check  *config.Check
}

// CheckResult is the outcome of one run of a CheckOrder.
type CheckResult struct {
	CheckOrder
	// Failure is empty for a run that passed.
	Failure string
}

// check is the health check of one [[prefix]].
type check struct {
	prefix  config.Prefix
	verdict model.Verdict
	// assumed marks a verdict that no recent result backs, so that the next result replaces it.
	assumed bool
	// streak counts the latest results that contradict the verdict.
	streak int
	// failure is why the latest failed run failed. It is only shown, so a change of it has no effects.
	failure string
}

// RestoreVerdicts gives the first Configure an earlier run's verdicts. If their age is unknown, they hold only until each check's first result.
func (a *Announcer) RestoreVerdicts(verdicts map[netip.Prefix]model.Verdict, ageUnknown bool) {
	for prefix, verdict := range verdicts {
		a.checks[prefix] = &check{verdict: verdict, assumed: ageUnknown}
	}
}

// Verdicts returns what a restart needs. A [[prefix]] with no check counts as passing, in case the restart adds one.
func (a *Announcer) Verdicts() map[netip.Prefix]model.Verdict {
	verdicts := map[netip.Prefix]model.Verdict{}
	for _, p := range a.cfg.Prefixes {
		if c := a.checks[p.Prefix]; c == nil {
			verdicts[p.Prefix] = model.Passing
		} else if c.verdict != model.NoVerdict {
			verdicts[p.Prefix] = c.verdict
		}
	}
	return verdicts
}

// SourceVerdicts counts the prefixes of sources and locators as passing too, in case the
// restart moves one to a [[prefix]] with a check. They change too often to be saved as they do.
func (a *Announcer) SourceVerdicts() map[netip.Prefix]model.Verdict {
	verdicts := map[netip.Prefix]model.Verdict{}
	fromSource := func(c claim) bool { return c.owner == locatorOwner || c.fromSource() }
	for prefix, claims := range a.claims.All() {
		if a.checks[prefix] == nil && slices.ContainsFunc(claims, fromSource) {
			verdicts[prefix] = model.Passing
		}
	}
	return verdicts
}

// syncChecks withdraws nothing by itself: a changed check keeps its verdict, and a prefix that
// is announced when it gains a check stays so until the first result.
func (a *Announcer) syncChecks() (orders []CheckOrder) {
	before := a.checks
	a.checks = map[netip.Prefix]*check{}
	for _, p := range a.cfg.Prefixes {
		if p.Check == nil {
			continue
		}
		c := before[p.Prefix]
		if delete(before, p.Prefix); c == nil {
			if c = (&check{}); len(a.claims.Get(p.Prefix)) > 0 {
				c.verdict, c.assumed = model.Passing, true
			}
		}
		if reflect.DeepEqual(c.prefix.Check, p.Check) {
			p.Check = c.prefix.Check // the running check's results name it
		} else {
			c.streak, orders = 0, append(orders, CheckOrder{Prefix: p.Prefix, Check: p.Check})
		}
		c.prefix, a.checks[p.Prefix] = p, c
		a.setHealthy(p.Prefix, c.verdict == model.Passing)
	}
	for prefix, c := range before {
		if a.setHealthy(prefix, true); c.prefix.Check != nil {
			orders = append(orders, CheckOrder{Prefix: prefix})
		}
	}
	return orders
}

// ApplyResult counts a result, and returns the new verdict if it makes one. With
// no verdict yet one result decides; after that it takes rise or fall in a row.
func (a *Announcer) ApplyResult(result CheckResult) model.Verdict {
	a.steps.Add(1)
	c := a.checks[result.Prefix]
	if c == nil || c.prefix.Check != result.Check {
		return model.NoVerdict
	}
	verdict, needed := model.Passing, result.Check.Rise
	if result.Failure != "" {
		verdict, needed, c.failure = model.Failing, result.Check.Fall, result.Failure
	}
	decided := c.verdict != model.NoVerdict && !c.assumed
	if c.streak++; decided && verdict == c.verdict {
		c.streak = 0
	}
	if decided && c.streak < needed {
		return model.NoVerdict
	}
	c.verdict, c.assumed, c.streak = verdict, false, 0
	a.setHealthy(result.Prefix, verdict == model.Passing)
	if want, ok := a.fixedWant(c.prefix); ok {
		a.Set(FixedOwner, result.Prefix, want)
	} else {
		a.Unset(FixedOwner, result.Prefix)
	}
	if prefix := slog.String("prefix", result.Prefix.String()); verdict == model.Failing {
		a.log.Warn("health check fails", prefix, slog.String("error", result.Failure))
	} else {
		a.log.Info("health check passes", prefix)
	}
	return verdict
}

// Checked yields the prefixes that have a health check.
func (a *Announcer) Checked() iter.Seq[netip.Prefix] { return maps.Keys(a.checks) }

// CheckProblem says how a prefix's health check stands in its way, if it has one that does.
func (a *Announcer) CheckProblem(prefix netip.Prefix) string {
	switch c := a.checks[prefix]; {
	case c == nil || c.verdict == model.Passing:
		return ""
	case c.verdict == model.NoVerdict:
		return model.ReasonNoCheckResult
	case c.streak > 0:
		return fmt.Sprintf(model.ReasonRecovering+"%d of the %d runs that rise asks for", c.streak, c.prefix.Check.Rise)
	case c.failure == "":
		return model.ReasonHealthCheck + " failed before the restart"
	default:
		return model.ReasonCheckFails + c.failure
	}
}

func (a *Announcer) fixedWant(p config.Prefix) (Want, bool) {
	want := Want{Attributes: p.Attributes, Pinned: true}
	if p.Check == nil || a.checks[p.Prefix].verdict == model.Passing {
		return want, true
	}
	want.Metric = max(want.Metric, p.Check.FailMetric)
	return want, p.Check.FailMetric != 0
}

func (a *Announcer) syncFixedPrefixes() {
	fixed := map[netip.Prefix]Want{}
	for _, p := range a.cfg.Prefixes {
		if want, ok := a.fixedWant(p); ok {
			fixed[p.Prefix] = want
		}
	}
	a.Replace(ownedBy(string(FixedOwner)), wants{FixedOwner: fixed})
}
