package cli

import (
	"context"
	"slices"
	"time"

	"github.com/spf13/cobra"
	"google.golang.org/protobuf/proto"

	"lldproute/config"
	apiv1 "lldproute/plugin/api/v1"
	"lldproute/plugin/internal/cli/client"
	"lldproute/plugin/internal/cli/render"
)

// callTimeout ends a command whose daemon is frozen.
const callTimeout = 30 * time.Second

// call runs f against the daemon, for a command that expects a prompt answer.
func (a *app) call(cmd *cobra.Command, f func(context.Context, *apiv1.Client) error) error {
	ctx, cancel := context.WithTimeout(cmd.Context(), callTimeout)
	defer cancel()
	return client.Use(a.socketPath(), func(c *apiv1.Client) error { return f(ctx, c) })
}

// listing is one of the show commands.
type listing[M proto.Message] struct {
	name, short string
	aliases     []string
	fetch       func(context.Context, *apiv1.Client, *apiv1.Filter) ([]M, error)
	// byPrefix is whether fetch applies the filter. Otherwise ports, if set, serves to apply it here.
	byPrefix bool
	ports    func(M) []string
	table    render.Table[M]
	// remark marks the rows that only explain an absence. They are for people, and left out of JSON.
	remark func(M) bool
}

func (l listing[M]) command(a *app) *cobra.Command {
	cmd := &cobra.Command{Use: l.name, Short: l.short, Aliases: l.aliases, Args: cobra.NoArgs}
	asJSON := cmd.Flags().Bool("json", false, "print a JSON array")
	detail := cmd.Flags().BoolP("detail", "d", false, "print every field")
	filter := &apiv1.Filter{}
	if l.byPrefix || l.ports != nil {
		cmd.Flags().StringVarP(&filter.Port, "port", "p", "", "only this port, or those that match this glob")
	}
	if l.byPrefix {
		cmd.Use, cmd.Args = l.name+" [PREFIX|ADDRESS]", cobra.MaximumNArgs(1)
		cmd.Flags().StringVar(&filter.Prefix, "prefix", "", "only this prefix and those inside it; an address finds the one that covers it")
	}
	cmd.RunE = action(func(cmd *cobra.Command, args []string) error {
		if len(args) > 0 {
			filter.Prefix = args[0]
		}
		if _, err := config.ParsePrefix(filter.GetPrefix()); err != nil && filter.GetPrefix() != "" {
			return usageError{err}
		}
		return a.call(cmd, func(ctx context.Context, c *apiv1.Client) error {
			rows, err := l.fetch(ctx, c, filter)
			if l.ports != nil && filter.GetPort() != "" {
				rows = slices.DeleteFunc(rows, func(row M) bool { return !slices.ContainsFunc(l.ports(row), config.Globs{filter.GetPort()}.Match) })
			}
			switch {
			case err != nil:
				return err
			case *asJSON && l.remark != nil:
				return render.All(cmd.OutOrStdout(), slices.DeleteFunc(rows, l.remark), true)
			case *asJSON || *detail:
				return render.All(cmd.OutOrStdout(), rows, *asJSON)
			default:
				return l.table.Write(cmd.OutOrStdout(), rows)
			}
		})
	})
	return cmd
}

func portOf[M interface{ GetPort() string }](row M) []string { return []string{row.GetPort()} }

func (a *app) showCommand() *cobra.Command {
	return group("show", "Show what the daemon knows",
		neighborListing().command(a), routeListing().command(a), announcementListing().command(a), locatorListing().command(a),
		linkListing().command(a), peerListing().command(a),
		counterListing().command(a), portListing().command(a), outputListing().command(a), a.topologyCommand())
}
