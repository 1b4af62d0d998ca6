package kernel

import (
	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"lldproute/plugin/internal/model"
	"lldproute/plugin/internal/support/rtnl"
)

// bridgeForwarding is BR_STATE_FORWARDING, the only state in which a bridge takes traffic from a port.
const bridgeForwarding = 3

// isStandby reports whether a link's IFLA_LINKINFO shows a member that its bond or bridge takes no traffic from.
//
// LACP keeps a member a backup until it collects. The Collecting bit itself would mislead: it
// changes without an event, and a bond that has no partner takes traffic with the bit clear.
func isStandby(info []byte) bool {
	data := attribute(info, unix.IFLA_INFO_SLAVE_DATA)
	switch unix.ByteSliceToString(attribute(info, unix.IFLA_INFO_SLAVE_KIND)) {
	case "bond":
		state := attribute(data, unix.IFLA_BOND_SLAVE_STATE)
		return len(state) > 0 && netlink.BondSlaveState(state[0]) != netlink.BondStateActive
	case "bridge":
		state := attribute(data, unix.IFLA_BRPORT_STATE)
		return len(state) > 0 && state[0] != bridgeForwarding
	default:
		return false
	}
}

// parseBridgePort reads a bridge's report on a port, which is the only event when the port's state changes.
func (w interfaceWatch) parseBridgePort(b []byte) (model.Link, bool) {
	if len(b) < unix.SizeofIfInfomsg || b[0] != unix.AF_BRIDGE {
		return model.Link{}, false
	}
	attributes := b[unix.SizeofIfInfomsg:]
	link, known := w[int(nl.DeserializeIfInfomsg(b).Index)]
	state := attribute(attribute(attributes, unix.IFLA_PROTINFO), unix.IFLA_BRPORT_STATE)
	if !known || len(state) == 0 || link.Master != int(rtnl.Uint32(attribute(attributes, unix.IFLA_MASTER))) {
		return model.Link{}, false
	}
	link.Standby = state[0] != bridgeForwarding
	return link, true
}

// attribute returns the value of the first attribute of a kind, or nil.
func attribute(b []byte, wanted uint16) []byte {
	for kind, value := range rtnl.Attributes(b) {
		if kind == wanted {
			return value
		}
	}
	return nil
}
