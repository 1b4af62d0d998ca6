package core_test

import (
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"path"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
)

const internal = "lldproute/plugin/internal/"

// pureImports are the packages that the core may use whole.
var pureImports = strings.Fields(`bytes cmp container/heap crypto/sha256 encoding/binary encoding/hex errors hash/maphash
	iter maps math math/bits net/netip reflect slices strconv strings unique
	lldproute/lldp lldproute/lldp/agent lldproute/lldp/ext lldproute/lldp/layout`)

// pureNames are what it may use of the packages that also read a clock or do I/O.
var pureNames = map[string][]string{
	"time": strings.Fields("Duration Time Hour Minute Second Millisecond Microsecond Nanosecond"),
	"fmt":  strings.Fields("Errorf Sprint Sprintf Appendf Fprintln"),
	"log/slog": strings.Fields(`Attr Level LevelDebug LevelInfo LevelWarn LevelError
		Bool Duration Int Int64 String Uint64`),
}

// impureNames are what it may not use of those of our own packages that do.
var impureNames = map[string][]string{
	"lldproute/config": {"Load", "LoadFiles", "ReadCAFile"},
}

// within reports whether a package is root or lies under it.
func within(pkg, root string) bool { return pkg == root || strings.HasPrefix(pkg, root+"/") }

func mustBePure(pkg string) bool {
	return within(pkg, "model") || within(pkg, "core") && !within(pkg, "core/sim")
}

func importPath(spec *ast.ImportSpec) string {
	imported, _ := strconv.Unquote(spec.Path.Value) // the parser has checked it
	return imported
}

// impurities lists what in a file could do I/O, read a clock or run concurrently.
func impurities(file *ast.File) (found []string) {
	imports := map[string]string{}
	for _, spec := range file.Imports {
		imported := importPath(spec)
		name := path.Base(imported)
		if spec.Name != nil {
			name = spec.Name.Name
		}
		imports[name] = imported
		pkg, ours := strings.CutPrefix(imported, internal)
		listed := slices.Contains(pureImports, imported) || pureNames[imported] != nil || impureNames[imported] != nil
		if name == "." || !listed && (!ours || !mustBePure(pkg)) {
			found = append(found, "import "+imported)
		}
	}
	for node := range ast.Preorder(file) {
		switch n := node.(type) {
		case *ast.GoStmt:
			found = append(found, "goroutine")
		case *ast.ChanType, *ast.SendStmt, *ast.SelectStmt:
			found = append(found, "channel")
		case *ast.UnaryExpr:
			if n.Op == token.ARROW {
				found = append(found, "channel")
			}
		case *ast.CallExpr:
			if id, ok := n.Fun.(*ast.Ident); ok && (id.Name == "print" || id.Name == "println") {
				found = append(found, id.Name)
			}
		case *ast.SelectorExpr:
			if id, ok := n.X.(*ast.Ident); ok {
				allowed, limited := pureNames[imports[id.Name]]
				if limited && !slices.Contains(allowed, n.Sel.Name) || slices.Contains(impureNames[imports[id.Name]], n.Sel.Name) {
					found = append(found, imports[id.Name]+"."+n.Sel.Name)
				}
			}
		}
	}
	return found
}

// layers lists the trees from the top down. Trees in one layer do not import each other.
var layers = [][]string{
	{"cli", "protogen"}, {"daemon"}, {"api", "input", "output", "state"}, {"support"}, {"core/sim"}, {"core"}, {"model"},
}

// treeOf returns the tree that a package lies in and that tree's layer, or -1 if there is none.
func treeOf(pkg string) (tree string, layer int) {
	for layer, trees := range layers {
		for _, tree := range trees {
			if within(pkg, tree) {
				return tree, layer
			}
		}
	}
	return "", -1
}

func mayImport(from, to string) bool {
	fromTree, fromLayer := treeOf(from)
	toTree, toLayer := treeOf(to)
	switch {
	case fromLayer < 0 || toLayer < 0:
		return false
	case fromTree == toTree:
		return to != "core"
	case toTree == "core/sim": // it is for tests only
		return false
	case fromTree == "support":
		return toTree == "model"
	default:
		return fromLayer < toLayer
	}
}

