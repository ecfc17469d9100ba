package lang_test

import (
	"fmt"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/sendkernel/sendkernel/kernel"
)

const referencePage = "../../docs/language.md"

func TestReferenceExamples(t *testing.T) {
	t.Parallel()
	page := readFile(t, referencePage)
	blocks := regexp.MustCompile("(?s)```python\n(.*?)```").FindAllStringSubmatch(page, -1)
	if len(blocks) != 4 {
		t.Fatalf("the page has %d examples, and this test knows 4", len(blocks))
	}
	l := newLedger(t)
	payer, payee := l.deploy(blocks[0][1], 10), l.deploy(blocks[0][1], 0)
	l.returns("None", l.call(payer, "pay", payee, 9))
	l.vetoes("insufficient funds", l.call(payer, "pay", payee, 1))

	l.vetoes("already running", l.call(l.deploy(blocks[1][1]), "settle", l.deploy(`def notify(): call(caller, "settle", this)`)))

	shop := l.deploy(blocks[2][1], kind(t, blocks[3][1]))
	l.returns("None", l.call(shop, "order", 7))
	l.returns("None", l.call(shop, "pay_oldest"))
	l.returns("None", l.call(shop, "upgrade", kind(t, "def all(): return self.orders")))
	l.returns(`{7: {"paid": True}}`, l.call(shop, "all"))

	_, err := compileText(strings.Repeat("\n", 7) + "def f(balance):\n    self.fee = balance / 100\n")
	if err == nil || !strings.Contains(page, strings.Replace(err.Error(), "main", "bank", 1)) {
		t.Errorf("the page does not show the error\n%v", err)
	}
}

func TestReferenceNamesEveryFunction(t *testing.T) {
	t.Parallel()
	page := readFile(t, referencePage)
	files, err := filepath.Glob("library/*.star")
	if err != nil || len(files) == 0 {
		t.Fatal("no library", err)
	}
	for _, file := range files {
		for _, def := range regexp.MustCompile(`(?m)^def (?:builtin_|self_|[a-z]+__)(\w+)`).FindAllStringSubmatch(readFile(t, file), -1) {
			if !strings.Contains(page, "`"+def[1]+"`") && !strings.Contains(page, "`"+def[1]+"(") {
				t.Errorf("the page lacks %s", def[1])
			}
		}
	}
}

// Each range of the library is one that the page states, and one in which starlark-go agrees.
func TestReferenceStatesWhatReprShows(t *testing.T) {
	t.Parallel()
	page := readFile(t, referencePage)
	printable, invisible, _ := strings.Cut(readFile(t, "library/format.star"), "INVISIBLE = [")
	for text, want := range map[string]bool{printable: true, invisible: false} {
		ranges := regexp.MustCompile(`\(0x(\w+), 0x(\w+)\),`).FindAllStringSubmatch(text, -1)
		if len(ranges) == 0 {
			t.Fatal("no ranges")
		}
		for _, r := range ranges {
			var low, high rune
			if _, err := fmt.Sscanf(r[1]+" "+r[2], "%X %X", &low, &high); err != nil {
				t.Fatal(err)
			}
			for point := low; point <= high; point++ {
				if strconv.IsPrint(point) != want {
					t.Fatalf("%U does not belong in %s", point, r[0])
				}
			}
			if stated := strings.Join(slices.Compact(r[1:]), "–"); !strings.Contains(page, " "+stated) {
				t.Errorf("the page lacks %s", stated)
			}
		}
	}
}

const workloads = `
def add(n):
    total = 0
    for i in range(n):
        total += i
    return total
def integers(n): sorted([i * 7919 % 10007 for i in range(n)])
def strings(n): sorted([str(i * 7919 % 10007) for i in range(n)])
def keys(n): self.table = {i: i for i in range(n)}
def dicts(n): self.table = [{"a": i, "b": i} for i in range(n)]
def down(n): return 0 if n == 0 else 1 + down(n - 1)
`

// stated returns the number that the reference gives before some words.
func stated(t *testing.T, words string) int {
	t.Helper()
	found := regexp.MustCompile(`([0-9,]+) ` + words).FindStringSubmatch(readFile(t, referencePage))
	if found == nil {
		t.Fatalf("the page lacks %q", words)
	}
	n, _ := strconv.Atoi(strings.ReplaceAll(found[1], ",", ""))
	return n
}

func TestReferenceStatesWhatGasBuys(t *testing.T) {
	t.Parallel()
	l := newLedger(t)
	object := l.deploy(workloads)
	for method, words := range map[string]string{
		"add": "passes of a loop", "integers": "integers, or", "strings": "strings\n", "keys": "new keys", "dicts": "small dicts",
	} {
		if gas := l.cost(object, method, stated(t, words)).gas; gas > kernel.DefaultGas || gas < kernel.DefaultGas*3/4 {
			t.Errorf("%d %s take %d gas", stated(t, words), words, gas)
		}
	}
	depth := stated(t, "calls of a small function")
	l.cost(object, "down", depth*9/10)
	if r := l.call(object, "down", depth*11/10); r.Reason != kernel.TooDeep {
		t.Errorf("a tenth more than %d calls gave %s", depth, outcome(r))
	}
}
