package cli

import (
	"errors"
	"fmt"
	"os"

	"github.com/spf13/cobra"
	"google.golang.org/protobuf/proto"

	"lldproute/config"
	"lldproute/lldp/ext"
	"lldproute/plugin/internal/cli/decode"
	"lldproute/plugin/internal/cli/render"
)

func oneCapture(_ *cobra.Command, args []string) error {
	if len(args) != 1 {
		return errors.New(`name one capture file, or "-" for standard input`)
	}
	return nil
}

func decodeCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "decode FILE", Short: "Spell out the LLDP frames in a packet capture", Args: oneCapture,
		Long:    "Read a pcap or pcapng file, or with \"-\" standard input. Its frames may be\nEthernet, VLAN-tagged or Linux cooked.",
		Example: "  tcpdump -i swp1 -U -w - ether proto 0x88cc | lldproute decode -",
	}
	asJSON := cmd.Flags().Bool("json", false, "print a JSON array")
	path := cmd.Flags().StringP("config", "c", "", "take [subtypes] from this configuration file")
	cmd.RunE = action(func(cmd *cobra.Command, args []string) error {
		subtypes, in := ext.DefaultSubtypes(), cmd.InOrStdin()
		if *path != "" {
			cfg, err := config.Load(*path)
			if err != nil {
				return err
			}
			subtypes = cfg.Subtypes
		}
		if args[0] != "-" {
			file, err := os.Open(args[0])
			if err != nil {
				return fmt.Errorf(`%w; name a capture file, or "-" for standard input`, err)
			}
			defer func() { _ = file.Close() }()
			in = file
		}
		out := render.NewStream(cmd.OutOrStdout(), *asJSON)
		err := decode.Read(in, func(packet decode.Packet) error {
			frame, neighbor := decode.View(packet, subtypes)
			return out.Write(render.Row{Parts: []proto.Message{frame, neighbor}, Without: "port"})
		})
		if err != nil && out.Rows() == 0 {
			return err
		}
		if out.Rows() == 0 && !*asJSON {
			cmd.PrintErrln("lldproute: note: the capture holds no LLDP frame")
		}
		return errors.Join(err, out.Close())
	})
	return cmd
}
