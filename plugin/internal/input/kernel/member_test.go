package kernel

import (
	"slices"
	"testing"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"lldproute/plugin/internal/model"
	"lldproute/plugin/internal/support/rtnl"
)

const memberIndex, masterIndex = 7, 9

// The states of a bridge's port, from linux/if_bridge.h.
const disabled, listening, learning, forwarding, blocking = 0, 1, 2, 3, 4

func attr(kind uint16, parts ...[]byte) []byte {
	return rtnl.AppendAttribute(nil, kind, slices.Concat(parts...))
}

func linkMessage(kind uint16, family int, master uint32, attributes ...[]byte) rtnl.Message {
	header := nl.NewIfInfomsg(family)
	header.Index = memberIndex
	return rtnl.Message{Type: kind, Body: slices.Concat(header.Serialize(), attr(unix.IFLA_MASTER, nl.Uint32Attr(master)), slices.Concat(attributes...))}
}

// member is a link's own message, with its master's data on it.
func member(masterKind string, data ...[]byte) rtnl.Message {
	return linkMessage(unix.RTM_NEWLINK, unix.AF_UNSPEC, masterIndex,
		attr(unix.IFLA_IFNAME, nl.ZeroTerminated("eth0")),
		attr(unix.IFLA_CARRIER_DOWN_COUNT, nl.Uint32Attr(2)),
		attr(unix.IFLA_LINKINFO,
			attr(unix.IFLA_INFO_KIND, nl.ZeroTerminated("veth")),
			attr(unix.IFLA_INFO_SLAVE_KIND, nl.ZeroTerminated(masterKind)),
			attr(unix.IFLA_INFO_SLAVE_DATA, data...)))
}

func portState(state byte) []byte { return attr(unix.IFLA_BRPORT_STATE, []byte{state}) }

func bridgeReport(kind uint16, master uint32, state byte) rtnl.Message {
	return linkMessage(kind, unix.AF_BRIDGE, master, attr(unix.IFLA_PROTINFO|unix.NLA_F_NESTED, portState(state)))
}

func wantMember(t *testing.T, w interfaceWatch, m rtnl.Message, standby bool) {
	t.Helper()
	want := model.NetworkChange{Object: model.Link{
		Index: memberIndex, Name: "eth0", Kind: "veth", Master: masterIndex, CarrierLosses: 2, Standby: standby,
	}}
	if got, ok := w.parse(m); !ok || got != want {
		t.Errorf("got %+v, %v; want %+v", got, ok, want)
	}
}

func TestMemberIsStandbyUnlessItDelivers(t *testing.T) {
	t.Parallel()
	active, backup := attr(unix.IFLA_BOND_SLAVE_STATE, []byte{0}), attr(unix.IFLA_BOND_SLAVE_STATE, []byte{1})
	lacp := func(state byte) []byte { return attr(unix.IFLA_BOND_SLAVE_AD_ACTOR_OPER_PORT_STATE, []byte{state}) }
	for name, c := range map[string]struct {
		message rtnl.Message
		standby bool
	}{
		"active":               {member("bond", active), false},
		"backup":               {member("bond", backup), true},
		"LACP collecting":      {member("bond", active, lacp(0x3d)), false},
		"LACP negotiating":     {member("bond", backup, lacp(0x0d)), true},
		"LACP without partner": {member("bond", active, lacp(0x4d)), false},
		"disabled":             {member("bridge", portState(disabled)), true},
		"listening":            {member("bridge", portState(listening)), true},
		"learning":             {member("bridge", portState(learning)), true},
		"forwarding":           {member("bridge", portState(forwarding)), false},
		"blocking":             {member("bridge", portState(blocking)), true},
		"no state":             {member("bridge"), false},
		// Its table has the attribute number of the others' state.
		"in a VRF": {member("vrf", attr(unix.IFLA_VRF_PORT_TABLE, nl.Uint32Attr(1))), false},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			wantMember(t, interfaceWatch{}, c.message, c.standby)
		})
	}
}

func TestBridgeReportChangesOnlyTheState(t *testing.T) {
	t.Parallel()
	w := interfaceWatch{}
	wantIgnored := func(what string, m rtnl.Message) {
		t.Helper()
		if got, ok := w.parse(m); ok {
			t.Errorf("a report %s gave %+v", what, got)
		}
	}
	blocked := bridgeReport(unix.RTM_NEWLINK, masterIndex, blocking)
	wantIgnored("on an unknown link", blocked)
	wantMember(t, w, member("bridge", portState(forwarding)), false)
	wantMember(t, w, blocked, true)

	wantIgnored("from another bridge", bridgeReport(unix.RTM_NEWLINK, masterIndex+1, forwarding))
	wantIgnored("without a state", linkMessage(unix.RTM_NEWLINK, unix.AF_BRIDGE, masterIndex))
	wantIgnored("that the port has left", bridgeReport(unix.RTM_DELLINK, masterIndex, disabled))
	for size := range blocked.Body {
		wantIgnored("that is cut short", rtnl.Message{Type: blocked.Type, Body: blocked.Body[:size]})
	}
	wantMember(t, w, bridgeReport(unix.RTM_NEWLINK, masterIndex, forwarding), false)

	if got, ok := w.parse(linkMessage(unix.RTM_DELLINK, unix.AF_UNSPEC, 0)); !ok || !got.Gone {
		t.Errorf("a deletion gave %+v, %v", got, ok)
	}
	wantIgnored("on a deleted link", blocked)
}

func TestStaticCacheEntries(t *testing.T) {
	t.Parallel()
	for state, static := range map[byte]bool{unix.NUD_PERMANENT: true, unix.NUD_NOARP: true, unix.NUD_REACHABLE: false, unix.NUD_STALE: false} {
		header := slices.Concat([]byte{unix.AF_INET, 0, 0, 0}, nl.Uint32Attr(memberIndex), nl.Uint16Attr(uint16(state)), []byte{0, 0})
		body := slices.Concat(header, attr(unix.NDA_DST, []byte{10, 0, 0, 1}), attr(unix.NDA_LLADDR, []byte{2, 0, 0, 0, 0, 1}))
		change, ok := parseNeighbor(rtnl.Message{Type: unix.RTM_NEWNEIGH, Body: body})
		if entry, _ := change.Object.(model.CacheEntry); !ok || entry.Static != static {
			t.Errorf("state %#x gave %+v, %v", state, change, ok)
		}
	}
}
