package httpapi

import (
	_ "embed"
	"net/http"
	"sync"

	"go.yaml.in/yaml/v4"
)

//go:embed openapi.yaml
var documentYAML []byte

// document is written in YAML, for people, and served as JSON, which every tool reads.
var document = sync.OnceValues(func() ([]byte, error) {
	var tree map[string]any
	err := yaml.Unmarshal(documentYAML, &tree)
	return marshal(tree), err
})

func serveDocument(x *exchange) error {
	data, err := document()
	if err == nil {
		x.send(http.StatusOK, jsonType, data)
	}
	return err
}
