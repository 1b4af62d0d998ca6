package doctor

import (
	"cmp"
	"encoding/hex"
	"fmt"
	"slices"

	"lldproute/config"
	"lldproute/lldp"
	"lldproute/lldp/ext"
	apiv1 "lldproute/plugin/api/v1"
	"lldproute/plugin/internal/cli/doctor/firewall"
)

// checkFrames asks whether LLDP passes on each port, and whether what arrives is understood.
func (e *exam) checkFrames() (found []Finding) {
	for _, text := range e.daemon.status.GetWarnings() {
		found = append(found, advised("", text, ""))
	}
	var silent []string
	isHeard := false
	for _, p := range e.daemon.status.GetPorts() {
		switch blocked := e.checkLLDPFirewall(p); {
		case !p.GetUp() || len(p.GetLearn())+len(p.GetAdvertise()) == 0:
		case blocked != nil:
			found = append(found, blocked...)
		case p.GetError() != "":
			found = append(found, fault("port %s fails: %s", p.GetPort(), p.GetError()).
				fix("see journalctl -u lldproute, and whether a queue drops the frames, with "+command("tc", "-s", "qdisc", "show", "dev", p.GetPort())))
		case p.GetReceiveOnly() && len(p.GetAdvertise()) > 0:
			found = append(found, fault("%s advertises nothing, since it is receive_only", p.GetPort()).fix("remove receive_only from its [[port]]"))
		case p.GetNeighbors() == 0:
			silent = append(silent, p.GetPort())
		default:
			isHeard = true
		}
	}
	if len(silent) > 0 {
		fix := "see that the far end runs lldproute with a [[port]] for this link, and that the cable carries frames both ways"
		if others := e.unmatchedNICs(); !isHeard && len(others) > 0 && len(e.uplinks()) > 0 {
			fix = "if the fabric is on another port, such as " + some(others) + ", correct match in [[port]]; otherwise " + fix
		}
		found = append(found, fault("no LLDP frame is received on %s", some(silent)).warnIf(isHeard).fix(fix).
			note("a NIC's own LLDP agent may take the frames: "+command("ethtool", "--set-priv-flags", silent[0], "disable-fw-lldp", "on")+
				" (Intel E810: fw-lldp-agent off)"))
	}
	for _, n := range e.daemon.neighbors {
		if port := e.daemon.ports[n.GetPort()]; port != nil {
			found = append(found, checkNeighbor(n, port)...)
		}
	}
	return found
}

func (e *exam) checkLLDPFirewall(p *apiv1.Port) []Finding {
	link := e.kernel.Link(p.GetPort())
	if link == nil {
		return nil
	}
	return e.checkFirewall("LLDP frames on "+link.Name, inAndOut(firewall.LLDP, link, false)...)
}

func neighborName(name, chassisID, port string) string {
	return cmp.Or(name, chassisID) + " on " + port
}

func checkNeighbor(n *apiv1.Neighbor, port *apiv1.Port) (found []Finding) {
	who := neighborName(n.GetSystemName(), n.GetChassisId(), n.GetPort())
	if slices.Contains(n.GetSends(), "prefixes") && !learns(config.Prefixes)(port) && n.GetPrefixes() == 0 {
		found = append(found, fault("%s sends prefixes, and the port does not learn them", who).fix(`in its [[port]], add learn = ["prefixes"] and an allow list`))
	}
	switch {
	case n.GetRefused():
		found = append(found, fault("the database of %s is over the limit", who).fix(fmt.Sprintf("in its [[port]], set max_neighbor_bytes = %d", 2*n.GetBytes())))
	case n.GetReason() != "":
		found = append(found, advised("nothing of "+who+" is used: ", n.GetReason(), ""))
	}
	for _, tlv := range n.GetUnknownTlvs() {
		if key := prefixKey(tlv); key != "" {
			found = append(found, fault("%s seems to send prefixes under another subtype, %d", who, tlv.GetSubtype()).
				fix(fmt.Sprintf("give both ends the same [subtypes]; here that is %s = %d", key, tlv.GetSubtype())))
			break
		}
	}
	if !port.GetReceiveOnly() && port.GetDestination() == lldp.NearestBridge.MAC().String() && slices.ContainsFunc(n.GetUnknownTlvs(), isDCBX) {
		found = append(found, fault("%s runs DCBX, which may turn itself off when it sees lldproute as a second agent", who).
			fix(`in its [[port]], set destination = "nearest-non-tpmr-bridge", or receive_only = true`))
	}
	return found
}

// prefixKey returns the key in [subtypes] under which an unknown TLV would be a sound Host Prefix TLV.
func prefixKey(t *apiv1.UnknownTlv) string {
	info, err := hex.DecodeString(t.GetValue())
	if err != nil || t.GetOui() != "00-00-5e" {
		return ""
	}
	subtypes := ext.DefaultSubtypes()
	for _, try := range []struct {
		key     string
		subtype uint8
	}{{"ipv4_prefix", subtypes.IPv4Prefix}, {"ipv6_prefix", subtypes.IPv6Prefix}} {
		if _, fault := subtypes.AppendHostPrefixes(nil, lldp.OrganizationTLV(lldp.OUI{0x00, 0x00, 0x5e}, try.subtype, info)); fault == "" {
			return try.key
		}
	}
	return ""
}

// isDCBX knows IEEE 802.1Qaz's TLVs, and those from before the standard.
func isDCBX(t *apiv1.UnknownTlv) bool {
	return t.GetOui() == "00-80-c2" && t.GetSubtype() >= 9 && t.GetSubtype() <= 12 || t.GetOui() == "00-1b-21"
}
