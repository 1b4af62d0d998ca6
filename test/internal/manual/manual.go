// Package manual gives tests the examples in the docs, so that what is printed is what is run.
package manual

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// Block is a fenced block of a Markdown page.
type Block struct {
	// Heading is the nearest one above, without its "#".
	Heading  string
	Language string
	Text     string
}

// Blocks returns those of a page, which is named from the top of the repository.
func Blocks(t testing.TB, page string) []Block {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(root(t), page))
	if err != nil {
		t.Fatal(err)
	}
	var blocks []Block
	var heading string
	fenced := false
	for line := range strings.Lines(string(text)) {
		language, fence := strings.CutPrefix(strings.TrimSpace(line), "```")
		switch {
		case fence:
			if fenced = !fenced; fenced {
				blocks = append(blocks, Block{Heading: heading, Language: language})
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
