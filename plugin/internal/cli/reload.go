package cli

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"

	"github.com/spf13/cobra"

	"lldproute/config"
	apiv1 "lldproute/plugin/api/v1"
	"lldproute/plugin/internal/support/inert"
	"lldproute/plugin/internal/support/retry"
)

func (a *app) reloadCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "reload", SuggestFor: []string{"configure"}, Short: "Have the daemon read its configuration again", Args: cobra.NoArgs,
		Long: `Have the daemon read its configuration again, and wait until that is in force.
If the daemon refuses it, nothing changes and the exit status is 1.`,
	}
	path := cmd.Flags().StringP("config", "c", config.DefaultPath, "find the daemon by the socket in this file")
	cmd.RunE = action(func(cmd *cobra.Command, _ []string) error {
		if err := a.findSocket(cmd.Context(), *path, cmd.Flags().Changed("config")); err != nil {
			return err
		}
		return a.call(cmd, func(ctx context.Context, c *apiv1.Client) error {
			response, err := c.Reload(ctx, &apiv1.ReloadRequest{})
			if err != nil {
				return err
			}
			for _, warning := range response.GetWarnings() {
				cmd.PrintErrln("warning:", inert.Text(warning))
			}
			_, err = fmt.Fprintln(cmd.OutOrStdout(), "reloaded")
			return err
		})
	})
	return cmd
}

// findSocket takes the socket from a configuration file, unless the user has named one.
// The default file may be absent, or closed to a user who can reach the default socket.
func (a *app) findSocket(ctx context.Context, path string, named bool) error {
	if a.socket != "" || os.Getenv("LLDPROUTE_SOCKET") != "" {
		return nil
	}
	cfg, err := config.Load(path)
	if !named && (errors.Is(err, fs.ErrNotExist) || errors.Is(err, fs.ErrPermission)) {
		return nil
	} else if err != nil {
		return err
	}
	a.socket = cfg.Socket
	conn, err := new(net.Dialer).DialContext(ctx, "unix", a.socket)
	if retry.Absent(err) {
		return fmt.Errorf("no daemon is listening on %s, where %s puts the socket\n"+
			"if socket was changed while the daemon ran, a reload cannot move it; either way, run systemctl restart lldproute", a.socket, path)
	} else if err == nil {
		_ = conn.Close()
	}
	return nil // the call explains any other failure
}
