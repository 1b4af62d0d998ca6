package announce

import (
	"net/netip"
	"slices"

	"lldproute/config"
	"lldproute/plugin/internal/model"
)

func interfaceOwner(link model.Link) Owner {
	return Owner(interfaceOwnerPrefix + link.Name)
}

// addressSource returns the [[source]] that applies to an address of a link, or nil.
func (a *Announcer) addressSource(link model.Link, addr netip.Addr) *config.Source {
	prefix := model.HostRoute(addr)
	if link.Index == 0 || len(a.network.AddressEntries(link.Index, addr)) == 0 || config.Unroutable(prefix) != "" {
		return nil
	}
	return a.cfg.SourceOf(link.Names(), prefix)
}

// addressObstacle says why an address is not to be announced, if so. A link with no carrier
// is no obstacle, since its addresses still answer by way of the other links.
func addressObstacle(link model.Link, entries []model.Address) string {
	switch first := entries[0]; {
	case !link.AdminUp:
		return link.Name + model.ReasonLinkDown + "; set it up to announce its addresses"
	case slices.ContainsFunc(entries, func(e model.Address) bool { return e.Global && e.Usable && !e.Temporary }):
		return ""
	case !first.Global:
		return model.ReasonAddressScope + "; give it scope global, or a [[prefix]]"
	case first.Temporary:
		return "the address is temporary"
	case first.Duplicate:
		return "another machine on " + link.Name + model.ReasonDuplicateAddress
	default:
		return "the address is tentative"
	}
}

// AddressChanged follows an address that an interface gained or lost.
func (a *Announcer) AddressChanged(index int, addr netip.Addr) {
	link, _ := a.network.Link(index)
	a.syncAddress(interfaceOwner(link), link, addr)
	a.syncRoutesTo(model.HostRoute(addr))
}

func (a *Announcer) syncAddress(owner Owner, link model.Link, addr netip.Addr) {
	prefix := model.HostRoute(addr)
	if source := a.addressSource(link, addr); source != nil {
		a.found(owner, prefix, Want{Attributes: source.Attributes}, addressObstacle(link, a.network.AddressEntries(link.Index, addr)))
	} else {
		a.lost(owner, prefix)
	}
}

// LinkChanged follows an interface that appeared, changed or was removed.
func (a *Announcer) LinkChanged(before, link model.Link) {
	index := link.Index
	link, _ = a.network.Link(index) // none if it was removed
	a.syncRoutesAfter(index, before, link)
	if link.Name == before.Name && link.AltNames == before.AltNames && link.AdminUp == before.AdminUp {
		return
	}
	owner := interfaceOwner(link)
	for address := range a.network.Addresses(index) {
		if link.Name != before.Name {
			a.lost(interfaceOwner(before), model.HostRoute(address.Addr))
		}
		a.syncAddress(owner, link, address.Addr)
	}
}

func (a *Announcer) syncInterfaceSources() {
	links := map[Owner]model.Link{}
	for link := range a.network.Links() {
		owner := interfaceOwner(link)
		links[owner] = link
		for address := range a.network.Addresses(link.Index) {
			a.syncAddress(owner, link, address.Addr)
		}
	}
	a.forget(ownedBy(interfaceOwnerPrefix), func(owner Owner, prefix netip.Prefix) bool {
		return a.addressSource(links[owner], prefix.Addr()) != nil
	})
}
