package bgpls

import (
	"context"
	"log/slog"
	"net/netip"
	"time"

	api "github.com/osrg/gobgp/v3/api"
	"github.com/osrg/gobgp/v3/pkg/packet/bgp"
	"github.com/osrg/gobgp/v3/pkg/server"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/anypb"

	"lldproute/config"
	"lldproute/plugin/internal/support/retry"
)

// stopTimeout keeps a peer that reads nothing from holding up the daemon's exit.
const stopTimeout = 2 * time.Second

var linkState = &api.Family{Afi: api.Family_AFI_LS, Safi: api.Family_SAFI_LS}

// speaker is a GoBGP server whose peers all get the same routes.
//
// GoBGP 3.37 panics, in a goroutine of its own and before any policy, if a peer sends
// it an SRv6 SID NLRI with no MT-ID. Peers should therefore send us no routes.
type speaker struct {
	cfg      config.BGPLS
	sids     bool
	sessions []*session
	server   *server.BgpServer
	verbatim *verbatim
}

func newSpeaker(cfg config.BGPLS, sids bool, log *slog.Logger) *speaker {
	s := &speaker{cfg: cfg, sids: sids, verbatim: newVerbatim()}
	s.server = server.NewBgpServer(server.LoggerOption(&logger{log: log, onNLRI: s.verbatim.substitute}))
	return s
}

// start tries until the server runs or ctx ends.
func (s *speaker) start(ctx context.Context) {
	go s.server.Serve() // GoBGP has no way to end it
	for {
		err := s.configure(ctx)
		if err == nil {
			return
		}
		s.server.Stop()
		for _, session := range s.sessions {
			session.fail(err)
		}
		if !retry.Sleep(ctx, time.Second) {
			return
		}
	}
}

func (s *speaker) configure(ctx context.Context) error {
	global := &api.Global{Asn: s.cfg.AS, RouterId: s.cfg.RouterID.String(), ListenPort: -1}
	if listen := s.cfg.Listen; listen.IsValid() {
		global.ListenPort = int32(listen.Port())
		global.ListenAddresses = []string{listen.Addr().String()}
		if listen.Addr() == netip.IPv6Unspecified() { // GoBGP's sockets have one family each
			global.ListenAddresses = append(global.ListenAddresses, "0.0.0.0")
		}
	}
	if err := s.server.StartBgp(ctx, &api.StartBgpRequest{Global: global}); err != nil {
		return err
	}
	// What peers send stays out of the table, so it is neither passed on nor preferred to ours.
	own := &api.Policy{Name: "own", Statements: []*api.Statement{{
		Conditions: &api.Conditions{RouteType: api.Conditions_ROUTE_TYPE_LOCAL},
		Actions:    &api.Actions{RouteAction: api.RouteAction_ACCEPT},
	}}}
	if err := s.server.AddPolicy(ctx, &api.AddPolicyRequest{Policy: own}); err != nil {
		return err
	}
	return s.server.SetPolicyAssignment(ctx, &api.SetPolicyAssignmentRequest{Assignment: &api.PolicyAssignment{
		Name: "global", Direction: api.PolicyDirection_IMPORT, Policies: []*api.Policy{own}, DefaultAction: api.RouteAction_REJECT,
	}})
}

// connect keeps the sessions up, in the background, until ctx ends.
func (s *speaker) connect(ctx context.Context) {
	for _, session := range s.sessions {
		if err := session.keep(ctx, s.server); err != nil && ctx.Err() == nil {
			session.fail(err)
		}
	}
}

func (s *speaker) stop() {
	stopped := make(chan struct{})
	go func() {
		defer close(stopped)
		s.server.Stop()
	}()
	select {
	case <-stopped:
	case <-time.After(stopTimeout):
	}
}

// send puts an update in GoBGP's table, from which each peer is served at its own pace.
func (s *speaker) send(ctx context.Context, u update) error {
	if u.NLRI.IsSID() && !s.sids {
		return nil
	}
	nlri, err := s.verbatim.prepare(u)
	if err != nil {
		return err
	}
	path := &api.Path{Family: linkState, NlriBinary: nlri}
	// GoBGP replaces the unspecified next hop with each session's local address.
	attributes := []proto.Message{&api.OriginAttribute{}, &api.NextHopAttribute{NextHop: "0.0.0.0"}}
	if u.Attribute != "" {
		// As an unknown attribute it keeps the TLVs that GoBGP does not know.
		attributes = append(attributes, &api.UnknownAttribute{
			Flags: uint32(bgp.BGP_ATTR_FLAG_OPTIONAL), Type: uint32(bgp.BGP_ATTR_TYPE_LS), Value: []byte(u.Attribute),
		})
	}
	for _, attribute := range attributes {
		packed, err := anypb.New(attribute)
		if err != nil {
			return err
		}
		path.Pattrs = append(path.Pattrs, packed)
	}
	if u.withdraw {
		return s.server.DeletePath(ctx, &api.DeletePathRequest{Path: path})
	}
	_, err = s.server.AddPath(ctx, &api.AddPathRequest{Path: path})
	return err
}
