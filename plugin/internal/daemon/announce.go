package daemon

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

func (s *server) Announce(_ context.Context, request *apiv1.AnnounceRequest) (*apiv1.AnnounceResponse, error) {
	owner, added, err := parseSet(request.GetOwner(), request.GetPrefixes())
	if err != nil {
		return nil, err
	}
	a := &s.d.announcer
	a.Lock()
	defer a.Unlock()
	return &apiv1.AnnounceResponse{}, s.commit(a.plain, owner, a.plain.Sets[owner].With(added))
}

func (s *server) Replace(_ context.Context, request *apiv1.ReplaceRequest) (*apiv1.ReplaceResponse, error) {
	owner, set, err := parseSet(request.GetOwner(), request.GetPrefixes())
	if err != nil {
		return nil, err
	}
	a := &s.d.announcer
	a.Lock()
	defer a.Unlock()
	return &apiv1.ReplaceResponse{}, s.commit(a.plain, owner, set)
}

func (s *server) Withdraw(_ context.Context, request *apiv1.WithdrawRequest) (*apiv1.WithdrawResponse, error) {
	owner, err := parseOwner(request.GetOwner())
	if err != nil {
		return nil, err
	}
	prefixes := make([]netip.Prefix, len(request.GetPrefixes()))
	for i, text := range request.GetPrefixes() {
		if prefixes[i], err = config.ParsePrefix(text); err != nil {
			return nil, invalid(err)
		}
	}
	a := &s.d.announcer
	a.Lock()
	defer a.Unlock()
	response := &apiv1.WithdrawResponse{}
	if refusal, err := ask(s, func() error { return s.d.checkWithdrawal(owner, prefixes, response) }); cmp.Or(err, refusal) != nil {
		return nil, cmp.Or(err, refusal)
	}
	return response, s.commit(a.plain, owner, a.plain.Sets[owner].Without(prefixes))
}

func (d *Daemon) checkWithdrawal(owner announce.Owner, prefixes []netip.Prefix, response *apiv1.WithdrawResponse) error {
	for _, prefix := range prefixes {
		switch owners := d.local.Owners(prefix); {
		case len(owners) == 0:
			response.NotAnnounced = append(response.NotAnnounced, prefix.String())
		case !slices.Contains(owners, owner):
			return status.Errorf(codes.FailedPrecondition, "%s is wanted by %q, not by %q; nothing has changed; remove it there", prefix, owners[0], owner)
		case len(owners) > 1:
			response.StillWanted = append(response.StillWanted, prefix.String())
		}
	}
	return nil
}

func (s *server) Hold(request *apiv1.HoldRequest, stream grpc.ServerStreamingServer[apiv1.HoldResponse]) error {
	id, set, err := parseSet(cmp.Or(request.GetId(), rand.Text()), request.GetPrefixes())
	if err != nil {
		return err
	}
	ctx, evict := context.WithCancel(stream.Context())
	defer evict()
	owner, client := "hold "+id, &holder{evict: evict}
	if err := s.beginHold(owner, set, client); err != nil {
		return err
	}
	defer s.d.release(owner, client)
	if err := stream.Send(&apiv1.HoldResponse{}); err != nil {
		return err
	}
	<-ctx.Done()
	if s.d.ctx.Err() != nil {
		return status.Error(codes.Unavailable, errStopping.Error())
	}
	return status.Error(codes.Aborted, "another client holds this ID now")
}

func (s *server) beginHold(owner announce.Owner, set announce.Set, client *holder) error {
	a := &s.d.announcer
	a.Lock()
	defer a.Unlock()
	if err := s.commit(a.held, owner, set); err != nil {
		return err
	}
	if earlier := a.holders[owner]; earlier != nil {
		earlier.evict()
	}
	a.holders[owner] = client
	return nil
}

var drainModes = []apiv1.Drain{
	announce.NotDrained: apiv1.Drain_DRAIN_UNSPECIFIED, announce.DrainMetric: apiv1.Drain_DRAIN_METRIC, announce.DrainWithdraw: apiv1.Drain_DRAIN_WITHDRAW,
}

func (s *server) SetDrain(_ context.Context, request *apiv1.SetDrainRequest) (*apiv1.SetDrainResponse, error) {
	i := slices.Index(drainModes, request.GetDrain())
	if i < 0 {
		return nil, invalid(fmt.Errorf("unknown kind of drain %d", request.GetDrain()))
	}
	a := &s.d.announcer
	a.Lock()
	defer a.Unlock()
	if err := a.plain.SetDrain(announce.Drain(i)); err != nil {
		return nil, cannotSave(err)
	}
	return ask(s, func() *apiv1.SetDrainResponse {
		s.d.local.SetDrain(announce.Drain(i))
		s.d.flush()
		s.d.log.Info("drain set", "drain", [...]string{"off", "metric", "withdraw"}[i])
		return &apiv1.SetDrainResponse{}
	})
}
