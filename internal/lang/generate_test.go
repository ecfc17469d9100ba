package lang_test

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
)

// A shape is the type of a generated expression. Programs keep to their shapes, so that most calls
// get to the end, and have few variables of each, so that nearly every list has several names.
type shape byte

const shapes = "ISLMDETABK"

// grammar gives the expressions of each shape: I int, S string, B bool, K key, L list of I, M list
// of L, D dict of L, E dict of D, T tuple of L and I, A anything. The first two of each end
// the recursion. $X is an expression of shape X, and @X a variable or a field.
var grammar = map[shape][]string{
	'I': {
		"@I", "#", "($I + $I)", "($I - $I)", "($I * $I % 1000003)", "($I // (abs($I) + 1))", "(-$I)", "($I & $I ^ $I)",
		"($I << 62 >> 60)", "len($L)", "len($D)", "$L[-1]", "$L[1]", "$T[1]", "max($L + [$I])", "($I if $B else $I)", "($I or $I)", "_next()",
		"_depth($L, #)", "(lambda x, y=$I: x + y + @I)($I)", "_take($L)", "int(str($I))",
	},
	'S': {"@S", "$K", "($S + $S)[:9]", "str($L)[:9]", `("%d|%s" % ($I, $S))[-9:]`, `"{}{}".format($B, $S)[2:]`, "$S[::-1]", `"-".join(sorted($D))`},
	'B': {"(@I < #)", "($K in @D)", "($I <= $I)", "($L == $L)", "($L < $L)", "($D != $D)", "($I in $L)", "($L in $M)", "(not $L)", "($B and $B)", "($B or $B)", "($S > $S)", "($A == $A)"},
	'K': {`"a"`, `"b"`, `"c"`, `"abc"[$I % 3]`},
	'L': {
		"@L", "[#, @I]", "@L", "$M[0]", "$M[-1]", "$D.get($K, $L)", "$D.setdefault($K, $L)", "$D.pop($K, $L)", "$T[0]", "_same($L)", "_grow($L, x=$I)",
		"($L if $B else $L)", "($L or $L)", "($L + $L)[-4:]", "list($L)", "sorted($L, reverse=$B)", "[x + $I for x in $L[:3] if $B] + [#]", "max($M, key=len)", "FROZEN", "$D[$K]",
	},
	'M': {"@M", "[@L, @L]", "[$L] * 2", "($D.values() + [$L])", "($M + $M)[-3:]", "[_grow(x) for x in $M[:3]]", "sorted($M)", "reversed($M)", "_pack($L, *$M[:2])"},
	'D': {"@D", `{"a": @L, "b": @L}`, "$E.setdefault($K, $D)", "$E.get($K, $D)", "dict($D)", "($D | $D)", "dict(c=$L)", "{k: v for k, v in $D.items() if $B}", "_named(**$D)"},
	'E': {"@E", `{"a": @D}`, "{k: $D for k in ($K, $K)}", "_same($E)"},
	'A': {
		"@A", "#", "None", "$B", "$S", "$L", "$D", "$T", "($A and $A)", "($A or $A)", "($A if $A else $A)", "_same($A)", "_flip($A, $I % 4)",
		`(a0 + 1 if type(a0) == "int" else a0)`, `(a1[:2] * 2 if type(a1) in ("string", "list") else not a1)`, "peek()",
	},
	'T': {"@T", "(@L, #)", "($L, $I)", "zip($M, [$I])[0]"},
}

// simpleStatements are written as the grammar is. %X is a variable or a field that is assigned.
var simpleStatements = []string{
	"%I = $I", "%I += $I", "%S = $S", "%L = $L", "%L = $L", "%M = $M", "%D = $D", "%E = $E", "%T = $T", "%L, %I = $T", "%L, %L = @L, @L",
	"%L += $L[:2]", "%D |= $D", "$L.append($I)", "$L.insert($I, $I)", "$L[0] = $I", "$L[-1] += $I", "$M[0] = $L", "$M.append($L)", "$M[-1] += [$I]",
	"$M[0][0] -= 1", "$D[$K] = $L", "$E[$K] = $D", "$D.setdefault($K, []).append($I)", "$D.update($D)", "$E.pop($K, None)", "$L.extend($L[:2])",
	"$M.remove($L)", "_grow($L)", "_take($L)", "seen.append(str($M))", "seen.append($T)", "push($I)", "push = $L.append",
	"%A = $A", "a0 = $A", "a0, a1 = a1, $A", "seen.append(repr($A))", "peek = lambda x=$A: x or a1", "late = $A", "seen.append(late if $B and $B else 0)",
}

// compoundStatements are the first lines of statements that have a body.
var compoundStatements = []string{
	"if $B:", "if $A:", "if a0 == None:", "for i0 in range($I % 3):", "for i1 in $L[:3]:", "for l0 in $M[:3]:", "for l1 in $M:", "for i1 in $L:",
	"for s0, l1 in $D.items():", "for d0 in $E.values():", "for s1 in $D:", "for i0, l0 in enumerate($M[:2]):", "while _next() % 3:",
}

