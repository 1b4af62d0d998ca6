package cli

import (
	"cmp"
	"context"
	"fmt"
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
	// suggestFor are other programs' words for something like it.
	suggestFor []string
	fetch      func(context.Context, *apiv1.Client, *apiv1.Filter) ([]M, error)
	// byPrefix is whether fetch applies the filter. Otherwise ports, if set, serves to apply it here.
	byPrefix bool
	ports    func(M) []string
	// within is the prefix to filter by if the user names none.
	within string
	// state is set if the rows have one, and states if all its values are known.
	state  func(M) string
	states []string
	table  render.Table[M]
	// remark marks the rows that only explain an absence. They are for people, and left out of JSON.
	remark func(M) bool
}

func (l listing[M]) command(a *app) *cobra.Command {
	cmd := &cobra.Command{Use: l.name, Short: l.short, Aliases: l.aliases, SuggestFor: l.suggestFor, Args: cobra.ArbitraryArgs}
	s := &selection{byPrefix: l.byPrefix, byPort: l.byPrefix || l.ports != nil, states: l.states}
	s.declare(cmd, l.state != nil)
	cmd.RunE = action(func(cmd *cobra.Command, words []string) error {
		if err := s.read(words); err != nil {
			return usageError{err}
		}
		if cmd.CalledAs() == "status" && !*s.asJSON {
			defer cmd.PrintErrln("lldproute: note: these are the outputs; for the whole daemon, run lldproute status")
		}
		return a.call(cmd, func(ctx context.Context, c *apiv1.Client) error {
			rows, err := l.selected(ctx, c, s)
			switch {
			case err != nil:
				return err
			case *s.asJSON && l.remark != nil:
				return render.All(cmd.OutOrStdout(), slices.DeleteFunc(rows, l.remark), true)
			case *s.asJSON || s.detail:
				return render.All(cmd.OutOrStdout(), rows, *s.asJSON)
			default:
				return l.table.Write(cmd.OutOrStdout(), rows)
			}
		})
	})
	return cmd
}

func (l listing[M]) selected(ctx context.Context, c *apiv1.Client, s *selection) ([]M, error) {
	if err := s.checkBarePort(ctx, c); err != nil {
		return nil, err
	}
	rows, err := l.fetch(ctx, c, &apiv1.Filter{Port: s.port, Prefix: cmp.Or(s.prefix, l.within)})
	if l.ports != nil && s.port != "" {
		rows = slices.DeleteFunc(rows, func(row M) bool { return !slices.ContainsFunc(l.ports(row), config.Globs{s.port}.Match) })
	}
	if s.state != "" {
		rows = slices.DeleteFunc(rows, func(row M) bool { return l.state(row) != s.state })
	}
	return rows, err
}

func portOf[M interface{ GetPort() string }](row M) []string { return []string{row.GetPort()} }

func (a *app) showCommand() *cobra.Command {
	show := group("show", "Show what the daemon knows",
		neighborListing().command(a), routeListing().command(a), announcementListing().command(a), locatorListing().command(a),
		linkListing().command(a), peerListing().command(a),
		counterListing().command(a), portListing().command(a), outputListing().command(a), a.topologyCommand(), a.configCommand())
	show.AddCommand(a.habitCommands()...)
	return show
}

func (a *app) configCommand() *cobra.Command {
	return &cobra.Command{
		Use: "config", Aliases: []string{"configuration", "running-config"}, Short: "Print the configuration in force, with its secrets masked", Args: cobra.NoArgs,
		RunE: action(func(cmd *cobra.Command, _ []string) error {
			return a.call(cmd, func(ctx context.Context, c *apiv1.Client) error {
				response, err := c.GetConfig(ctx, &apiv1.GetConfigRequest{})
				if err == nil {
					_, err = fmt.Fprint(cmd.OutOrStdout(), response.GetToml())
				}
				return err
			})
		}),
	}
}
