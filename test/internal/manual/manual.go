// Package manual gives tests the examples in the docs, so that what is printed is what is run.
//
// [Text] returns a block of config, for a test to set up its nodes with.
//
// Sample output stands in blocks of the language "console". After "leaf$ " comes a shell
// command on the machine leaf, and after "leaf# " a command of its vtysh:
//
//	leaf$ lldproute show routes
//	PREFIX        PORT  STATE
//	10.64.0.1/32  swp1  installed
//	...
//
// A test under test/ sets up what the page describes, and then calls [CheckSamples]. The page and
// the heading must be literals, because a unit test here looks for such a call for every console block:
//
//	manual.CheckSamples(t, "docs/srv6.md", "On the leaf", manual.Machines{"leaf": r.leaf, "host": h})
//
// Each command is repeated until its output, with stderr, equals the sample, so it must be safe to
// repeat. Padding, blank lines, durations, times and versions may differ, and so may the matches of
// any patterns that the test adds, such as [Counters]. A line "..." stands for any number of lines.
// A sample from vtysh must hold on every FRR release that the tests run on.
//
// With LLDPROUTE_REWRITE=1, the test writes the real output into the page in place of a sample that
// differs. To add a sample, write its prompt line alone and run the test so. Then read the diff.
package manual

import (
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// Block is a fenced block of a Markdown page.
type Block struct {
	// Heading is the nearest one above, without its "#".
	Heading  string
	Language string
	Text     string
	// Line is the number of Text's first line in the page.
	Line int
}

// Pages returns the README and those in docs.
func Pages(t testing.TB) []string {
	t.Helper()
	pages, err := fs.Glob(os.DirFS(root(t)), "docs/*.md")
	if err != nil {
		t.Fatal(err)
	}
	return append(pages, "README.md")
}

// Blocks returns those of a page, which is named from the top of the repository.
func Blocks(t testing.TB, page string) []Block {
	t.Helper()
	var blocks []Block
	var heading string
	fenced := false
	for i, line := range slices.Collect(strings.Lines(read(t, page))) {
		language, fence := strings.CutPrefix(strings.TrimSpace(line), "```")
		switch {
		case fence:
			if fenced = !fenced; fenced {
				blocks = append(blocks, Block{Heading: heading, Language: language, Line: i + 2})
			}
		case fenced:
			blocks[len(blocks)-1].Text += line
		case strings.HasPrefix(line, "#"):
			heading = strings.TrimSpace(strings.TrimLeft(line, "#"))
		}
	}
	if fenced {
		t.Fatalf("%s ends inside a fenced block", page)
	}
	return blocks
}

// Text returns the one block in a language under a heading.
func Text(t testing.TB, page, heading, language string) string {
	t.Helper()
	var found []string
	for _, block := range Blocks(t, page) {
		if block.Heading == heading && block.Language == language {
			found = append(found, block.Text)
		}
	}
	if len(found) != 1 {
		t.Fatalf("%s has %d %s blocks under %q, want 1", page, len(found), language, heading)
	}
	return found[0]
}

func read(t testing.TB, page string) string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(root(t), page))
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

// root finds the top of the repository from the test's own folder.
func root(t testing.TB) string {
	t.Helper()
	dir, err := os.Getwd()
	if err != nil {
		t.Fatal(err)
	}
	for ; dir != "/"; dir = filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			return dir
		}
	}
	t.Fatal("no go.mod above the working directory")
	return ""
}
