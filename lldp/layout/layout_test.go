package layout_test

import (
	"bytes"
	"fmt"
	"maps"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"

	"lldproute/lldp"
	"lldproute/lldp/agent"
	"lldproute/lldp/ext"
	"lldproute/lldp/layout"
)

var (
	subtypes = ext.DefaultSubtypes()
	msap     = lldp.MSAP{Chassis: lldp.ChassisID{Value: "0123456789abcdef"}, Port: lldp.PortID{Value: "eth0"}}
)

func room(frameSize int) agent.Room { return agent.Settings{MSAP: msap, FrameSize: frameSize}.Room() }

func v4(i int) ext.HostPrefix {
	return ext.HostPrefix{Prefix: netip.PrefixFrom(netip.AddrFrom4([4]byte{10, byte(i >> 16), byte(i >> 8), byte(i)}), 32)}
}

func v6(i int) ext.HostPrefix {
	return ext.HostPrefix{Prefix: netip.PrefixFrom(netip.AddrFrom16([16]byte{0xfc, byte(i >> 16), byte(i >> 8), byte(i)}), 128)}
}

// mixed returns prefixes of three shapes, in runs, so that PDUs differ in their blocks.
func mixed(i int) ext.HostPrefix {
	switch i / 50 % 3 {
	case 0:
		return v4(i)
	case 1:
		return v6(i)
	default:
		return ext.HostPrefix{Prefix: netip.PrefixFrom(v6(i).Prefix.Addr(), 48)}
	}
}

func tlv(id byte, size int) lldp.TLV {
	return lldp.TLV{Type: 100, Value: bytes.Repeat([]byte{id}, size)}
}

// model is a Layout beside what it was told.
type model struct {
	*layout.Layout
	t          testing.TB
	frameSize  int
	head, tlvs []lldp.TLV
	prefixes   map[netip.Prefix]ext.HostPrefix
	pinned     map[netip.Prefix]bool
	// sent is the PDU of each prefix at the last check; 0 is the Normal PDU.
	sent map[netip.Prefix]int
}

func newModel(t testing.TB, frameSize int) *model {
	m := &model{Layout: layout.New(subtypes), t: t, prefixes: map[netip.Prefix]ext.HostPrefix{}, pinned: map[netip.Prefix]bool{}}
	m.resize(frameSize)
	m.setHead(tlv(200, 20), tlv(201, 40))
	return m
}

func (m *model) resize(frameSize int)     { m.frameSize = frameSize; m.SetRoom(room(frameSize)) }
func (m *model) setHead(tlvs ...lldp.TLV) { m.head = tlvs; m.SetHead(tlvs) }
func (m *model) setTLVs(tlvs ...lldp.TLV) { m.tlvs = tlvs; m.SetTLVs(tlvs) }

func (m *model) put(p ext.HostPrefix, pinned bool) {
	m.prefixes[p.Prefix], m.pinned[p.Prefix] = p, pinned
	m.Put(p, pinned)
}

func (m *model) fill(shape func(int) ext.HostPrefix, from, to int) {
	for i := from; i < to; i++ {
		m.put(shape(i), false)
	}
}

func (m *model) remove(p netip.Prefix) {
	delete(m.prefixes, p)
	delete(m.sent, p)
	m.Remove(p)
}

func (m *model) sorted() []netip.Prefix {
	return slices.SortedFunc(maps.Keys(m.prefixes), netip.Prefix.Compare)
}

