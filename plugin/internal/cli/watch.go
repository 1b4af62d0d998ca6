package cli

import (
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	apiv1 "lldproute/plugin/api/v1"
	"lldproute/plugin/internal/cli/client"
	"lldproute/plugin/internal/cli/render"
	"lldproute/plugin/internal/support/inert"
)

func (a *app) watchCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "watch", Short: "Print neighbours, routes and announcements, then each change", Args: cobra.NoArgs}
	asJSON := jsonFlag(cmd, "print a JSON object on each line")
	cmd.RunE = action(func(cmd *cobra.Command, _ []string) error {
		ctx, stop := untilInterrupted(cmd)
		defer stop()
		return client.Use(a.socketPath(), func(c *apiv1.Client) error {
			stream, err := c.Watch(ctx, &apiv1.WatchRequest{})
			for err == nil {
				var response *apiv1.WatchResponse
				if response, err = stream.Recv(); err != nil {
					break
				}
				var lines strings.Builder
				for _, event := range response.GetEvents() {
					if *asJSON {
						lines.WriteString(render.Object(event) + "\n")
					} else {
						lines.WriteString(inert.Text(eventLine(event)) + "\n")
					}
				}
				_, err = fmt.Fprint(cmd.OutOrStdout(), lines.String())
			}
			if ctx.Err() != nil {
				return nil
			}
			return err
		})
	})
	return cmd
}

func eventLine(e *apiv1.Event) string {
	var details []string
	for _, r := range e.GetRoutes() {
		details = append(details, join(" ", r.GetState(), "on", r.GetPort(), when(r.GetNextHop() != "", "via "+r.GetNextHop())))
	}
	if a := e.GetAnnouncement(); a != nil {
		details = append(details, join(" ", a.GetState(), strings.Join(a.GetPorts(), ","), "metric", number(a.GetMetric())))
		for _, r := range a.GetReceipts() {
			details = append(details, join(": ", r.GetState()+" at "+r.GetNeighbor(), r.GetReason()))
		}
	}
	if n := e.GetNeighbor(); n != nil {
		details = append(details, join(" ", n.GetSystemName(), "("+n.GetChassisId()+")", "on", n.GetPort()))
	}
	at, _ := time.Parse(time.RFC3339Nano, e.GetTime()) // the daemon wrote it
	return join(" ", at.Local().Format("15:04:05.000"), e.GetKind(), e.GetPrefix(), e.GetAction(), strings.Join(details, "; "))
}
