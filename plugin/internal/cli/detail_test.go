package cli_test

import (
	"fmt"
	"net"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/dynamicpb"

	apiv1 "lldproute/plugin/api/v1"
	"lldproute/plugin/internal/cli"
)

// sample returns a value that no other field has, if the type has enough of them.
func sample(f protoreflect.FieldDescriptor) protoreflect.Value {
	number := 1000*(f.Parent().Index()+1) + int(f.Number())
	switch f.Kind() {
	case protoreflect.MessageKind:
		return protoreflect.ValueOf(filled(f.Message()))
	case protoreflect.StringKind:
		return protoreflect.ValueOf(fmt.Sprint("text", number))
	case protoreflect.BoolKind:
		return protoreflect.ValueOf(true)
	case protoreflect.EnumKind:
		return protoreflect.ValueOfEnum(1)
	case protoreflect.Uint32Kind:
		return protoreflect.ValueOf(uint32(number))
	default:
		return protoreflect.ValueOf(uint64(number))
	}
}

func fieldsOf(d protoreflect.MessageDescriptor) (fields []protoreflect.FieldDescriptor) {
	for i := range d.Fields().Len() {
		fields = append(fields, d.Fields().Get(i))
	}
	return fields
}

func filled(d protoreflect.MessageDescriptor) *dynamicpb.Message {
	m := dynamicpb.NewMessage(d)
	for _, f := range fieldsOf(d) {
		switch {
		case f.IsMap():
			m.Mutable(f).Map().Set(sample(f.MapKey()).MapKey(), sample(f.MapValue()))
		case f.IsList():
			m.Mutable(f).List().Append(sample(f))
		default:
			m.Set(f, sample(f))
		}
	}
	return m
}

// serveRows answers each call with one row in each list, which has every field set or none. It returns its socket.
func serveRows(t *testing.T, full bool) string {
	t.Helper()
	server := grpc.NewServer(grpc.UnknownServiceHandler(func(_ any, stream grpc.ServerStream) error {
		name, _ := grpc.MethodFromServerStream(stream)
		method := apiv1.File_plugin_api_v1_lldproute_proto.Services().ByName("Lldproute").Methods().ByName(protoreflect.Name(filepath.Base(name)))
		response := filled(method.Output())
		for _, f := range fieldsOf(method.Output()) {
			if !full && f.IsList() && f.Message() != nil {
				response.Mutable(f).List().Set(0, protoreflect.ValueOf(dynamicpb.NewMessage(f.Message())))
			}
		}
		return stream.SendMsg(response)
	}))
	socket := filepath.Join(t.TempDir(), "s")
	listener, err := new(net.ListenConfig).Listen(t.Context(), "unix", socket)
	if err != nil {
		t.Fatal(err)
	}
	go func() { _ = server.Serve(listener) }() // it fails only by Stop
	t.Cleanup(server.Stop)
	return socket
}

// valuePattern matches a field's sample as the details print it.
func valuePattern(f protoreflect.FieldDescriptor) string {
	switch {
	case f.IsMap():
		return sample(f.MapKey()).String() + " " + valuePattern(f.MapValue())
	case f.Message() != nil:
		var parts []string
		for _, inner := range fieldsOf(f.Message()) {
			parts = append(parts, fmt.Sprintf(`%s=\(?%s\)?`, inner.Name(), valuePattern(inner)))
		}
		return strings.Join(parts, `\s+`)
	default:
		return sample(f).String()
	}
}

func TestDetailPrintsEveryField(t *testing.T) {
	t.Parallel()
	rows := map[string]protoreflect.Name{
		"neighbors": "Neighbor", "routes": "Route", "announcements": "Announcement", "locators": "Locator", "links": "Link",
		"peers": "Peer", "counters": "Counters", "ports": "Port", "outputs": "Output",
	}
	show, _, _ := cli.Command().Find([]string{"show"})
	for _, cmd := range show.Commands() {
		if (cmd.Flags().Lookup("json") != nil) != (rows[cmd.Name()] != "") {
			t.Errorf("show %s is a list, or is named here as one, but not both", cmd.Name())
		}
	}
	for _, full := range []bool{true, false} {
		socket := serveRows(t, full)
		for command, row := range rows {
			var out strings.Builder
			root := cli.Command()
			root.SetOut(&out)
			root.SetArgs([]string{"--socket", socket, "show", command, "--detail"})
			if err := root.ExecuteContext(t.Context()); err != nil {
				t.Fatal(err)
			}
			for _, f := range fieldsOf(apiv1.File_plugin_api_v1_lldproute_proto.Messages().ByName(row)) {
				value := "(-|0|false)"
				if full {
					value = valuePattern(f)
				}
				line := "(?m)^" + strings.ReplaceAll(string(f.Name()), "_", " ") + " +" + value + "$"
				if !regexp.MustCompile(line).MatchString(out.String()) {
					t.Errorf("show %s --detail has no line %s in:\n%s", command, line, out.String())
				}
			}
		}
	}
}
