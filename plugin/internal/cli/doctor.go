package cli

import (
	"cmp"
	"fmt"
	"net/netip"
	"os"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"lldproute/config"
	"lldproute/plugin/internal/cli/doctor"
	"lldproute/plugin/internal/model"
	"lldproute/plugin/internal/support/inert"
)

func (a *app) doctorCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "doctor [PREFIX]", Short: "Say why traffic does not flow, and what fixes it", Args: cobra.MaximumNArgs(1),
		Long: `Follow each prefix through this machine's configuration, daemon, kernel and FRR,
and a reply on the way back. Name the first stage that fails, with a fix. With a
prefix or an address, print every stage for it. Nothing is changed or sent.
The exit status is 1 if a fault is found, and 0 for warnings alone.`,
		Example: "  lldproute doctor\n  lldproute doctor 10.64.0.1 --from 10.0.0.100",
	}
	path := cmd.Flags().StringP("config", "c", "", "the configuration file (default the daemon's, or "+config.DefaultPath+")")
	from := cmd.Flags().String("from", "", "the `ADDRESS` of a client that gets no answer")
	cmd.RunE = action(func(cmd *cobra.Command, args []string) error {
		options := doctor.Options{ConfigPath: *path, Socket: cmp.Or(a.socket, os.Getenv("LLDPROUTE_SOCKET")), Version: version}
		if err := readDoctorArguments(&options, args, *from); err != nil {
			return usageError{err}
		}
		report, err := doctor.Examine(cmd.Context(), options)
		if err != nil {
			return err
		}
		text, faults := spellReport(report)
		if _, err := fmt.Fprint(cmd.OutOrStdout(), text); err != nil {
			return err
		}
		if report.DaemonUnseen && len(args) == 0 {
			cmd.PrintErrln("lldproute: note: this user may not ask the daemon, so no prefix was followed; use sudo, or join the group that socket_group names")
		}
		if faults > 0 {
			return fmt.Errorf("found %s", model.Plural(faults, "fault", "faults"))
		}
		return nil
	})
	return cmd
}

func readDoctorArguments(o *doctor.Options, args []string, from string) (err error) {
	if len(args) > 0 {
		if o.Prefix, err = config.ParsePrefix(args[0]); err != nil {
			return err
		}
	}
	if from == "" {
		return nil
	}
	if o.Client, err = netip.ParseAddr(from); err != nil || !o.Client.IsGlobalUnicast() || o.Client.Is4In6() || o.Client.Zone() != "" {
		return fmt.Errorf("--from %q is not a client's IP address; give one such as 10.0.0.100", from)
	}
	if o.Prefix.IsValid() && o.Prefix.Addr().Is4() != o.Client.Is4() {
		return fmt.Errorf("%s and --from %s are of different address families", o.Prefix, o.Client)
	}
	return nil
}

// spellReport wraps no line, so that a fix can be copied whole.
func spellReport(report doctor.Report) (text string, faults int) {
	var out strings.Builder
	for i, trace := range report.Traces {
		fmt.Fprintln(&out, when(i > 0, "\n")+inert.Text(trace.Title))
		table := tabwriter.NewWriter(&out, 0, 0, 2, ' ', 0)
		for _, step := range trace.Steps {
			_, _ = fmt.Fprintf(table, "  %s\t%s\t%s\n", step.Stage, step.Verdict, inert.Text(step.Evidence))
		}
		_ = table.Flush()
	}
	if len(report.Traces) > 0 && len(report.Findings) > 0 {
		out.WriteString("\n")
	}
	for _, f := range report.Findings {
		kind := doctor.Warned
		if !f.Warning {
			kind = doctor.Failed
			faults++
		}
		fmt.Fprintf(&out, "%s: %s\n  fix: %s\n", kind, inert.Text(f.Problem), inert.Text(f.Fix))
		if f.Note != "" {
			fmt.Fprintf(&out, "  note: %s\n", inert.Text(f.Note))
		}
	}
	return cmp.Or(out.String(), "ok\n"), faults
}
