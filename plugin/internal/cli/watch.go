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

// eventLine names an entry and says how it stands now. Only JSON tells a route that was present from one that has changed.
func eventLine(e *apiv1.Event) string {
	subject, state := join(" ", e.GetPrefix(), inVRF(e.GetVrf())), e.GetAction()
	switch n := e.GetNeighbor(); {
	case n != nil:
		subject = join(" ", n.GetSystemName(), parenthesized(n.GetChassisId()))
		state += " on " + n.GetPort()
	case e.GetAnnouncement() != nil:
		state = announcementState(e.GetAnnouncement())
	case len(e.GetRoutes()) > 0:
		state = pathStates(e.GetRoutes())
	}
	at, _ := time.Parse(time.RFC3339Nano, e.GetTime()) // the daemon wrote it
	return join(" ", at.Local().Format("15:04:05.000"), e.GetKind(), subject, state)
}

func pathStates(paths []*apiv1.Route) string {
	var states []string
	for _, r := range paths {
		states = append(states, join(" ", r.GetState(), "on", r.GetPort(), when(r.GetNextHop() != "", "via "+r.GetNextHop()), parenthesized(r.GetReason())))
	}
	return strings.Join(states, "; ")
}

func announcementState(a *apiv1.Announcement) string {
	where := when(len(a.GetPorts()) > 0, "on "+strings.Join(a.GetPorts(), ",")+" with metric "+number(a.GetMetric()))
	states := []string{join(" ", a.GetState(), where, parenthesized(a.GetReason()))}
	for _, r := range a.GetReceipts() {
		states = append(states, join(" ", r.GetState(), "at", r.GetNeighbor(), parenthesized(r.GetReason())))
	}
	return strings.Join(states, "; ")
}

func parenthesized(text string) string { return when(text != "", "("+text+")") }
