package cli

import (
	"errors"
	"fmt"
	"log/slog"
	"path/filepath"

	"github.com/spf13/cobra"

	"lldproute/config"
	"lldproute/plugin/internal/cli/demo"
	"lldproute/plugin/internal/cli/preflight"
	"lldproute/plugin/internal/daemon"
	"lldproute/plugin/internal/model"
	"lldproute/plugin/internal/support/inert"
)

func configFlag(cmd *cobra.Command) *string {
	return cmd.Flags().StringP("config", "c", config.DefaultPath, "the configuration file")
}

// load reads a configuration, with --socket in place of its socket if that was given.
func (a *app) load(path string) (*config.Config, config.Files, error) {
	cfg, files, err := config.LoadFiles(path)
	if err == nil && a.socket != "" {
		cfg.Socket = a.socket
	}
	return cfg, files, err
}

func (a *app) runCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "run",
		Short: "Run the daemon in the foreground",
		Long: `Run the daemon in the foreground, logging to standard error.

SIGHUP reloads the configuration, as "lldproute reload" does.
SIGTERM and SIGINT stop it: neighbours are told, and its routes are removed.
SIGUSR2 leaves for a restart: nothing is sent and nothing is removed.`,
		Args: cobra.NoArgs,
	}
	path := configFlag(cmd)
	cmd.RunE = action(func(cmd *cobra.Command, _ []string) error {
		return daemon.Run(daemon.Options{
			Load:    func() (*config.Config, config.Files, error) { return a.load(*path) },
			Version: version,
			Log:     cmd.ErrOrStderr(),
		})
	})
	return cmd
}

func (a *app) flushCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "flush",
		Short: "Remove the routes that a daemon left behind",
		Long:  "Remove the routes of a daemon that crashed or left for a restart, and is not\ncoming back. It refuses while the daemon runs. It says on standard error how\nmany routes it removed.",
		Args:  cobra.NoArgs,
	}
	path := configFlag(cmd)
	cmd.RunE = action(func(cmd *cobra.Command, _ []string) error {
		cfg, _, err := a.load(*path)
		if err != nil {
			// A bad file is a likely reason why the daemon is not coming back, and the state says where the routes are.
			cmd.PrintErrln("lldproute: note: using the default state_dir, since the configuration cannot be read:", inert.Text(err.Error()))
			if cfg, err = config.Parse("defaults", ""); err != nil {
				return err
			}
		}
		flushed, err := daemon.Flush(cfg, slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), nil)))
		switch {
		case err != nil:
		case flushed.Routes > 0:
			cmd.PrintErrln("lldproute: removed", model.Plural(flushed.Routes, "route", "routes"))
		case flushed.Away:
			cmd.PrintErrln("lldproute: removed no routes, since FRR is not running")
		default:
			cmd.PrintErrln("lldproute: found no routes to remove")
		}
		return err
	})
	return cmd
}

func checkCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "check [FILE]", Short: "Check a configuration file", Args: cobra.MaximumNArgs(1)}
	cmd.Long = "Check a configuration file, together with lldproute.d/*.toml beside it.\nWarnings go to standard error, and leave the exit status 0."
	path := configFlag(cmd)
	cmd.RunE = action(func(cmd *cobra.Command, args []string) error {
		if len(args) > 0 {
			if cmd.Flags().Changed("config") {
				return usageError{errors.New("name the file once, with or without --config")}
			}
			*path = args[0]
		}
		cfg, err := config.Load(*path)
		if err == nil {
			err = preflight.Check(cmd.Context(), *path, cfg)
		}
		if err != nil {
			return err
		}
		for _, warning := range cfg.Warnings {
			cmd.PrintErrln("warning:", inert.Text(warning))
		}
		if dir, _ := filepath.Abs(filepath.Dir(*path)); filepath.Base(dir) == config.DropInDir {
			cmd.PrintErrln("lldproute: note: this drop-in was checked alone; name the main file to check it with the rest")
		} else if len(cfg.Ports) == 0 {
			_, err = fmt.Fprintln(cmd.OutOrStdout(), "ok, but with no [[port]] nothing is sent or learnt")
			return err
		}
		_, err = fmt.Fprintf(cmd.OutOrStdout(), "ok: %d [[port]], %d [[prefix]], %d [[source]]\n", len(cfg.Ports), len(cfg.Prefixes), len(cfg.Sources))
		return err
	})
	return cmd
}

func versionCommand() *cobra.Command {
	return &cobra.Command{
		Use: "version", Short: "Print the version", Args: cobra.NoArgs,
		RunE: action(func(cmd *cobra.Command, _ []string) error {
			_, err := fmt.Fprintln(cmd.OutOrStdout(), "lldproute", version)
			return err
		}),
	}
}

func demoCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Show it working, on a small fabric in network namespaces",
		Long: `Start FRR on two leaves and a spine, and lldproute on them and on two hosts, all
in network namespaces of their own. Announce prefixes, cut a link, silence a host,
and remove everything again. It needs root, frr, iproute2 and ping, and leaves an
FRR that the machine already runs alone.`,
		Args: cobra.NoArgs,
	}
	keep := cmd.Flags().Bool("keep", false, "leave the lab up, and say how to use and remove it")
	cmd.RunE = action(func(cmd *cobra.Command, _ []string) error {
		ctx, stop := untilInterrupted(cmd)
		defer stop()
		return demo.Run(ctx, cmd.OutOrStdout(), *keep)
	})
	return cmd
}
