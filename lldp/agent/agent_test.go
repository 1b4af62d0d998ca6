package agent_test

import (
	"slices"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"lldproute/lldp"
	"lldproute/lldp/agent"
)

func expect[T any](t testing.TB, what string, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("%s (-want +got):\n%s", what, diff)
	}
}

func seconds(list ...time.Duration) []time.Duration {
	for i := range list {
		list[i] *= second
	}
	return list
}

func TestFastStartThenPeriodic(t *testing.T) {
	s := newSegment(t)
	n := s.join(func(s *agent.Settings) { s.Scope = lldp.NearestCustomerBridge })
	s.run(70 * second)
	expect(t, "times", n.times(lldp.Normal), seconds(0, 1, 2, 3, 33, 63))
	expect(t, "frame", n.sent[0].frame, lldp.Frame{
		Destination: lldp.MAC{0x01, 0x80, 0xc2, 0, 0, 0}, Source: n.settings.MAC,
		Payload: lldp.PDU{MSAP: n.settings.MSAP, TTL: 121}.Marshal(),
	})
}

func TestTTL(t *testing.T) {
	for interval, want := range map[time.Duration]uint16{second: 4, 3 * second: 10, 1500 * ms: 6, 24 * time.Hour: 65535} {
		s := newSegment(t)
		n := s.join(func(s *agent.Settings) { s.TxInterval, s.TxHold = interval, 3 })
		s.run(0)
		expect(t, interval.String(), n.sent[0].TTL, want)
	}
}

func TestWhatTriggersAnLLDPDU(t *testing.T) {
	for title, tc := range map[string]struct {
		event func(*segment, *node)
		want  []time.Duration
	}{
		"new neighbour":     {func(s *segment, n *node) { s.inject(n, hello(9, 120)) }, seconds(10, 11, 12, 13)},
		"changed neighbour": {func(s *segment, n *node) { s.inject(n, hello(8, 60)) }, nil},
		"link up":           {func(_ *segment, n *node) { n.SetLink(false); n.SetLink(true) }, seconds(10, 11, 12, 13)},
		"link still up":     {func(_ *segment, n *node) { n.SetLink(true) }, nil},
		"new database":      {func(_ *segment, n *node) { n.Advertise(database(2, 2)) }, seconds(10)},
		"same database":     {func(_ *segment, n *node) { n.Advertise(database(1, 0)) }, nil},
		"new TTL":           {func(_ *segment, n *node) { n.configure(func(s *agent.Settings) { s.TxHold = 2 }) }, seconds(10)},
		"new MAC":           {func(_ *segment, n *node) { n.configure(func(s *agent.Settings) { s.MAC[1] = 1 }) }, seconds(10)},
		"new limit":         {func(_ *segment, n *node) { n.configure(func(s *agent.Settings) { s.MaxNeighbors++ }) }, nil},
	} {
		s := newSegment(t)
		n := s.join()
		n.Advertise(database(1, 0))
		s.inject(n, hello(8, 120))
		s.settle()
		tc.event(s, n)
		s.run(10 * second)
		expect(t, title, n.times(lldp.Normal), tc.want)
	}
}

func TestTransmitCredit(t *testing.T) {
	for rate, want := range map[int]int{0: 5 + 3, 50: 50 + 3*50} {
		s := newSegment(t)
		n, peer := s.join(func(s *agent.Settings) { s.TxRate = rate }), s.join(receiveOnly)
		s.settle()
		for i := range 600 {
			n.Advertise(database(i, 0))
			s.run(5 * ms)
		}
		expect(t, "frames in 3 s", len(n.sent), want)
		n.Advertise(database(600, 0))
		s.run(second + ms)
		expect(t, "the last change arrived", peer.holds(database(600, 0)), true)
	}
}

func TestNewRateAppliesAtOnce(t *testing.T) {
	s := newSegment(t)
	n := s.join()
	for i := range 6 {
		n.Advertise(database(i, 0))
		s.run(0)
	}
	n.configure(fastRate)
	s.run(20 * ms)
	expect(t, "frames", len(n.sent), 6)
}

func TestShutdown(t *testing.T) {
	s := newSegment(t)
	n, peer := s.join(), s.join()
	n.Advertise(database(1, 2))
	s.settle()
	n.Shutdown()
	s.run(time.Hour)
	expect(t, "frames", len(n.sent), 1)
	expect(t, "PDU", n.sent[0].PDU, lldp.PDU{MSAP: n.settings.MSAP})
	expect(t, "the peer's changes", peer.changes[1:], []agent.Change{{MSAP: n.settings.MSAP, Cause: agent.CauseShutdown}})
	expect(t, "own changes", n.changes[1:], []agent.Change{{MSAP: peer.settings.MSAP, Cause: agent.CausePortDown}})
	expect(t, "deadline", n.Deadline(), agent.Never)
}

