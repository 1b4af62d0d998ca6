package config

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/BurntSushi/toml"
)

const (
	// DropInDir is the folder, beside the configuration file, of the files that are read after it.
	DropInDir  = "lldproute.d"
	maxDropIns = 1000
)

// file is the configuration file or a drop-in.
type file struct {
	name, text string
	// lines has the line of each key and table, by a path such as "port.2.allow.". The first message fills it.
	lines map[string]int
}

// readFiles returns the file at path, and then its drop-ins.
func readFiles(path string) ([]*file, error) {
	first, err := readFile(path)
	if err != nil {
		return nil, err
	}
	paths, err := dropIns(filepath.Join(filepath.Dir(path), DropInDir))
	if err != nil {
		return nil, fmt.Errorf("read the configuration: %w", err)
	}
	files, size := []*file{first}, len(first.text)
	for _, path := range paths {
		f, err := readFile(path)
		if err != nil {
			return nil, err
		}
		if size += len(f.text); size > maxTextSize {
			return nil, fmt.Errorf("%s: takes the configuration over the limit of %d MB", path, maxTextSize/1_000_000)
		}
		files = append(files, f)
	}
	return files, nil
}

func readFile(path string) (*file, error) {
	r, err := os.Open(path)
	if err != nil {
		return nil, fmt.Errorf("read the configuration: %w", err)
	}
	defer func() { _ = r.Close() }()
	text, err := ReadText(r)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return &file{name: path, text: text}, nil
}

// dropIns lists dir/*.toml in order of name. Like the shell, it leaves out hidden files, such as an editor's locks.
func dropIns(dir string) ([]string, error) {
	entries, err := os.ReadDir(dir)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	var paths []string
	for _, entry := range entries {
		if strings.HasPrefix(entry.Name(), ".") || filepath.Ext(entry.Name()) != ".toml" {
			continue
		}
		path := filepath.Join(dir, entry.Name())
		// Opening a named pipe would hang a reload.
		if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
			return nil, fmt.Errorf("%s is not a regular file; move it away", path)
		}
		paths = append(paths, path)
	}
	if len(paths) > maxDropIns {
		return nil, fmt.Errorf("%s has %d files, and the limit is %d; join some of them", dir, len(paths), maxDropIns)
	}
	return paths, nil
}

// misnamedDropIns warns of the files that are left out for their names. A name such as a.toml.old is set aside on purpose.
func misnamedDropIns(dir string) (warnings []string) {
	entries, _ := os.ReadDir(dir) // dropIns has reported any error
	for _, entry := range entries {
		name := entry.Name()
		isSetAside := strings.Contains(name, ".toml") && filepath.Ext(name) != ".txt"
		if !isSetAside && !strings.HasPrefix(name, ".") && !strings.HasPrefix(name, "README") && len(warnings) < maxDropIns {
			warnings = append(warnings, filepath.Join(dir, name)+" is not read; end its name in .toml, or move it away")
		}
	}
	return warnings
}

func (f *file) decode() (map[string]any, error) {
	if err := checkNesting(f.text); err != nil {
		return nil, fmt.Errorf("%s: %w", f.name, err)
	}
	var values map[string]any
	if _, err := toml.Decode(f.text, &values); err != nil {
		var syntax toml.ParseError
		if errors.As(err, &syntax) {
			return nil, fmt.Errorf("%s: line %d: %s%s", f.name, syntax.Position.Line, syntax.Message, syntaxHint(f.text, syntax.Position.Line))
		}
		return nil, fmt.Errorf("%s: %w", f.name, err)
	}
	return values, nil
}

// locate names the file, and the line of a key or else of the nearest table around it.
func (f *file) locate(path string) string {
	if f.lines == nil {
		f.lines = indexLines(f.text)
	}
	for ; path != ""; path = path[:strings.LastIndex(path[:len(path)-1], ".")+1] {
		if line, ok := f.lines[path]; ok {
			return fmt.Sprintf("%s: line %d", f.name, line)
		}
	}
	return f.name
}

var (
	headerLine = regexp.MustCompile(`^\s*(\[\[?)([^\[\],=#]+)\]\]?\s*(#.*)?$`)
	keyLine    = regexp.MustCompile(`^([\w\s."'-]+)=`)
)

// indexLines finds the tables and keys of valid TOML. The library keeps only one position for all [[tables]] of a name.
func indexLines(text string) map[string]int {
	lines, entries := map[string]int{}, map[string]int{}
	// note records a dotted name, and returns its path through the latest entry of each [[table]].
	note := func(path, name string, line int, newEntry bool) string {
		parts := strings.Split(name, ".")
		for i, part := range parts {
			path += strings.Trim(part, " \t\"'") + "."
			if lines[path] == 0 {
				lines[path] = line
			}
			if newEntry && i == len(parts)-1 {
				entries[path]++
				lines[entryPath(path, entries[path])] = line
			}
			if entries[path] > 0 {
				path = entryPath(path, entries[path])
			}
		}
		return path
	}
	table, inString := "", false
	for i, line := range strings.Split(text, "\n") {
		if header := headerLine.FindStringSubmatch(line); header != nil && !inString {
			table = note("", header[2], i+1, header[1] == "[[")
		} else if key := keyLine.FindStringSubmatch(line); key != nil && !inString {
			note(table, key[1], i+1, false)
		}
		if (strings.Count(line, `"""`)+strings.Count(line, "'''"))%2 == 1 && !strings.HasPrefix(strings.TrimSpace(line), "#") {
			inString = !inString
		}
	}
	return lines
}

func entryPath(path string, number int) string { return fmt.Sprintf("%s%d.", path, number) }
