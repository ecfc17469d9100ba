package promises

import (
	"go/ast"
	"go/importer"
	"go/parser"
	"go/token"
	"go/types"
	"io"
	"maps"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"
)

const module = "github.com/sendkernel/sendkernel/"

// notImportable also has the packages that exist only to be run.
var notImportable = regexp.MustCompile(`(^|/)internal(/|$)|^(cmd|test)/`)

func TestTheGoAPI(t *testing.T) {
	var public []string
	for _, path := range goList(t, module+"...") {
		if !notImportable.MatchString(strings.TrimPrefix(path, module)) {
			public = append(public, path)
		}
	}
	compiled := map[string]string{}
	for _, line := range goList(t, append([]string{"-export", "-f", "{{.ImportPath}} {{.Export}}"}, public...)...) {
		path, file, _ := strings.Cut(line, " ")
		compiled[path] = file
	}
	files := token.NewFileSet()
	imports := importer.ForCompiler(files, "gc", func(path string) (io.ReadCloser, error) { return os.Open(compiled[path]) })
	var packages []*types.Package
	for _, path := range public {
		pkg, err := imports.Import(path)
		check(t, err)
		packages = append(packages, pkg)
	}
	keep(t, "go.txt", describeGo(files, packages))
}

func goList(t *testing.T, args ...string) []string {
	t.Helper()
	cmd := exec.Command("go", append([]string{"list"}, args...)...)
	cmd.Stderr = os.Stderr
	output, err := cmd.Output()
	check(t, err)
	return strings.Split(strings.TrimSpace(string(output)), "\n")
}

// A goAPI describes the exported names of some packages, and every type of ours that they lead to.
type goAPI struct {
	list
	// aliases give hidden types their public names, so that they can be moved and renamed.
	aliases   map[*types.TypeName]string
	described map[*types.TypeName]bool
}

func describeGo(files *token.FileSet, packages []*types.Package) list {
	g := &goAPI{aliases: map[*types.TypeName]string{}, described: map[*types.TypeName]bool{}}
	var exported []types.Object
	for _, pkg := range packages {
		for _, name := range pkg.Scope().Names() {
			// Generated code follows the protobuf, where a new method of a service is no break.
			if o := pkg.Scope().Lookup(name); o.Exported() && !strings.HasSuffix(files.Position(o.Pos()).Filename, ".pb.go") {
				exported = append(exported, o)
			} else if name, ok := o.(*types.TypeName); ok && o.Exported() {
				g.described[name] = true
			}
		}
	}
	for _, o := range exported {
		named, ok := types.Unalias(o.Type()).(*types.Named)
		if _, isType := o.(*types.TypeName); isType && ok && isHidden(named.Obj()) && g.aliases[named.Obj()] == "" {
			g.aliases[named.Obj()] = qualified(o)
		}
	}
	for _, o := range exported {
		g.object(o)
	}
	return g.list
}

func qualified(o types.Object) string {
	if o.Pkg() == nil {
		return o.Name()
	}
	return strings.TrimPrefix(o.Pkg().Path(), module) + "." + o.Name()
}

func isOurs(o types.Object) bool { return o.Pkg() != nil && strings.HasPrefix(o.Pkg().Path(), module) }

func isHidden(o types.Object) bool {
	return isOurs(o) && (!o.Exported() || notImportable.MatchString(strings.TrimPrefix(o.Pkg().Path(), module)))
}

func (g *goAPI) object(o types.Object) {
	name, text := qualified(o), g.text(o.Type())
	switch o := o.(type) {
	case *types.Const:
		g.add("%s const %s = %s", name, text, o.Val().ExactString())
	case *types.Var:
		g.add("%s var %s", name, text)
	case *types.Func:
		g.add("%s %s", name, text)
	case *types.TypeName:
		if text != name {
			g.add("%s = %s", name, text)
		}
	}
}

// named returns the name of a type, and describes it the first time if it is ours.
func (g *goAPI) named(t *types.Named) string {
	name, aliased := g.aliases[t.Obj()]
	if !aliased {
		name = qualified(t.Obj())
	}
	if isOurs(t.Obj()) && !g.described[t.Obj()] {
		g.described[t.Obj()] = true
		g.definition(name, t.Origin())
	}
	if t.TypeArgs().Len() > 0 {
		name += "[" + each(slices.Collect(t.TypeArgs().Types()), g.text) + "]"
	}
	return name
}

func (g *goAPI) definition(name string, t *types.Named) {
	fields, isStruct := t.Underlying().(*types.Struct)
	if !isStruct {
		g.add("%s type%s %s", name, g.typeParameters(t.TypeParams()), g.text(t.Underlying()))
	} else {
		g.add("%s type%s struct", name, g.typeParameters(t.TypeParams()))
		g.fields(name, fields)
	}
	if isStruct && types.Comparable(t) {
		g.add("%s is comparable", name)
	}
	ofValue := types.NewMethodSet(t)
	for method := range types.NewMethodSet(types.NewPointer(t)).Methods() {
		if m := method.Obj(); m.Exported() && ofValue.Lookup(nil, m.Name()) != nil {
			g.add("%s.%s %s", name, m.Name(), g.text(m.Type()))
		} else if m.Exported() {
			g.add("%s.%s on a pointer %s", name, m.Name(), g.text(m.Type()))
		}
	}
}

