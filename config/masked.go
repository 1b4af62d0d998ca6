package config

import (
	"fmt"
	"net/url"
	"path/filepath"
	"strings"

	"github.com/BurntSushi/toml"
)

// Files are a configuration's files as they were read, whatever has become of them since.
type Files struct{ read []*file }

// LoadFiles is Load, and returns the files too.
func LoadFiles(path string) (*Config, Files, error) {
	files, err := readFiles(path)
	if err != nil {
		return nil, Files{}, err
	}
	c, err := parseValid(files...)
	if err == nil {
		c.Warnings = append(c.Warnings, misnamedDropIns(filepath.Join(filepath.Dir(path), DropInDir))...)
	}
	return c, Files{files}, err
}

// Path returns the name of the first file, as it was given.
func (f Files) Path() string {
	if len(f.read) == 0 {
		return ""
	}
	return f.read[0].name
}

// Masked returns each file as TOML, under a comment with its name. It hides passwords, keys, and
// the credentials and query of a URL. The files' own comments are left out, since they may hold old ones.
func (f Files) Masked() (string, error) {
	var parts []string
	for _, one := range f.read {
		values, err := one.decode()
		if err != nil {
			return "", err
		}
		mask(values)
		var text strings.Builder
		encoder := toml.NewEncoder(&text)
		encoder.Indent = ""
		if err := encoder.Encode(values); err != nil {
			return "", fmt.Errorf("%s: %w", one.name, err)
		}
		parts = append(parts, fmt.Sprintf("# %q\n%s", one.name, inOrderOf(one.text, text.String())))
	}
	return strings.Join(parts, "\n"), nil
}

// mask hides the secrets in a decoded TOML value, at any depth.
func mask(value any) {
	switch value := value.(type) {
	case []any:
		for _, element := range value {
			mask(element)
		}
	case []map[string]any:
		for _, element := range value {
			mask(element)
		}
	case map[string]any:
		for key, inner := range value {
			switch key {
			case "password":
				value[key] = Secret("")
			case "keys":
				keys, _ := inner.(map[string]any)
				for name := range keys {
					keys[name] = Secret("")
				}
			case "http":
				value[key] = maskURL(fmt.Sprint(inner))
			default:
				mask(inner)
			}
		}
	}
}

func maskURL(text string) string {
	hidden := fmt.Sprint(Secret(""))
	u, err := url.Parse(text)
	if err != nil {
		return hidden
	}
	if u.User != nil {
		u.User = url.User(hidden)
	}
	if u.RawQuery != "" {
		u.RawQuery = hidden
	}
	return strings.Replace(u.String(), url.User(hidden).String(), hidden, 1)
}
