package staticd

import (
	"net/netip"
	"testing"

	"lldproute/plugin/internal/model"
)

func TestInstalledIsWhatTheKernelHas(t *testing.T) {
	hop := func(link int) model.NextHop {
		return model.NextHop{Index: link, Addr: netip.AddrFrom4([4]byte{10, 0, byte(link), 2})}
	}
	for name, c := range map[string]struct {
		inKernel   []int
		omitted    []model.HopStatus
		state      model.State
		exceptions int
	}{
		"all next hops":          {inKernel: []int{1, 2}, state: model.Installed},
		"one of two":             {inKernel: []int{2}, state: model.Installed, exceptions: 1},
		"no route":               {state: model.Pending},
		"the operator's instead": {inKernel: []int{3}, state: model.Pending},
		"all that staticd takes": {inKernel: []int{1}, omitted: []model.HopStatus{{Hop: hop(2)}}, state: model.Installed, exceptions: 1},
	} {
		t.Run(name, func(t *testing.T) {
			var have []model.KernelHop
			for _, link := range c.inKernel {
				have = append(have, model.KernelHop{Index: link, Gateway: hop(link).Addr})
			}
			r := configuredRoute{Change: model.Change{Route: &model.Route{NextHops: []model.NextHop{hop(1), hop(2)}}}, omitted: c.omitted}
			if status, exceptions := r.compare(have); status.State != c.state || len(exceptions) != c.exceptions {
				t.Errorf("got %v with exceptions %v", status, exceptions)
			}
		})
	}
}
