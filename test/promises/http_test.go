package promises

import (
	"cmp"
	"os"
	"path"
	"slices"
	"strings"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"
)

// Package httpapi's tests hold the node to this document. The CLI's JSON shares its schemas.
func TestTheHTTPAPI(t *testing.T) {
	document, err := os.ReadFile("../../internal/httpapi/openapi.yaml")
	check(t, err)
	keep(t, "http.txt", describeHTTP(t, document))
}

func describeHTTP(t *testing.T, text []byte) (l list) {
	document, err := openapi3.NewLoader().LoadFromData(text)
	check(t, err)
	for name, schema := range document.Components.Schemas {
		l.addSchema(name, schema)
	}
	for route, item := range document.Paths.Map() {
		for method, operation := range item.Operations() {
			l.addOperation(method+" "+route, operation)
		}
	}
	return l
}

func (l *list) addOperation(name string, operation *openapi3.Operation) {
	var required []string
	for _, parameter := range operation.Parameters {
		l.addSchema(name+" "+parameter.Value.In+" "+parameter.Value.Name, parameter.Value.Schema)
		if parameter.Value.Required && parameter.Value.In != openapi3.ParameterInPath {
			required = append(required, parameter.Value.Name)
		}
	}
	l.addRequired(name, required)
	if body := operation.RequestBody; body != nil {
		l.addContent(name+" takes", body.Value.Content)
	}
	for status, response := range operation.Responses.Map() {
		l.addContent(name+" answers "+status, response.Value.Content)
	}
}

func (l *list) addContent(name string, content openapi3.Content) {
	if len(content) == 0 {
		l.add("%s", name)
	}
	for kind, media := range content {
		l.addSchema(name+" "+kind+" body", media.Schema)
	}
}

// addRequired puts them on one line: one more breaks those who send, and one fewer those who receive.
func (l *list) addRequired(name string, required []string) {
	l.add("%s requires [%s]", name, strings.Join(slices.Sorted(slices.Values(required)), " "))
}

func (l *list) addSchema(name string, ref *openapi3.SchemaRef) {
	switch {
	case ref == nil:
		l.add("%s: any", name)
		return
	case ref.Ref != "":
		l.add("%s: %s", name, path.Base(ref.Ref))
		return
	}
	schema := ref.Value
	l.add("%s: %s", name, cmp.Or(strings.Join(schema.Type.Slice(), " or "), "any"))
	open, _ := schema.Extensions["x-extensible-enum"].([]any)
	for _, value := range slices.Concat(schema.Enum, open) {
		l.add("%s may be %v", name, value)
	}
	if schema.Items != nil {
		l.addSchema(name+"[]", schema.Items)
	}
	if len(schema.Properties) > 0 {
		l.addRequired(name, schema.Required)
	}
	for member, property := range schema.Properties {
		l.addSchema(name+"."+member, property)
	}
}

func TestWhatBreaksAnHTTPAPI(t *testing.T) {
	const document = `{openapi: 3.0.3,
  paths: {/things: {get: {
    parameters: [{name: limit, in: query, schema: {type: integer}}],
    responses: {"200": {content: {application/json: {schema: {$ref: "#/components/schemas/Thing"}}}}}}}},
  components: {schemas: {Thing: {type: object, required: [id], properties: {
    id: {type: string}, tags: {type: array, items: {type: string, enum: [old, new]}}}}}}}`
	judge(t, document, func(document string) list { return describeHTTP(t, []byte(document)) }, []edit{
		{"id: {", "added: {type: boolean}, id: {", false},
		{"parameters: [", "parameters: [{name: added, in: query, schema: {type: string}}, ", false},
		{"enum: [old, new]", "x-extensible-enum: [old, new, added]", false},

		{"/things", "/items", true},
		{"get:", "post:", true},
		{"name: limit", "name: count", true},
		{"in: query", "in: query, required: true", true},
		{`"200"`, `"201"`, true},
		{"id: {type: string}", "id: {type: integer}", true},
		{"required: [id]", "required: []", true},
		{"[old, new]", "[new]", true},
	})
}
