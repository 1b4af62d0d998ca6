// Package discovery decides what we say of our BGP speaker, and which of the speakers that LLDP finds become peers.
package discovery

import (
	"fmt"
	"net/netip"
	"slices"
	"strconv"

	"lldproute/config"
	"lldproute/lldp/ext"
	"lldproute/plugin/internal/model"
)

// maxPeerings is how many addresses of one speaker count.
const maxPeerings = 4

// Place is the port that a speaker was heard on.
type Place struct {
	Port string
	// Interface is the port, or its bond or bridge.
	Interface, VRF string
	// AS is ours in the VRF, or 0 if that is not known.
	AS            uint32
	Policy        *config.Port
	OnLink, IsOwn func(netip.Addr) bool
	// LinkOf returns the interface of a port that discovers peers and has the address on its link, if there is one.
	LinkOf func(netip.Addr) string
}

// Capabilities returns what we offer. FRR has no TCP-AO.
func Capabilities(cfg config.BGP) (offer ext.SessionCapabilities) {
	if len(cfg.Keys) > 0 {
		offer |= ext.TCPMD5
	}
	if cfg.GTSM {
		offer |= ext.GTSM
	}
	return offer
}

// Miscabling says how a speaker differs from what a port expects, if it does.
func Miscabling(policy *config.Port, speaker ext.BGPConfig) string {
	if policy.ExpectGroup == nil || speaker.Group != nil && *speaker.Group == *policy.ExpectGroup {
		return ""
	}
	return fmt.Sprintf("miscabled: the port expects group %d but receives %s", *policy.ExpectGroup, groupOf(speaker))
}

func groupOf(speaker ext.BGPConfig) string {
	if speaker.Group == nil {
		return "no group"
	}
	return fmt.Sprint("group ", *speaker.Group)
}

// Intents returns an intent for each address that a speaker offers, and always at least one.
func Intents(cfg config.BGP, place Place, speaker ext.BGPConfig) (intents []model.PeerIntent) {
	all := peerings(speaker)
	if len(all) == 0 {
		return []model.PeerIntent{place.refuse(speaker, "it advertises no address")}
	}
	for _, peering := range all[:min(len(all), maxPeerings)] {
		addr := peering.Addr
		c := model.PeerIntent{PeerKey: model.PeerKey{VRF: place.VRF, Name: addr.String()}, Addr: addr, Ports: []string{place.Port}, Speaker: speaker}
		if speaker.StateVersion != nil {
			c.StateVersion = *speaker.StateVersion
		}
		s := &c.Settings
		if s.LinkLocal = addr.Is6() && addr.IsLinkLocalUnicast(); s.LinkLocal {
			c.Name = place.Interface
		}
		s.TwoHop = !s.LinkLocal && !place.OnLink(addr)
		if i := slices.IndexFunc(cfg.PeeringAddresses, func(own netip.Addr) bool {
			return own.Is4() == addr.Is4() && own.IsGlobalUnicast()
		}); i >= 0 && !s.LinkLocal && !place.OnLink(cfg.PeeringAddresses[i]) {
			s.UpdateSource, s.TwoHop = cfg.PeeringAddresses[i], true
		}
		if s.RemoteAS = remoteAS(speaker.AS, place.AS); len(speaker.AS) == 0 {
			c.Note = "it advertises no AS, so iBGP needs remote-as internal on the peer-group"
		}
		s.GTSM = Capabilities(cfg)&speaker.Capabilities&ext.GTSM != 0 && place.Policy.Advertise.Any(config.BGPPeers)
		s.Families, c.Wildcard = commonFamilies(cfg.Families, peering, all)
		s.Explicit = len(cfg.Families) > 0
		c.Refusal = admit(&c, cfg, place)
		intents = append(intents, c)
	}
	if len(all) > maxPeerings {
		intents = append(intents, place.refuse(speaker, fmt.Sprintf("it advertises %d addresses, and only the first %d count", len(all), maxPeerings)))
	}
	return intents
}

