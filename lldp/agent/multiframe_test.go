package agent_test

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"lldproute/lldp"
	"lldproute/lldp/agent"
	"lldproute/lldp/ext"
	"lldproute/lldp/layout"
)

// pair returns a host and a router that has learnt its database.
func pair(t *testing.T, db agent.Database) (s *segment, host, router *node) {
	t.Helper()
	s = newSegment(t)
	host, router = s.join(fastRate), s.join(receiveOnly)
	host.Advertise(db)
	if s.settle(); !router.holds(db) {
		t.Fatal("the first database did not arrive")
	}
	return s, host, router
}

// traffic counts the Normal, Request and Extension PDUs.
func traffic(host, router *node) [3]int {
	return [...]int{len(host.times(lldp.Normal)), len(router.times(lldp.Request)), len(host.times(lldp.Extension))}
}

func TestOnePrefixAmong20000(t *testing.T) {
	prefix := func(i int) ext.HostPrefix {
		return ext.HostPrefix{Prefix: netip.PrefixFrom(netip.AddrFrom4([4]byte{10, 0, byte(i >> 8), byte(i)}), 32)}
	}
	l := layout.New(ext.DefaultSubtypes())
	l.SetRoom(settings(0).Room())
	for i := range 20000 {
		l.Put(prefix(i), false)
	}
	s, host, router := pair(t, l.Database())
	for i, change := range []func(){
		func() { l.Put(prefix(20000), false) },
		func() { l.Remove(prefix(10000).Prefix) },
		func() { l.Remove(prefix(0).Prefix) }, // from the Normal PDU
	} {
		change()
		db := l.Database()
		host.Advertise(db)
		s.run(second)
		expect(t, "PDUs", traffic(host, router), [3]int{i + 1, i + 1, i + 1})
		expect(t, "learnt", router.holds(db), true)
	}
	s.run(time.Minute)
	expect(t, "PDUs after a minute at rest", traffic(host, router), [3]int{5, 3, 3})
	expect(t, "changes", len(router.changes), 4)
}

func TestManifestDescribesTheExtensions(t *testing.T) {
	s, host, router := pair(t, database(1, 0))
	db := database(2, 3)
	db.Extensions[1] = nil
	host.Advertise(db)
	s.run(second)
	want := &lldp.Manifest{Return: host.settings.MAC, TotalSize: uint32(len(host.sent[0].frame.Payload))}
	for i, f := range host.sent[1:] {
		want.TotalSize += uint32(len(f.frame.Payload))
		want.Descriptors = append(want.Descriptors, lldp.Descriptor{Number: uint8(1 + 2*i), Revision: 1, Check: lldp.Check(f.frame.Payload)})
		expect(t, "an extension's addresses", []lldp.MAC{f.frame.Destination, f.Identifier.Scope}, []lldp.MAC{router.settings.MAC, lldp.NearestBridge.MAC()})
	}
	expect(t, "manifest", host.sent[0].Manifest, want)
	expect(t, "request", router.sent[0].Request, lldp.ExtensionRequest{Return: router.settings.MAC, Scope: lldp.NearestBridge.MAC(), Descriptors: want.Descriptors})
	status := router.Neighbors()[0]
	expect(t, "frames and bytes", []int{status.Frames, status.Bytes}, []int{3, int(want.TotalSize)})

	host.Advertise(database(3, 0))
	s.run(second)
	expect(t, "manifest of one frame", host.sent[3].Manifest, nil)
	expect(t, "learnt", router.holds(database(3, 0)), true)
}

func TestOneRequestAtATime(t *testing.T) {
	s, host, router := pair(t, database(1, 0))
	s.carry = func(*sent) []time.Duration { return []time.Duration{20 * ms} }
	for version := range 5 { // newer manifests arrive while a request is pending
		host.Advertise(database(2+version, lldp.MaxExtensions))
		s.run(15 * ms)
	}
	s.run(second)
	times := router.times(lldp.Request)
	for i := 1; i < len(times); i++ {
		if gap := times[i] - times[i-1]; gap < 40*ms {
			t.Errorf("request %d came %v after the last, before its answer", i, gap)
		}
	}
	expect(t, "learnt", router.holds(database(6, lldp.MaxExtensions)), true)
}

