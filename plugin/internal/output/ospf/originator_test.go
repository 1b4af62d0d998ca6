package ospf

import (
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"lldproute/config"
	"lldproute/frr/ospfapi"
	"lldproute/plugin/internal/model"
)

// bench is an originator on a fake clock, and an ospfd that installs an LSA only when told.
type bench struct {
	*originator
	t       *testing.T
	now     time.Time
	calls   []string
	refusal error
	last    ospfapi.LSA
}

func newBench(t *testing.T, standard bool) *bench {
	b := &bench{t: t, now: time.Unix(1e9, 0)}
	b.originator = newOriginator(b, newDatabase(config.OSPF{OpaqueType: 230, Standard: standard}), b.now.Add(-spacing))
	b.db.apply(ospfapi.RouterID{Addr: r1.RouterID}, b.now)
	return b
}

func (b *bench) call(name string) error  { b.calls = append(b.calls, name); return nil }
func (b *bench) Register(uint8) error    { return b.call("register") }
func (b *bench) Unregister(uint8) error  { return b.call("unregister") }
func (b *bench) Delete(ospfapi.ID) error { return b.call("delete") }
func (b *bench) Originate(id ospfapi.ID, body []byte) error {
	b.last = ospfapi.LSA{ID: id, Router: r1.RouterID, Body: body}
	return errors.Join(b.call("originate"), b.refusal)
}

func (b *bench) install() { b.db.apply(b.last, b.now) }

// step syncs after a while, and checks the requests and a part of the obstacle's text.
func (b *bench) step(after time.Duration, g model.Graph, calls, problem string) {
	b.t.Helper()
	b.now, b.calls = b.now.Add(after), nil
	_, err := b.sync(g, r1.RouterID, b.now)
	if !slices.Equal(b.calls, strings.Fields(calls)) {
		b.t.Fatalf("requests are %v, want %q", b.calls, calls)
	}
	if _, is := errors.AsType[obstacle](err); (err != nil || problem != "") && (!is || problem == "" || !strings.Contains(err.Error(), problem)) {
		b.t.Fatalf("error is %v, want %q", err, problem)
	}
}

// bundleOf has one link to flood, and three not to.
func bundleOf(members int) model.Graph {
	link := model.Edge{Local: r1, Remote: r2, Name: "bond0", Members: make([]model.IDPair, members), Paired: true}
	toHost := model.Edge{Local: r1, Remote: model.NodeID{Hash: [6]byte{1}}, Paired: true}
	return model.Graph{Self: r1, Links: []model.Edge{link, link.Reverse(), toHost, {Local: r1, Remote: r2}}}
}

func TestOriginatorPaces(t *testing.T) {
	b := newBench(t, false)
	b.step(0, bundleOf(3), "register originate", "")
	b.install()
	id := b.last.ID
	b.step(time.Minute, bundleOf(3), "", "")
	b.step(0, bundleOf(2), "originate", "")
	b.step(spacing, bundleOf(2), "", "")           // ospfd holds it
	b.step(patience, bundleOf(2), "originate", "") // or has lost it
	b.step(spacing, bundleOf(3), "originate", "")  // what it holds must not get out
	b.install()
	b.step(time.Second, model.Graph{}, "", "")
	b.step(time.Second, model.Graph{}, "delete", "")
	b.step(time.Second, bundleOf(3), "", "")
	b.step(time.Second, bundleOf(3), "originate", "")
	if b.last.ID != id {
		t.Errorf("ID %v became %v", id, b.last.ID)
	}
}

func TestOriginatorRepairs(t *testing.T) {
	b := newBench(t, false)
	b.refusal = ospfapi.ErrNotReady
	b.step(0, bundleOf(3), "register originate", "not ready")
	b.refusal = nil
	b.step(0, bundleOf(3), "", "not ready")
	b.step(spacing, bundleOf(3), "originate", "")
	b.last.Body = unhex(lsaCases["unnumbered"].wire) // revived from before a restart
	b.install()
	b.step(spacing, bundleOf(3), "originate", "")
	b.install()
	for _, calls := range []string{"originate", ""} { // only a new neighbour raises doubt
		b.db.apply(ospfapi.Adjacency{Router: r2.RouterID}, b.now)
		b.step(spacing, bundleOf(3), calls, "")
		b.install()
	}
	b.last.Gone = true
	b.install()
	b.step(spacing, bundleOf(3), "originate", "")
	b.step(spacing, bundleOf(80), "delete", "80 members of bond0")
}

func TestStandardTypeSparesSegmentRouting(t *testing.T) {
	b := newBench(t, true)
	b.last = ospfapi.LSA{
		ID: ospfapi.ID{Type: extendedLinkType, Opaque: 1}, Router: r1.RouterID,
		Body: unhex("0001 0018 01000000 0a000002 c0000201  0002 0007 60000000 003a9800"),
	}
	b.install()
	b.step(0, bundleOf(3), "", "segment routing")
	b.last.Gone = true
	b.install()
	b.step(spacing, bundleOf(3), "register unregister register originate", "")
}
