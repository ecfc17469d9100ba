// Package docs checks that the documents point at things that exist. Package doctest runs their commands.
package docs

import (
	"fmt"
	"io/fs"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/fstest"
)

var repository = tree{os.DirFS("../..")}

type tree struct{ fs.FS }

// text returns the files that match a pattern, joined. One that cannot be read has nothing that is sought.
func (t tree) text(pattern string) string {
	var all []byte
	for _, name := range t.find(pattern) {
		data, _ := fs.ReadFile(t, name)
		all = append(all, data...)
	}
	return string(all)
}

func (t tree) find(patterns ...string) (names []string) {
	for _, pattern := range patterns {
		found, _ := fs.Glob(t, pattern) // A malformed one matches nothing.
		names = append(names, found...)
	}
	return names
}

func (t tree) has(name string) bool { return len(t.find(name)) > 0 }

func captures(pattern *regexp.Regexp, text string) (found []string) {
	for _, match := range pattern.FindAllStringSubmatch(text, -1) {
		found = append(found, match[1])
	}
	return found
}

var (
	fenced     = regexp.MustCompile("(?ms)^```.*?^```")
	quoted     = regexp.MustCompile("`([^`\n]+)`")
	link       = regexp.MustCompile(`\]\(([^):\s]+)\)`) // A URL has a colon.
	heading    = regexp.MustCompile(`(?m)^#+ (.+)$`)
	notInSlug  = regexp.MustCompile(`[^\pL\pN_ -]`)
	makeTarget = regexp.MustCompile("(?m)(?:^|`|\\$ )make ([a-z][a-z-]*)(?:`|$| +[A-Z#])")
)

func (t tree) hasHeading(page, slug string) bool {
	return slices.ContainsFunc(captures(heading, fenced.ReplaceAllString(t.text(page), "")), func(title string) bool {
		return strings.ReplaceAll(notInSlug.ReplaceAllString(strings.ToLower(title), ""), " ", "-") == slug
	})
}

// deadReferences finds the links, and the targets of make, that lead nowhere.
func (t tree) deadReferences(page string) (dead []string) {
	text := t.text(page)
	for _, target := range captures(link, quoted.ReplaceAllString(fenced.ReplaceAllString(text, ""), "")) {
		file, slug, _ := strings.Cut(target, "#")
		if file == "" {
			file = path.Base(page)
		}
		if file = path.Join(path.Dir(page), file); !t.has(file) || slug != "" && !t.hasHeading(file, slug) {
			dead = append(dead, target)
		}
	}
	for _, target := range captures(makeTarget, text) {
		if !strings.Contains(t.text("Makefile"), "\n"+target+":") {
			dead = append(dead, "make "+target)
		}
	}
	return dead
}

// missingNames finds the paths and tests that a page quotes and that are not there. A test belongs to
// the directory that was quoted last.
func (t tree) missingNames(page string) (missing []string) {
	var dir string
	for _, name := range captures(quoted, t.text(page)) {
		switch {
		case strings.HasPrefix(name, "Test"):
			if !strings.Contains(t.text(dir+"/*_test.go"), "\nfunc "+name+"(") {
				missing = append(missing, fmt.Sprintf("%s in %s", name, dir))
			}
		case name != strings.ToUpper(name): // or else it is a built-in
			if dir = name; !t.has(name) {
				missing = append(missing, name)
			}
		}
	}
	return missing
}

func TestEveryReferenceLeadsSomewhere(t *testing.T) {
	for _, page := range repository.find("*.md", "docs/*.md", "examples/*.md", "examples/*/*.md") {
		for _, dead := range repository.deadReferences(page) {
			t.Errorf("%s refers to %s, which is not there", page, dead)
		}
	}
}

func TestTheReadmeListsEveryPage(t *testing.T) {
	_, table, _ := strings.Cut(repository.text("README.md"), "\n## Docs\n")
	pages := repository.find("docs/*.md")
	if len(pages) == 0 {
		t.Fatal("found no pages")
	}
	for _, page := range pages {
		if !strings.Contains(table, "]("+page+")") {
			t.Errorf("the README's table lacks %s", page)
		}
	}
}

func TestThePageOnThePaperNamesWhatExists(t *testing.T) {
	const page = "docs/paper.md"
	if !strings.Contains(repository.text(page), "`Test") {
		t.Fatalf("%s names no test", page)
	}
	for _, name := range repository.missingNames(page) {
		t.Errorf("%s names %s, which is not there", page, name)
	}
}

func TestWhatIsNotThereIsFound(t *testing.T) {
	planted := tree{fstest.MapFS{
		"Makefile":    {Data: []byte("\nbuild:")},
		"a/a_test.go": {Data: []byte("\nfunc TestHere(")},
		"docs/to.md":  {Data: []byte("## A `big` idea, twice\n```\n# comment\n```")},
		"docs/links.md": {Data: []byte("# Top\n[a](#top) [b](to.md#a-big-idea-twice) [c](../a) [d](https://example.com) `x[0](y)` `make build`\n" +
			"[e](gone.md) [f](to.md#comment) `make gone`")},
		"docs/names.md": {Data: []byte("`NOW` `a/gone.go` `a`: `TestHere`, `TestHer`; `docs`: `TestHere`")},
	}}
	if got, want := planted.deadReferences("docs/links.md"), []string{"gone.md", "to.md#comment", "make gone"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
	if got, want := planted.missingNames("docs/names.md"), []string{"a/gone.go", "TestHer in a", "TestHere in docs"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}
