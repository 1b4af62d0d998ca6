package daemon

import (
	"net/netip"
	"strings"

	"lldproute/config"
	"lldproute/plugin/internal/core/announce"
	"lldproute/plugin/internal/model"
)

// The daemon's own owners hold a space or a bracket, which an API client's cannot.
const fixedOwner announce.Owner = "[[prefix]]"

const interfaceOwnerPrefix = "interface "

type wants = map[announce.Owner]map[netip.Prefix]announce.Want

func ownedBy(prefix string) func(announce.Owner) bool {
	return func(owner announce.Owner) bool { return strings.HasPrefix(string(owner), prefix) }
}

func (d *Daemon) syncFixedPrefixes() {
	fixed := map[netip.Prefix]announce.Want{}
	for _, p := range d.cfg.Prefixes {
		if want, ok := d.fixedWant(p); ok {
			fixed[p.Prefix] = want
		}
	}
	d.local.Replace(ownedBy(string(fixedOwner)), wants{fixedOwner: fixed})
}

func interfaceOwner(link model.Link) announce.Owner {
	return announce.Owner(interfaceOwnerPrefix + link.Name)
}

// addressWant returns how the first [[source]] that takes an address wants it announced.
func (d *Daemon) addressWant(link model.Link, prefix netip.Prefix) (announce.Want, bool) {
	if !link.AdminUp || !d.net.HasGlobal(link.Index, prefix.Addr()) || config.Unroutable(prefix) != "" {
		return announce.Want{}, false
	}
	for _, source := range d.cfg.Sources {
		if source.Interface.Match(link.Name) && source.Allow.Permits(prefix) {
			return announce.Want{Attributes: source.Attributes}, true
		}
	}
	return announce.Want{}, false
}

func hostRoute(addr netip.Addr) netip.Prefix { return netip.PrefixFrom(addr, addr.BitLen()) }

func (d *Daemon) syncSourceAddress(index int, addr netip.Addr) {
	link, _ := d.net.Link(index)
	if want, ok := d.addressWant(link, hostRoute(addr)); ok {
		d.local.Set(interfaceOwner(link), hostRoute(addr), want)
	} else {
		d.local.Unset(interfaceOwner(link), hostRoute(addr))
	}
}

// linkSourceChanged follows an interface that was renamed, removed, or set up or down.
func (d *Daemon) linkSourceChanged(before, link model.Link) {
	if now, _ := d.net.Link(link.Index); now.Name == before.Name && now.AdminUp == before.AdminUp {
		return
	}
	for address := range d.net.Addresses(link.Index) {
		d.local.Unset(interfaceOwner(before), hostRoute(address.Addr))
		d.syncSourceAddress(link.Index, address.Addr)
	}
}

func (d *Daemon) syncInterfaceSources() {
	all := wants{}
	for link := range d.net.Links() {
		set := map[netip.Prefix]announce.Want{}
		for address := range d.net.Addresses(link.Index) {
			if want, ok := d.addressWant(link, hostRoute(address.Addr)); ok {
				set[hostRoute(address.Addr)] = want
			}
		}
		all[interfaceOwner(link)] = set
	}
	d.local.Replace(ownedBy(interfaceOwnerPrefix), all)
}