func TestRetryIsBounded(t *testing.T) {
	s, host, router := pair(t, database(1, 2))
	s.drop(func(f *sent) bool { return f.Kind == lldp.Extension && f.Identifier.Number == 2 && f.at < 30*second })
	host.Advertise(database(2, 2))
	s.run(20 * second)
	// The first request brings half; five more bring nothing.
	expect(t, "requests", router.times(lldp.Request), []time.Duration{10001 * ms, 10101 * ms, 10201 * ms, 10401 * ms, 10801 * ms, 11601 * ms})
	expect(t, "descriptors in a retry", len(router.sent[1].Request.Descriptors), 1)
	expect(t, "time-outs", router.Counters().FetchTimeouts, 6)
	expect(t, "old database kept, and fetching", []bool{router.holds(database(1, 2)), router.Neighbors()[0].Fetching}, []bool{true, true})
	s.run(11 * second)
	expect(t, "learnt at the next Normal PDU", []bool{router.holds(database(2, 2)), router.Neighbors()[0].Fetching}, []bool{true, false})
}

func TestManifestDuringTheLastRetryIsFetched(t *testing.T) {
	s, host, router := pair(t, database(1, 2))
	s.drop(func(f *sent) bool { return f.Kind == lldp.Extension && f.at < 12*second })
	host.Advertise(database(2, 2))
	s.run(2 * second)
	host.Advertise(database(3, 2))
	s.run(2 * second)
	expect(t, "learnt", router.holds(database(3, 2)), true)
}

func TestFailedCheck(t *testing.T) {
	s, host, router := pair(t, database(1, 1))
	s.drop(func(f *sent) bool {
		if f.Kind == lldp.Extension && f.at < 10050*ms {
			f.frame.Payload = slices.Clone(f.frame.Payload)
			f.frame.Payload[100] ^= 1
		}
		return false
	})
	host.Advertise(database(2, 1))
	s.run(50 * ms)
	expect(t, "old database kept", router.holds(database(1, 1)), true)
	s.run(second)
	expect(t, "learnt", router.holds(database(2, 1)), true)
	expect(t, "failed checks", []uint64{router.Neighbors()[0].FailedChecks, router.Counters().Discards[agent.FaultCheck]}, []uint64{1, 1})
}

func TestDatabaseOverTheLimit(t *testing.T) {
	for understated, requests := range map[bool]int{false: 0, true: 1} {
		s, host, router := pair(t, database(1, 1))
		router.configure(func(s *agent.Settings) { s.MaxNeighborBytes = 2000 })
		s.drop(func(f *sent) bool {
			if understated && f.Manifest != nil {
				f.Manifest.TotalSize = 1
				f.frame.Payload = f.Marshal()
			}
			return false
		})
		host.Advertise(database(2, 60))
		s.run(61 * second) // three Normal PDUs
		expect(t, "requests", len(router.sent), requests)
		expect(t, "old database kept, and refused", []bool{router.holds(database(1, 1)), router.Neighbors()[0].Refused}, []bool{true, true})
		expect(t, "discards", router.Counters().Discards[agent.FaultTooLarge], 3)
		host.Advertise(database(3, 2))
		s.run(second)
		expect(t, "smaller one learnt", []bool{router.holds(database(3, 2)), router.Neighbors()[0].Refused}, []bool{true, false})
	}
}

func TestAnswerRateIsBounded(t *testing.T) {
	s, host, router := pair(t, database(1, 0))
	host.Advertise(database(2, 32))
	s.run(second)
	host.sent = nil
	for range 500 {
		s.inject(host, router.sent[0].frame)
		s.run(2 * ms)
	}
	const most = 4*lldp.MaxExtensions + 2000
	if got := len(host.sent); got > most || got < 2000 || host.Counters().Discards[agent.FaultRequestRate] == 0 {
		t.Errorf("%d answers in a second, want 2000 to %d; discards %v", got, most, host.Counters().Discards)
	}
}