const preamble = `
FROZEN = [1, 2]
def _same(x): return x
def _pack(*lists): return list(lists)
def _named(**lists): return lists
def _flip(x, n): return x if n == 0 else _flop(None if x else [n], n - 1)
def _flop(x, n):
    while n > 1:
        x, n = type(x), n - 1
    return [_flip(y, n) for y in [x]][0]
def _next():
    self.clock += 1
    return self.clock
def _grow(l, x=7):
    l.append(x)
    return l
def _take(l):
    return l.pop(len(l) % 2 - 1) if len(l) > 1 else 0
def _depth(l, n):
    if n <= 0:
        return len(l)
    return _depth(_grow(l, n), n - 2) + 1
def start():
    self.clock, self.i, self.s, self.l = 0, 1, "s", [1, 2]
    self.m, self.d = [self.l, [3]], {"a": [4], "b": self.l}
    self.e, self.t, self.a = {"a": self.d}, (self.m[1], 5), None
def state():
    return (self.clock, self.i, self.s, self.l, self.m, self.d, self.e, self.t, self.a)
`

const locals = `    i0, i1, s0, s1, l0, l1 = 2, self.i, "x", "", [5], self.l
    m0, m1, d0, d1 = [l0, l0], self.m, {"c": l0}, self.d
    e0, e1, t0, t1 = {"b": d0}, self.e, (l0, 0), self.t
    a0, a1, seen, push, peek = None, self.a, [], l0.append, lambda: 0
    if self.clock > 1: late = 0
`

const results = "return (i0, i1, s0, s1, l0, l1, m0, m1, d0, d1, e0, e1, t0, t1, a0, a1, seen)"

type generator struct {
	*rand.Rand
	strings.Builder
}

func (g *generator) pick(from []string) string { return from[g.IntN(len(from))] }

func (g *generator) expand(template string, depth int) {
	for i := 0; i < len(template); i++ {
		c := template[i]
		isHole := i+1 < len(template) && strings.IndexByte(shapes, template[i+1]) >= 0
		switch {
		case c == '#':
			fmt.Fprint(g, g.IntN(9)-2)
		case c == '$' && isHole:
			i++
			choices := grammar[shape(template[i])]
			if depth == 0 || g.IntN(3) == 0 {
				choices = choices[:2]
			}
			g.WriteByte('(')
			g.expand(g.pick(choices), max(depth-1, 0))
			g.WriteByte(')')
		case (c == '@' || c == '%') && isHole:
			i++
			name := strings.ToLower(template[i : i+1])
			g.WriteString(g.pick([]string{name + "0", name + "1", "self." + name}))
		default:
			g.WriteByte(c)
		}
	}
}

func (g *generator) line(indent int, template string) {
	g.WriteString(strings.Repeat("    ", indent))
	g.expand(template, 2)
	g.WriteByte('\n')
}

func (g *generator) block(indent, statements int, inLoop bool) {
	for range statements {
		if indent > 3 || g.IntN(4) > 0 {
			g.line(indent, g.pick(simpleStatements))
			continue
		}
		first := g.pick(compoundStatements)
		isIf := strings.HasPrefix(first, "if")
		g.line(indent, first)
		g.block(indent+1, 1+g.IntN(2), inLoop || !isIf)
		if !isIf {
			continue
		}
		if exit := g.pick([]string{"break", "continue", results, ""}); exit == results || exit != "" && inLoop {
			g.line(indent+1, exit)
		}
		if g.IntN(2) == 0 {
			g.line(indent, "else:")
			g.block(indent+1, 1, inLoop)
		}
	}
}

const generatedMethods = 3

func generate(random *rand.Rand) string {
	g := generator{Rand: random}
	g.WriteString(preamble)
	for i := range generatedMethods {
		fmt.Fprintf(&g, "def m%d():\n%s", i, locals)
		g.block(1, 7, false)
		g.line(1, results)
	}
	return g.String()
}

// compareGenerated calls a generated object's methods in random order, on the kernel and in
// starlark-go, and compares each result and the state after it. It counts the calls that commit.
func compareGenerated(t *testing.T, seed uint64) (calls, committed int) {
	random := rand.New(rand.NewPCG(seed, 0))
	text := generate(random)
	defer func() {
		if t.Failed() {
			t.Logf("seed %d:%s", seed, text)
		}
	}()
	l, ref := newLedger(t), reference{text: text}
	object := l.deploy(text)
	for method := "start"; calls < 8 && !t.Failed(); method = fmt.Sprint("m", random.IntN(generatedMethods)) {
		want, err := ref.call(method)
		if errors.Is(err, errTooLong) {
			break
		}
		agree(t, method, l.call(object, method), want, err)
		if calls++; err == nil {
			committed++
		}
		want, err = ref.call("state")
		agree(t, "state after "+method, l.call(object, "state"), want, err)
	}
	return calls, committed
}

func TestGeneratedProgramsAgreeWithStarlark(t *testing.T) {
	t.Parallel()
	var calls, committed int
	for seed := range uint64(16) {
		n, ok := compareGenerated(t, seed)
		calls, committed = calls+n, committed+ok
	}
	if committed < calls*2/3 || committed == calls {
		t.Errorf("%d of %d calls committed: the programs should mostly, but not always, get to the end", committed, calls)
	}
}

func FuzzGeneratedPrograms(f *testing.F) {
	f.Add(uint64(1000))
	f.Fuzz(func(t *testing.T, seed uint64) { compareGenerated(t, seed) })
}
