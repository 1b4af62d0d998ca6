package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	apiv1 "lldproute/plugin/api/v1"
)

const defaultWait = 10 * time.Second

// awaitInstalled returns nil once a router has installed each prefix, and else the routers' reasons.
func awaitInstalled(ctx context.Context, c *apiv1.Client, prefixes []string, timeout time.Duration) error {
	ctx, cancel := context.WithTimeout(ctx, timeout+callTimeout)
	defer cancel()
	response, err := c.AwaitInstalled(ctx, &apiv1.AwaitInstalledRequest{Prefixes: prefixes, TimeoutMs: uint32(timeout.Milliseconds())})
	if err != nil || response.GetMissing() == 0 {
		return err
	}
	const mostShown = 5
	shown := response.GetAnnouncements()[:min(mostShown, len(response.GetAnnouncements()))]
	lines := []string{"announced, but not confirmed as installed" + when(response.GetTimedOut(), " within "+timeout.String()) + ":"}
	for _, a := range shown {
		lines = append(lines, a.GetPrefix()+": "+cmp.Or(receiptReasons(a), a.GetReason(), "no LLDP is received from a router on "+strings.Join(a.GetPorts(), ", ")))
	}
	if more := int(response.GetMissing()) - len(shown); more > 0 {
		lines = append(lines, fmt.Sprintf("and %d more; see lldproute show announcements", more))
	}
	return errors.New(strings.Join(lines, "\n"))
}

// receiptReasons words the receipts that are not "installed".
func receiptReasons(a *apiv1.Announcement) string {
	var reasons []string
	for _, r := range a.GetReceipts() {
		if r.GetReason() != "" {
			reasons = append(reasons, fmt.Sprintf("%s at %s on %s: %s", r.GetState(), r.GetNeighbor(), r.GetPort(), r.GetReason()))
		}
	}
	return strings.Join(reasons, "; ")
}

// receiptStates lists the routers' states, in the order of the ports.
func receiptStates(a *apiv1.Announcement) string {
	var states []string
	for _, r := range a.GetReceipts() {
		states = append(states, r.GetState())
	}
	return strings.Join(states, ",")
}
