package api

import (
	"cmp"
	"context"
	"crypto/rand"
	"fmt"
	"math"
	"net/netip"
	"slices"
	"strings"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"lldproute/config"
	"lldproute/lldp/ext"
	apiv1 "lldproute/plugin/api/v1"
	"lldproute/plugin/internal/core"
	"lldproute/plugin/internal/core/announce"
)

func invalid(err error) error { return status.Error(codes.InvalidArgument, err.Error()) }

func parseOwner(name string) (announce.Owner, error) {
	foreign := func(r rune) bool {
		return (r < 'a' || r > 'z') && (r < 'A' || r > 'Z') && (r < '0' || r > '9') && !strings.ContainsRune("._:/@-", r)
	}
	if len(name) > 128 || strings.ContainsFunc(name, foreign) {
		return "", invalid(fmt.Errorf("the name %.130q may have up to 128 letters, digits and ._:/@-", name))
	}
	return announce.Owner(cmp.Or(name, "api")), nil
}

func parseSet(name string, prefixes []*apiv1.Prefix) (announce.Owner, announce.Set, error) {
	owner, err := parseOwner(name)
	if err != nil {
		return "", nil, err
	}
	list := make([]ext.HostPrefix, len(prefixes))
	for i, p := range prefixes {
		prefix, err := config.ParseAnnounced(p.GetPrefix())
		attributes := ext.Attributes{Metric: uint8(p.GetMetric()), Algorithm: uint8(p.GetAlgorithm()), Anycast: p.GetAnycast(), Locator: p.GetLocator()}
		switch {
		case err != nil:
		case p.GetMetric() > math.MaxUint8 || p.GetAlgorithm() > math.MaxUint8:
			err = fmt.Errorf("%s: metric and algorithm go from 0 to 255", prefix)
		case p.GetLocator() && prefix.Addr().Is4():
			err = fmt.Errorf("%s is IPv4, and an SRv6 locator is IPv6; announce it as a plain prefix", prefix)
		}
		if err != nil {
			return "", nil, invalid(err)
		}
		list[i] = ext.HostPrefix{Prefix: prefix, Attributes: attributes}
	}
	set, err := announce.NewSet(list)
	if err != nil {
		return "", nil, invalid(err)
	}
	return owner, set, nil
}

// Announce implements the API.
func (s *Server) Announce(ctx context.Context, request *apiv1.AnnounceRequest) (*apiv1.AnnounceResponse, error) {
	return &apiv1.AnnounceResponse{}, s.change(ctx, core.Announce, request.GetOwner(), request.GetPrefixes())
}

// Replace implements the API.
func (s *Server) Replace(ctx context.Context, request *apiv1.ReplaceRequest) (*apiv1.ReplaceResponse, error) {
	return &apiv1.ReplaceResponse{}, s.change(ctx, core.Replace, request.GetOwner(), request.GetPrefixes())
}

func (s *Server) change(ctx context.Context, action core.Action, name string, prefixes []*apiv1.Prefix) error {
	owner, set, err := parseSet(name, prefixes)
	if err == nil {
		_, err = s.request(ctx, core.Request{Action: action, Owner: owner, Set: set})
	}
	return err
}

// Withdraw implements the API.
func (s *Server) Withdraw(ctx context.Context, request *apiv1.WithdrawRequest) (*apiv1.WithdrawResponse, error) {
	owner, err := parseOwner(request.GetOwner())
	if err != nil {
		return nil, err
	}
	list := make([]ext.HostPrefix, len(request.GetPrefixes()))
	for i, text := range request.GetPrefixes() {
		if list[i].Prefix, err = config.ParsePrefix(text); err != nil {
			return nil, invalid(err)
		}
	}
	set, _ := announce.NewSet(list) // prefixes without attributes cannot contradict each other
	reply, err := s.request(ctx, core.Request{Action: core.Withdraw, Owner: owner, Set: set})
	return &apiv1.WithdrawResponse{NotAnnounced: texts(reply.NotAnnounced), StillWanted: texts(reply.StillWanted)}, err
}

func texts(prefixes []netip.Prefix) (list []string) {
	for _, prefix := range prefixes {
		list = append(list, prefix.String())
	}
	return list
}

// Hold implements the API.
func (s *Server) Hold(request *apiv1.HoldRequest, stream grpc.ServerStreamingServer[apiv1.HoldResponse]) error {
	id, set, err := parseSet(cmp.Or(request.GetId(), rand.Text()), request.GetPrefixes())
	if err != nil {
		return err
	}
	owner := announce.HoldOwnerPrefix + id
	c := s.begin(core.Request{Action: core.Hold, Owner: owner, Set: set})
	defer c.end()
	defer s.daemon.Post(core.Release{Hold: c.id, Owner: owner})
	if _, err := c.await(stream.Context()); err != nil {
		return err
	}
	if err := stream.Send(&apiv1.HoldResponse{}); err != nil {
		return err
	}
	_, err = c.await(stream.Context()) // the only further reply is an eviction
	return err
}

var drainModes = []apiv1.Drain{
	announce.NotDrained: apiv1.Drain_DRAIN_UNSPECIFIED, announce.DrainMetric: apiv1.Drain_DRAIN_METRIC, announce.DrainWithdraw: apiv1.Drain_DRAIN_WITHDRAW,
}

// SetDrain implements the API.
func (s *Server) SetDrain(ctx context.Context, request *apiv1.SetDrainRequest) (*apiv1.SetDrainResponse, error) {
	i := slices.Index(drainModes, request.GetDrain())
	if i < 0 {
		return nil, invalid(fmt.Errorf("unknown kind of drain %d", request.GetDrain()))
	}
	_, err := s.request(ctx, core.Request{Action: core.SetDrain, Drain: announce.Drain(i)})
	return &apiv1.SetDrainResponse{}, err
}
