package zebra

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/vishvananda/netlink"

	"lldproute/plugin/internal/model"
	"lldproute/plugin/internal/output/fib"
	"lldproute/plugin/internal/support/retry"
)

// placeholderStatus asks for a restart, since zebra goes on believing in objects that it never made if the line is only removed.
var placeholderStatus = model.Status{
	Reason: `zebra uses no next-hop objects, so IPv4 would go by 169.254.0.1 and be dropped; ` +
		`remove "no zebra nexthop kernel enable" from FRR and restart it, or give the link IPv4 addresses`,
}

// maxPlaceholders bounds the next hops on record. Beyond it they are found out again.
const maxPlaceholders = 4096

// limits is what this zebra cannot do with a route.
type limits struct {
	// width is the most next hops that it takes. It would drop a wider route whole.
	width int
	// placeholders are the IPv6 next hops that it turns into the placeholder in IPv4 routes, and whether
	// that forwards all the same, as it does over a link with an unnumbered BGP session.
	placeholders map[model.NextHop]bool
}

// apply returns the next hops to send, and why each of the others is left out.
func (l *limits) apply(key model.Key, route *model.Route) (hops []model.NextHop, omitted []model.HopStatus) {
	if len(route.NextHops) <= l.width && len(l.placeholders) == 0 {
		return route.NextHops, nil
	}
	for _, hop := range route.NextHops {
		switch forwards, replaced := l.placeholders[hop]; {
		case replaced && !forwards && key.Prefix.Addr().Is4():
			omitted = append(omitted, model.HopStatus{Hop: hop, Status: placeholderStatus})
		case len(hops) == l.width:
			reason := fmt.Sprintf("this zebra takes at most %s for a route", model.Plural(l.width, "next hop", "next hops"))
			omitted = append(omitted, model.HopStatus{Hop: hop, Status: model.Status{State: model.Standby, Reason: reason}})
		default:
			hops = append(hops, hop)
		}
	}
	return hops, omitted
}

// matches reports whether a next hop in the kernel delivers to the one that was sent.
func (l *limits) matches(sent model.NextHop, have model.KernelHop) bool {
	return have.Index == sent.Index && (have.Gateway == sent.Addr || have.Gateway == model.PlaceholderGateway && l.placeholders[sent])
}

func hasPlaceholderFor(hop model.NextHop, have []model.KernelHop) bool {
	return hop.Addr.Is6() && slices.ContainsFunc(have, func(h model.KernelHop) bool { return h.Index == hop.Index && h.Gateway == model.PlaceholderGateway })
}

// learnPlaceholders finds out whether these next hops forward, and sends again the routes for which that has changed.
func (l *limits) learnPlaceholders(table *fib.Table, hops map[model.NextHop]bool) {
	changed := map[model.NextHop]bool{}
	for hop := range hops {
		forwarded, known := l.placeholders[hop]
		if forwards := placeholderForwards(hop, forwarded); !known || forwards != forwarded {
			if l.placeholders == nil || len(l.placeholders) > maxPlaceholders {
				l.placeholders = map[model.NextHop]bool{}
			}
			l.placeholders[hop], changed[hop] = forwards, true
		}
	}
	if len(changed) > 0 {
		table.Resend(func(key model.Key, r *model.Route) bool {
			return key.Prefix.Addr().Is4() && slices.ContainsFunc(r.NextHops, func(hop model.NextHop) bool { return changed[hop] })
		})
	}
}

// placeholderForwards reports whether the placeholder has a static ARP entry with the next hop's MAC address.
// We make none ourselves: a link has room for one, which zebra rewrites for its BGP peers.
func placeholderForwards(hop model.NextHop, forwarded bool) bool {
	entries, _ := netlink.NeighList(hop.Index, netlink.FAMILY_ALL) // without them nothing is proven
	var static, own string
	for _, entry := range entries {
		switch {
		case entry.IP.Equal(model.PlaceholderGateway.AsSlice()) && entry.State&netlink.NUD_PERMANENT != 0:
			static = entry.HardwareAddr.String()
		case entry.IP.Equal(hop.Addr.AsSlice()):
			own = entry.HardwareAddr.String()
		}
	}
	// The kernel forgets an idle ND entry, and IPv4 traffic by the placeholder does not renew it.
	return static != "" && (own == static || own == "" && forwarded)
}

// watchPlaceholders notices when a placeholder's ARP entry comes or goes.
func (a *auditor) watchPlaceholders(ctx context.Context) {
	for retry.Sleep(ctx, 2*time.Second) {
		a.mu.Lock()
		a.limits.learnPlaceholders(a.table, maps.Clone(a.limits.placeholders))
		a.mu.Unlock()
	}
}
