package api

import (
	"context"
	"path/filepath"
	"slices"
	"time"

	"lldproute/lldp"
	"lldproute/lldp/agent"
	"lldproute/lldp/ext"
	apiv1 "lldproute/plugin/api/v1"
	"lldproute/plugin/internal/core"
	"lldproute/plugin/internal/model"
	"lldproute/plugin/internal/support/inert"
	"lldproute/plugin/internal/support/privilege"
)

// GetStatus implements the API.
func (s *Server) GetStatus(context.Context, *apiv1.GetStatusRequest) (*apiv1.GetStatusResponse, error) {
	response, err := inspect(s, s.status)
	if err != nil {
		return nil, err
	}
	response.ConfigDigest = s.daemon.ConfigDigest()
	if path, err := filepath.Abs(s.daemon.Files().Path()); err == nil {
		response.ConfigPath = inert.UTF8(path)
	}
	return response, nil
}

func (s *Server) status(m *core.Machine) *apiv1.GetStatusResponse {
	status := m.Status()
	response := &apiv1.GetStatusResponse{
		Version: status.Version, ChassisId: status.Chassis.String(), Drain: drainModes[status.Drain],
		SystemName: inert.UTF8(status.SystemName), MissingCapabilities: privilege.Missing(m.Config()),
	}
	for _, warning := range m.Warnings() {
		response.Warnings = append(response.Warnings, inert.UTF8(warning))
	}
	for _, o := range s.daemon.Outputs() {
		response.Outputs = append(response.Outputs, &apiv1.Output{Name: o.Name, Connected: o.Connected, Detail: inert.UTF8(o.Detail), Backlog: uint32(o.Backlog)})
	}
	for _, p := range status.Ports {
		if err := s.daemon.SendFailure(p.Link.Index); err != nil && p.Link.Running && p.Failure == "" {
			p.Failure = inert.UTF8("cannot send: " + err.Error())
		}
		response.Ports = append(response.Ports, &apiv1.Port{
			Port: inert.UTF8(p.Link.Name), Up: p.Link.Running, Interface: inert.UTF8(p.Routed.Name), Vrf: inert.UTF8(p.VRF.String()),
			Learn: p.Policy.Learn.Names(), Advertise: p.Policy.Advertise.Names(), Neighbors: uint32(p.Neighbors),
			ReceiveOnly: p.Policy.ReceiveOnly, Destination: p.Policy.Scope.MAC().String(), Error: p.Failure, Standby: p.Standby,
		})
	}
	return response
}

// ListNeighbors implements the API.
func (s *Server) ListNeighbors(context.Context, *apiv1.ListNeighborsRequest) (*apiv1.ListNeighborsResponse, error) {
	var subtypes ext.Subtypes
	neighbors, err := inspect(s, func(m *core.Machine) []core.Neighbor {
		subtypes = m.Config().Subtypes
		return m.Neighbors()
	})
	response, dates := &apiv1.ListNeighborsResponse{}, s.calendar()
	for _, n := range neighbors {
		response.Neighbors = append(response.Neighbors, neighborView(n, subtypes, dates))
	}
	return response, err
}

func neighborView(n core.Neighbor, subtypes ext.Subtypes, dates calendar) *apiv1.Neighbor {
	view := NeighborView(n.Neighbor, subtypes)
	view.Port, view.Prefixes, view.Reason = inert.UTF8(n.Port), uint32(n.Prefixes), n.Reason
	view.ExpiresIn, view.Destination = uint32(n.ExpiresIn.Round(time.Second)/time.Second), n.Neighbor.Scope.MAC().String()
	view.Frames, view.Bytes = uint32(n.Frames), uint32(n.Bytes)
	view.Fetching, view.Refused, view.FailedChecks = n.Fetching, n.Refused, n.FailedChecks
	view.Duplicate, view.Since = inert.UTF8(n.Duplication), dates.date(n.Since)
	return view
}

// ListCounters implements the API.
func (s *Server) ListCounters(context.Context, *apiv1.ListCountersRequest) (*apiv1.ListCountersResponse, error) {
	counters, err := inspect(s, s.counters)
	return &apiv1.ListCountersResponse{Counters: counters}, err
}

// Reasons for which a frame never reaches the agent.
const (
	faultRxRate  lldp.Fault = "rx_rate"
	faultOverrun lldp.Fault = "socket_overrun"
)

