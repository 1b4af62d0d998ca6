package main

import (
	_ "embed"
	"regexp"
	"strings"
)

// configOverview has the sections of lldproute.toml(5) around its keys.
//
//go:embed lldproute.toml.5.in
var configOverview string

// setting matches a table's header or a key, and the comment after it.
var setting = regexp.MustCompile(`^(?:(\[+[\w.]+\]+)|([\w.]+ = .*?))(?:\s+(# .*))?$`)

// configPage makes a subsection of each table in the reference, and an entry of each key with its comments.
func configPage(reference string) string {
	var keys strings.Builder
	for block := range strings.SplitSeq(reference, "\n\n") {
		var comment []string
		for text := range strings.Lines(block) {
			text = strings.TrimSpace(text)
			match := setting.FindStringSubmatch(text)
			if match == nil {
				comment = append(comment, strings.TrimPrefix(strings.TrimPrefix(text, "#"), " "))
				continue
			}
			if table, key, remark := match[1], match[2], match[3]; table != "" {
				keys.WriteString(".SS " + line(strings.TrimSpace(table+" "+remark)) + paragraphs(strings.Join(comment, "\n")))
			} else {
				keys.WriteString(".PP\n" + bold(key) + line(remark) + ".RS\n" +
					strings.TrimPrefix(paragraphs(strings.Join(comment, "\n")), ".PP\n") + ".RE\n")
			}
			comment = nil
		}
		keys.WriteString(paragraphs(strings.Join(comment, "\n")))
	}
	return heading("lldproute.toml", 5, "configuration of lldproute") + strings.Replace(configOverview, "@KEYS@\n", keys.String(), 1)
}
