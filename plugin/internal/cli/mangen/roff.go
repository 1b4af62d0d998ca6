package main

import (
	"fmt"
	"strings"
)

// glyphs keeps roff from turning the characters of commands and TOML into typographic ones.
var glyphs = strings.NewReplacer(`\`, `\e`, "-", `\-`, "'", `\(aq`, "`", `\(ga`, `"`, `\(dq`, "~", `\(ti`, "^", `\(ha`)

// line returns one line of text, which roff will not take for a request.
func line(text string) string { return `\&` + glyphs.Replace(text) + "\n" }

func bold(text string) string { return `\fB` + glyphs.Replace(text) + `\fR` + "\n" }

// paragraphs fills text that blank lines divide. An indented paragraph, such as a table, keeps its lines.
func paragraphs(text string) (roff string) {
	for paragraph := range strings.SplitSeq(text, "\n\n") {
		switch {
		case strings.HasPrefix(paragraph, "  "):
			roff += ".PP\n" + example(paragraph)
		case paragraph != "":
			roff += ".PP\n" + line(strings.Join(strings.Fields(paragraph), " "))
		}
	}
	return roff
}

// example keeps the lines of text, less two spaces of indent.
func example(text string) string {
	roff := ".EX\n"
	for one := range strings.Lines(text) {
		roff += line(strings.TrimPrefix(strings.TrimRight(one, "\n"), "  "))
	}
	return roff + ".EE\n"
}

// heading turns hyphenation off, since it would break the names of keys and files.
func heading(name string, section int, summary string) string {
	return fmt.Sprintf(".TH %s %d \"\" lldproute\n.nr HY 0\n.nh\n.ds AD l\n.ad l\n.SH NAME\n%s \\- %s\n", strings.ToUpper(name), section, name, summary)
}
