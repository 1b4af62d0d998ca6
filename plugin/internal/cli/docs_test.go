package cli_test

import (
	"io/fs"
	"os"
	"os/exec"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"lldproute/config"
	"lldproute/plugin/internal/cli"
)

// These tests hold the manual to the product. They are here because only this side of internal/ has the commands.

var (
	repository = os.DirFS("../../..")
	fenced     = regexp.MustCompile("(?ms)^ *```(\\w*)\n(.*?)^ *```$")
)

func read(t *testing.T, name string) string {
	t.Helper()
	text, err := fs.ReadFile(repository, name)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

// files returns the text of those that match, by name.
func files(t *testing.T, globs ...string) map[string]string {
	t.Helper()
	texts := map[string]string{}
	for _, glob := range globs {
		names, err := fs.Glob(repository, glob)
		if err != nil || len(names) == 0 {
			t.Fatalf("nothing matches %s: %v", glob, err)
		}
		for _, name := range names {
			texts[name] = read(t, name)
		}
	}
	return texts
}

func pages(t *testing.T) map[string]string { return files(t, "README.md", "docs/*.md") }

func blocks(page, language string) (texts []string) {
	for _, match := range fenced.FindAllStringSubmatch(page, -1) {
		if match[1] == language {
			texts = append(texts, match[2])
		}
	}
	return texts
}

func prose(page string) string { return fenced.ReplaceAllString(page, "") }

// captures returns the first group of each match.
func captures(pattern, text string) (found []string) {
	for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(text, -1) {
		found = append(found, match[1])
	}
	return found
}

// calls returns the arguments of each call of a program in a page's sh blocks and inline code.
func calls(page, program string) (found [][]string) {
	code := append(blocks(page, "sh"), captures("`([^`]+)`", strings.ReplaceAll(prose(page), "\n", " "))...)
	for _, line := range captures(`(?m)(?:^|[|;&]) *(?:\w+=\S+ )*(?:bin/)?`+program+` ([^|;&<>#\n]+)`, strings.Join(code, "\n")) {
		found = append(found, strings.Fields(strings.NewReplacer(`'`, "", `"`, "").Replace(line)))
	}
	return found
}

func TestDocsConfigsParse(t *testing.T) {
	t.Parallel()
	check := func(name, text string) {
		if _, err := config.Parse(name, text); err != nil {
			t.Errorf("%v\n%s", err, text)
		}
	}
	for name, page := range pages(t) {
		for _, text := range blocks(page, "toml") {
			check(name, text)
		}
	}
	for name, text := range files(t, "packaging/*.toml", "packaging/examples/*.toml") {
		check(name, text)
	}
}

func TestDocsShowThePackagedExamples(t *testing.T) {
	t.Parallel()
	want := []string{read(t, "packaging/examples/leaf.toml"), read(t, "packaging/examples/host.toml")}
	if diff := cmp.Diff(want, blocks(read(t, "README.md"), "toml")); diff != "" {
		t.Errorf("-packaged +README:\n%s", diff)
	}
}

// accept is what the command line makes of its arguments, short of running.
func accept(args []string) error {
	cmd, rest, err := cli.Command().Find(args)
	if err != nil {
		return err
	}
	if err := cmd.ParseFlags(rest); err != nil {
		return err
	}
	if cmd.HasSubCommands() {
		return cmd.RunE(cmd, cmd.Flags().Args()) // a group only says what is wrong
	}
	return cmd.ValidateArgs(cmd.Flags().Args())
}

func TestDocsCommandsAreAccepted(t *testing.T) {
	t.Parallel()
	for _, wrong := range []string{"shw", "show rutes", "show routes --jsn", "decode"} {
		if accept(strings.Fields(wrong)) == nil {
			t.Errorf("%q is accepted", wrong)
		}
	}
	count := 0
	for name, page := range pages(t) {
		for _, args := range calls(page, "lldproute") {
			count++
			if err := accept(args); err != nil {
				t.Errorf("%s: lldproute %s: %v", name, strings.Join(args, " "), err)
			}
		}
	}
	if count == 0 {
		t.Error("found no command")
	}
}

func TestDocsShellIsSound(t *testing.T) {
	t.Parallel()
	targets := captures(`(?m)^([\w-]+):`, read(t, "Makefile"))
	for name, page := range pages(t) {
		for _, script := range blocks(page, "sh") {
			sh := exec.CommandContext(t.Context(), "sh", "-n")
			sh.Stdin = strings.NewReader(script)
			if out, err := sh.CombinedOutput(); err != nil {
				t.Errorf("%s: %v: %s\n%s", name, err, out, script)
			}
		}
		for _, word := range slices.Concat(calls(page, "make")...) {
			if !strings.Contains(word, "=") && !slices.Contains(targets, word) {
				t.Errorf("%s: make has no target %q", name, word)
			}
		}
	}
}

func anchors(page string) (names []string) {
	punctuation := regexp.MustCompile(`[^\w -]`)
	for _, heading := range captures(`(?m)^#+ (.*)`, prose(page)) {
		names = append(names, strings.ReplaceAll(punctuation.ReplaceAllString(strings.ToLower(heading), ""), " ", "-"))
	}
	return names
}

func TestDocsLinksResolve(t *testing.T) {
	t.Parallel()
	all := pages(t)
	for name, page := range all {
		if name != "README.md" && !strings.Contains(all["README.md"], "("+name+")") {
			t.Errorf("the README has no link to %s", name)
		}
		for _, link := range captures(`\]\(([^):]+)\)`, prose(page)) {
			file, anchor, _ := strings.Cut(link, "#")
			target := name
			if file != "" {
				target = path.Join(path.Dir(name), file)
			}
			if _, err := fs.Stat(repository, target); err != nil {
				t.Errorf("%s: %v", name, err)
			} else if anchor != "" && !slices.Contains(anchors(all[target]), anchor) {
				t.Errorf("%s: %s has no heading #%s", name, target, anchor)
			}
		}
	}
}

func TestDocsNameRealTests(t *testing.T) {
	t.Parallel()
	var tests []string
	for _, source := range files(t, "*/*_test.go", "*/*/*_test.go", "*/*/*/*_test.go", "*/*/*/*/*_test.go", "*/*/*/*/*/*_test.go") {
		tests = append(tests, captures(`(?m)^func (Test\w+)`, source)...)
	}
	for name, page := range pages(t) {
		for _, test := range captures(`\b(Test[A-Z]\w+)`, page) {
			if !slices.Contains(tests, test) {
				t.Errorf("%s: there is no %s", name, test)
			}
		}
	}
}

func TestDocsListEveryMetric(t *testing.T) {
	t.Parallel()
	var metrics []string
	for _, source := range files(t, "plugin/internal/api/metrics/*.go") {
		metrics = append(metrics, captures(`histogram\("lldproute_(\w+)"`, source)...)
		metrics = append(metrics, captures(`\.(?:gauge|flag)\("(\w+)"`, source)...)
		for _, counter := range captures(`\.counter\("(\w+)"`, source) {
			metrics = append(metrics, counter+"_total")
		}
	}
	listed := captures("(?m)^\\| `lldproute_(\\w+)`", read(t, "docs/operations.md"))
	slices.Sort(metrics)
	slices.Sort(listed)
	if diff := cmp.Diff(metrics, listed); diff != "" {
		t.Errorf("-source +docs/operations.md:\n%s", diff)
	}
	for name, text := range files(t, "README.md", "docs/*.md", "packaging/examples/alerts.yml") {
		for _, metric := range captures(`\blldproute_([a-z]\w+)`, text) {
			if !slices.Contains(metrics, metric) {
				t.Errorf("%s: there is no metric lldproute_%s", name, metric)
			}
		}
	}
}