// refuse returns a row that has no address.
func (p Place) refuse(speaker ext.BGPConfig, reason string) model.PeerIntent {
	return model.PeerIntent{PeerKey: model.PeerKey{VRF: p.VRF}, Ports: []string{p.Port}, Speaker: speaker, Refusal: reason}
}

// remoteAS takes a speaker that has our AS as one of its two for an iBGP peer.
func remoteAS(theirs []uint32, ours uint32) string {
	switch {
	case slices.Contains(theirs, ours):
		return strconv.FormatUint(uint64(ours), 10)
	case len(theirs) == 1:
		return strconv.FormatUint(uint64(theirs[0]), 10)
	default:
		return "external"
	}
}

// admit applies the rules, and returns the reason for a refusal.
func admit(c *model.PeerIntent, cfg config.BGP, place Place) string {
	rule := slices.IndexFunc(cfg.Accept, func(rule config.Accept) bool { return matches(c, rule) })
	switch miscabling := Miscabling(place.Policy, c.Speaker); {
	case miscabling != "":
		return miscabling
	case !c.Settings.LinkLocal && !c.Addr.IsGlobalUnicast() && !place.OnLink(c.Addr), c.Addr.Is4In6(), slices.Contains(c.Speaker.AS, 0):
		return "its address or AS is not one that a peer can have"
	case !c.Settings.LinkLocal && place.IsOwn(c.Addr):
		return "its address is this router's own"
	case !c.Settings.LinkLocal && !place.OnLink(c.Addr) && place.LinkOf(c.Addr) != "":
		return fmt.Sprintf("its address is on the link of %s, and counts only there", place.LinkOf(c.Addr))
	case rule < 0:
		return fmt.Sprintf("no [[bgp.accept]] rule matches its address, AS %v and %s", c.Speaker.AS, groupOf(c.Speaker))
	case c.Settings.Families != nil && len(c.Settings.Families) == 0:
		return "it offers none of our [bgp] families"
	}
	c.Settings.PeerGroup = cfg.Accept[rule].PeerGroup
	return authenticate(c, cfg, cfg.Accept[rule].RequireAuth)
}

func matches(c *model.PeerIntent, rule config.Accept) bool {
	outside := func(as uint32) bool {
		return !slices.ContainsFunc(rule.AS, func(r config.ASRange) bool { return as >= r.First && as <= r.Last })
	}
	return (rule.Group == nil || c.Speaker.Group != nil && *c.Speaker.Group == *rule.Group) &&
		(rule.AS == nil || len(c.Speaker.AS) > 0 && !slices.ContainsFunc(c.Speaker.AS, outside)) &&
		(rule.Addresses == nil || rule.Addresses.Covers(c.Addr))
}

// authenticate picks the secret. Where the two ends name different key chains, both take the lesser name.
func authenticate(c *model.PeerIntent, cfg config.BGP, required bool) (refusal string) {
	theirs, name := c.Speaker.Capabilities, c.Speaker.KeyChain
	if name == "" || cfg.KeyChain != "" && cfg.KeyChain < name {
		name = cfg.KeyChain
	}
	lack := "it offers no authentication"
	switch {
	case theirs&ext.TCPMD5 != 0 && len(cfg.Keys) > 0 && name != "":
		if c.Password = cfg.Keys[name]; c.Password == "" {
			return fmt.Sprintf("its key chain %q is not in [bgp] keys", name)
		}
		return ""
	case theirs&ext.TCPMD5 != 0:
		lack = "it offers TCP-MD5, but [bgp] has no key for it"
		c.Note = lack
	case theirs&ext.TCPAO != 0:
		lack = "it offers only TCP-AO, which FRR does not have"
		c.Note = lack
	}
	if required {
		return "the rule requires authentication, and " + lack
	}
	return ""
}
