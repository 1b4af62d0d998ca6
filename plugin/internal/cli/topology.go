package cli

import (
	"cmp"
	"context"
	"fmt"
	"strings"

	apiv1 "lldproute/plugin/api/v1"
	"lldproute/plugin/internal/cli/render"
)

func locatorListing() listing[*apiv1.Locator] {
	return listing[*apiv1.Locator]{
		name: "locators", short: "List the SRv6 locators learnt from neighbours", ports: portOf[*apiv1.Locator],
		state: (*apiv1.Locator).GetState, states: routeStates(),
		fetch: func(ctx context.Context, c *apiv1.Client, _ *apiv1.Filter) ([]*apiv1.Locator, error) {
			response, err := c.ListLocators(ctx, &apiv1.ListLocatorsRequest{})
			return response.GetLocators(), err
		},
		table: render.Table[*apiv1.Locator]{
			Headings: []string{"LOCATOR", "PORT", "HOST", "METRIC", "ALGO", "MT", "STATE"},
			Elastic:  []int{1, 2},
			Cells: func(l *apiv1.Locator) (cells, notes []string) {
				var sids, msds []string
				for _, sid := range l.GetSids() {
					sids = append(sids, sid.GetSid()+" "+sid.GetBehaviorName())
				}
				for _, msd := range l.GetMsds() {
					msds = append(msds, fmt.Sprintf("%s=%d", cmp.Or(msd.GetName(), "msd_"+number(msd.GetType())), msd.GetValue()))
				}
				return []string{
					l.GetPrefix(), l.GetPort(), l.GetSystemName(), number(l.GetMetric()), number(l.GetAlgorithm()), number(l.GetMtId()), l.GetState(),
				}, []string{l.GetReason(), labelled("SIDs", sids), labelled("MSDs", msds)}
			},
		},
	}
}

func linkListing() listing[*apiv1.Link] {
	return listing[*apiv1.Link]{
		name: "links", short: "List the pairs of interface IDs", ports: portOf[*apiv1.Link],
		fetch: func(ctx context.Context, c *apiv1.Client, _ *apiv1.Filter) ([]*apiv1.Link, error) {
			response, err := c.ListLinks(ctx, &apiv1.ListLinksRequest{})
			return append(response.GetLinks(), response.GetUnpaired()...), err
		},
		remark: func(l *apiv1.Link) bool { return l.GetRemoteId() == 0 },
		table: render.Table[*apiv1.Link]{
			Headings: []string{"PORT", "BUNDLE", "LOCAL ID", "REMOTE ID", "NEIGHBOR", "PORT ID"},
			Elastic:  []int{4, 5},
			Cells: func(l *apiv1.Link) (cells, notes []string) {
				return []string{
					l.GetPort(), l.GetBundle(), number(l.GetLocalId()), when(l.GetRemoteId() != 0, number(l.GetRemoteId())),
					cmp.Or(l.GetSystemName(), l.GetChassisId()), l.GetPortId(),
				}, []string{l.GetReason()}
			},
		},
	}
}

func peerListing() listing[*apiv1.Peer] {
	return listing[*apiv1.Peer]{
		name: "peers", suggestFor: []string{"bgp"}, short: "List the BGP speakers that were discovered", ports: (*apiv1.Peer).GetPorts,
		state: (*apiv1.Peer).GetState,
		fetch: func(ctx context.Context, c *apiv1.Client, _ *apiv1.Filter) ([]*apiv1.Peer, error) {
			response, err := c.ListPeers(ctx, &apiv1.ListPeersRequest{})
			return response.GetPeers(), err
		},
		table: render.Table[*apiv1.Peer]{
			Headings: []string{"ADDRESS", "AS", "PORTS", "PEER-GROUP", "STATE"},
			Elastic:  []int{2, 3},
			Cells: func(p *apiv1.Peer) (cells, notes []string) {
				return []string{
					cmp.Or(p.GetAddress(), p.GetNeighbor()), when(p.GetAs() != 0, number(p.GetAs())),
					strings.Join(p.GetPorts(), ","), p.GetPeerGroup(), p.GetState(),
				}, []string{join("; ", inVRF(p.GetVrf()), p.GetReason())}
			},
		},
	}
}