func TestNewIdentityWithdrawsTheOld(t *testing.T) {
	for title, edit := range map[string]func(*agent.Settings){
		"chassis":      func(s *agent.Settings) { s.MSAP.Chassis.Value = "new" },
		"port":         func(s *agent.Settings) { s.MSAP.Port.Value = "new" },
		"scope":        func(s *agent.Settings) { s.Scope = lldp.NearestNonTPMRBridge },
		"receive-only": receiveOnly,
	} {
		t.Run(title, func(t *testing.T) {
			s := newSegment(t)
			n, peer := s.join(), s.join()
			n.Advertise(database(1, 2))
			s.settle()
			n.configure(edit)
			s.run(10 * ms)
			expect(t, "first frame", n.sent[0].frame, hello(0, 0))
			expect(t, "cause", peer.changes[1].Cause, agent.CauseShutdown)
			expect(t, "learnt again", peer.holds(database(1, 2)), !n.settings.ReceiveOnly)
		})
	}
}

func TestAgeing(t *testing.T) {
	s := newSegment(t)
	n := s.join(receiveOnly)
	s.inject(n, hello(8, 10), hello(9, 100))
	s.run(9 * second)
	s.inject(n, hello(8, 10))
	s.run(10*second - 1)
	expect(t, "neighbours just before the TTL", len(n.Neighbors()), 2)
	s.run(1)
	expect(t, "changes", n.changes[2:], []agent.Change{{MSAP: settings(8).MSAP, Cause: agent.CauseExpired}})
	expect(t, "ageouts", n.Counters().Ageouts, 1)
	expect(t, "deadline", n.Deadline(), agent.Instant(100*second))
}

func TestNeighborLimitEvictsNobody(t *testing.T) {
	s := newSegment(t)
	n := s.join()
	listed := func() (ids []byte) {
		for _, status := range n.Neighbors() {
			ids = append(ids, status.Neighbor.Source[5])
		}
		return ids
	}
	for id := byte(9); id > 3; id-- {
		s.inject(n, hello(id, 120))
	}
	expect(t, "neighbours", listed(), []byte{6, 7, 8, 9})
	expect(t, "changes", len(n.changes), 4)
	expect(t, "discards", n.Counters().Discards, map[lldp.Fault]uint64{agent.FaultTooManyNeighbors: 2})
	s.inject(n, hello(7, 0), hello(4, 120))
	expect(t, "neighbours after one left", listed(), []byte{4, 6, 8, 9})
}

func TestDiscardedFramesCostNothingElse(t *testing.T) {
	own, known := settings(0).MSAP, settings(8).MSAP
	otherPort, elsewhere, cut := own, hello(8, 0), hello(8, 5, page(1, 0)...)
	otherPort.Port.Value, elsewhere.Destination, cut.Payload = "eth1", settings(7).MAC, cut.Payload[:40]
	descriptors := []lldp.Descriptor{{Number: 200}}
	for _, tc := range []struct {
		frame lldp.Frame
		want  lldp.Fault
	}{
		{hello(0, 120), agent.FaultOwnFrame},
		{frameOf(7, lldp.PDU{MSAP: otherPort, TTL: 120}), agent.FaultOwnFrame},
		{elsewhere, agent.FaultDestination},
		{cut, lldp.FaultTruncated},
		{frameOf(8, lldp.PDU{MSAP: known, TTL: 5, Manifest: &lldp.Manifest{Return: lldp.NearestBridge.MAC(), Descriptors: descriptors}}), lldp.FaultManifest},
		{frameOf(8, lldp.PDU{Kind: lldp.Extension, MSAP: known, Identifier: lldp.ExtensionIdentifier{Number: 1}}), agent.FaultUnexpectedExtension},
		{frameOf(8, lldp.PDU{Kind: lldp.Request, MSAP: own, Request: lldp.ExtensionRequest{Return: settings(8).MAC, Descriptors: descriptors}}), agent.FaultUnexpectedRequest},
	} {
		s := newSegment(t)
		n := s.join()
		n.Advertise(database(1, 2))
		s.inject(n, hello(8, 120))
		s.settle()
		before := n.Neighbors()
		s.inject(n, tc.frame)
		s.run(10 * second)
		expect(t, "discards", n.Counters().Discards, map[lldp.Fault]uint64{tc.want: 1})
		expect(t, string(tc.want)+": neighbours", n.Neighbors(), before)
		expect(t, string(tc.want)+": changes and frames", []int{len(n.changes), len(n.sent)}, []int{1, 0})
	}
}

