package daemon

import (
	"cmp"
	"maps"
	"net/netip"
	"slices"
	"strings"

	"google.golang.org/grpc"

	"lldproute/config"
	apiv1 "lldproute/plugin/api/v1"
	"lldproute/plugin/internal/core/announce"
	"lldproute/plugin/internal/core/rib"
	"lldproute/plugin/internal/model"
	"lldproute/plugin/internal/support/inert"
)

// listPart is how many rows go into one message of a long list.
const listPart = 2000

// filter is an apiv1.Filter, checked.
type filter struct {
	port   config.Globs
	prefix netip.Prefix
	// covering is whether prefix was a bare address, which finds the longest prefix around it.
	covering bool
}

func parseFilter(f *apiv1.Filter) (filter, error) {
	parsed := filter{port: config.Globs{cmp.Or(f.GetPort(), "*")}, covering: !strings.Contains(f.GetPrefix(), "/")}
	if f.GetPrefix() == "" {
		return parsed, nil
	}
	var err error
	if parsed.prefix, err = config.ParsePrefix(f.GetPrefix()); err != nil {
		return parsed, invalid(err)
	}
	return parsed, nil
}

func (f filter) passes(prefix netip.Prefix) bool {
	return !f.prefix.IsValid() || f.prefix.Overlaps(prefix) && (f.covering || prefix.Bits() >= f.prefix.Bits())
}

// pathRow is a path with a copy of what only the loop may read.
type pathRow struct {
	rib.Path
	port, name string
	dataPlane  *apiv1.DataPlane
}

func (d *Daemon) pathRow(path rib.Path) pathRow {
	return pathRow{Path: path, port: path.Sender.Port.Name, name: path.Sender.Name, dataPlane: d.dataPlaneView(path)}
}

func (d *Daemon) pathRows(f filter) (rows []pathRow) {
	for key := range d.rib.Keys() {
		if !f.passes(key.Prefix) {
			continue
		}
		for path := range d.rib.PathsOf(key) {
			if f.port.Match(path.Sender.Port.Name) {
				rows = append(rows, d.pathRow(path))
			}
		}
	}
	return rows
}

func (r pathRow) view() *apiv1.Route {
	view := &apiv1.Route{
		Prefix: r.Key.Prefix.String(), Vrf: inert.UTF8(r.Key.VRF.Value().String()), Port: inert.UTF8(r.port),
		Metric: r.Metric, Anycast: r.Anycast, Locator: r.Locator, Algorithm: uint32(r.Algorithm),
		State: r.State.String(), Reason: inert.UTF8(r.Reason),
		ChassisId: inert.UTF8(r.Sender.MSAP.Chassis.String()), SystemName: inert.UTF8(r.name), Fpm: r.dataPlane, Conflict: r.Conflict,
	}
	if r.Conflict {
		view.Reason = strings.TrimPrefix(view.Reason+"; conflict: another host claims it too, and it is not flagged anycast", "; ")
	}
	if r.NextHop.IsValid() {
		view.NextHop = r.NextHop.String()
	}
	if r.Route != nil {
		view.Distance, view.Tag = uint32(r.Route.Distance), r.Route.Tag
	}
	return view
}

func (s *server) ListRoutes(request *apiv1.ListRoutesRequest, stream grpc.ServerStreamingServer[apiv1.ListRoutesResponse]) error {
	f, err := parseFilter(request.GetFilter())
	if err != nil {
		return err
	}
	rows, err := ask(s, func() []pathRow { return s.d.pathRows(f) })
	if err != nil {
		return err
	}
	if f.prefix.IsValid() && f.covering {
		rows = longestInEachVRF(rows)
	}
	slices.SortFunc(rows, func(a, b pathRow) int {
		if order := cmp.Or(cmp.Compare(a.Key.VRF.Value().Name, b.Key.VRF.Value().Name), a.Key.Prefix.Compare(b.Key.Prefix)); order != 0 {
			return order
		}
		return cmp.Or(comparePorts(a.port, b.port), cmp.Compare(a.Sender.MSAP.Chassis.Value, b.Sender.MSAP.Chassis.Value))
	})
	for part := range slices.Chunk(rows, listPart) {
		response := &apiv1.ListRoutesResponse{}
		for _, row := range part {
			response.Routes = append(response.Routes, row.view())
		}
		if err := stream.Send(response); err != nil {
			return err
		}
	}
	return nil
}

