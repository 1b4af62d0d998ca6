package compat

import (
	"maps"
	"regexp"
	"slices"
	"strings"
	"testing"
)

var (
	commandLine = regexp.MustCompile(`(?m)^  (\S+)`)
	flagLine    = regexp.MustCompile(`(?m)^ +(?:(-\w), )?(--\S+)( \S+)?  `)
)

// section returns the lines under a heading of a help text.
func section(help, heading string) string {
	_, rest, _ := strings.Cut(help, "\n"+heading+":\n")
	lines, _, _ := strings.Cut(rest, "\n\n")
	return lines
}

// helpTexts returns the help of a command and of all below it, by their words.
func helpTexts(t *testing.T, binary string, words ...string) map[string]string {
	t.Helper()
	help, err := run("", slices.Concat([]string{binary}, words, []string{"--help"})...)
	must(t, err)
	texts := map[string]string{strings.Join(words, " "): help}
	for _, match := range commandLine.FindAllStringSubmatch(section(help, "Available Commands"), -1) {
		maps.Copy(texts, helpTexts(t, binary, append(slices.Clip(words), match[1])...))
	}
	return texts
}

func commandPromises(texts map[string]string) promises {
	p := promises{}
	for command, help := range texts {
		command = strings.TrimSpace("lldproute " + command)
		p.add("%s", command)
		for _, match := range flagLine.FindAllStringSubmatch(section(help, "Flags")+"\n"+section(help, "Global Flags"), -1) {
			letter, flag, value := match[1], match[2], match[3]
			p.add("%s %s (takes a value: %t)", command, flag, value != "")
			if letter != "" {
				p.add("%s %s is %s", command, letter, flag)
			}
		}
	}
	return p
}

func TestCommandsAndFlags(t *testing.T) {
	eachRelease(t, func(t *testing.T, released build) {
		texts := helpTexts(t, released.binary)
		promised := commandPromises(texts)
		must(t, promised.keptBy(commandPromises(helpTexts(t, current().binary))))

		checkCanFail(t, texts["run"], func(help string) promises { return commandPromises(map[string]string{"run": help}) },
			breakage{"--config", "--renamed", "run --config"},
			breakage{"-c, ", "    ", "run -c is --config"},
			breakage{"--socket string", "--socket", "run --socket (takes a value: true)"})
		delete(texts, "show routes")
		wantError(t, promised.keptBy(commandPromises(texts)), "lldproute show routes")
	})
}
