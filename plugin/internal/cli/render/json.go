// Package render prints the API's messages as JSON, tables and details. All
// three come from the same messages, and none lets a neighbour's text act.
package render

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"unicode"
	"unicode/utf16"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
)

// Object returns a message as one JSON object. Unlike protojson it gives every
// field always, and 64-bit numbers as numbers, which is what scripts expect.
func Object(m proto.Message) string { return rowOf(m).json() }

func (r Row) json() string {
	var parts []string
	for f := range r.fields() {
		text := "null"
		if f.value.IsValid() {
			text = jsonField(f, f.value)
		}
		parts = append(parts, jsonString(string(f.Name()))+": "+text)
	}
	return "{" + strings.Join(parts, ", ") + "}"
}

type mapEntry struct {
	key   string
	value protoreflect.Value
}

func entries(m protoreflect.Map) []mapEntry {
	var list []mapEntry
	for key, value := range m.Range {
		list = append(list, mapEntry{key.String(), value})
	}
	slices.SortFunc(list, func(a, b mapEntry) int { return cmp.Compare(a.key, b.key) })
	return list
}

func jsonField(field protoreflect.FieldDescriptor, value protoreflect.Value) string {
	var parts []string
	switch {
	case field.IsMap():
		for _, e := range entries(value.Map()) {
			parts = append(parts, jsonString(e.key)+": "+jsonValue(field.MapValue(), e.value))
		}
		return "{" + strings.Join(parts, ", ") + "}"
	case field.IsList():
		for i := range value.List().Len() {
			parts = append(parts, jsonValue(field, value.List().Get(i)))
		}
		return "[" + strings.Join(parts, ", ") + "]"
	default:
		return jsonValue(field, value)
	}
}

func jsonValue(field protoreflect.FieldDescriptor, value protoreflect.Value) string {
	switch field.Kind() {
	case protoreflect.MessageKind:
		return Object(value.Message().Interface())
	case protoreflect.StringKind:
		return jsonString(value.String())
	default:
		return value.String()
	}
}

// jsonString escapes all that is unprintable. encoding/json lets DEL, C1 and the direction marks through.
func jsonString(s string) string {
	var b strings.Builder
	b.WriteByte('"')
	for _, r := range s {
		switch {
		case r == '"' || r == '\\':
			b.WriteByte('\\')
			b.WriteRune(r)
		case unicode.IsPrint(r):
			b.WriteRune(r)
		default:
			for _, unit := range utf16.AppendRune(nil, r) {
				fmt.Fprintf(&b, `\u%04x`, unit)
			}
		}
	}
	b.WriteByte('"')
	return b.String()
}
