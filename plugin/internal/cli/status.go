package cli

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	apiv1 "lldproute/plugin/api/v1"
	"lldproute/plugin/internal/cli/render"
	"lldproute/plugin/internal/support/inert"
)

func (a *app) statusCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "status", Short: "Show the whole daemon on one screen", Args: cobra.NoArgs}
	asJSON := jsonFlag(cmd, "print a JSON object")
	cmd.RunE = action(func(cmd *cobra.Command, _ []string) error {
		return a.call(cmd, func(ctx context.Context, c *apiv1.Client) error {
			summary, err := c.GetSummary(ctx, &apiv1.GetSummaryRequest{})
			switch {
			case err != nil:
			case *asJSON:
				_, err = fmt.Fprintln(cmd.OutOrStdout(), render.Object(summary))
			default:
				_, err = fmt.Fprint(cmd.OutOrStdout(), statusText(summary))
			}
			return err
		})
	})
	return cmd
}

var drainTexts = map[string]string{"metric": "drained, with every metric at 255", "withdraw": "drained, with every prefix withdrawn"}

func statusText(s *apiv1.GetSummaryResponse) string {
	var b strings.Builder
	line := func(label, text string) {
		if text != "" {
			fmt.Fprintf(&b, "%-15s%s\n", label, inert.Text(text))
		}
	}
	line("system", s.GetSystemName())
	line("chassis id", s.GetChassisId())
	line("version", s.GetVersion())
	line("drain", cmp.Or(drainTexts[s.GetDrain()], s.GetDrain()))
	line("ports", cmp.Or(byState(s.GetPorts()), "none"))
	line("neighbors", number(s.GetNeighbors()))
	line("routes", cmp.Or(byState(s.GetRoutes()), "none"))
	line("conflicts", when(s.GetConflicts() > 0, number(s.GetConflicts())))
	line("announcements", cmp.Or(byState(s.GetAnnouncements()), "none"))
	line("receipts", byState(s.GetReceipts()))
	line("peers", byState(s.GetPeers()))
	for _, o := range s.GetOutputs() {
		line("output", join(", ", o.GetName()+" "+upOrDown(o.GetConnected()),
			when(o.GetBacklog() > 0, "backlog "+number(o.GetBacklog())), when(!o.GetConnected(), o.GetDetail())))
	}
	for _, warning := range s.GetWarnings() {
		line("warning", warning)
	}
	return b.String()
}

// byState lists the counts that are not 0, the largest first.
func byState(counts map[string]uint32) (text string) {
	largest := func(a, b string) int { return cmp.Or(cmp.Compare(counts[b], counts[a]), cmp.Compare(a, b)) }
	for _, state := range slices.SortedFunc(maps.Keys(counts), largest) {
		text = join(", ", text, when(counts[state] > 0, number(counts[state])+" "+state))
	}
	return text
}