// check takes the Database and verifies what must hold of every one.
func (m *model) check() agent.Database {
	m.t.Helper()
	db := m.Database()
	normal := lldp.PDU{MSAP: msap, TLVs: db.Normal}
	for _, tlvs := range db.Extensions {
		if size := len(lldp.PDU{Kind: lldp.Extension, MSAP: msap, TLVs: tlvs}.Marshal()); size > m.frameSize {
			m.t.Fatalf("an Extension PDU takes %d of %d octets", size, m.frameSize)
		}
	}
	count := toFetch(agent.Database{}, db)
	if count > 0 {
		normal.Manifest = &lldp.Manifest{Descriptors: make([]lldp.Descriptor, count)}
	}
	if size := len(normal.Marshal()); size > m.frameSize || len(db.Extensions) > lldp.MaxExtensions {
		m.t.Fatalf("the Normal PDU takes %d of %d octets, with %d Extension PDUs", size, m.frameSize, len(db.Extensions))
	}
	m.checkContent(db)
	if (count > 0 || m.Unsent() > 0) && len(m.prefixes) < m.frameSize {
		var all ext.PrefixSet
		for _, p := range m.prefixes {
			all.Add(p)
		}
		if all.Size()+lldp.Size(m.head...)+lldp.Size(m.tlvs...) <= room(m.frameSize).Normal {
			m.t.Fatal("a database that fits one frame is not sent as one")
		}
	}
	if m.Changed() {
		m.t.Fatal("Changed right after Database")
	}
	if m.Unsent() == 0 {
		m.checkPinnedFirst()
	}
	return db
}

func (m *model) checkContent(db agent.Database) {
	m.t.Helper()
	m.sent = make(map[netip.Prefix]int, len(m.prefixes))
	others := map[string]bool{}
	for number, tlvs := range slices.Concat([][]lldp.TLV{db.Normal}, db.Extensions) {
		for _, t := range tlvs {
			prefixes, _ := subtypes.AppendHostPrefixes(nil, t)
			for _, p := range prefixes {
				if _, twice := m.sent[p.Prefix]; twice || m.prefixes[p.Prefix] != p {
					m.t.Fatalf("%v is stale or sent twice", p)
				}
				m.sent[p.Prefix] = number
			}
			if key := string(t.Value); len(prefixes) == 0 {
				if others[key] || !slices.ContainsFunc(slices.Concat(m.head, m.tlvs), t.Equal) {
					m.t.Fatalf("%v is stale or sent twice", t)
				}
				others[key] = true
			}
		}
	}
	for p := range m.prefixes {
		if _, sent := m.sent[p]; m.Sent(p) != sent {
			m.t.Fatalf("Sent(%v) = %t", p, !sent)
		}
	}
	for _, t := range m.tlvs {
		if m.SentTLV(t) != others[string(t.Value)] {
			m.t.Fatalf("SentTLV(%v) = %t", t, m.SentTLV(t))
		}
	}
	if want := len(m.prefixes) + len(m.head) + len(m.tlvs) - len(m.sent) - len(others); m.Unsent() != want {
		m.t.Fatalf("Unsent = %d, want %d", m.Unsent(), want)
	}
}

// checkPinnedFirst lets unpinned prefixes have only a gap that a pinned one cannot use.
func (m *model) checkPinnedFirst() {
	m.t.Helper()
	const largest = 6 + 5 + 16 // a /128 in a TLV of its own
	leftOut, unpinned := false, 0
	for p, number := range m.sent {
		leftOut = leftOut || number > 0 && m.pinned[p]
		if number == 0 && !m.pinned[p] {
			unpinned += (p.Bits() + 7) / 8
		}
	}
	if leftOut && unpinned >= largest {
		m.t.Fatalf("unpinned prefixes take %d octets of the Normal PDU while a pinned one is left out", unpinned)
	}
}

// checkKept is check after a change that must not displace any prefix.
func (m *model) checkKept() {
	m.t.Helper()
	before := m.sent
	m.check()
	for p := range before {
		if !m.Sent(p) {
			m.t.Fatalf("%v was displaced", p)
		}
	}
}

// toFetch counts the Extension PDUs that a receiver of before lacks.
func toFetch(before, after agent.Database) (count int) {
	for i, tlvs := range after.Extensions {
		if len(tlvs) > 0 && (i >= len(before.Extensions) || !slices.EqualFunc(tlvs, before.Extensions[i], lldp.TLV.Equal)) {
			count++
		}
	}
	return count
}

