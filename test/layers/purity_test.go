package layers

import (
	"fmt"
	"go/ast"
	"go/types"
	"regexp"
	"slices"
	"strings"
	"testing"
)

// pure is all that the kernel may import besides itself. None of it reads a clock or randomness, and
// only the functions in printing reach outside the process.
var pure = []string{
	"bytes", "cmp", "crypto/hmac", "crypto/sha256", "encoding/binary", "encoding/hex", "errors", "fmt", "iter", "maps",
	"math", "math/big", "math/bits", "slices", "strconv", "strings", "sync", "sync/atomic", "unicode/utf8",
}

var printing = regexp.MustCompile(`^(print|println|fmt\.(Print|Scan).*)$`)

// worldly is what the state machine may not import, with all that is under it. It reaches the disk
// through the store, and has its time from T.
var worldly = []string{"crypto/rand", "golang.org/x/sys", "log", "math/rand", "net", "os", "syscall", "time"}

func mayImport(dir, imported string) bool {
	if within(dir, "kernel") {
		return slices.Contains(pure, imported) || within(imported, module+"kernel")
	}
	return !slices.ContainsFunc(worldly, func(root string) bool { return within(imported, root) })
}

func impurities(files []file) (faults []string) {
	for _, f := range files {
		if !within(f.dir(), "kernel") && !within(f.dir(), "fsm") {
			continue
		}
		for _, imported := range f.imports() {
			if !mayImport(f.dir(), imported) {
				faults = append(faults, fmt.Sprintf("%s imports %s", f.path, strings.TrimPrefix(imported, module)))
			}
		}
		for node := range ast.Preorder(f.syntax) {
			if call, ok := node.(*ast.CallExpr); ok && printing.MatchString(types.ExprString(call.Fun)) {
				faults = append(faults, fmt.Sprintf("%s calls %s", f.path, types.ExprString(call.Fun)))
			}
			if _, ok := node.(*ast.GoStmt); ok && within(f.dir(), "kernel") { // The scheduler is random too.
				faults = append(faults, f.path+" starts a goroutine")
			}
		}
	}
	return faults
}

func TestTheKernelAndTheStateMachineArePure(t *testing.T) {
	for _, fault := range impurities(parse(t, repository)) {
		t.Error(fault)
	}
}

func TestAnImpurityIsFound(t *testing.T) {
	requireFaults(t, impurities(planted(t, map[string]string{
		"client/a.go":                `import ("os"; "time")`,
		"fsm/a.go":                   `import ("@/internal/store"; "math/rand/v2"; "time"); func f() { go f() }`,
		"kernel/a.go":                `import ("fmt"; "@/kernel/sexpr"; "@/internal/wait"); func f() { fmt.Println(fmt.Sprint()) }`,
		"kernel/a_test.go":           `import "os"`,
		"kernel/internal/graph/a.go": `import clock "time"; func f() { go f(); println() }`,
	})),
		"fsm/a.go imports math/rand/v2",
		"fsm/a.go imports time",
		"kernel/a.go imports internal/wait",
		"kernel/a.go calls fmt.Println",
		"kernel/internal/graph/a.go imports time",
		"kernel/internal/graph/a.go starts a goroutine",
		"kernel/internal/graph/a.go calls println")
}
