package netpath

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/vishvananda/netlink"
)

// readPolicies lists the IPsec policies in order. Only root may, so for others there are none.
func (k *Kernel) readPolicies() {
	policies, _ := netlink.XfrmPolicyList(netlink.FAMILY_ALL)
	k.policies = slices.DeleteFunc(policies, func(p netlink.XfrmPolicy) bool { return p.Src == nil || p.Dst == nil })
	slices.SortStableFunc(k.policies, func(a, b netlink.XfrmPolicy) int { return cmp.Compare(a.Priority, b.Priority) })
}

// BlockingPolicy returns an IPsec policy that blocks a packet, as arguments of "ip xfrm policy".
func (k *Kernel) BlockingPolicy(p Packet, way Way) (words []string, blocks bool) {
	directions := map[netlink.Dir]string{netlink.XFRM_DIR_FWD: "fwd", netlink.XFRM_DIR_OUT: "out"}
	if p.In == nil {
		delete(directions, netlink.XFRM_DIR_FWD)
	} else if way.IsLocal() {
		directions = map[netlink.Dir]string{netlink.XFRM_DIR_IN: "in"}
	}
	for _, policy := range k.policies {
		direction := directions[policy.Dir]
		if direction == "" || !policy.Src.Contains(p.From.AsSlice()) || !policy.Dst.Contains(p.To.AsSlice()) {
			continue
		}
		if policy.Action == netlink.XFRM_POLICY_BLOCK && policy.Proto == 0 && policy.Mark == nil && policy.Ifindex == 0 && policy.Ifid == 0 {
			return []string{"src", fmt.Sprint(policy.Src), "dst", fmt.Sprint(policy.Dst), "dir", direction}, true
		}
		delete(directions, policy.Dir) // it lets some of the traffic by
	}
	return nil, false
}