func (s *Server) counters(m *core.Machine) (views []*apiv1.Counters) {
	for _, c := range m.Counters() {
		socket := s.daemon.SocketCounters(c.Link.Index)
		c.Discards[faultRxRate], c.Discards[faultOverrun] = c.Limited, socket.Overruns
		view := &apiv1.Counters{
			Port: inert.UTF8(c.Link.Name), FramesIn: c.FramesIn, FramesOut: c.FramesOut, Ageouts: c.Ageouts,
			FramesDiscarded: byReason(c.Discards), TlvsDiscarded: byReason(c.TLVFaults),
			TlvsUnrecognized: c.UnrecognizedTLVs, FramesInErrors: c.FramesWithBadTLVs, Miscablings: c.Miscablings,
			SendErrors: socket.SendErrors, BytesIn: c.BytesIn, BytesOut: socket.BytesOut,
			RequestsIn: c.RequestsIn, RequestsOut: c.RequestsOut, ExtensionsIn: c.ExtensionsIn, ExtensionsOut: c.ExtensionsOut,
			ProbesOut: c.Probes.Sent, ProbeMisses: c.Probes.Misses, NextHopFailures: c.Probes.Failures,
			FetchTimeouts: c.FetchTimeouts, FailedChecks: c.Discards[agent.FaultCheck], FetchesInProgress: uint32(c.Fetching),
		}
		for _, fault := range [...]lldp.Fault{
			lldp.FaultChassisID, lldp.FaultPortID, lldp.FaultTTL, lldp.FaultRepeatedMandatory,
			lldp.FaultTruncated, lldp.FaultManifest, lldp.FaultRequest, lldp.FaultIdentifier,
		} {
			view.FramesInErrors += c.Discards[fault]
		}
		views = append(views, view)
	}
	return views
}

func byReason(faults map[lldp.Fault]uint64) map[string]uint64 {
	counts := map[string]uint64{}
	for fault, count := range faults {
		if count > 0 {
			counts[string(fault)] = count
		}
	}
	return counts
}

// ListLocators implements the API.
func (s *Server) ListLocators(context.Context, *apiv1.ListLocatorsRequest) (*apiv1.ListLocatorsResponse, error) {
	return inspect(s, func(m *core.Machine) *apiv1.ListLocatorsResponse {
		response := &apiv1.ListLocatorsResponse{}
		for _, l := range m.Locators() {
			view, sender := LocatorView(l.Locator, l.Capabilities), l.Path.Sender
			view.Port, view.State, view.Reason = inert.UTF8(sender.Port.Name), l.Path.State.String(), inert.UTF8(l.Path.Reason)
			view.ChassisId, view.SystemName = inert.UTF8(sender.MSAP.Chassis.String()), inert.UTF8(sender.Name)
			response.Locators = append(response.Locators, view)
		}
		return response
	})
}

// ListLinks implements the API.
func (s *Server) ListLinks(context.Context, *apiv1.ListLinksRequest) (*apiv1.ListLinksResponse, error) {
	cables, err := inspect(s, (*core.Machine).Cables)
	response := &apiv1.ListLinksResponse{}
	for _, c := range cables {
		view := &apiv1.Link{Port: inert.UTF8(c.Port), Bundle: inert.UTF8(c.Bundle), LocalId: c.IDs.Local, RemoteId: c.IDs.Remote, Reason: inert.UTF8(c.Problem)}
		if c.Partner == nil {
			response.Unpaired = append(response.Unpaired, view)
			continue
		}
		view.SystemName = inert.UTF8(c.PartnerName)
		view.ChassisId, view.PortId = inert.UTF8(c.Partner.MSAP.Chassis.String()), inert.UTF8(c.Partner.MSAP.Port.String())
		response.Links = append(response.Links, view)
	}
	return response, err
}

// ListPeers implements the API.
func (s *Server) ListPeers(context.Context, *apiv1.ListPeersRequest) (*apiv1.ListPeersResponse, error) {
	peers, err := inspect(s, func(m *core.Machine) []model.Peer { return s.daemon.Peers(m.Peers()) })
	response := &apiv1.ListPeersResponse{}
	for _, peer := range peers {
		response.Peers = append(response.Peers, peerView(peer))
	}
	return response, err
}

func peerView(peer model.Peer) *apiv1.Peer {
	view := &apiv1.Peer{
		State: peer.State, Reason: inert.UTF8(peer.Reason), Vrf: inert.UTF8(peer.VRF), Neighbor: inert.UTF8(peer.Name),
		PeerGroup: peer.Settings.PeerGroup, Group: peer.Speaker.Group, StateVersion: peer.StateVersion,
		Md5: peer.Password != "", Gtsm: peer.Settings.GTSM,
	}
	if peer.Addr.IsValid() {
		view.Address = peer.Addr.String()
	}
	if id := peer.Speaker.Identifier; id.IsValid() {
		view.RouterId = id.String()
	}
	as := append(slices.Clone(peer.Speaker.AS), 0, 0)
	view.As, view.SecondAs = as[0], as[1]
	for _, port := range peer.Ports {
		view.Ports = append(view.Ports, inert.UTF8(port))
	}
	return view
}
