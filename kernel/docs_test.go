package kernel_test

import (
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"os"
	"regexp"
	"strings"
	"testing"
)

func TestDocsHaveTheTableOfCosts(t *testing.T) {
	t.Parallel()
	inCode := map[string]string{}
	costs := ok(parser.ParseFile(token.NewFileSet(), "internal/gas/costs.go", nil, 0))
	for node := range ast.Preorder(costs) {
		if constant, isSpec := node.(*ast.ValueSpec); isSpec {
			inCode[constant.Names[0].Name] = types.ExprString(constant.Values[0])
		}
	}
	_, section, _ := strings.Cut(string(ok(os.ReadFile("../docs/kernel.md"))), "\n## Gas\n")
	section, _, _ = strings.Cut(section, "\n#")
	inDocs := map[string]string{}
	for _, row := range regexp.MustCompile("(?m)^\\| `(\\w+)` \\| (\\d+) \\|").FindAllStringSubmatch(section, -1) {
		inDocs[row[1]] = row[2]
	}
	same(t, "the code has prices", len(inCode) > 20, true)
	same(t, "the table in docs/kernel.md", inDocs, inCode)
}
