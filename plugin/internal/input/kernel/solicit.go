package kernel

import (
	"errors"
	"slices"

	"github.com/vishvananda/netlink"

	"lldproute/plugin/internal/core/learn"
)

// Solicit has the kernel resolve addresses on a link. The answers show up in its cache.
func Solicit(s learn.Solicitation) (err error) {
	for _, addr := range s.Afresh {
		_ = netlink.NeighDel(&netlink.Neigh{LinkIndex: s.Link.Index, IP: addr.AsSlice()}) // it may have gone by itself
	}
	for _, addr := range slices.Concat(s.Addrs, s.Afresh) {
		err = errors.Join(err, netlink.NeighSet(&netlink.Neigh{LinkIndex: s.Link.Index, IP: addr.AsSlice(), Flags: netlink.NTF_USE}))
	}
	return err
}
