package doctest

import (
	"strings"
	"testing"
)

func TestAPageThatLiesFails(t *testing.T) {
	for block, complaint := range map[string]string{
		"$ x=1\n$ echo $x   b c\n1 ... c":                 "",
		"$ cat <<EOF\n> a\n>\n> EOF\na":                   "",
		"$ false\n$ echo $?\n1":                           "",
		"$ echo 2026-01-02 03:04:05\n1999-12-31 23:59:59": "",
		"$ echo a\nb":           "but the page shows",
		"$ echo a":              "but the page shows",
		"$ echo a b\n... c":     "but the page shows",
		"$ false":               "exited with 1",
		"$ false\n$ echo $?\n3": "page.md:5: $ echo $?",
		"$ exit\n$ true":        "did not finish",
	} {
		page := Page{Path: "page.md"}
		examples := parse("## Tested\n\n```console\n"+block+"\n```\n```sh\n$ false\n```\n## Other\n```console\n$ false\n```", "Tested")
		err := page.compare(examples, page.execute(t, examples))
		if (err == nil) != (complaint == "") || err != nil && !strings.Contains(err.Error(), complaint) {
			t.Errorf("%q: got %v, want %q", block, err, complaint)
		}
	}
}