func TestRandomChanges(t *testing.T) {
	seeds := []uint64{291, 395, 1337} // rare cases: pinning in a full database, a manifest that shrinks
	for seed := range uint64(30) {
		seeds = append(seeds, seed)
	}
	for _, seed := range seeds {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			rng := rand.New(rand.NewPCG(seed, 0))
			frameSize := func() int { return 256 + rng.IntN([]int{1, 150, 1300, 8745}[rng.IntN(4)]) }
			m := newModel(t, frameSize())
			for range 30 {
				first, count := rng.IntN(1000), 1+rng.IntN([]int{1, 30, 1000}[rng.IntN(3)])
				switch rng.IntN(8) {
				case 0:
					m.resize(frameSize())
					m.check()
				case 1:
					m.setHead(tlv(200, 1+rng.IntN(100)), tlv(201, 1+rng.IntN(255)), tlv(202, 12))
					m.check()
				case 2:
					m.setTLVs([]lldp.TLV{tlv(1, 1+rng.IntN(511)), tlv(2, 200), tlv(3, 8)}[rng.IntN(4):]...)
					m.checkKept()
				case 3, 4:
					for i := range 2 * count {
						m.remove(mixed((first + i) % 2000).Prefix)
					}
					m.checkKept()
				default:
					metric, pinned := uint8(rng.IntN(3)), rng.IntN(4) == 0
					for i := range count {
						p := mixed(first + i)
						if p.Metric = metric; m.prefixes[p.Prefix] != p {
							delete(m.sent, p.Prefix) // a changed prefix may need more room than it had
						}
						m.put(p, pinned)
					}
					m.checkKept()
				}
			}
		})
	}
}

func TestCapacity(t *testing.T) {
	for count, shape := range map[int]func(int) ext.HostPrefix{20000: v4, 5000: v6} {
		m := newModel(t, 1500)
		m.fill(shape, 0, count)
		if m.check(); len(m.sent) != count {
			t.Errorf("%d of %d prefixes fit", len(m.sent), count)
		}
	}
}

func TestManifestComesAndGoes(t *testing.T) {
	m := newModel(t, 256)
	count := 0
	for ; len(m.check().Extensions) == 0; count++ {
		m.put(v4(count), false)
	}
	m.remove(v4(0).Prefix)
	if db := m.check(); len(db.Extensions) > 0 || len(m.sent) != count-1 {
		t.Errorf("%d prefixes in %d Extension PDUs, want %d in none", len(m.sent), len(db.Extensions), count-1)
	}
}

func TestOneChangeAltersOneExtension(t *testing.T) {
	for count, shape := range map[int]func(int) ext.HostPrefix{20000: v4, 8000: mixed} {
		m := newModel(t, 1500)
		m.fill(shape, 0, count)
		before, rng := m.check(), rand.New(rand.NewPCG(1, 0))
		// Enough additions to open Extension PDUs, then enough removals to close them.
		for step := range 1600 {
			switch {
			case step < 600:
				m.put(shape(count+step), false)
			case step < 1200:
				m.remove(shape(count + 1199 - step).Prefix)
			case step%2 == 0:
				m.remove(shape(rng.IntN(count) >> (step % 8)).Prefix)
			default:
				m.put(shape(count+step), step%8 == 1 && count == 20000)
			}
			after := m.Database()
			if n := toFetch(before, after); n > 1 {
				t.Fatalf("step %d among %d prefixes alters %d Extension PDUs", step, count, n)
			}
			before = after
		}
		m.check()
	}
}

func TestNoChangeAltersNothing(t *testing.T) {
	m := newModel(t, 1500)
	m.setTLVs(tlv(1, 400), tlv(2, 400), tlv(3, 400), tlv(4, 400), tlv(5, 400))
	m.fill(v4, 0, 2000)
	before := m.check()
	m.resize(1500)
	m.setHead(m.head...)
	m.setTLVs(m.tlvs...)
	m.put(v4(1), false)
	m.remove(v6(1).Prefix)
	if m.Changed() {
		t.Error("Changed with nothing changed")
	}
	if after := m.check(); toFetch(before, after) > 0 || !slices.EqualFunc(before.Normal, after.Normal, lldp.TLV.Equal) {
		t.Error("the Database differs")
	}
}

func TestLatePinnedItemsReachTheNormalPDU(t *testing.T) {
	m := newModel(t, 600)
	m.fill(v4, 0, 1000)
	m.check()
	small := tlv(2, 8)
	m.setTLVs(tlv(1, 511), small) // the first cannot get in, and must not hold up the rest
	for i := range 10 {
		m.put(v6(i), true)
	}
	db := m.check()
	if !slices.EqualFunc(db.Normal[:3], append(m.head, small), lldp.TLV.Equal) {
		t.Errorf("the Normal PDU opens with %v", db.Normal[:3])
	}
	for i := range 10 {
		if number := m.sent[v6(i).Prefix]; number != 0 {
			t.Errorf("%v is in Extension PDU %d", v6(i), number)
		}
	}
}

