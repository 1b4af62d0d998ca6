package api

import (
	"cmp"
	"net/netip"
	"slices"
	"strings"

	"google.golang.org/grpc"

	"lldproute/config"
	apiv1 "lldproute/plugin/api/v1"
	"lldproute/plugin/internal/core"
	"lldproute/plugin/internal/core/rib"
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

func (s *Server) pathRow(m *core.Machine, path rib.Path) pathRow {
	row := pathRow{Path: path, port: path.Sender.Port.Name, name: path.Sender.Name}
	if told, on := s.daemon.DataPlane(path.Key); on {
		row.dataPlane = &apiv1.DataPlane{Confirmed: path.Route.Matches(told)}
		for _, hop := range told {
			row.dataPlane.NextHops = append(row.dataPlane.NextHops, &apiv1.NextHop{Address: hop.Gateway.String(), Interface: inert.UTF8(m.LinkName(hop.Index))})
		}
	}
	return row
}

func (s *Server) pathRows(m *core.Machine, f filter) (rows []pathRow) {
	for key := range m.RouteKeys() {
		if !f.passes(key.Prefix) {
			continue
		}
		for path := range m.Paths(key) {
			if f.port.Match(path.Sender.Port.Name) {
				rows = append(rows, s.pathRow(m, path))
			}
		}
	}
	return rows
}

func (r pathRow) view(dates calendar) *apiv1.Route {
	view := &apiv1.Route{
		Prefix: r.Key.Prefix.String(), Vrf: inert.UTF8(r.Key.VRF.Value().String()), Port: inert.UTF8(r.port),
		Metric: r.Metric, Anycast: r.Anycast, Locator: r.Locator, Algorithm: uint32(r.Algorithm),
		State: r.State.String(), Reason: inert.UTF8(r.Reason), Since: dates.date(r.Since),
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

// ListRoutes implements the API.
func (s *Server) ListRoutes(request *apiv1.ListRoutesRequest, stream grpc.ServerStreamingServer[apiv1.ListRoutesResponse]) error {
	f, err := parseFilter(request.GetFilter())
	if err != nil {
		return err
	}
	rows, err := inspect(s, func(m *core.Machine) []pathRow { return s.pathRows(m, f) })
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
		return cmp.Or(core.ComparePorts(a.port, b.port), cmp.Compare(a.Sender.MSAP.Chassis.Value, b.Sender.MSAP.Chassis.Value))
	})
	dates := s.calendar()
	for part := range slices.Chunk(rows, listPart) {
		response := &apiv1.ListRoutesResponse{}
		for _, row := range part {
			response.Routes = append(response.Routes, row.view(dates))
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

// ListAnnouncements implements the API.
func (s *Server) ListAnnouncements(request *apiv1.ListAnnouncementsRequest, stream grpc.ServerStreamingServer[apiv1.ListAnnouncementsResponse]) error {
	f, err := parseFilter(request.GetFilter())
	if err != nil {
		return err
	}
	rows, err := inspect(s, func(m *core.Machine) []core.Announcement {
		prefixes := slices.DeleteFunc(m.AnnouncedPrefixes(), func(p netip.Prefix) bool { return !f.passes(p) })
		if f.prefix.IsValid() && f.covering && len(prefixes) > 0 {
			prefixes = prefixes[len(prefixes)-1:]
		}
		return m.Announcements(prefixes, f.port)
	})
	if err != nil {
		return err
	}
	dates := s.calendar()
	for part := range slices.Chunk(rows, listPart) {
		response := &apiv1.ListAnnouncementsResponse{}
		for _, row := range part {
			response.Announcements = append(response.Announcements, announcementView(row, dates))
		}
		if err := stream.Send(response); err != nil {
			return err
		}
	}
	return nil
}

// The states of an announcement.
const (
	sent    = "sent"
	notSent = "not sent"
)

var anyPort = config.Globs{"*"}

func announcementState(a core.Announcement) string {
	if len(a.Ports) > 0 {
		return sent
	}
	return notSent
}

func announcementView(a core.Announcement, dates calendar) *apiv1.Announcement {
	view := &apiv1.Announcement{
		Prefix: a.Prefix.String(), Metric: uint32(a.Metric), Anycast: a.Anycast, Locator: a.Locator,
		Algorithm: uint32(a.Algorithm), State: announcementState(a), Reason: inert.UTF8(a.Reason), Since: dates.date(a.Since),
	}
	for _, owner := range a.Owners {
		view.Owners = append(view.Owners, inert.UTF8(string(owner)))
	}
	for _, port := range a.Ports {
		view.Ports = append(view.Ports, inert.UTF8(port))
	}
	for _, r := range a.Receipts {
		view.Receipts = append(view.Receipts, &apiv1.Receipt{Port: inert.UTF8(r.Port), Neighbor: inert.UTF8(r.Neighbor), State: string(r.State), Reason: r.Reason})
	}
	return view
}
