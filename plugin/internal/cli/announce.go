package cli

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"lldproute/config"
	apiv1 "lldproute/plugin/api/v1"
	"lldproute/plugin/internal/api"
	"lldproute/plugin/internal/cli/client"
	"lldproute/plugin/internal/model"
)

func ownerFlag(cmd *cobra.Command) *string {
	return cmd.Flags().String("owner", "api", "whose set of prefixes to change")
}

func somePrefixes(_ *cobra.Command, args []string) error {
	if len(args) == 0 {
		return errors.New(`give at least one prefix, or "-" to read them from standard input`)
	}
	return nil
}

func (a *app) announceCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "announce PREFIX...", Short: "Announce prefixes", Args: somePrefixes,
		Long:    "Announce prefixes until they are withdrawn, across restarts and reboots." + listHelp,
		Example: "  lldproute announce 10.64.0.53 fc00::53 --anycast\n  lldproute announce --wait=30s 10.64.0.7",
	}
	flags, owner := cmd.Flags(), ownerFlag(cmd)
	metric := flags.Uint8("metric", 0, "0 to 255; the lowest wins")
	algorithm := flags.Uint8("algorithm", 0, "the IGP algorithm")
	anycast := flags.Bool("anycast", false, "other hosts announce them too")
	locator := flags.Bool("locator", false, "they are SRv6 locators")
	hold := flags.Bool("hold", false, "stay in the foreground; they last only as long as this command")
	replace := flags.Bool("replace", false, "withdraw the owner's other prefixes in the same step")
	wait := flags.Duration("wait", 0, "return only once a router has installed them all, and fail after this long")
	flags.Lookup("wait").NoOptDefVal = defaultWait.String()
	cmd.MarkFlagsMutuallyExclusive("hold", "wait")
	cmd.MarkFlagsMutuallyExclusive("hold", "replace")
	cmd.MarkFlagsMutuallyExclusive("hold", "owner")
	cmd.RunE = action(func(cmd *cobra.Command, args []string) error {
		if *wait < 0 || *wait > api.LongestWait {
			return fmt.Errorf("--wait=%s is not from 0s to %s", *wait, api.LongestWait)
		}
		texts, err := readPrefixes(args, cmd.InOrStdin(), config.ParseAnnounced)
		if err != nil {
			return err
		}
		prefixes := make([]*apiv1.Prefix, len(texts))
		for i, text := range texts {
			prefixes[i] = &apiv1.Prefix{Prefix: text, Metric: uint32(*metric), Algorithm: uint32(*algorithm), Anycast: *anycast, Locator: *locator}
		}
		if *hold {
			return a.hold(cmd, prefixes)
		}
		return a.call(cmd, func(ctx context.Context, c *apiv1.Client) error {
			if *replace {
				_, err = c.Replace(ctx, &apiv1.ReplaceRequest{Owner: *owner, Prefixes: prefixes})
			} else {
				_, err = c.Announce(ctx, &apiv1.AnnounceRequest{Owner: *owner, Prefixes: prefixes})
			}
			if err == nil && flags.Changed("wait") {
				return awaitInstalled(cmd.Context(), c, texts, *wait)
			} else if err == nil {
				warnIfNotSent(ctx, cmd, c, len(prefixes))
			}
			return err
		})
	})
	return cmd
}

// warnIfNotSent says why an announcement that was accepted may not have the effect that its user expects.
func warnIfNotSent(ctx context.Context, cmd *cobra.Command, c *apiv1.Client, count int) {
	status, err := c.GetStatus(ctx, &apiv1.GetStatusRequest{})
	switch {
	case err != nil:
	case count == 0:
		cmd.PrintErrln("lldproute: note: the list held no prefix")
	case status.GetDrain() != apiv1.Drain_DRAIN_UNSPECIFIED:
		cmd.PrintErrln("lldproute: note: this machine is drained until lldproute undrain")
	case !slices.ContainsFunc(status.GetPorts(), func(p *apiv1.Port) bool {
		return p.GetUp() && (slices.Contains(p.GetAdvertise(), "prefixes") || slices.Contains(p.GetAdvertise(), "srv6"))
	}):
		cmd.PrintErrln("lldproute: note: saved, but not sent: no port that advertises prefixes is up")
	}
}

