package layers

import (
	"fmt"
	"io/fs"
	"maps"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"
)

// A table gives the row of each package that it lists, counting down the page.
type table map[string]int

var quoted = regexp.MustCompile("`([^`]+)`")

func readTable(page string) table {
	_, section, _ := strings.Cut(page, "\n## Packages\n")
	section, _, _ = strings.Cut(section, "\n## ")
	rows := table{}
	for row, line := range strings.Split(section, "\n") {
		if cells := strings.Split(line, "|"); len(cells) > 1 {
			for _, name := range quoted.FindAllStringSubmatch(cells[1], -1) {
				rows[name[1]] = row
			}
		}
	}
	return rows
}

func (rows table) rowOf(pkg string) (row int, found bool) {
	for ; pkg != "." && !found; pkg = path.Dir(pkg) {
		row, found = rows[pkg]
	}
	return row, found
}

func (rows table) faults(files []file) (faults []string) {
	for _, f := range files {
		own, listed := rows.rowOf(f.dir())
		if !listed {
			faults = append(faults, fmt.Sprintf("%s is not in the table", f.dir()))
		}
		for _, imported := range f.imports() {
			pkg, ours := strings.CutPrefix(imported, module)
			if row, listed := rows.rowOf(pkg); ours && listed && row < own {
				faults = append(faults, fmt.Sprintf("%s imports %s, which is above it", f.path, pkg))
			}
		}
	}
	for _, pkg := range slices.Sorted(maps.Keys(rows)) {
		if !slices.ContainsFunc(files, func(f file) bool { return within(f.dir(), pkg) }) {
			faults = append(faults, fmt.Sprintf("%s is in the table and has no source", pkg))
		}
	}
	return slices.Compact(faults)
}

func TestImportsPointDownTheTable(t *testing.T) {
	page, err := fs.ReadFile(repository, "docs/architecture.md")
	if err != nil {
		t.Fatal(err)
	}
	for _, fault := range readTable(string(page)).faults(parse(t, repository)) {
		t.Error("docs/architecture.md:", fault)
	}
}

func TestAnImportThatPointsUpIsFound(t *testing.T) {
	rows := readTable("\n## Packages\n| `low/high` | |\n| `top`, `peer` | uses `stray` |\n| `low` | |\n| `gone` | |\n## Next\n| `stray` | |")
	requireFaults(t, rows.faults(planted(t, map[string]string{
		"top/a.go":             `import ("fmt"; "@/peer"; "@/low/part")`,
		"peer/a.go":            ``,
		"low/high/a.go":        `import "@/top"`,
		"low/a_test.go":        `import "@/top"`,
		"low/a.go":             `import "@/low/high"`,
		"low/part/a_darwin.go": `import _ "@/top"`,
		"stray/a.go":           ``,
	})),
		"low/a.go imports low/high, which is above it",
		"low/part/a_darwin.go imports top, which is above it",
		"stray is not in the table",
		"gone is in the table and has no source")
}