func TestOldExtensionsAreNotServedPastTheFrameSize(t *testing.T) {
	s, host, router := pair(t, database(1, 0))
	host.Advertise(database(2, 2))
	s.run(0) // the request is yet to come
	host.configure(func(s *agent.Settings) { s.FrameSize = 256 })
	small := agent.Database{Extensions: [][]lldp.TLV{{{Type: 100, Value: []byte{1}}}}}
	host.Advertise(small)
	s.run(second)
	expect(t, "learnt", router.holds(small), true)
	expect(t, "Extension PDUs", len(host.times(lldp.Extension)), 1)
}

func TestTwoReceiversFetchForThemselves(t *testing.T) {
	s, host, first := pair(t, database(1, 40))
	other := s.join()
	s.run(second)
	expect(t, "late receiver learnt", other.holds(database(1, 40)), true)
	host.Advertise(database(2, 40))
	s.run(second)
	for _, n := range []*node{first, other} {
		expect(t, "learnt", n.holds(database(2, 40)), true)
		expect(t, "Extension PDUs", n.Counters().ExtensionsIn, 80)
	}
}

func TestBusySenderDoesNotStarveTheReceiver(t *testing.T) {
	for _, loss := range []float64{0, 0.2} {
		s, host, router := pair(t, database(0, 0))
		rng := rand.New(rand.NewPCG(1, 0))
		s.carry = func(*sent) []time.Duration {
			if rng.Float64() < loss {
				return nil
			}
			return []time.Duration{25 * ms}
		}
		for version := 1; version <= 500; version++ { // every PDU changes, faster than a round trip
			host.Advertise(database(version, 40))
			s.run(20 * ms)
			if version%125 == 0 {
				if len(router.changes) < 2 {
					t.Fatalf("at loss %v no database arrived in the 2.5 s before version %d", loss, version)
				}
				router.changes = router.changes[:1]
			}
		}
	}
}

func TestLossDuplicationAndReordering(t *testing.T) {
	for seed := range uint64(40) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			rng := rand.New(rand.NewPCG(seed, 0))
			s := newSegment(t)
			host, router := s.join(fastRate, func(s *agent.Settings) { s.TxInterval, s.TxHold = second, 20 }), s.join()
			s.carry = func(*sent) (delays []time.Duration) {
				for range []int{0, 1, 1, 1, 2}[rng.IntN(5)] {
					delays = append(delays, time.Duration(1+rng.IntN([]int{5, 400}[rng.IntN(2)]))*ms)
				}
				return delays
			}
			had, db := map[string]bool{}, agent.Database{}
			for range 60 {
				// Few versions of each page, so that old content comes back under new revisions.
				pages := make([][]lldp.TLV, max(0, len(db.Extensions)+rng.IntN(8)-3)%45)
				copy(pages, db.Extensions)
				for i := range pages {
					if rng.IntN(4) == 0 {
						pages[i] = page(rng.IntN(3), i)[:min(1, rng.IntN(5))]
					}
				}
				db = agent.Database{Normal: page(rng.IntN(2), 0), Extensions: pages}
				if rng.IntN(20) == 0 { // a restart uses the same revisions again
					host.Agent = agent.New(host.settings)
					host.SetLink(true)
				}
				had[flatten(db)] = true
				host.Advertise(db)
				s.run(time.Duration(rng.IntN(300)) * ms)
			}
			s.run(15 * second)
			for i, change := range router.changes {
				if change.Neighbor == nil || !had[string(lldp.Append(nil, change.Neighbor.TLVs...))] {
					t.Fatalf("change %d is no database that the sender had", i)
				}
			}
			expect(t, "ends on the last", router.holds(db), true)
		})
	}
}
