package cli

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	apiv1 "lldproute/plugin/api/v1"
	"lldproute/plugin/internal/cli/client"
	"lldproute/plugin/internal/cli/render"
	"lldproute/plugin/internal/model"
)

func number[N uint32 | uint64](n N) string { return strconv.FormatUint(uint64(n), 10) }

func when(condition bool, text string) string {
	if condition {
		return text
	}
	return ""
}

// join leaves the empty parts out.
func join(separator string, parts ...string) string {
	return strings.Join(slices.DeleteFunc(parts, func(part string) bool { return part == "" }), separator)
}

func upOrDown(up bool) string { return cmp.Or(when(up, "up"), "down") }

// inVRF names any VRF but the default one.
func inVRF(vrf string) string {
	return when(vrf != "" && vrf != model.DefaultVRFName, "in VRF "+vrf)
}

// labelled returns a list after its label, or nothing for an empty one.
func labelled(label string, list []string) string {
	return when(len(list) > 0, label+": "+strings.Join(list, ", "))
}

// flags abbreviates anycast and locator as the draft names its flags.
func flags(anycast, locator bool) string { return when(anycast, "A") + when(locator, "L") }

func neighborListing() listing[*apiv1.Neighbor] {
	return listing[*apiv1.Neighbor]{
		name: "neighbors", aliases: []string{"neighbours"}, short: "List the LLDP neighbours", ports: portOf[*apiv1.Neighbor],
		fetch: func(ctx context.Context, c *apiv1.Client, _ *apiv1.Filter) ([]*apiv1.Neighbor, error) {
			response, err := c.ListNeighbors(ctx, &apiv1.ListNeighborsRequest{})
			return response.GetNeighbors(), err
		},
		table: render.Table[*apiv1.Neighbor]{
			Headings: []string{"PORT", "NAME", "CHASSIS ID", "PORT ID", "TTL", "PREFIXES", "FRAMES"},
			Elastic:  []int{1, 2, 3},
			Since:    (*apiv1.Neighbor).GetSince,
			Cells: func(n *apiv1.Neighbor) (cells, notes []string) {
				return []string{
						n.GetPort(), n.GetSystemName(), n.GetChassisId(), n.GetPortId(), number(n.GetTtl()), number(n.GetPrefixes()), number(n.GetFrames()),
					}, []string{
						when(n.GetFrames() > 1, "database size: "+number(n.GetBytes())+" bytes"),
						when(n.GetFetching(), "fetching its newest database"),
						when(n.GetRefused(), "its newest database is over max_neighbor_bytes"),
						when(n.GetReason() != "", "none of its prefixes is routed: "+n.GetReason()),
						n.GetDuplicate(),
						when(n.GetFailedChecks() > 0, model.Plural(n.GetFailedChecks(), "PDU", "PDUs")+" failed the checksum"),
					}
			},
		},
	}
}

func routeListing() listing[*apiv1.Route] {
	return listing[*apiv1.Route]{
		name: "routes", aliases: []string{"route"}, short: "List the prefixes learnt from neighbours", fetch: client.Routes, byPrefix: true,
		state: (*apiv1.Route).GetState, states: routeStates(),
		table: render.Table[*apiv1.Route]{
			Headings: []string{"PREFIX", "PORT", "NEXT HOP", "METRIC", "STATE"},
			Elastic:  []int{1},
			Hanging:  true,
			Since:    (*apiv1.Route).GetSince,
			Cells: func(r *apiv1.Route) (cells, notes []string) {
				return []string{
					r.GetPrefix(), r.GetPort(), r.GetNextHop(), join(" ", number(r.GetMetric()), flags(r.GetAnycast(), r.GetLocator())), r.GetState(),
				}, []string{join("; ", inVRF(r.GetVrf()), r.GetReason()), dataPlaneNote(r)}
			},
		},
	}
}

func dataPlaneNote(r *apiv1.Route) string {
	if r.GetFpm() == nil || r.GetDistance() == 0 { // no FPM, or no part of a route
		return ""
	}
	var hops []string
	for _, hop := range r.GetFpm().GetNextHops() {
		hops = append(hops, hop.GetAddress()+" "+hop.GetInterface())
	}
	return join(": ", when(!r.GetFpm().GetConfirmed(), "not ")+"confirmed by FPM", strings.Join(hops, ", "))
}

