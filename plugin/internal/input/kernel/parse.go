package kernel

import (
	"encoding/binary"
	"net/netip"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"lldproute/lldp"
	"lldproute/plugin/internal/model"
	"lldproute/plugin/internal/support/rtnl"
)

// interfaceWatch holds the links by index, because a bridge's report on a port describes only part of one.
type interfaceWatch map[int]model.Link

// parse reports false for a message that says nothing of interest.
func (w interfaceWatch) parse(m rtnl.Message) (model.NetworkChange, bool) {
	switch m.Type {
	case unix.RTM_NEWLINK:
		link, ok := parseLink(m.Body)
		if !ok {
			link, ok = w.parseBridgePort(m.Body)
		}
		if ok {
			w[link.Index] = link
		}
		return model.NetworkChange{Object: link}, ok
	case unix.RTM_DELLINK:
		link, ok := parseLink(m.Body)
		if ok {
			delete(w, link.Index)
		}
		return model.NetworkChange{Object: link, Gone: true}, ok
	case unix.RTM_NEWADDR, unix.RTM_DELADDR:
		address, ok := parseAddress(m.Body)
		return model.NetworkChange{Object: address, Gone: m.Type == unix.RTM_DELADDR}, ok
	case unix.RTM_NEWNEIGH, unix.RTM_DELNEIGH:
		return parseNeighbor(m)
	default:
		return model.NetworkChange{}, false
	}
}

func parseLink(b []byte) (model.Link, bool) {
	// A bridge reports on its ports under a family of its own, deletions included.
	if len(b) < unix.SizeofIfInfomsg || b[0] != unix.AF_UNSPEC {
		return model.Link{}, false
	}
	parsed, err := netlink.LinkDeserialize(nil, b)
	if err != nil {
		return model.Link{}, false
	}
	const running = unix.IFF_UP | unix.IFF_RUNNING | unix.IFF_LOWER_UP
	a := parsed.Attrs()
	link := model.Link{
		Index: a.Index, Name: a.Name, Alias: a.Alias, MTU: a.MTU, Master: a.MasterIndex,
		AltNames: model.JoinAltNames(a.AltNames...),
		Ethernet: a.EncapType == "ether",
		AdminUp:  a.RawFlags&unix.IFF_UP != 0,
		Running:  a.RawFlags&running == running,
	}
	copy(link.MAC[:], a.HardwareAddr)
	if parsed.Type() != "device" {
		link.Kind = parsed.Type()
	}
	if link.Kind == "vlan" && attribute(b[unix.SizeofIfInfomsg:], unix.IFLA_LINK_NETNSID) == nil {
		link.Parent = a.ParentIndex
	}
	if vrf, ok := parsed.(*netlink.Vrf); ok {
		link.Table = vrf.Table
	}
	for kind, value := range rtnl.Attributes(b[unix.SizeofIfInfomsg:]) {
		switch kind {
		case unix.IFLA_CARRIER_DOWN_COUNT:
			link.CarrierLosses = rtnl.Uint32(value)
		case unix.IFLA_LINKINFO:
			link.Standby = isStandby(value)
		}
	}
	return link, true
}

func parseAddress(b []byte) (model.Address, bool) {
	if len(b) < unix.SizeofIfAddrmsg {
		return model.Address{}, false
	}
	header := nl.DeserializeIfAddrmsg(b)
	var local, peer netip.Addr
	for kind, value := range rtnl.Attributes(b[unix.SizeofIfAddrmsg:]) {
		switch kind {
		case unix.IFA_LOCAL:
			local, _ = netip.AddrFromSlice(value)
		case unix.IFA_ADDRESS:
			peer, _ = netip.AddrFromSlice(value)
		}
	}
	if !local.IsValid() {
		local = peer
	}
	return model.Address{
		Link:      int(header.Index),
		Addr:      local,
		Subnet:    netip.PrefixFrom(peer, int(header.Prefixlen)).Masked(),
		Global:    header.Scope < unix.RT_SCOPE_LINK,
		Usable:    header.Flags&(unix.IFA_F_TENTATIVE|unix.IFA_F_DADFAILED) == 0,
		Duplicate: header.Flags&unix.IFA_F_DADFAILED != 0,
		Temporary: local.Is6() && header.Flags&unix.IFA_F_TEMPORARY != 0, // in IPv4 the bit means secondary
	}, local.IsValid()
}

func parseNeighbor(m rtnl.Message) (model.NetworkChange, bool) {
	b := m.Body
	if len(b) < unix.SizeofNdMsg || b[0] != unix.AF_INET && b[0] != unix.AF_INET6 || b[10]&unix.NTF_PROXY != 0 {
		return model.NetworkChange{}, false
	}
	state := binary.NativeEndian.Uint16(b[8:])
	n := model.CacheEntry{Link: int(rtnl.Uint32(b[4:])), Failed: state&unix.NUD_FAILED != 0}
	n.Static = state&(unix.NUD_PERMANENT|unix.NUD_NOARP) != 0
	for kind, value := range rtnl.Attributes(b[unix.SizeofNdMsg:]) {
		switch {
		case kind == unix.NDA_DST:
			n.Addr, _ = netip.AddrFromSlice(value)
		case kind == unix.NDA_LLADDR && len(value) == len(n.MAC):
			n.MAC = lldp.MAC(value)
		}
	}
	gone := m.Type == unix.RTM_DELNEIGH
	settled := n.Failed || n.MAC.IsUnicast()
	return model.NetworkChange{Object: n, Gone: gone}, n.Addr.IsValid() && !n.Addr.IsMulticast() && (gone || settled)
}
