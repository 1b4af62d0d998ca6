package install

import (
	"errors"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"testing"

	"lldproute/test/internal/rig"
)

// unpack returns a folder with the package's files.
func unpack(t *testing.T) string {
	t.Helper()
	root := t.TempDir()
	if _, err := run("dpkg-deb", "--extract", build(t, oldVersion, runtime.GOARCH), root); err != nil {
		t.Fatal(err)
	}
	return root
}

var (
	fenced      = regexp.MustCompile("(?ms)^ *```.*?^ *```$")
	link        = regexp.MustCompile(`\]\(([^):]+)\)`)
	heading     = regexp.MustCompile(`(?m)^#+ (.*)`)
	punctuation = regexp.MustCompile(`[^\w -]`)
)

func hasAnchor(page []byte, anchor string) bool {
	return slices.ContainsFunc(heading.FindAllStringSubmatch(fenced.ReplaceAllString(string(page), ""), -1), func(match []string) bool {
		return strings.ReplaceAll(punctuation.ReplaceAllString(strings.ToLower(match[1]), ""), " ", "-") == anchor
	})
}

func TestInstalledLinksResolve(t *testing.T) {
	t.Parallel()
	doc, outside := os.DirFS(filepath.Join(unpack(t), "usr/share/doc/lldproute")), 0
	err := fs.WalkDir(doc, ".", func(name string, _ fs.DirEntry, err error) error {
		if err != nil || path.Ext(name) != ".md" {
			return err
		}
		page, err := fs.ReadFile(doc, name)
		for _, match := range link.FindAllStringSubmatch(fenced.ReplaceAllString(string(page), ""), -1) {
			file, anchor, _ := strings.Cut(match[1], "#")
			target := name
			if file != "" {
				target = path.Join(path.Dir(name), file)
			}
			if _, err := fs.Stat(doc, target); err != nil {
				t.Errorf("%s: %v", name, err)
			} else if text, _ := fs.ReadFile(doc, target); anchor != "" && !hasAnchor(text, anchor) {
				t.Errorf("%s: %s has no heading #%s", name, target, anchor)
			}
			if path.Dir(target) != "docs" && target != "README.md" {
				outside++
			}
		}
		return err
	})
	if err != nil || outside == 0 {
		t.Errorf("followed %d links out of docs: %v", outside, err)
	}
}

func TestManPages(t *testing.T) {
	t.Parallel()
	man := filepath.Join(unpack(t), "usr/share/man")
	for page, want := range map[string][]string{
		"lldproute":      {"NAME", "SYNOPSIS", "DESCRIPTION", "COMMANDS", "OPTIONS", "SIGNALS", "ENVIRONMENT", "FILES", "EXIT STATUS", "EXAMPLES", "SEE ALSO"},
		"lldproute.toml": {"NAME", "SYNOPSIS", "DESCRIPTION", "KEYS", "FILES", "EXAMPLES", "SEE ALSO"},
		"lldproute-run":  {"NAME", "SYNOPSIS", "DESCRIPTION", "OPTIONS", "SEE ALSO"},
	} {
		text, err := run("env", "MANWIDTH=80", "LC_ALL=C", "man", "--warnings", "-M", man, page)
		sections := regexp.MustCompile(`(?m)^[A-Z][A-Z ]+$`).FindAllString(text, -1)
		if err := errors.Join(err, rig.Equal("sections of "+page, sections, want)); err != nil {
			t.Error(err)
		}
		for line := range strings.Lines(text) {
			if len(line) > 81 || strings.Contains(line, "troff:") {
				t.Errorf("%s: too wide, or a warning: %s", page, line)
			}
		}
		if page == "lldproute.toml" {
			checkKeys(t, text)
		}
	}
}

// checkKeys finds each key and table of the reference at the start of a line.
func checkKeys(t *testing.T, page string) {
	t.Helper()
	reference, err := os.ReadFile(checkout + "/config/reference.toml")
	keys := regexp.MustCompile(`(?m)^([\w.]+ =|\[+[\w.]+\]+)`).FindAllString(string(reference), -1)
	if err != nil || len(keys) == 0 {
		t.Fatalf("found no key: %v", err)
	}
	for _, key := range keys {
		if !strings.Contains(page, "  "+key) {
			t.Errorf("lldproute.toml(5) lacks %s", key)
		}
	}
}
