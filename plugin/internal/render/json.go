// Package render prints the API's messages as JSON, tables and details. All
// three come from the same messages, and none lets a neighbour's text act.
package render

import (
	"bufio"
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode"
	"unicode/utf16"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
)

// JSON writes rows as an array, one to a line.
func JSON[M proto.Message](w io.Writer, rows []M) error {
	out := bufio.NewWriter(w)
	end := "[]\n"
	for i, row := range rows {
		separator := ",\n  "
		if i == 0 {
			separator, end = "[\n  ", "\n]\n"
		}
		_, _ = out.WriteString(separator + Object(row)) // Flush reports it
	}
	_, _ = out.WriteString(end)
	return out.Flush()
}

// Object returns a message as one JSON object. Unlike protojson it gives every
// field always, and 64-bit numbers as numbers, which is what scripts expect.
func Object(m proto.Message) string {
	var parts []string
	for field, value := range fields(m.ProtoReflect()) {
		text := "null"
		if value.IsValid() {
			text = jsonField(field, value)
		}
		parts = append(parts, jsonString(string(field.Name()))+": "+text)
	}
	return "{" + strings.Join(parts, ", ") + "}"
}

// fields yields a message's fields in order. An optional one that is not set has an invalid value.
func fields(m protoreflect.Message) func(func(protoreflect.FieldDescriptor, protoreflect.Value) bool) {
	return func(yield func(protoreflect.FieldDescriptor, protoreflect.Value) bool) {
		all := m.Descriptor().Fields()
		for i := range all.Len() {
			field, value := all.Get(i), protoreflect.Value{}
			if !field.HasPresence() || m.Has(field) {
				value = m.Get(field)
			}
			if !yield(field, value) {
				return
			}
		}
	}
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