// eachSource calls visit for every file under plugin/internal that is not a test.
func eachSource(t *testing.T, visit func(pkg, name string, file *ast.File)) {
	t.Helper()
	var seen []string
	err := filepath.WalkDir("..", func(name string, _ fs.DirEntry, err error) error {
		if err != nil || !strings.HasSuffix(name, ".go") || strings.HasSuffix(name, "_test.go") {
			return err
		}
		file, err := parser.ParseFile(token.NewFileSet(), name, nil, parser.SkipObjectResolution)
		if err == nil {
			name = strings.TrimPrefix(name, "../")
			seen = append(seen, path.Dir(name))
			visit(path.Dir(name), name, file)
		}
		return err
	})
	if err != nil || !slices.Contains(seen, "core") || !slices.Contains(seen, "model") {
		t.Fatalf("found %v: %v", slices.Compact(seen), err)
	}
}

func TestCoreIsPure(t *testing.T) {
	eachSource(t, func(pkg, name string, file *ast.File) {
		if found := impurities(file); mustBePure(pkg) && found != nil {
			t.Errorf("%s has %s; move that to an input or output", name, strings.Join(found, ", "))
		}
	})
}

func TestImportsPointDown(t *testing.T) {
	eachSource(t, func(pkg, name string, file *ast.File) {
		if _, layer := treeOf(pkg); layer < 0 {
			t.Errorf("%s is in no layer", name)
		}
		for _, spec := range file.Imports {
			if to, ours := strings.CutPrefix(importPath(spec), internal); ours && !mayImport(pkg, to) {
				t.Errorf("%s may not import %s", name, to)
			}
		}
	})
}

func TestPurityCheckFindsEachKind(t *testing.T) {
	for _, c := range []struct{ imports, body, want string }{
		{`"time"`, "_ = time.Second", ""},
		{`"os"`, "", "import os"},
		{`"sync"`, "", "import sync"},
		{`"sync/atomic"`, "", "import sync/atomic"},
		{`. "time"`, "", "import time"},
		{`"` + internal + `support/retry"`, "", "import " + internal + "support/retry"},
		{`"time"`, "time.Now()", "time.Now"},
		{`clock "time"`, "_ = clock.Sleep", "time.Sleep"},
		{`"log/slog"`, `slog.Info("")`, "log/slog.Info"},
		{`"fmt"`, "fmt.Println()", "fmt.Println"},
		{`"lldproute/config"`, `config.Load("")`, "lldproute/config.Load"},
		{"", "println()", "println"},
		{"", "go f()", "goroutine"},
		{"", "var c chan int", "channel"},
		{"", "c <- 1", "channel"},
		{"", "<-c", "channel"},
		{"", "select {}", "channel"},
	} {
		source := fmt.Sprintf("package p; import (%s); func f() { %s }", c.imports, c.body)
		file, err := parser.ParseFile(token.NewFileSet(), "", source, parser.SkipObjectResolution)
		if err != nil {
			t.Fatal(err)
		}
		if got := strings.Join(impurities(file), ", "); got != c.want {
			t.Errorf("%s: found %q, want %q", source, got, c.want)
		}
	}
}

func TestImportCheckFindsEachKind(t *testing.T) {
	for _, c := range [][2]string{
		{"daemon", "cli/render"}, {"api", "daemon"}, {"api", "state"}, {"state", "output/fib"}, {"input/kernel", "output/fib"},
		{"output/ted", "api/metrics"}, {"core", "state"}, {"core/rib", "core"}, {"model", "core/rib"}, {"core", "support/retry"},
		{"model", "support/inert"}, {"support/retry", "core"}, {"support/retry", "api"}, {"daemon", "core/sim"},
		{"core/sim", "daemon"}, {"daemon", "elsewhere"}, {"elsewhere", "model"},
	} {
		if mayImport(c[0], c[1]) {
			t.Errorf("%s is allowed to import %s", c[0], c[1])
		}
	}
}
