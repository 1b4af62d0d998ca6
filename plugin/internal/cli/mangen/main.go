// Command mangen writes the man pages and shell completions from the commands
// and the reference configuration, so that they cannot drift.
// Usage: mangen REFERENCE_TOML SHARE_DIRECTORY
package main

import (
	"errors"
	"log"
	"os"
	"path/filepath"
	"strings"

	"lldproute/plugin/internal/cli"
)

func main() {
	if len(os.Args) != 3 {
		log.Fatal("usage: mangen REFERENCE_TOML SHARE_DIRECTORY")
	}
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
		"man/man5/lldproute.toml.5":                configPage(string(reference)),
	}
	addCommandPages(files, root)
	for name, text := range files {
		path := filepath.Join(os.Args[2], name)
		err = errors.Join(err, os.MkdirAll(filepath.Dir(path), 0o755), os.WriteFile(path, []byte(text), 0o644)) //nolint:gosec // for all to read
	}
	if err != nil {
		log.Fatal(err)
	}
}
