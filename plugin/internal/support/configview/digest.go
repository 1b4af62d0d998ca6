// Package configview describes a configuration to those who ask the daemon for it.
package configview

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"io"
	"net/url"
	"reflect"
	"slices"
	"strings"

	"lldproute/config"
)

// Digest is equal for two configurations with the same values, whatever their comments and layout.
// It leaves the socket out, since --socket overrides that. Digests from different builds cannot be compared.
// It leaves out what "show config" masks, or any user of the API could test guesses of a password against it.
func Digest(cfg *config.Config) string {
	values := *cfg
	values.Socket, values.Warnings = "", nil
	hash := sha256.New()
	spell(hash, reflect.ValueOf(values))
	return hex.EncodeToString(hash.Sum(nil)[:16])
}

// withoutSecret returns what may be known of a value.
func withoutSecret(v reflect.Value) reflect.Value {
	switch v.Type() {
	case reflect.TypeFor[config.Secret]():
		return reflect.ValueOf(v.Len() > 0)
	case reflect.TypeFor[config.Check]():
		check, _ := reflect.TypeAssert[config.Check](v)
		if u, err := url.Parse(check.HTTP); err == nil { // a loaded configuration has no other
			u.User, u.RawQuery = nil, ""
			check.HTTP = u.String()
		}
		return reflect.ValueOf(check)
	default:
		return v
	}
}

// spell writes a value out in full. fmt would print pointers as addresses.
func spell(w io.Writer, v reflect.Value) {
	var parts []reflect.Value
	switch v = withoutSecret(v); v.Kind() {
	case reflect.Pointer, reflect.Interface:
		if !v.IsNil() {
			parts = append(parts, v.Elem())
		}
	case reflect.Struct:
		for i := range v.NumField() {
			parts = append(parts, v.Field(i))
		}
	case reflect.Slice, reflect.Array:
		for i := range v.Len() {
			parts = append(parts, v.Index(i))
		}
	case reflect.Map:
		parts = append(parts, reflect.ValueOf(sortedEntries(v)))
	case reflect.String:
		_, _ = fmt.Fprintf(w, "%q", v.String())
	default:
		_, _ = fmt.Fprintf(w, "%#v", v)
	}
	_, _ = fmt.Fprintf(w, "/%d;", len(parts))
	for _, part := range parts {
		spell(w, part)
	}
}

func sortedEntries(m reflect.Value) (entries []string) {
	for key, value := range m.Seq2() {
		var entry strings.Builder
		spell(&entry, key)
		spell(&entry, value)
		entries = append(entries, entry.String())
	}
	slices.Sort(entries)
	return entries
}
