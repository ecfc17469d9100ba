package httpapi

import (
	"io/fs"
	"path"
	"strings"

	"github.com/sendkernel/sendkernel/examples"
)

type example struct {
	Name  string            `json:"name"`
	Files map[string]string `json:"files"`
}

func serveExamples(x *exchange) error {
	var list struct {
		Examples []example `json:"examples"`
	}
	names, _ := fs.Glob(examples.Files, "*/*.star") // The pattern is sound.
	for _, name := range names {
		directory, file := path.Split(name)
		if directory = path.Clean(directory); len(list.Examples) == 0 || list.Examples[len(list.Examples)-1].Name != directory {
			list.Examples = append(list.Examples, example{directory, make(map[string]string)})
		}
		if text, _ := examples.Files.ReadFile(name); !strings.HasSuffix(file, "_test.star") {
			list.Examples[len(list.Examples)-1].Files[file] = string(text)
		}
	}
	return x.ok(list)
}
