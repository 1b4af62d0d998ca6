package bgpls

import (
	"context"
	"log/slog"
	"math"
	"strings"
	"sync/atomic"

	api "github.com/osrg/gobgp/v3/api"
	"github.com/osrg/gobgp/v3/pkg/server"

	"lldproute/config"
	"lldproute/plugin/internal/support/retry"
)

// Timers, in seconds. The hold time also limits how long updates pile up for a peer that reads nothing.
const (
	connectRetry = 1 // GoBGP waits between this and twice this
	holdTime     = 30
)

// session is the connection to one peer.
type session struct {
	peer   config.BGPLSPeer
	name   string
	log    *slog.Logger
	status atomic.Pointer[retry.Status]
}

func newSession(peer config.BGPLSPeer, log *slog.Logger) *session {
	s := &session{peer: peer, name: "bgp-ls " + peer.Address.String(), log: log}
	s.status.Store(&retry.Status{Name: s.name, Detail: "idle"})
	return s
}

// keep adds the peer to bgp and follows its state until ctx ends.
func (s *session) keep(ctx context.Context, bgp *server.BgpServer) error {
	add := func() error {
		if err := ctx.Err(); err != nil {
			return err
		}
		return bgp.AddPeer(ctx, &api.AddPeerRequest{Peer: s.describe()})
	}
	address, last := s.peer.Address.String(), api.PeerState_IDLE
	watch := &api.WatchEventRequest{Peer: &api.WatchEventRequest_Peer{}}
	err := bgp.WatchEvent(ctx, watch, func(event *api.WatchEventResponse) {
		peer := event.GetPeer().GetPeer().GetState()
		if peer.GetNeighborAddress() != s.peer.Address.WithZone("").String() || ctx.Err() != nil {
			return
		}
		dropped := last > api.PeerState_ACTIVE && peer.SessionState == api.PeerState_IDLE
		last = peer.SessionState
		s.enter(last)
		if !dropped {
			return
		}
		// GoBGP would now idle for a fixed five seconds, but a new peer starts at once.
		err := bgp.DeletePeer(ctx, &api.DeletePeerRequest{Address: address})
		if err == nil {
			err = add()
		}
		if err != nil && ctx.Err() == nil {
			s.fail(err)
		}
	})
	if err != nil {
		return err
	}
	return add()
}

func (s *session) describe() *api.Peer {
	peer := &api.Peer{
		Conf:         &api.PeerConf{NeighborAddress: s.peer.Address.String(), PeerAsn: s.peer.AS, AuthPassword: string(s.peer.Password)},
		Transport:    &api.Transport{RemotePort: uint32(s.peer.Port)},
		Timers:       &api.Timers{Config: &api.TimersConfig{ConnectRetry: connectRetry, HoldTime: holdTime, KeepaliveInterval: holdTime / 3}},
		EbgpMultihop: &api.EbgpMultihop{Enabled: true, MultihopTtl: math.MaxUint8},
		AfiSafis:     []*api.AfiSafi{{Config: &api.AfiSafiConfig{Family: linkState, Enabled: true}}},
	}
	if s.peer.LocalAddress.IsValid() {
		peer.Transport.LocalAddress = s.peer.LocalAddress.String()
	}
	return peer
}

func (s *session) enter(state api.PeerState_SessionState) {
	status := retry.Status{Name: s.name, Connected: state == api.PeerState_ESTABLISHED, Detail: strings.ToLower(state.String())}
	switch old := s.status.Swap(&status); {
	case status.Connected && !old.Connected:
		s.log.Info("connected to " + s.name)
	case old.Connected && !status.Connected:
		s.log.Warn("no connection to " + s.name + "; trying again")
	case *old != status:
		s.log.Debug("new state of "+s.name, "state", status.Detail)
	}
}

// fail records why there can be no session. A reason that repeats is logged once.
func (s *session) fail(err error) {
	if status := (retry.Status{Name: s.name, Detail: err.Error()}); *s.status.Swap(&status) != status {
		s.log.Warn("no connection to "+s.name, "error", err)
	}
}
