package daemon

import (
	"context"
	"maps"
	"net/netip"
	"reflect"
	"slices"

	"lldproute/config"
	"lldproute/plugin/internal/core/announce"
	"lldproute/plugin/internal/input/health"
	"lldproute/plugin/internal/model"
	"lldproute/plugin/internal/state"
	"lldproute/plugin/internal/support/inert"
)

// check is the health check of one [[prefix]].
type check struct {
	prefix config.Prefix
	state  model.Verdict
	err    error
	cancel context.CancelFunc // nil until it runs
}

func (c *check) describe() string {
	switch {
	case c.state == model.NoVerdict:
		return "health check has no result yet"
	case c.err == nil:
		return "health check failed before the restart"
	default:
		return "health check fails: " + inert.UTF8(c.err.Error())
	}
}

func (d *Daemon) recallVerdicts() error {
	memory, states, err := state.Recall(d.store, func(prefix netip.Prefix) bool {
		return slices.ContainsFunc(d.cfg.Prefixes, func(p config.Prefix) bool { return p.Prefix == prefix && p.Check != nil })
	})
	d.verdicts = memory
	for prefix, state := range states {
		d.checks[prefix] = &check{state: state}
	}
	return err
}

// syncChecks keeps a prefix's verdict even if its check changed, so that a reload withdraws nothing by itself.
func (d *Daemon) syncChecks() {
	wanted := map[netip.Prefix]bool{}
	for _, p := range d.cfg.Prefixes {
		if p.Check == nil {
			continue
		}
		wanted[p.Prefix] = true
		c := d.checks[p.Prefix]
		if c == nil {
			c = &check{}
			d.checks[p.Prefix] = c
		}
		changed := !reflect.DeepEqual(c.prefix.Check, p.Check)
		if c.prefix = p; changed {
			d.startCheck(c)
		}
	}
	maps.DeleteFunc(d.checks, func(prefix netip.Prefix, c *check) bool {
		if !wanted[prefix] {
			c.cancel()
		}
		return !wanted[prefix]
	})
}

func (d *Daemon) startCheck(c *check) {
	if c.cancel != nil {
		c.cancel()
	}
	ctx, cancel := context.WithCancel(d.ctx)
	c.cancel = cancel
	prefix, settings, initial := c.prefix.Prefix, *c.prefix.Check, c.state
	d.tasks.Go(func() {
		health.Run(ctx, settings, initial, func(state model.Verdict, cause error) {
			if err := d.verdicts.Remember(prefix, state); err != nil {
				d.log.Warn("cannot save a health check's result; a restart may withdraw the prefix for a moment", "error", err)
			}
			d.post(func() {
				if ctx.Err() == nil {
					d.setVerdict(c, state, cause)
				}
			})
		})
	})
}

func (d *Daemon) setVerdict(c *check, state model.Verdict, cause error) {
	c.state, c.err = state, cause
	if want, ok := d.fixedWant(c.prefix); ok {
		d.local.Set(fixedOwner, c.prefix.Prefix, want)
	} else {
		d.local.Unset(fixedOwner, c.prefix.Prefix)
	}
	if cause != nil {
		d.log.Warn("health check fails", "prefix", c.prefix.Prefix, "error", cause)
	} else {
		d.log.Info("health check passes", "prefix", c.prefix.Prefix)
	}
}

func (d *Daemon) fixedWant(p config.Prefix) (announce.Want, bool) {
	want := announce.Want{Attributes: p.Attributes, Pinned: true}
	if p.Check == nil || d.checks[p.Prefix].state == model.Passing {
		return want, true
	}
	want.Metric = max(want.Metric, p.Check.FailMetric)
	return want, p.Check.FailMetric != 0
}
