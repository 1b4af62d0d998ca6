package cli

import (
	"cmp"
	"context"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	apiv1 "lldproute/plugin/api/v1"
	"lldproute/plugin/internal/support/inert"
)

func (a *app) topologyCommand() *cobra.Command {
	return &cobra.Command{
		Use: "topology", Short: "Print this machine and its neighbours as a Graphviz graph", Args: cobra.NoArgs,
		Example: "  lldproute show topology | dot -Tsvg > topology.svg",
		RunE: action(func(cmd *cobra.Command, _ []string) error {
			return a.call(cmd, func(ctx context.Context, c *apiv1.Client) error {
				status, err := c.GetStatus(ctx, &apiv1.GetStatusRequest{})
				if err != nil {
					return err
				}
				response, err := c.ListNeighbors(ctx, &apiv1.ListNeighborsRequest{})
				if err != nil {
					return err
				}
				_, err = fmt.Fprint(cmd.OutOrStdout(), graphviz(status, response.GetNeighbors()))
				return err
			})
		}),
	}
}

// dotString quotes lines of text so that Graphviz shows them as they are.
func dotString(lines ...string) string {
	for i, line := range lines {
		lines[i] = strings.NewReplacer(`\`, `\\`, `"`, `\"`, "&", "&amp;").Replace(inert.Text(line))
	}
	return `"` + join(`\n`, lines...) + `"`
}

func graphviz(status *apiv1.GetStatusResponse, neighbors []*apiv1.Neighbor) string {
	var b strings.Builder
	self := dotString(status.GetChassisId())
	fmt.Fprintf(&b, "graph lldproute {\n  rankdir=LR\n  node [shape=box]\n  %s [label=%s, style=bold]\n", self, dotString(status.GetSystemName()))
	drawn := map[string]bool{}
	for _, n := range neighbors {
		node := dotString(n.GetChassisId())
		if !drawn[node] {
			drawn[node] = true
			fmt.Fprintf(&b, "  %s [label=%s]\n", node, dotString(cmp.Or(n.GetSystemName(), n.GetChassisId()), n.GetRouterId()))
		}
		fmt.Fprintf(&b, "  %s -- %s [label=%s]\n", self, node,
			dotString(n.GetPort()+" - "+n.GetPortId(), when(n.GetPrefixes() > 0, "prefixes: "+number(n.GetPrefixes()))))
	}
	return b.String() + "}\n"
}
