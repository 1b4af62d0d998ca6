package cli

import (
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"

	apiv1 "lldproute/plugin/api/v1"
)

func wantNotes[M proto.Message](t *testing.T, l listing[M], row M, notes ...string) {
	t.Helper()
	var out strings.Builder
	if err := l.table.Write(&out, []M{row}); err != nil {
		t.Fatal(err)
	}
	const headingAndRow = 2
	got, want := strings.SplitAfterN(out.String(), "\n", headingAndRow+1)[headingAndRow], "    "+strings.Join(notes, "\n    ")+"\n"
	if got != want {
		t.Errorf("show %s has the notes:\n%swant:\n%s", l.name, got, want)
	}
}

func TestEachNoteHasItsOwnLine(t *testing.T) {
	t.Parallel()
	wantNotes(t, locatorListing(), &apiv1.Locator{
		Reason: "not in the port's allow list",
		Sids:   []*apiv1.Sid{{Sid: "fc00::1", BehaviorName: "End"}, {Sid: "fc00::2", BehaviorName: "End.DT6"}},
		Msds:   []*apiv1.Msd{{Name: "max_segments_left", Value: 8}, {Type: 99, Value: 1}},
	}, "not in the port's allow list", "SIDs: fc00::1 End, fc00::2 End.DT6", "MSDs: max_segments_left=8, msd_99=1")
	wantNotes(t, neighborListing(), &apiv1.Neighbor{Frames: 57, Bytes: 83817, FailedChecks: 1},
		"database size: 83817 bytes", "1 PDU failed the checksum")
	wantNotes(t, routeListing(), &apiv1.Route{Vrf: "red", Reason: "connecting to zebra", Distance: 15, Fpm: &apiv1.DataPlane{}},
		"in VRF red; connecting to zebra", "not confirmed by FPM")
}

func TestEventLine(t *testing.T) {
	t.Parallel()
	const prefix = "10.64.0.1/32"
	paths := []*apiv1.Route{{State: "installed", Port: "swp1", NextHop: "fe80::1"}, {State: "rejected", Port: "swp2", Reason: "not allowed"}}
	sent := &apiv1.Announcement{
		State: "sent", Ports: []string{"eth0", "eth1"}, Metric: 10,
		Receipts: []*apiv1.Receipt{{State: "installed", Neighbor: "leaf1"}, {State: "rejected", Neighbor: "leaf2", Reason: "not allowed"}},
	}
	for want, event := range map[string]*apiv1.Event{
		"route 10.64.0.1/32 installed on swp1 via fe80::1; rejected on swp2 (not allowed)": {
			Kind: "route", Action: "present", Prefix: prefix, Vrf: "default", Routes: paths,
		},
		"route 10.64.0.1/32 in VRF red removed": {Kind: "route", Action: "removed", Prefix: prefix, Vrf: "red"},
		"announcement 10.64.0.1/32 sent on eth0,eth1 with metric 10; installed at leaf1; rejected at leaf2 (not allowed)": {
			Kind: "announcement", Action: "changed", Prefix: prefix, Announcement: sent,
		},
		"announcement 10.64.0.1/32 not sent (drained)": {
			Kind: "announcement", Action: "present", Prefix: prefix, Announcement: &apiv1.Announcement{State: "not sent", Reason: "drained"},
		},
		"neighbor host1 (id1) removed on swp1": {
			Kind: "neighbor", Action: "removed", Neighbor: &apiv1.Neighbor{SystemName: new("host1"), ChassisId: "id1", Port: "swp1"},
		},
	} {
		if _, got, _ := strings.Cut(eventLine(event), " "); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