func (a *app) hold(cmd *cobra.Command, prefixes []*apiv1.Prefix) error {
	ctx, stop := untilInterrupted(cmd)
	defer stop()
	return client.Use(a.socketPath(), func(c *apiv1.Client) error {
		return c.KeepHolding(ctx, prefixes, func() {
			_, _ = fmt.Fprintf(cmd.OutOrStdout(), "holding %s until this command ends\n", model.Plural(len(prefixes), "prefix", "prefixes"))
		})
	})
}

func (a *app) withdrawCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "withdraw PREFIX...", Short: "Withdraw announced prefixes", Args: somePrefixes,
		Long: "Withdraw prefixes that were announced. One that a source or another owner also\nrequests stays announced." + listHelp,
	}
	owner := ownerFlag(cmd)
	cmd.RunE = action(func(cmd *cobra.Command, args []string) error {
		prefixes, err := readPrefixes(args, cmd.InOrStdin(), config.ParsePrefix)
		if err != nil {
			return err
		}
		return a.call(cmd, func(ctx context.Context, c *apiv1.Client) error {
			response, err := c.Withdraw(ctx, &apiv1.WithdrawRequest{Owner: *owner, Prefixes: prefixes})
			note := func(what string, list []string) {
				if len(list) > 0 {
					cmd.PrintErrf("lldproute: note: %s: %s%s\n", what, list[0], when(len(list) > 1, fmt.Sprintf(" and %d more", len(list)-1)))
				}
			}
			note("still announced for other owners", response.GetStillWanted())
			note("not announced", response.GetNotAnnounced())
			return err
		})
	})
	return cmd
}

func (a *app) setDrain(cmd *cobra.Command, drain apiv1.Drain) error {
	return a.call(cmd, func(ctx context.Context, c *apiv1.Client) error {
		_, err := c.SetDrain(ctx, &apiv1.SetDrainRequest{Drain: drain})
		if err == nil && drain == apiv1.Drain_DRAIN_METRIC {
			warnIfGatewayStays(ctx, cmd, c)
		}
		return err
	})
}

// warnIfGatewayStays names a port whose hosts cannot learn of a drain.
func warnIfGatewayStays(ctx context.Context, cmd *cobra.Command, c *apiv1.Client) {
	status, _ := c.GetStatus(ctx, &apiv1.GetStatusRequest{}) // the drain is in force either way
	for _, p := range status.GetPorts() {
		if slices.Contains(p.GetAdvertise(), "gateway") && !slices.Contains(p.GetAdvertise(), "receipts") {
			cmd.PrintErrf("lldproute: note: the hosts on %q keep this gateway, since only receipts tell them of a drain; "+
				"add \"receipts\" to advertise, or use drain --withdraw\n", p.GetPort())
			return
		}
	}
}

func wholeMachine(_ *cobra.Command, args []string) error {
	if len(args) > 0 {
		return fmt.Errorf("a drain is for the whole machine, so leave out %q; for one prefix, raise its metric or withdraw it", args[0])
	}
	return nil
}

func (a *app) drainCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "drain", Short: "Send traffic to other hosts or gateways where there are any", Args: wholeMachine,
		Long: "Raise every metric to its highest, so that routers prefer other hosts and\nnothing is cut off. On a router with receipts, hosts that have another gateway\nmove to it. It lasts until undrain, across restarts and reboots.",
	}
	withdraw := cmd.Flags().Bool("withdraw", false, "withdraw every prefix, and the offer of a gateway, instead")
	cmd.RunE = action(func(cmd *cobra.Command, _ []string) error {
		if *withdraw {
			return a.setDrain(cmd, apiv1.Drain_DRAIN_WITHDRAW)
		}
		return a.setDrain(cmd, apiv1.Drain_DRAIN_METRIC)
	})
	return cmd
}

func (a *app) undrainCommand() *cobra.Command {
	return &cobra.Command{
		Use: "undrain", Short: "End a drain", Args: cobra.NoArgs,
		RunE: action(func(cmd *cobra.Command, _ []string) error { return a.setDrain(cmd, apiv1.Drain_DRAIN_UNSPECIFIED) }),
	}
}