func TestNormalPDUStaysFull(t *testing.T) {
	m := newModel(t, 600)
	m.fill(v4, 0, 450)
	m.check()
	m.setTLVs(tlv(1, 511)) // alone in the last Extension PDU
	before := m.check()
	for i := range 50 {
		m.remove(v4(i).Prefix)
	}
	if got, had := lldp.Size(m.check().Normal...), lldp.Size(before.Normal...); got < had {
		t.Errorf("the Normal PDU holds %d octets, and had room for %d", got, had)
	}
}

func TestOverflow(t *testing.T) {
	for frameSize, count := range map[int]int{256: 800, 600: 6000, 1500: 15000} {
		t.Run(fmt.Sprint(frameSize), func(t *testing.T) {
			m := newModel(t, frameSize)
			m.fill(mixed, 0, count/2)
			m.check()
			m.fill(mixed, count/2, count)
			if m.checkKept(); m.Unsent() == 0 {
				t.Fatal("no overflow")
			}
			m.put(v6(count), true)
			m.setTLVs(tlv(1, 200))
			m.checkKept()

			prefixes := m.sorted()
			rand.New(rand.NewPCG(1, 0)).Shuffle(len(prefixes), func(i, j int) { prefixes[i], prefixes[j] = prefixes[j], prefixes[i] })
			for _, metrics := range [][]uint8{{255}, {7, 0}} {
				for _, metric := range metrics {
					for _, p := range prefixes {
						m.put(ext.HostPrefix{Prefix: p, Attributes: ext.Attributes{Metric: metric}}, m.pinned[p])
					}
				}
				m.checkKept()
			}

			for i := range count / 2 {
				m.remove(mixed(i).Prefix)
			}
			if m.checkKept(); m.Unsent() > 0 {
				t.Errorf("%d still unsent after the excess went", m.Unsent())
			}
		})
	}
}

// The longer manifest of one more Extension PDU pushes prefixes out of the Normal PDU.
func TestNewExtensionDisplacesNothing(t *testing.T) {
	m := newModel(t, 256)
	for i := 0; m.Unsent() == 0; i++ {
		m.put(v4(i), false)
		m.Database()
		if i%4 == 0 {
			m.check()
			m.setTLVs(tlv(1, room(256).Extension-lldp.HeaderSize))
			m.checkKept()
			m.setTLVs()
			m.Database()
		}
	}
}

func TestFrameSizeShrinksAndGrows(t *testing.T) {
	m := newModel(t, 1500)
	m.fill(v4, 0, 20000)
	m.put(v6(0), true)
	for _, frameSize := range []int{9000, 1280, 256, 1500} {
		m.resize(frameSize)
		if m.check(); (m.Unsent() > 0) != (frameSize == 256) || !m.Sent(v6(0).Prefix) {
			t.Errorf("at %d octets: %d unsent, the pinned prefix sent: %t", frameSize, m.Unsent(), m.Sent(v6(0).Prefix))
		}
	}
}

func layOut(order []int) *layout.Layout {
	l := layout.New(subtypes)
	l.SetRoom(room(1500))
	for _, i := range order {
		l.Put(v4(i), false)
	}
	l.Database()
	return l
}

func BenchmarkLayOut20000(b *testing.B) {
	order := rand.New(rand.NewPCG(1, 0)).Perm(20000)
	b.ReportAllocs()
	for b.Loop() {
		layOut(order)
	}
}

func BenchmarkOneChangeAmong20000(b *testing.B) {
	order := rand.New(rand.NewPCG(1, 0)).Perm(20000)
	l := layOut(order)
	b.ReportAllocs()
	for i := 0; b.Loop(); i++ {
		if p := v4(order[i/2%len(order)]); i%2 == 0 {
			l.Remove(p.Prefix)
		} else {
			l.Put(p, false)
		}
		l.Database()
	}
}