// longestInEachVRF keeps the route that carries an address, and the longer ones that would if they could.
func longestInEachVRF(rows []pathRow) []pathRow {
	longest := map[int]int{}
	for _, row := range rows {
		if vrf := row.Key.VRF.Value().Index; row.Route != nil {
			longest[vrf] = max(longest[vrf], row.Key.Prefix.Bits())
		}
	}
	return slices.DeleteFunc(rows, func(row pathRow) bool { return row.Key.Prefix.Bits() < longest[row.Key.VRF.Value().Index] })
}

func (s *server) ListAnnouncements(request *apiv1.ListAnnouncementsRequest, stream grpc.ServerStreamingServer[apiv1.ListAnnouncementsResponse]) error {
	f, err := parseFilter(request.GetFilter())
	if err != nil {
		return err
	}
	rows, err := ask(s, func() []*apiv1.Announcement { return s.d.announcementViews(f) })
	if err != nil {
		return err
	}
	for part := range slices.Chunk(rows, listPart) {
		if err := stream.Send(&apiv1.ListAnnouncementsResponse{Announcements: part}); err != nil {
			return err
		}
	}
	return nil
}

func (d *Daemon) announcementViews(f filter) []*apiv1.Announcement {
	ports := slices.DeleteFunc(d.sortedPorts(), func(p *port) bool { return !f.port.Match(p.Name) })
	prefixes := slices.AppendSeq(slices.Collect(d.local.Prefixes()), maps.Keys(d.checks))
	slices.SortFunc(prefixes, netip.Prefix.Compare)
	prefixes = slices.DeleteFunc(slices.Compact(prefixes), func(p netip.Prefix) bool { return !f.passes(p) })
	if f.prefix.IsValid() && f.covering && len(prefixes) > 0 {
		prefixes = prefixes[len(prefixes)-1:]
	}
	views := make([]*apiv1.Announcement, len(prefixes))
	for i, prefix := range prefixes {
		views[i] = d.announcementView(prefix, ports)
	}
	return views
}

func (d *Daemon) announcementView(prefix netip.Prefix, ports []*port) *apiv1.Announcement {
	want, announced := d.local.Announced(prefix)
	view := &apiv1.Announcement{
		Prefix: prefix.String(), Metric: uint32(want.Metric), Anycast: want.Anycast, Locator: want.Locator,
		Algorithm: uint32(want.Algorithm), State: "not sent",
	}
	for _, owner := range d.local.Owners(prefix) {
		view.Owners = append(view.Owners, inert.UTF8(string(owner)))
	}
	check := d.checks[prefix]
	if check != nil && len(view.Owners) == 0 {
		view.Owners = []string{string(fixedOwner)}
	}
	var full []string
	for _, p := range ports {
		switch {
		case !p.shouldCarry(prefix) || !p.link.Running || p.socket == nil:
		case p.carries(prefix):
			view.Ports, view.State = append(view.Ports, inert.UTF8(p.Name)), "sent"
		default:
			full = append(full, inert.UTF8(p.Name))
		}
	}
	switch {
	case check != nil && check.state != model.Passing:
		view.Reason = check.describe()
	case !announced, d.local.Drain() != announce.NotDrained && len(full) == 0:
		view.Reason = "drained"
	case len(full) > 0:
		view.Reason = "no room in the database of " + strings.Join(full, ", ")
	case len(view.Ports) == 0:
		view.Reason = "no port that advertises it is up"
	}
	return view
}
