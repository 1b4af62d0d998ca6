package daemon

import (
	"context"
	"encoding/json"
	"net/netip"
	"slices"
	"strconv"

	"golang.org/x/sys/unix"

	"lldproute/config"
	"lldproute/plugin/internal/core/announce"
	"lldproute/plugin/internal/input/kernel"
	"lldproute/plugin/internal/model"
)

const routeOwnerPrefix = "source "

// routeInterest is the configuration that decides which kernel routes matter.
type routeInterest struct {
	Sources  []config.Source
	Upstream []netip.Prefix
	// Locators are those whose seg6local routes are SIDs.
	Locators []netip.Prefix
	// Learnt is the protocol of the routes that we put in. Announcing those again would make loops.
	Learnt uint8
}

func (d *Daemon) routeInterest() (interest routeInterest, wanted bool) {
	cfg := d.cfg
	interest.Sources = cfg.Sources
	for _, l := range cfg.Locators {
		if l.KernelSIDs {
			interest.Locators = append(interest.Locators, l.Prefix)
		}
	}
	if cfg.Advertises().Any(config.Gateways) {
		interest.Upstream = cfg.Gateway.RequireRoute
	}
	if cfg.Learns().Any(config.Routing) {
		interest.Learnt = cfg.Routes.KernelProtocol()
	}
	return interest, len(interest.Upstream)+len(interest.Locators) > 0 || slices.ContainsFunc(cfg.Sources, func(s config.Source) bool { return s.Table != 0 })
}

// takes counts blackholes too, which is how CNI plugins mark a node's block of addresses.
func (i routeInterest) takes(s config.Source, r model.KernelRoute) bool {
	return r.Table == s.Table && (s.Protocol == nil || r.Protocol == *s.Protocol) && (i.Learnt == 0 || r.Protocol != i.Learnt) &&
		r.Type != unix.RTN_BROADCAST && r.Type != unix.RTN_ANYCAST && r.Type != unix.RTN_MULTICAST && r.Type != unix.RTN_THROW &&
		r.Prefix.Bits() > 0 && config.Unroutable(r.Prefix) == "" && s.Allow.Permits(r.Prefix)
}

func (i routeInterest) isUpstream(r model.KernelRoute) bool {
	return slices.Contains(i.Upstream, r.Prefix) && r.Type == unix.RTN_UNICAST &&
		(len(r.Hops) == 0 || slices.ContainsFunc(r.Hops, func(hop model.KernelHop) bool { return !hop.Dead }))
}

func (i routeInterest) keeps(r model.KernelRoute) bool {
	return r.Action != 0 && len(i.Locators) > 0 || slices.Contains(i.Upstream, r.Prefix) ||
		slices.ContainsFunc(i.Sources, func(s config.Source) bool { return i.takes(s, r) })
}

// syncRouteWatch leaves what an old watch found in place until the new one has listed the routes.
func (d *Daemon) syncRouteWatch() {
	interest, wanted := d.routeInterest()
	key, _ := json.Marshal(interest) // plain data, which always encodes
	d.routeWatch.ensure(d, wanted, string(key), func() runnerFunc {
		return func(ctx context.Context) {
			kernel.WatchRoutes(ctx, d.log.Logger, interest.keeps, func(update kernel.Update[model.KernelRoutes]) {
				d.post(func() {
					if ctx.Err() == nil {
						d.applyRoutes(interest, update)
					}
				})
			})
		}
	})
	if !wanted {
		d.applyRoutes(interest, kernel.Update[model.KernelRoutes]{Full: true})
	}
}

func (d *Daemon) applyRoutes(interest routeInterest, update kernel.Update[model.KernelRoutes]) {
	listed := wants{}
	if update.Full {
		clear(d.upstream)
		clear(d.kernelSIDs)
		for _, locator := range interest.Locators {
			d.local.Touch(locator)
		}
		d.describeAll()
	}
	for _, event := range update.Events {
		if slices.Contains(interest.Upstream, event.Prefix) {
			d.upstream[event.Destination] = slices.ContainsFunc(event.Routes, interest.isUpstream)
			d.describeAll()
		}
		for _, locator := range interest.Locators {
			if locator.Contains(event.Prefix.Addr()) {
				d.setKernelSID(event)
				d.local.Touch(locator)
			}
		}
		for i, source := range interest.Sources {
			owner, want := announce.Owner(routeOwnerPrefix+strconv.Itoa(i+1)), announce.Want{Attributes: source.Attributes}
			switch taken := slices.ContainsFunc(event.Routes, func(r model.KernelRoute) bool { return interest.takes(source, r) }); {
			case taken && update.Full:
				if listed[owner] == nil {
					listed[owner] = map[netip.Prefix]announce.Want{}
				}
				listed[owner][event.Prefix] = want
			case taken:
				d.local.Set(owner, event.Prefix, want)
			case event.Table == source.Table && !update.Full:
				d.local.Unset(owner, event.Prefix)
			}
		}
	}
	if update.Full {
		d.local.Replace(ownedBy(routeOwnerPrefix), listed)
		d.routesListed = true
	}
}

// hasUpstream reports whether the router may offer itself as a gateway on this port.
func (p *port) hasUpstream() bool {
	required, table := p.d.cfg.Gateway.RequireRoute, p.VRF.Value().KernelTable()
	return len(required) == 0 || slices.ContainsFunc(required, func(prefix netip.Prefix) bool {
		return p.d.upstream[model.Destination{Table: table, Prefix: prefix}]
	})
}
