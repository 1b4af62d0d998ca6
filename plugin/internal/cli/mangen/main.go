// Command mangen writes the man pages and shell completions from the commands
// and the reference configuration, so that they cannot drift.
// Usage: mangen REFERENCE_TOML SHARE_DIRECTORY
package main

import (
	"cmp"
	"errors"
	"fmt"
	"log"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"lldproute/plugin/internal/cli"
)

func main() {
	reference, err := os.ReadFile(os.Args[1])
	if err != nil {
		log.Fatal(err)
	}
	root := cli.Command()
	var bash, zsh, fish strings.Builder
	err = errors.Join(root.GenBashCompletionV2(&bash, true), root.GenZshCompletion(&zsh), root.GenFishCompletion(&fish, true))
	files := map[string]string{
		"bash-completion/completions/lldproute":    bash.String(),
		"zsh/vendor-completions/_lldproute":        zsh.String(),
		"fish/vendor_completions.d/lldproute.fish": fish.String(),
		"man/man5/lldproute.toml.5": heading("lldproute.toml", 5, "configuration of lldproute") +
			".SH SYNOPSIS\n/etc/lldproute/lldproute.toml\n.SH DESCRIPTION\n" + verbatim(string(reference)) + ".SH SEE ALSO\n.BR lldproute (8)\n",
	}
	addPages(files, root)
	for name, text := range files {
		path := filepath.Join(os.Args[2], name)
		err = errors.Join(err, os.MkdirAll(filepath.Dir(path), 0o755), os.WriteFile(path, []byte(text), 0o644)) //nolint:gosec // for all to read
	}
	if err != nil {
		log.Fatal(err)
	}
}

func escape(text string) string {
	return `\&` + strings.NewReplacer(`\`, `\e`, "-", `\-`, "\n\n", "\n.sp\n\\&", "\n", "\n\\&").Replace(strings.TrimSpace(text)) + "\n"
}

func verbatim(text string) string { return ".nf\n" + escape(text) + ".fi\n" }

func heading(name string, section int, summary string) string {
	return fmt.Sprintf(".TH %s %d\n.nh\n.ad l\n.SH NAME\n%s \\- %s\n", strings.ToUpper(name), section, name, summary)
}

func pageName(cmd *cobra.Command) string { return strings.ReplaceAll(cmd.CommandPath(), " ", "-") }

func addPages(files map[string]string, cmd *cobra.Command) {
	page := heading(pageName(cmd), 8, cmd.Short) + ".SH SYNOPSIS\n" + escape(cmd.UseLine()) + ".SH DESCRIPTION\n" + escape(cmp.Or(cmd.Long, cmd.Short+"."))
	if cmd.HasSubCommands() {
		page += ".SH COMMANDS\n"
	}
	for _, child := range cmd.Commands() {
		if !child.Hidden {
			page += fmt.Sprintf(".TP\n.BR %s (8)\n%s", pageName(child), escape(child.Short+"."))
			addPages(files, child)
		}
	}
	page += ".SH OPTIONS\n"
	option := func(flag *pflag.Flag) {
		value, usage := pflag.UnquoteUsage(flag)
		names := strings.TrimPrefix("-"+flag.Shorthand+", --"+flag.Name+" "+value, "-, ")
		if value != "" && flag.DefValue != "" {
			usage += " (default " + flag.DefValue + ")"
		}
		page += ".TP\n" + escape(names) + escape(usage)
	}
	cmd.LocalFlags().VisitAll(option)
	cmd.InheritedFlags().VisitAll(option)
	if cmd.Example != "" {
		page += ".SH EXAMPLES\n" + verbatim(cmd.Example)
	}
	files["man/man8/"+pageName(cmd)+".8"] = page + ".SH SEE ALSO\n.BR lldproute (8),\n.BR lldproute.toml (5)\n"
}