func (g *goAPI) fields(name string, s *types.Struct) {
	for field := range s.Fields() {
		if field.Exported() {
			g.add("%s.%s field %s", name, field.Name(), g.text(field.Type()))
		}
		embedded := field.Type()
		if pointer, ok := embedded.(*types.Pointer); ok {
			embedded = pointer.Elem()
		}
		if promoted, ok := embedded.Underlying().(*types.Struct); ok && field.Embedded() {
			g.fields(name, promoted)
		}
	}
}

// text spells a type without the names of parameters or aliases, which may change.
func (g *goAPI) text(t types.Type) string {
	switch t := types.Unalias(t).(type) {
	case *types.Named:
		return g.named(t)
	case *types.Pointer:
		return "*" + g.text(t.Elem())
	case *types.Slice:
		return "[]" + g.text(t.Elem())
	case *types.Array:
		return strings.TrimSuffix(t.String(), t.Elem().String()) + g.text(t.Elem())
	case *types.Chan:
		return strings.TrimSuffix(t.String(), t.Elem().String()) + g.text(t.Elem())
	case *types.Map:
		return "map[" + g.text(t.Key()) + "]" + g.text(t.Elem())
	case *types.Signature:
		return g.signature(t)
	case *types.Interface:
		return g.methodsOf(t)
	default:
		return t.String()
	}
}

func (g *goAPI) signature(s *types.Signature) string {
	spell := func(v *types.Var) string {
		if s.Variadic() && v == s.Params().At(s.Params().Len()-1) {
			return "..." + strings.TrimPrefix(g.text(v.Type()), "[]")
		}
		return g.text(v.Type())
	}
	text := "func" + g.typeParameters(s.TypeParams()) + "(" + each(slices.Collect(s.Params().Variables()), spell) + ")"
	results := each(slices.Collect(s.Results().Variables()), spell)
	if s.Results().Len() > 1 {
		results = "(" + results + ")"
	}
	return strings.TrimSpace(text + " " + results)
}

// methodsOf spells an interface whole, since a new method breaks whoever implements it. Only we can
// implement one that has an unexported method.
func (g *goAPI) methodsOf(t *types.Interface) string {
	if !t.IsMethodSet() {
		return t.String()
	}
	methods := map[string]bool{}
	for m := range t.Methods() {
		if m.Exported() {
			methods[m.Name()+strings.TrimPrefix(g.text(m.Type()), "func")] = true
		} else {
			methods["unexported"] = true
		}
	}
	return "interface{" + strings.Join(slices.Sorted(maps.Keys(methods)), "; ") + "}"
}

func (g *goAPI) typeParameters(parameters *types.TypeParamList) string {
	if parameters.Len() == 0 {
		return ""
	}
	spell := func(p *types.TypeParam) string { return p.String() + " " + g.text(p.Constraint()) }
	return "[" + each(slices.Collect(parameters.TypeParams()), spell) + "]"
}

func each[T any](items []T, spell func(T) string) string {
	texts := make([]string, len(items))
	for i, item := range items {
		texts[i] = spell(item)
	}
	return strings.Join(texts, ", ")
}

func TestWhatBreaksAGoAPI(t *testing.T) {
	const source = `package p
		const Limit = 10
		var Default Config
		type Config struct { Name string; base; secret int }
		type base struct { Shared int }
		func (c Config) Check() error { return nil }
		func (c *Config) Reset() {}
		type Store interface { Get(key string) int }
		type Value = inner
		type inner struct{}
		func (inner) Size() int { return 0 }
		type leaked struct { Count [4]int }
		func Open(config Config, rest ...int) []*leaked { return nil }
		func Max[T ~int | ~uint](a T) T { return a }
		// more`
	judge(t, source, func(source string) list {
		files := token.NewFileSet()
		file, err := parser.ParseFile(files, "p.go", source, 0)
		check(t, err)
		pkg, err := new(types.Config).Check(module+"p", files, []*ast.File{file}, nil)
		check(t, err)
		return describeGo(files, []*types.Package{pkg})
	}, []edit{
		{"// more", "func Added() {}; func (Config) Added() {}", false},
		{"secret int", "hidden bool; Added int", false},
		{"config Config", "c Config", false},
		{"inner", "renamed", false},

		{"func Open", "func open", true},
		{"Limit = 10", "Limit = 11", true},
		{"Default Config", "Default *Config", true},
		{"Name string", "Name []byte", true},
		{"Shared int", "shared int", true},
		{"secret int", "secret []int", true},
		{"(c Config)", "(c *Config)", true},
		{"int }\n\t\ttype Value", "int; Put() }\n\t\ttype Value", true},
		{"Size()", "Size(int)", true},
		{"[4]int", "[5]int", true},
		{"...int", "[]int", true},
		{"~int | ~uint", "~int", true},
	})
}
