package manual

import (
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
)

// claim matches a call of CheckSamples that is not commented out.
var claim = regexp.MustCompile(`(?m)^\s*manual\.CheckSamples\([\w.]+, "([^"]+)", ("(?:[^"\\]|\\.)*"),`)

type section struct{ page, heading string }

func TestEverySampleIsChecked(t *testing.T) {
	claimed := claimedSections(t)
	for _, page := range Pages(t) {
		for _, block := range Blocks(t, page) {
			if block.Language == "console" && !claimed[section{page, block.Heading}] {
				t.Errorf("%s:%d: no test calls manual.CheckSamples(t, %q, %q, ...)", page, block.Line, page, block.Heading)
			}
		}
	}
}

func claimedSections(t *testing.T) map[section]bool {
	t.Helper()
	claimed := map[section]bool{}
	tests := os.DirFS(filepath.Join(root(t), "test"))
	err := fs.WalkDir(tests, ".", func(path string, _ fs.DirEntry, err error) error {
		if err != nil || !strings.HasSuffix(path, "_test.go") {
			return err
		}
		source, err := fs.ReadFile(tests, path)
		if err != nil {
			return err
		}
		for _, call := range claim.FindAllStringSubmatch(string(source), -1) {
			heading, err := strconv.Unquote(call[2])
			if err != nil {
				return err
			}
			claimed[section{call[1], heading}] = true
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	return claimed
}
