package main

import (
	"cmp"
	_ "embed"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// overview has the sections of lldproute(8) around its commands and options.
//
//go:embed lldproute.8.in
var overview string

func pageName(cmd *cobra.Command) string { return strings.ReplaceAll(cmd.CommandPath(), " ", "-") }

// addCommandPages adds the page of cmd, and those of the commands under it.
func addCommandPages(files map[string]string, cmd *cobra.Command) {
	var reference string
	if cmd.HasSubCommands() {
		reference = ".SH COMMANDS\n"
	}
	for _, child := range cmd.Commands() {
		if !child.Hidden {
			reference += fmt.Sprintf(".TP\n%s%sSee\n.BR %s (8).\n", bold(child.Name()), line(child.Short+"."), glyphs.Replace(pageName(child)))
			addCommandPages(files, child)
		}
	}
	reference += options(cmd)

	page := heading(pageName(cmd), 8, strings.ToLower(cmd.Short[:1])+cmd.Short[1:])
	if cmd.HasParent() {
		page += commandPage(cmd, reference)
	} else {
		page += strings.Replace(overview, "@REFERENCE@\n", reference, 1)
	}
	files["man/man8/"+pageName(cmd)+".8"] = page
}

func commandPage(cmd *cobra.Command, reference string) string {
	arguments := strings.TrimPrefix(cmd.Use, cmd.Name())
	if cmd.HasSubCommands() {
		arguments = "COMMAND"
	}
	page := ".SH SYNOPSIS\n" + bold(cmd.CommandPath()) + line(strings.TrimSpace(arguments+" [OPTION]...")) +
		".SH DESCRIPTION\n" + paragraphs(cmp.Or(cmd.Long, cmd.Short+".")) + reference
	if cmd.Example != "" {
		page += ".SH EXAMPLES\n" + example(cmd.Example)
	}
	return page + ".SH SEE ALSO\n.BR lldproute.toml (5),\n.BR lldproute (8)\n"
}

func options(cmd *cobra.Command) string {
	roff := ".SH OPTIONS\n"
	option := func(flag *pflag.Flag) {
		value, usage := pflag.UnquoteUsage(flag)
		if !slices.Contains([]string{"", "false", "0", "0s", "[]"}, flag.DefValue) {
			usage += " (default " + flag.DefValue + ")"
		}
		tag := `\fB` + glyphs.Replace(strings.TrimPrefix("-"+flag.Shorthand+", --"+flag.Name, "-, ")) + `\fR`
		switch {
		case value == "":
		case flag.NoOptDefVal != "":
			tag += `[=\fI` + value + `\fR]`
		default:
			tag += ` \fI` + value + `\fR`
		}
		roff += ".TP\n" + tag + "\n" + line(usage)
	}
	cmd.LocalFlags().VisitAll(option)
	cmd.InheritedFlags().VisitAll(option)
	return roff
}