func TestOnlyAChangedLLDPDUIsAChange(t *testing.T) {
	s := newSegment(t)
	n := s.join()
	frame := hello(8, 120, page(1, 0)...)
	s.inject(n, frame, frame)
	for _, trailer := range [][]byte{{0, 0}, {0xde, 0xad}, lldp.Append(nil, page(2, 0)...)} {
		padded := frame
		padded.Payload = slices.Concat(frame.Payload, trailer)
		s.inject(n, padded)
	}
	expect(t, "changes", len(n.changes), 1)
	expect(t, "discards", len(n.Counters().Discards), 0)

	frame.Source[1] = 1
	s.inject(n, frame, hello(8, 120, page(1, 0)...), hello(8, 60, page(1, 0)...), hello(8, 60))
	expect(t, "changes after new sources, TTL and TLVs", len(n.changes), 5)
}

func TestAgentsOnDifferentGroupAddressesAreKeptApart(t *testing.T) {
	s := newSegment(t)
	n := s.join()
	for i, group := range lldp.GroupAddresses() {
		frame := hello(8, 120, page(i, 0)...)
		frame.Destination = group
		s.inject(n, frame)
	}
	goodbye := hello(8, 0)
	goodbye.Destination = lldp.NearestNonTPMRBridge.MAC()
	s.inject(n, goodbye)
	var scopes []lldp.Scope
	for _, status := range n.Neighbors() {
		scopes = append(scopes, status.Neighbor.Scope)
		expect(t, "TLVs", status.Neighbor.TLVs, page(int(status.Neighbor.Scope), 0))
	}
	expect(t, "scopes", scopes, []lldp.Scope{lldp.NearestBridge, lldp.NearestCustomerBridge})
}

func TestReceiveOnly(t *testing.T) {
	s := newSegment(t)
	host, n := s.join(), s.join(receiveOnly)
	host.Advertise(database(1, 2))
	s.run(time.Minute)
	expect(t, "learnt", n.holds(database(1, 2)), true)
	n.Shutdown()
	s.run(second)
	expect(t, "Normal PDUs", n.times(lldp.Normal), nil)
}

func TestRestore(t *testing.T) {
	s := newSegment(t)
	host, n := s.join(), s.join()
	host.Advertise(database(2, 2))
	old := agent.Neighbor{MSAP: host.settings.MSAP, TTL: 5, TLVs: page(1, 0)}
	gone := agent.Neighbor{MSAP: settings(8).MSAP, TTL: 5}
	n.Restore(s.now, old)
	n.Restore(s.now, gone)
	s.drop(func(f *sent) bool { return f.Kind == lldp.Extension && f.at < second })
	s.run(second)
	expect(t, "changes during the fetch", n.changes, []agent.Change{{MSAP: old.MSAP, Neighbor: &old}, {MSAP: gone.MSAP, Neighbor: &gone}})
	s.run(3 * second)
	n.Restore(s.now, old) // must not replace what is live
	s.run(0)
	expect(t, "replaced", n.holds(database(2, 2)), true)
	s.run(second)
	expect(t, "last changes", n.changes[3:], []agent.Change{{MSAP: gone.MSAP, Cause: agent.CauseExpired}})
}

// FuzzReceive plays a script of frames, each after two octets of length and a pause in the third.
func FuzzReceive(f *testing.F) {
	for _, extensions := range []int{0, 2} {
		s := newSegment(f)
		nodes := []*node{s.join(), s.join()}
		for _, n := range nodes {
			n.Advertise(database(1, extensions))
		}
		s.run(10 * ms)
		nodes[1].Shutdown()
		s.run(0)
		var script []byte
		for _, frame := range nodes[1].sent {
			payload := frame.frame.Payload
			script = append(append(script, byte(len(payload)>>8), byte(len(payload)), 0), payload...)
			f.Add(slices.Clone(script))
		}
	}
	f.Fuzz(func(t *testing.T, script []byte) {
		s := newSegment(t)
		n := s.join(func(s *agent.Settings) { s.MaxNeighborBytes = 2000 })
		n.Advertise(database(1, 2))
		for s.run(0); len(script) >= 3; {
			size := min(int(script[0])<<8|int(script[1]), len(script)-3)
			s.run(time.Duration(script[2]) * 10 * ms)
			s.inject(n, lldp.Frame{Destination: n.settings.MAC, Source: settings(1).MAC, Payload: script[3 : 3+size]})
			script = script[3+size:]
			if count := len(n.Neighbors()); count > n.settings.MaxNeighbors {
				t.Fatalf("%d neighbours", count)
			}
		}
		n.configure(receiveOnly)
		s.run(1 << 16 * second)
		expect(t, "deadline after the longest TTL", n.Deadline(), agent.Never)
		for _, change := range n.changes {
			if change.Neighbor != nil && lldp.Size(change.Neighbor.TLVs...) > n.settings.MaxNeighborBytes {
				t.Fatal("exposed a database over the limit")
			}
		}
	})
}
