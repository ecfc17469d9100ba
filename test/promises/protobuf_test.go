package promises

import (
	"fmt"
	"strings"
	"testing"

	"google.golang.org/protobuf/encoding/prototext"
	"google.golang.org/protobuf/reflect/protodesc"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"
	"google.golang.org/protobuf/types/descriptorpb"

	_ "github.com/sendkernel/sendkernel/api"
	_ "github.com/sendkernel/sendkernel/internal/peerpb"
)

func TestTheProtobufOfClients(t *testing.T) { keep(t, "protobuf.txt", describeLinked("api/")) }

// Nodes are upgraded one at a time, so each release must speak to the one before.
func TestTheProtobufOfPeers(t *testing.T) { keep(t, "peers.txt", describeLinked("internal/peerpb/")) }

// describeLinked reads the generated code, which CI holds to the .proto files.
func describeLinked(dir string) (l list) {
	for file := range protoregistry.GlobalFiles.RangeFiles {
		if strings.HasPrefix(file.Path(), dir) {
			l.addFile(file)
		}
	}
	return l
}

func (l *list) addFile(file protoreflect.FileDescriptor) {
	l.addTypes(file.Messages(), file.Enums())
	for _, service := range all(file.Services()) {
		for _, m := range all(service.Methods()) {
			l.add("%s rpc %s returns %s", m.FullName(), streamed(m.Input(), m.IsStreamingClient()), streamed(m.Output(), m.IsStreamingServer()))
		}
	}
}

func streamed(message protoreflect.MessageDescriptor, stream bool) string {
	if stream {
		return "stream " + string(message.FullName())
	}
	return string(message.FullName())
}

// addTypes keeps names as well as numbers, since generated code and JSON depend on them.
func (l *list) addTypes(messages protoreflect.MessageDescriptors, enums protoreflect.EnumDescriptors) {
	for _, enum := range all(enums) {
		for _, value := range all(enum.Values()) {
			l.add("%s.%s = %d", enum.FullName(), value.Name(), value.Number())
		}
	}
	for _, message := range all(messages) {
		l.add("%s message", message.FullName())
		for _, field := range all(message.Fields()) {
			l.add("%s = %d %s", field.FullName(), field.Number(), typeOfField(field))
		}
		l.addTypes(message.Messages(), message.Enums())
	}
}

func typeOfField(field protoreflect.FieldDescriptor) string {
	kind := field.Kind().String()
	if field.Message() != nil {
		kind = string(field.Message().FullName())
	} else if field.Enum() != nil {
		kind = string(field.Enum().FullName())
	}
	switch {
	case field.Cardinality() == protoreflect.Repeated:
		return "repeated " + kind
	case field.HasOptionalKeyword():
		return "optional " + kind
	case field.ContainingOneof() != nil:
		return fmt.Sprintf("%s in oneof %s", kind, field.ContainingOneof().Name())
	}
	return kind
}

type descriptors[D any] interface {
	Len() int
	Get(int) D
}

func all[D any](some descriptors[D]) (items []D) {
	for i := range some.Len() {
		items = append(items, some.Get(i))
	}
	return items
}

func TestWhatBreaksAProtobuf(t *testing.T) {
	const source = `name: "p.proto" package: "p" syntax: "proto3"
		message_type {
			name: "Ask"
			field { name: "id" number: 1 type: TYPE_STRING label: LABEL_OPTIONAL }
			field { name: "at" number: 2 type: TYPE_UINT64 oneof_index: 0 }
			oneof_decl { name: "when" }
			enum_type { name: "Kind" value { name: "NONE" number: 0 } value { name: "SOME" number: 7 } }
		}
		message_type { name: "Answer" }
		service { name: "Ledger" method { name: "Get" input_type: "Ask" output_type: "Answer" } }`
	judge(t, source, func(source string) (l list) {
		var parsed descriptorpb.FileDescriptorProto
		check(t, prototext.Unmarshal([]byte(source), &parsed))
		file, err := protodesc.NewFile(&parsed, nil)
		check(t, err)
		l.addFile(file)
		return l
	}, []edit{
		{"oneof_decl", `field { name: "added" number: 3 type: TYPE_BOOL } oneof_decl`, false},
		{"number: 7 }", `number: 7 } value { name: "ADDED" number: 8 }`, false},
		{"method {", `method { name: "Added" input_type: "Ask" output_type: "Ask" } method {`, false},

		{"number: 1", "number: 4", true},
		{`"id"`, `"key"`, true},
		{"TYPE_UINT64", "TYPE_SINT64", true},
		{"LABEL_OPTIONAL", "LABEL_REPEATED", true},
		{"LABEL_OPTIONAL", "LABEL_OPTIONAL oneof_index: 0", true},
		{"number: 7", "number: 6", true},
		{`"Get"`, `"Fetch"`, true},
		{`output_type: "Answer"`, `output_type: "Answer" server_streaming: true`, true},
		{`package: "p"`, `package: "q"`, true},
	})
}
