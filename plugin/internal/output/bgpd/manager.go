package bgpd

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"maps"
	"reflect"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"lldproute/frr/vty"
	"lldproute/plugin/internal/model"
	"lldproute/plugin/internal/support/retry"
)

const (
	// bgpd tells nobody of a change, so it is asked this often.
	pollInterval = time.Second
	// holdOff is the pause before a neighbour that bgpd refused is tried again.
	holdOff = 10 * time.Second

	established = "established"
)

// Manager keeps bgpd's neighbours in line with the candidates.
type Manager struct {
	socket  string
	log     *slog.Logger
	link    *retry.Link
	deliver func(map[string]model.Speaker)

	wanted atomic.Pointer[[]model.PeerIntent]
	found  atomic.Pointer[map[string]*instance]
	wake   chan struct{}

	// These belong to Run.
	speakers map[string]model.Speaker
	versions map[model.PeerKey]uint32
	refused  atomic.Pointer[map[model.PeerKey]refusal]
}

type refusal struct {
	reason, digest string
	at             time.Time
}

// New returns a manager that tells deliver who bgpd is in each VRF whenever that changes, and nil if bgpd is away at first.
func New(socket string, log *slog.Logger, deliver func(map[string]model.Speaker)) *Manager {
	m := &Manager{socket: socket, log: log, link: retry.NewLink("bgpd", log), deliver: deliver, wake: make(chan struct{}, 1)}
	m.refused.Store(&map[model.PeerKey]refusal{})
	return m
}

// Set replaces the candidates. Until the first call, nothing is changed in bgpd.
func (m *Manager) Set(candidates []model.PeerIntent) {
	if old := m.wanted.Swap(&candidates); old != nil && reflect.DeepEqual(*old, candidates) {
		return
	}
	select {
	case m.wake <- struct{}{}:
	default:
	}
}

// Status returns the state of the connection to bgpd.
func (m *Manager) Status() model.OutputStatus { return m.link.Status() }

// Run works until ctx ends. It leaves the sessions up: they do not depend on it.
func (m *Manager) Run(ctx context.Context) error {
	away := sync.OnceFunc(func() { m.deliver(nil) })
	m.link.Keep(ctx, func() error {
		defer m.found.Store(nil)
		bgpd, err := vty.Dial(ctx, m.socket)
		if err != nil {
			away()
			return err
		}
		defer func() { _ = bgpd.Close() }()
		for ctx.Err() == nil {
			if err := m.reconcile(bgpd); err != nil {
				return err
			}
			m.link.Up("vty")
			select {
			case <-ctx.Done():
			case <-m.wake:
			case <-time.After(pollInterval):
			}
		}
		return nil
	})
	return nil
}

func (m *Manager) reconcile(bgpd *vty.Client) error {
	instances, err := survey(bgpd)
	if err != nil {
		return err
	}
	m.found.Store(&instances)
	speakers := map[string]model.Speaker{}
	for vrf, in := range instances {
		speakers[vrf] = in.Speaker
	}
	if m.speakers == nil || !maps.Equal(speakers, m.speakers) {
		m.speakers = speakers
		m.deliver(speakers)
	}
	candidates := m.wanted.Load()
	if candidates == nil {
		return nil
	}
	versions, refused := map[model.PeerKey]uint32{}, map[model.PeerKey]refusal{}
	defer func() { m.versions = versions; m.refused.Store(&refused) }()
	for _, c := range *candidates {
		if c.Refusal != "" || obstacle(&c, instances[c.VRF]) != "" {
			continue
		}
		versions[c.PeerKey] = c.StateVersion
		if r := (*m.refused.Load())[c.PeerKey]; r.digest == digest(c.Settings) && time.Since(r.at) < holdOff {
			refused[c.PeerKey] = r
		} else if err := m.ensure(bgpd, instances[c.VRF], &c); errors.Is(err, vty.ErrRefused) {
			refused[c.PeerKey] = refusal{reason: "bgpd " + redact(&c, err), digest: digest(c.Settings), at: time.Now()}
			m.log.Warn("cannot make a BGP neighbor", "peer", c.Name, "error", redact(&c, err))
		} else if err != nil {
			return err
		}
	}
	return m.prune(bgpd, instances, versions)
}

// redact is needed because bgpd repeats a command that it does not understand.
func redact(c *model.PeerIntent, err error) string {
	if c.Password == "" {
		return err.Error()
	}
	return strings.ReplaceAll(err.Error(), string(c.Password), "(secret)")
}

// ensure never disturbs an established session, or a neighbour of the operator's.
func (m *Manager) ensure(bgpd *vty.Client, in *instance, c *model.PeerIntent) error {
	n := in.lookUp(c)
	switch version, known := m.versions[c.PeerKey]; {
	case n == nil:
	case !n.isOurs() || n.state == established:
		return nil
	case !isConfiguredAs(c, n):
		if err := configure(bgpd, in, [][]string{{"no", "neighbor", c.Name}}); err != nil {
			return err
		}
	case known && version != c.StateVersion:
		m.log.Info("a BGP peer has changed; trying its session again", "peer", c.Name)
		_, err := bgpd.Run("clear", "bgp", "vrf", c.VRF, c.Name)
		return err
	default:
		return nil
	}
	if err := configure(bgpd, in, commands(c, in)); err != nil {
		// Half a neighbour might come up without its password.
		_ = configure(bgpd, in, [][]string{{"no", "neighbor", c.Name}})
		return err
	}
	m.log.Info("BGP neighbor added", "peer", c.Name, "as", c.Settings.RemoteAS, "peer_group", c.Settings.PeerGroup, "vrf", c.VRF)
	return nil
}

// lookUp also finds a link-local peer that the operator named by its address.
func (in *instance) lookUp(c *model.PeerIntent) *neighbor {
	return cmp.Or(in.neighbors[c.Name], in.neighbors[c.Addr.String()])
}

// prune removes our neighbours that are both unwanted and down.
func (m *Manager) prune(bgpd *vty.Client, instances map[string]*instance, wanted map[model.PeerKey]uint32) error {
	for vrf, in := range instances {
		for name, n := range in.neighbors {
			if _, keep := wanted[model.PeerKey{VRF: vrf, Name: name}]; keep || !n.isOurs() || n.state == established {
				continue
			}
			if err := configure(bgpd, in, [][]string{{"no", "neighbor", name}}); err != nil && !errors.Is(err, vty.ErrRefused) {
				return err
			}
			m.log.Info("BGP neighbor removed", "peer", name, "vrf", vrf)
		}
	}
	return nil
}

func configure(bgpd *vty.Client, in *instance, lines [][]string) (err error) {
	for _, line := range slices.Concat([][]string{{"configure", "terminal"}, in.heading}, lines) {
		if _, err = bgpd.Run(line...); err != nil {
			break
		}
	}
	_, endErr := bgpd.Run("end")
	return cmp.Or(err, endErr)
}
