package compat

import (
	"testing"

	"github.com/bufbuild/protocompile"
	"google.golang.org/protobuf/reflect/protoreflect"
)

// protoFile lies in an exported Go package, and so cannot move.
const protoFile = "plugin/api/v1/lldproute.proto"

func protoPromises(t *testing.T, source string) promises {
	t.Helper()
	compiler := protocompile.Compiler{Resolver: protocompile.WithStandardImports(&protocompile.SourceResolver{
		Accessor: protocompile.SourceAccessorFromMap(map[string]string{protoFile: source}),
	})}
	files, err := compiler.Compile(t.Context(), protoFile)
	must(t, err)
	p := promises{}
	p.addTypes(files[0])
	for i, services := 0, files[0].Services(); i < services.Len(); i++ {
		for j, calls := 0, services.Get(i).Methods(); j < calls.Len(); j++ {
			call := calls.Get(j)
			p.add("call %s takes %s (stream: %t) and returns %s (stream: %t)", call.FullName(),
				call.Input().FullName(), call.IsStreamingClient(), call.Output().FullName(), call.IsStreamingServer())
		}
	}
	return p
}

// scope is a file or a message.
type scope interface {
	Enums() protoreflect.EnumDescriptors
	Messages() protoreflect.MessageDescriptors
}

func (p promises) addTypes(s scope) {
	for i := range s.Enums().Len() {
		enum := s.Enums().Get(i)
		for j := range enum.Values().Len() {
			value := enum.Values().Get(j)
			p.add("enum %s has %s = %d", enum.FullName(), value.Name(), value.Number())
		}
	}
	for i := range s.Messages().Len() {
		message := s.Messages().Get(i)
		p.add("message %s", message.FullName())
		for j := range message.Fields().Len() {
			field := message.Fields().Get(j)
			p.add("field %s = %d is %s", field.FullName(), field.Number(), fieldType(field))
		}
		p.addTypes(message) // which include the entries of maps
	}
}

func fieldType(field protoreflect.FieldDescriptor) string {
	name := field.Kind().String()
	if field.Message() != nil {
		name = string(field.Message().FullName())
	} else if field.Enum() != nil {
		name = string(field.Enum().FullName())
	}
	switch {
	case field.Cardinality() == protoreflect.Repeated:
		return "repeated " + name
	case field.HasOptionalKeyword():
		return "optional " + name
	case field.ContainingOneof() != nil:
		return name + " in oneof " + string(field.ContainingOneof().Name())
	default:
		return name
	}
}

func TestProto(t *testing.T) {
	eachRelease(t, func(t *testing.T, released build) {
		parse := func(source string) promises { return protoPromises(t, source) }
		source := read(t, released.tree, protoFile)
		must(t, parse(source).keptBy(parse(read(t, checkout, protoFile))))
		checkCanFail(t, source, parse,
			breakage{"string prefix = 1;", "string prefix = 999;", ".prefix = 1"},
			breakage{"string prefix = 1;", "bytes prefix = 1;", ".prefix = 1 is string"},
			breakage{"string prefix = 1;", "string renamed = 1;", ".prefix = 1"},
			breakage{"optional ", "", "is optional"},
			breakage{"GetStatusRequest", "Renamed", "message lldproute.v1.GetStatusRequest"},
			breakage{"DRAIN_UNSPECIFIED", "DRAIN_RENAMED", "DRAIN_UNSPECIFIED = 0"},
			breakage{"rpc GetStatus(", "rpc Renamed(", "GetStatus takes"},
			breakage{"returns (stream ", "returns (", "(stream: true)"})
	})
}