func announcementListing() listing[*apiv1.Announcement] {
	return listing[*apiv1.Announcement]{
		name: "announcements", short: "List the prefixes that this machine announces", fetch: client.Announcements, byPrefix: true,
		state: (*apiv1.Announcement).GetState, states: []string{"sent", "not sent"},
		table: render.Table[*apiv1.Announcement]{
			Headings: []string{"PREFIX", "METRIC", "OWNERS", "PORTS", "STATE", "RECEIPTS"},
			Elastic:  []int{2, 3},
			Hanging:  true,
			Since:    (*apiv1.Announcement).GetSince,
			Cells: func(a *apiv1.Announcement) (cells, notes []string) {
				return []string{
					a.GetPrefix(), join(" ", number(a.GetMetric()), flags(a.GetAnycast(), a.GetLocator())),
					strings.Join(a.GetOwners(), ", "), strings.Join(a.GetPorts(), ","), a.GetState(), receiptStates(a),
				}, []string{a.GetReason(), receiptReasons(a)}
			},
		},
	}
}

func counterListing() listing[*apiv1.Counters] {
	return listing[*apiv1.Counters]{
		name: "counters", aliases: []string{"statistics"}, short: "List each port's statistics", ports: portOf[*apiv1.Counters],
		fetch: func(ctx context.Context, c *apiv1.Client, _ *apiv1.Filter) ([]*apiv1.Counters, error) {
			response, err := c.ListCounters(ctx, &apiv1.ListCountersRequest{})
			return response.GetCounters(), err
		},
		table: render.Table[*apiv1.Counters]{
			Headings: []string{"PORT", "IN", "OUT", "DISCARDED", "BAD TLVS", "AGEOUTS", "FETCHING", "PROBES", "MISSES"},
			Cells: func(c *apiv1.Counters) (cells, notes []string) {
				frames, frameReasons := tally(c.GetFramesDiscarded())
				tlvs, tlvReasons := tally(c.GetTlvsDiscarded())
				return []string{
						c.GetPort(), number(c.GetFramesIn()), number(c.GetFramesOut()), number(frames), number(tlvs),
						number(c.GetAgeouts()), number(c.GetFetchesInProgress()), number(c.GetProbesOut()), number(c.GetProbeMisses()),
					}, []string{join(", ", frameReasons, tlvReasons, when(c.GetMiscablings() > 0, "miscablings="+number(c.GetMiscablings())),
						when(c.GetNextHopFailures() > 0, "next_hop_failures="+number(c.GetNextHopFailures())))}
			},
		},
	}
}

func tally(counts map[string]uint64) (total uint64, reasons string) {
	for _, reason := range slices.Sorted(maps.Keys(counts)) {
		total += counts[reason]
		reasons = join(", ", reasons, fmt.Sprintf("%s=%d", reason, counts[reason]))
	}
	return total, reasons
}

func portListing() listing[*apiv1.Port] {
	return listing[*apiv1.Port]{
		name: "ports", aliases: []string{"interfaces"}, short: "List the interfaces that LLDP runs on", ports: portOf[*apiv1.Port],
		fetch: func(ctx context.Context, c *apiv1.Client, _ *apiv1.Filter) ([]*apiv1.Port, error) {
			response, err := c.GetStatus(ctx, &apiv1.GetStatusRequest{})
			return response.GetPorts(), err
		},
		table: render.Table[*apiv1.Port]{
			Headings: []string{"PORT", "LINK", "VRF", "LEARN", "ADVERTISE", "NEIGHBORS"},
			Elastic:  []int{3, 4},
			Cells: func(p *apiv1.Port) (cells, notes []string) {
				return []string{
					p.GetPort(), upOrDown(p.GetUp()), p.GetVrf(), strings.Join(p.GetLearn(), ","), strings.Join(p.GetAdvertise(), ","), number(p.GetNeighbors()),
				}, []string{when(p.GetInterface() != p.GetPort(), when(p.GetStandby(), "standby ")+"member of "+p.GetInterface()), p.GetError()}
			},
		},
	}
}

func outputListing() listing[*apiv1.Output] {
	return listing[*apiv1.Output]{
		name: "outputs", aliases: []string{"status"}, suggestFor: []string{"protocols"}, short: "List the connections to zebra and the other outputs",
		fetch: func(ctx context.Context, c *apiv1.Client, _ *apiv1.Filter) ([]*apiv1.Output, error) {
			response, err := c.GetStatus(ctx, &apiv1.GetStatusRequest{})
			return response.GetOutputs(), err
		},
		table: render.Table[*apiv1.Output]{
			Headings: []string{"OUTPUT", "STATE", "BACKLOG"},
			Cells: func(o *apiv1.Output) (cells, notes []string) {
				return []string{o.GetName(), upOrDown(o.GetConnected()), number(o.GetBacklog())}, []string{o.GetDetail()}
			},
		},
	}
}
