package lang_test

import (
	"fmt"
	"strconv"
	"strings"
	"testing"

	"github.com/sendkernel/sendkernel/internal/lang/value"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

const account = `
def init(balance):
    self.balance = balance

def balance():
    return self.balance

def deposit(amount):
    require(amount > 0, "amount must be positive")
    self.balance += amount

def transfer(to, amount):
    require(amount > 0, "amount must be positive")
    require(self.balance >= amount, "insufficient funds")
    self.balance -= amount
    call(to, "deposit", amount)
`

func TestTransfer(t *testing.T) {
	t.Parallel()
	l := newLedger(t)
	a, b := l.deploy(account, 100), l.deploy(account, 0)
	r := l.call(a, "transfer", b, 30)
	if l.returns("None", r); len(r.Entries) != 4 || checkpoints(r) != 2 {
		t.Errorf("%d entries, %d of them checkpoints: want one call and one checkpoint an account", len(r.Entries), checkpoints(r))
	}
	l.vetoes(`insufficient funds (main.star:14: require(self.balance >= amount, "insufficient funds"))`, l.call(a, "transfer", b, 71))
	l.vetoes("unsupported operation: string > int (main.star:13:", l.call(a, "transfer", b, "all"))
	l.returns("None", l.call(a, "transfer", a, 70))
	l.returns("70", l.call(a, "balance"))
	l.returns("30", l.call(b, "balance"))
}

func TestAtomically(t *testing.T) {
	t.Parallel()
	l := newLedger(t)
	open := value.Deploy(compile(t, account), nil, []value.Keyword{{Name: "balance", Value: value.Int(5)}})
	l.returns("[14, 15]", l.execute(value.Atomically(open, open)))
	if one, two := len(sexpr.Encode(open.Transaction())), len(sexpr.Encode(value.Atomically(open, open))); two > one+100 {
		t.Errorf("two deployments take %d bytes, and one %d", two, one)
	}
	a, _ := kernel.ParseIdentity("14")
	pay := value.Call(a, value.Message{Method: "transfer", Args: values([]any{15, 3})})
	look := value.Call(a, value.Message{Method: "balance"})
	l.vetoes("insufficient funds", l.execute(value.Atomically(pay, pay)))
	l.returns("[5, None, 2]", l.execute(value.Atomically(look, pay, look)))
	l.returns("[]", l.execute(value.Atomically()))
}

func TestWrongCallsSaySo(t *testing.T) {
	t.Parallel()
	l := newLedger(t)
	a := l.deploy(account, 1)
	byName := func(method, name string, args ...any) kernel.Receipt {
		keywords := []value.Keyword{{Name: name, Value: value.Int(1)}}
		return l.execute(value.Call(a, value.Message{Method: method, Args: values(args), Keywords: keywords}).Transaction())
	}
	l.vetoes(`main.star has no method "blance"`, l.call(a, "blance"))
	l.vetoes("transfer is missing the argument amount (main.star:12: def transfer(to, amount):)", l.call(a, "transfer", a))
	l.vetoes("deposit got too many arguments: it takes at most 1 by position, and was given 2", l.call(a, "deposit", 1, 2))
	l.vetoes("deposit got an unexpected keyword argument amont", byName("deposit", "amont"))
	l.vetoes("deposit got two values for amount", byName("deposit", "amount", 1))
	l.vetoes("init is missing the argument balance", l.execute(value.Deploy(compile(t, account), nil, nil).Transaction()))
	l.returns("None", byName("deposit", "amount"))
}

func TestOnlyAChangeWritesACheckpoint(t *testing.T) {
	t.Parallel()
	l := newLedger(t)
	object := l.deploy(`
def init():
    self.n, self.l, self.d = 1, [1], {"a": [1]}
def read():
    return (self.n, self.l, self.d)
def scratch():
    t = {"k": [x for x in self.l]}
    t["k"].append(self.d)
    return sorted(self.l + [0])
def rewrite():
    self.n += 0
    self.l[0] = 1
    self.d["a"] = self.d["a"]
def undo():
    self.l.append(2)
    self.l.pop()
    self.d["b"] = 2
    self.d.pop("b")
def ask():
    return call(this, "read")[0]
def change():
    self.d["a"].append(2)
`)
	for method, want := range map[string]int{"read": 0, "scratch": 0, "rewrite": 0, "undo": 0, "ask": 0, "change": 1} {
		if r := l.call(object, method); r.Reason != kernel.Committed || checkpoints(r) != want {
			t.Errorf("%s gave %s and wrote %d checkpoints, want %d", method, outcome(r), checkpoints(r), want)
		}
	}
}

func TestContext(t *testing.T) {
	t.Parallel()
	l := newLedger(t)
	l.Time = 1234
	object := l.deploy(`
def init(*args):
    pass
def who():
    return caller
def context():
    return (this, caller, call(this, "who"), now())
def note(x, **more):
    self.x = x
    emit("notes", {"x": [x]})
def past():
    return history()
def fields():
    setattr(self, "a" + "b", [1])
    getattr(self, "ab").append(2)
    return (self.ab, hasattr(self, "ab"), hasattr(self, "c"), getattr(self, "c", 3))
def extras():
    return (sha256("abc"), sha256("886")[:6], sum([1, -3], 10))
`, "born")
	l.returns("(14, 1, 14, 1234)", l.call(object, "context"))
	r := l.execute(value.Call(object, value.Message{Method: "note", Args: values([]any{-1}), Keywords: []value.Keyword{{Name: "k", Value: value.List()}}}).Transaction())
	if route, _ := value.Route(r.Externals[0].Target); route != "notes" {
		t.Errorf("the external went to %q", route)
	}
	l.returns(`{"x": [-1]}`, kernel.Receipt{Result: r.Externals[0].Message})
	l.returns(`[(1, "init", ("born",), {}), (14, "who", (), {}), (1, "context", (), {}), (1, "note", (-1,), {"k": []})]`, l.call(object, "past"))
	l.returns("([1, 2], True, False, 3)", l.call(object, "fields"))
	l.returns(`("ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad", "000f21", 8)`, l.call(object, "extras"))
}

const kinds = `
load("lib/counter.star", "Counter", "STEP", twice = "double")

def _peek():
    return (this, self.count)

def make(n):
    return [new(Counter, start = twice(i) + STEP) for i in range(n)]
def kind():
    return Counter
def clone():
    return new(code())
def borrow():
    delegate(Counter, "init", 5)
    delegate(Counter, "add")
    return (self.count, delegate(code(peek = _peek), "peek"), responds(Counter, "add"), responds(Counter, "peek"))
def __fallback__(method, *args, **kwargs):
    return (method, args, kwargs)
-- lib/counter.star --
load("../step.star", "ONE")
STEP = ONE
def double(x):
    return 2 * x
def init(start):
    self.count = start
def add():
    self.count += STEP
    return self.count
-- step.star --
ONE = 1
`

func TestKinds(t *testing.T) {
	t.Parallel()
	l := newLedger(t)
	object := l.deploy(kinds)
	l.returns("[15, 16]", l.call(object, "make", 2))
	second, _ := kernel.ParseIdentity("16")
	l.returns("4", l.call(second, "add"))
	l.returns("(6, (14, 6), True, False)", l.call(object, "borrow"))
	l.returns(`("_peek", (1,), {})`, l.call(l.identity(l.call(object, "clone")), "_peek", 1))

	// A loaded kind is the very program that its file compiles to, wherever that file is.
	alone := compile(t, "load(\"a/b/counter.star\", \"C\")\ndef kind(): return C\n"+
		"-- a/b/counter.star --\nload(\"../step.star\", \"ONE\")\nSTEP = ONE\ndef double(x):\n    return 2 * x\ndef init(start):\n"+
		"    self.count = start\ndef add():\n    self.count += STEP\n    return self.count\n-- a/step.star --\nONE = 1\n")
	other := l.identity(l.execute(value.Deploy(alone, nil, nil).Transaction()))
	if a, b := l.call(object, "kind").Result, l.call(other, "kind").Result; a.IsAtom() || !a.Equal(b) {
		t.Error("one file gave two programs")
	}
}

func TestAnObjectKnowsWhatItCreated(t *testing.T) {
	t.Parallel()
	l := newLedger(t)
	const maker = `
def make():
    made = new(code())
    return (made, created(made))
def borrow(): return delegate(code(), "make")
def ask(*all): return [created(x) for x in all]
`
	a, b := l.deploy(maker), l.deploy(maker)
	l.returns("(16, True)", l.call(a, "make"))
	l.returns("(17, True)", l.call(a, "borrow"))
	l.returns("(18, True)", l.call(b, "make"))
	l.returns("[True, True, False, False, False, False, False, False, False]", l.call(a, "ask", 16, 17, 18, a, b, 99, 0, 1, -16))
	l.vetoes("created: got string, want int", l.call(a, "ask", "16"))
}

func TestUpgradeKeepsState(t *testing.T) {
	t.Parallel()
	l := newLedger(t)
	object := l.deploy(`
def init(kind):
    self.kind = kind
    delegate(kind, "init")
def upgrade(kind):
    self.kind = kind
def __fallback__(method, *args, **kwargs):
    return delegate(self.kind, method, *args, **kwargs)
`, kind(t, "def init(): self.log = []\ndef add(x): self.log.append(x)\n"))
	l.returns("None", l.call(object, "add", "one"))
	l.returns("None", l.call(object, "upgrade", kind(t, `
def add(x):
    self.other = 0
    self.log.append([x])
    return call(this, "all")
def all():
    return self.log
`)))
	l.returns(`["one", ["two"]]`, l.call(object, "add", "two"))
	l.vetoes(`has no method "gone"`, l.call(object, "gone"))
}

// Each kind keeps the fields that its init assigns in slots, so these pass state among three shapes.
func TestFieldsGoByNameWhateverTheirPlace(t *testing.T) {
	t.Parallel()
	l := newLedger(t)
	object := l.deploy(`
load("lib.star", "borrow", "put", "has")
def init():
    self.a, self.b, self.c, self.d, self.e, self.f, self.g, self.h, self.ninth = range(9)
    self.b = [1]
def _swap(): self.a, self.ninth = self.ninth, self.a
SWAP = _swap
def swap(): SWAP()
def bump(): self.a += 100
def run(kind, method): return (borrow(kind, method), self.a, self.b, self.ninth)
def computed():
    put("h", "set")
    return (self.h, has("a"), has("unset"), has("only"))
-- lib.star --
def borrow(kind, method): return delegate(kind, method)
def put(name, x): setattr(self, name, x)
def has(name): return hasattr(self, name)
`)
	other := kind(t, `
def init():
    self.unset, self.ninth, self.only, self.a, self.b = 0, 0, 0, 0, 0
def read(): return self.a
def unset(): return self.unset
def write():
    self.only, self.ninth = 1, -self.ninth
    self.b.append(2)
def around():
    self.a += 1
    call(this, "bump")
    return self.a
def last():
    self.a += 1
    call(this, "bump")
def leave():
    self.a = 0
    call(this, "run", code(), "bump")
`)
	r := l.call(object, "run", other, "read")
	if l.returns("(0, 0, [1], 8)", r); checkpoints(r) != 0 {
		t.Error("a change of shape wrote a checkpoint")
	}
	l.vetoes("self.unset has not been set", l.call(object, "run", other, "unset"))
	l.returns("(None, 0, [1, 2], -8)", l.call(object, "run", other, "write"))
	l.returns("(101, 101, [1, 2], -8)", l.call(object, "run", other, "around"))
	l.returns("(None, 202, [1, 2], -8)", l.call(object, "run", other, "last"))
	l.returns("None", l.call(object, "swap"))
	l.returns(`("set", True, False, True)`, l.call(object, "computed"))
	l.returns("(None, 100, [1, 2], 202)", l.call(object, "run", other, "leave"))
	l.returns("(100, 100, [1, 2], 202)", l.call(object, "run", other, "read"))
}

// A list is one list, and a loop holds it, however often the state changes shape meanwhile.
func TestListsSurviveAChangeOfShape(t *testing.T) {
	t.Parallel()
	l := newLedger(t)
	object := l.deploy(`
load("lib.star", "borrow")
def init(): self.items, self.count = [1, 2], 0
def grow(): self.items.append(0)
def tick(): self.count += 1
def alias(kind, method):
    fresh = [7]
    self.items = fresh
    borrow(kind, method)
    fresh.append(8)
    return self.items
def each(kind, method):
    for _ in self.items:
        borrow(kind, method)
    return self.count
LATER = [lambda kind: (delegate(kind, "tick"), self.count, created(new(kind)))]
def later(kind): return LATER[0](kind)
-- lib.star --
def borrow(kind, method): return delegate(kind, method)
`)
	other := kind(t, `
def init(): self.spare, self.count, self.items = 0, 0, []
def grow(): self.items.append(0)
def tick(): self.count += 1
def grow_back(): call(this, "grow")
def tick_back(): call(this, "tick")
def grow_around():
    call(this, "grow")
    return self.count
`)
	l.returns("2", l.call(object, "each", other, "tick"))
	l.returns("4", l.call(object, "each", other, "tick_back"))
	for _, method := range []string{"grow", "grow_back", "grow_around"} {
		l.vetoes("during iteration", l.call(object, "each", other, method))
		l.returns("[7, 0, 8]", l.call(object, "alias", other, method))
	}
	l.returns("(None, 5, True)", l.call(object, "later", other))
}

// How many methods share a pack depends on how many there are.
func TestEveryMethodIsFoundInItsPack(t *testing.T) {
	t.Parallel()
	for _, methods := range []int{1, 32, 33, 65, 130} {
		var text strings.Builder
		for i := range methods {
			fmt.Fprintf(&text, "def m%d(): return %[1]d\n", i)
		}
		l := newLedger(t)
		object := l.deploy(text.String() + "def __fallback__(method): return method\n")
		for i := range methods {
			l.returns(strconv.Itoa(i), l.call(object, fmt.Sprint("m", i)))
		}
		l.returns(`"other"`, l.call(object, "other"))
	}
}

// A delegate that ends with a call saves the state itself. Going back to the old one is then a change.
func TestUndoingWhatADelegateSavedIsSaved(t *testing.T) {
	t.Parallel()
	l := newLedger(t)
	object := l.deploy(`
def init(): self.busy = False
def busy(): return self.busy
def ask(): return call(this, "busy")
def guarded():
    self.busy = True
    seen = delegate(code(), "ask")
    self.busy = False
    return seen
`)
	l.returns("True", l.call(object, "guarded"))
	l.returns("False", l.call(object, "busy"))
}

func TestValuesThatCannotLeaveOrStay(t *testing.T) {
	t.Parallel()
	for body, want := range map[string]string{
		"return [len]":                     "a function cannot leave",
		"return range(3)":                  "pass list(x) instead",
		"self.f = {1: (lambda: 1,)}":       "a function cannot be kept",
		"return {len: 1}":                  "a function cannot be a key",
		"return len == len":                "cannot be compared",
		"return str(len)":                  "has no text",
		"return type(len)":                 "does not name functions",
		`return "é".upper()`:               "only for ASCII",
		`return repr("\u0600")`:            "cannot tell whether character 1536 is printable",
		`return "é"[:1].strip()`:           "not valid UTF-8",
		`return "%f" % [1][0]`:             "unknown conversion %f",
		"return 1 << 40 in range(1 << 41)": "out of range",
		"l = []; l.append(l); str(l)":      "contains itself",
	} {
		l := newLedger(t)
		p, err := compileText("def f():\n    " + body + "\n")
		if err != nil {
			t.Errorf("%s: %v", body, err)
			continue
		}
		l.vetoes(want, l.call(l.identity(l.execute(value.Deploy(p.Code, nil, nil).Transaction())), "f"))
	}
}

func TestLoopsUseNoDepthAndGasEndsThem(t *testing.T) {
	t.Parallel()
	l := newLedger(t)
	object := l.deploy(`
def count(n):
    i = 0
    while i < n:
        i += 1
    return i
def down(n):
    return 0 if n == 0 else 1 + down(n - 1)
`)
	l.returns("250000", l.call(object, "count", 250_000))
	l.returns("7000", l.call(object, "down", 7000))
	l.Gas = kernel.DefaultGas
	if r := l.call(object, "count", 1<<60); r.Reason != kernel.OutOfGas {
		t.Errorf("got %s", outcome(r))
	}
}

// A method may skip asking for its state after a call only if nothing that it holds can lead there.
func TestAMethodThatIsDoneWithItsStateDoesNotReloadIt(t *testing.T) {
	t.Parallel()
	l := newLedger(t)
	relay := l.deploy(`def poke(): call(caller, "bump")`)
	object := l.deploy(`
def init():
    self.n, self.box = 0, [0]
def bump():
    self.n += 1
    self.box[0] += 1
def _n(): return self.n
READ = _n
def done(other):
    n = self.n
    call(other, "poke")
    return n
def by_field(other):
    call(other, "poke")
    return self.n
def by_alias(other):
    box = self.box
    call(other, "poke")
    return box[0]
def by_tuple(other):
    both = (self.box, 0)
    call(other, "poke")
    return both[0][0]
def by_function(other):
    call(other, "poke")
    return _n()
def by_constant(other):
    call(other, "poke")
    return READ()
def by_closure(other):
    read = lambda: self.n
    call(other, "poke")
    return read()
def by_delegator(other):
    delegate(code(), "done", other)
    return self.n
def by_caller(other):
    done(other)
    return self.n
`)
	r := l.call(object, "done", relay)
	if l.returns("0", r); len(r.Entries) != 4 {
		t.Errorf("%d entries, want those of done, poke, bump and its checkpoint", len(r.Entries))
	}
	for i, method := range strings.Fields("field alias tuple function constant closure delegator caller") {
		l.returns(fmt.Sprint(i+2), l.call(object, "by_"+method, relay))
	}
}

func TestADelegateMakesItsOwnKinds(t *testing.T) {
	t.Parallel()
	l := newLedger(t)
	const maker = "def _name(): return %q\ndef make(): return call(new(code(name=_name)), 'name')\n"
	object := l.deploy(fmt.Sprintf(maker, "own") + "def both(other): return [delegate(other, 'make'), make()]")
	l.returns(`["other", "own"]`, l.call(object, "both", kind(t, fmt.Sprintf(maker, "other"))))
}

func TestAProxyIsACallerLikeAnyOther(t *testing.T) {
	t.Parallel()
	l := newLedger(t)
	l.Allocator.Key[0] = 1
	party, other := l.identity(l.execute(kernel.CreateProxy())), l.identity(l.execute(kernel.CreateProxy()))
	l.As = party
	object := l.deploy(`
def init():
    self.seen = {caller: 1}
def visit(friend):
    self.seen[friend] = self.seen.get(friend, 0) + self.seen[caller]
    return [call(friend, "hello", this), self.seen]
`)
	l.returns(fmt.Sprintf("[0, {%s: 1, %s: 1}]", party, other), l.call(object, "visit", other))
	l.As = other
	l.returns(fmt.Sprintf("[0, {%s: 2, %s: 1}]", party, other), l.call(object, "visit", party))
}
