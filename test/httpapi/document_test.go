package httpapi_test

import (
	"maps"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"

	"github.com/sendkernel/sendkernel/internal/audit"
	"github.com/sendkernel/sendkernel/internal/doctest"
	"github.com/sendkernel/sendkernel/internal/httpapi"
	"github.com/sendkernel/sendkernel/internal/jsonform"
	"github.com/sendkernel/sendkernel/internal/testcluster"
)

func TestTheDocumentHasExactlyTheRoutes(t *testing.T) {
	if err := document().Validate(t.Context()); err != nil {
		t.Fatal(err)
	}
	documented, served := map[string][]string{}, map[string][]string{}
	for path, item := range document().Paths.Map() {
		for method, operation := range item.Operations() {
			var names []string
			for _, p := range operation.Parameters {
				if p.Value.In == openapi3.ParameterInQuery {
					names = append(names, p.Value.Name)
				}
			}
			documented[method+" "+path] = slices.Sorted(slices.Values(names))
		}
	}
	for _, route := range httpapi.Routes() {
		served[route.Method+" "+route.Path] = slices.Sorted(slices.Values(route.Parameters))
	}
	if !maps.EqualFunc(documented, served, slices.Equal) {
		t.Errorf("the document has\n%v\nand the node\n%v", documented, served)
	}
}

// Responses show only the members that the tests bring about. These forms have some that are rare.
func TestTheDocumentHasEveryMemberOfTheSharedForms(t *testing.T) {
	var compare func(path string, form reflect.Type, schema *openapi3.Schema)
	compare = func(path string, form reflect.Type, schema *openapi3.Schema) {
		switch {
		case form.Kind() == reflect.Pointer:
			compare(path, form.Elem(), schema)
		case form.Kind() == reflect.Slice && schema.Items != nil:
			compare(path, form.Elem(), schema.Items.Value)
		case form.Kind() == reflect.Struct:
			unseen := maps.Clone(schema.Properties)
			for _, field := range reflect.VisibleFields(form) {
				name, _, _ := strings.Cut(field.Tag.Get("json"), ",")
				if delete(unseen, name); schema.Properties[name] != nil {
					compare(path+"."+name, field.Type, schema.Properties[name].Value)
				} else if name != "" && name != "-" {
					t.Errorf("openapi.yaml lacks %s.%s", path, name)
				}
			}
			for name := range unseen {
				t.Errorf("only openapi.yaml has %s.%s", path, name)
			}
		}
	}
	for name, form := range map[string]reflect.Type{
		"TransactionRecord": reflect.TypeFor[jsonform.Record](), "Trace": reflect.TypeFor[jsonform.Trace](),
		"Program": reflect.TypeFor[jsonform.Program](), "Members": reflect.TypeFor[jsonform.Members](),
		"Audit": reflect.TypeFor[audit.Report](),
	} {
		compare(name, form, document().Components.Schemas[name].Value)
	}
}

func TestTheManualOnAnOpenCluster(t *testing.T) {
	t.Parallel()
	c := testcluster.Start(t, 1)
	for _, section := range []string{"Two commands", "Writing", "Values", "Reading", "Streams", "Browsers and proxies"} {
		doctest.Page{Path: "docs/http.md", Section: section, Cluster: c, Dir: testcluster.Root(t)}.Run(t)
	}
}

func TestTheManualOnASecuredCluster(t *testing.T) {
	t.Parallel()
	c := testcluster.StartSecured(t, 1)
	doctest.Page{
		Path: "docs/http.md", Section: "On a secured cluster", Cluster: c, Env: c.Admin().Env(), Varies: []string{`\d{20,}`},
	}.Run(t)
}
