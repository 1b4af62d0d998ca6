package compat

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"golang.org/x/exp/apidiff"
	"golang.org/x/tools/go/packages"
)

const module = "lldproute"

func importable(p *packages.Package) bool {
	return p.Name != "main" && !strings.HasPrefix(p.PkgPath, module+"/test/") &&
		!slices.Contains(strings.Split(p.PkgPath, "/"), "internal")
}

// goAPI loads the packages of a tree that other modules may import.
func goAPI(t *testing.T, tree string) *apidiff.Module {
	t.Helper()
	load := func(mode packages.LoadMode, patterns ...string) []*packages.Package {
		loaded, err := packages.Load(&packages.Config{Dir: tree, Mode: mode, BuildFlags: []string{"-buildvcs=false", "-trimpath"}}, patterns...)
		must(t, err)
		return loaded
	}
	// Names come first, so that only these packages are compiled.
	var paths []string
	for _, p := range load(packages.NeedName, "./...") {
		if importable(p) {
			paths = append(paths, p.PkgPath)
		}
	}
	if len(paths) == 0 {
		t.Fatalf("%s has no package to import", tree)
	}
	api := &apidiff.Module{Path: module}
	for _, p := range load(packages.NeedName|packages.NeedTypes, paths...) {
		if len(p.Errors) > 0 {
			t.Fatalf("%s: %v", p.PkgPath, p.Errors)
		}
		api.Packages = append(api.Packages, p.Types)
	}
	return api
}

func breakingChanges(released, now *apidiff.Module) (err error) {
	for _, change := range apidiff.ModuleChanges(released, now).Changes {
		if !change.Compatible {
			err = errors.Join(err, errors.New(change.Message))
		}
	}
	return err
}

func TestGoAPI(t *testing.T) {
	eachRelease(t, func(t *testing.T, released build) {
		must(t, breakingChanges(goAPI(t, released.tree), goAPI(t, checkout)))
	})
}

func TestGoAPICheckCanFail(t *testing.T) {
	t.Parallel()
	api := func(sources map[string]string) *apidiff.Module {
		tree := t.TempDir()
		must(t, os.WriteFile(filepath.Join(tree, "go.mod"), []byte("module "+module+"\ngo 1.26.0\n"), 0o600))
		for dir, source := range sources {
			must(t, os.MkdirAll(filepath.Join(tree, dir), 0o755))
			must(t, os.WriteFile(filepath.Join(tree, dir, "p.go"), []byte("package p\n"+source), 0o600))
		}
		return goAPI(t, tree)
	}
	released := api(map[string]string{"a": "func F(int) {}", "b": "", "a/internal/c": "", "test/d": ""})
	must(t, breakingChanges(released, api(map[string]string{"a": "func F(int) {}; func G() {}", "b": ""})))
	err := breakingChanges(released, api(map[string]string{"a": "func F(string) {}"}))
	wantError(t, err, "F", "changed")
	wantError(t, err, module+"/b", "removed")
}
