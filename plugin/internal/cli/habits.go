package cli

import (
	"errors"

	"github.com/spf13/cobra"
)

var errSummary = errors.New("for a summary, run lldproute status")

// habitCommands are the forms of show that users of vtysh and lldpcli type. The help leaves them out, since each repeats another.
func (a *app) habitCommands() []*cobra.Command {
	routesIn := func(everything string) *cobra.Command {
		routes := routeListing()
		routes.within = everything
		return routes.command(a)
	}
	commands := []*cobra.Command{
		group("ip", "Show the IPv4 routes", routesIn("0.0.0.0/0")),
		group("ipv6", "Show the IPv6 routes", routesIn("::/0")),
		group("lldp", "Show what LLDP knows", neighborListing().command(a), portListing().command(a), counterListing().command(a)),
		versionCommand(),
		{Use: "summary", RunE: func(*cobra.Command, []string) error { return errSummary }},
	}
	for _, cmd := range commands {
		cmd.Hidden = true
	}
	return commands
}

// jsonFlag declares --json, and lldpcli's "-f json" for the same.
func jsonFlag(cmd *cobra.Command, usage string) *bool {
	asJSON := cmd.Flags().Bool("json", false, usage)
	cmd.Flags().FuncP("format", "f", "", func(format string) error {
		if *asJSON = format == "json"; !*asJSON && format != "plain" {
			return errors.New("use json or plain")
		}
		return nil
	})
	cmd.Flags().Lookup("format").Hidden = true
	return asJSON
}
