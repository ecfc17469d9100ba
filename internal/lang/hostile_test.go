package lang_test

import (
	"testing"

	"github.com/sendkernel/sendkernel/internal/lang/value"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

const victim = `
def init():
    self.secret = 1
    self.busy = False
    self.items = [1, 2]

def _reset():
    self.secret = 0

def secret():
    return self.secret

def echo(x):
    return x

def forward(to, method, *args):
    result = call(to, method, *args)
    return result

def run(method):
    return delegate(code(), method)

def guarded(other):
    require(not self.busy, "busy")
    self.busy = True
    call(other, "poke", this)
    self.busy = False

def bump():
    self.secret += 1
    self.items.append([self.secret])

def around(other):
    mine, held = ["mine"], self.items
    before = self.secret
    call(other, "poke", this)
    held[-1].append(mine)
    return (before, self.secret, held)

def last(other):
    self.secret += 10
    call(other, "poke", this)

def last_in_delegate(other):
    delegate(code(last = last), "last", other)
    self.secret += 100
    return self.secret

def looping(other):
    for x in self.items:
        call(other, "poke", this)
`

func parse(t testing.TB, text string) sexpr.Value {
	t.Helper()
	v, err := sexpr.Parse(text)
	if err != nil {
		t.Fatal(err)
	}
	return v
}

// sendRaw is the transaction that sends any message to any target.
func sendRaw(t testing.TB, target, message sexpr.Value) sexpr.Value {
	return sexpr.Pair(sexpr.Chain(parse(t, "?"), sexpr.Atom(1), parse(t, "!"), target, parse(t, "[*, 0]")), message)
}

// create makes an object of a program, and sends it nothing.
func (l *ledger) create(program sexpr.Value) kernel.Identity {
	return l.identity(l.execute(sendRaw(l.t, sexpr.Atom(0), program)))
}

// senders returns two ways to send a message: from a raw transaction, and from a hostile object.
func (l *ledger) senders(target kernel.Identity) []func(message sexpr.Value) kernel.Receipt {
	relay, _, _ := sendRaw(l.t, target.Value(), sexpr.Value{}).Split()
	hostile := l.create(relay)
	return []func(sexpr.Value) kernel.Receipt{
		func(m sexpr.Value) kernel.Receipt { return l.execute(sendRaw(l.t, target.Value(), m)) },
		func(m sexpr.Value) kernel.Receipt { return l.execute(sendRaw(l.t, hostile.Value(), m)) },
	}
}

func message(method string, args ...any) sexpr.Value {
	return value.Message{Method: method, Args: values(args)}.Value()
}

func TestCheckpointsCannotBeForgedOrRead(t *testing.T) {
	t.Parallel()
	l := newLedger(t)
	object, other := l.deploy(victim), l.deploy(victim)
	genuine, err := l.call(other, "bump").Entries[0].Message.Load(1000)
	if head, _, _ := genuine.Split(); err != nil || !value.IsCheckpoint(head) {
		t.Fatalf("got %s, %v: want a checkpoint", genuine, err)
	}
	checkpoint := parse(t, "CHECKPOINT")
	name, _ := checkpoint.Bytes()
	for _, send := range l.senders(object) {
		l.vetoes("malformed message", send(genuine))
		l.vetoes("malformed message", send(checkpoint))

		// Nor can the object be talked into sending itself one.
		l.vetoes("got int, want string", send(message("forward", object, checkpoint, 0)))
		l.vetoes("has no method", send(message("forward", object, string(name), 0)))
		l.vetoes("has no method", send(message("forward", object, string(name[1:]), 0)))
	}
	l.returns("1", l.call(object, "secret"))
}

func TestInitRunsOnceAndPrivateFunctionsNever(t *testing.T) {
	t.Parallel()
	l := newLedger(t)
	object := l.deploy(victim)
	l.returns("None", l.call(object, "bump"))
	for _, send := range l.senders(object) {
		for method, want := range map[string]string{"init": "only once", "_reset": "has no method", "__fallback__": "has no method", "": "has no method"} {
			l.vetoes(want, send(message(method)))
			l.vetoes(want, send(message("forward", object, method)))
			l.vetoes(want, send(message("run", method)))
		}
	}
	l.returns("2", l.call(object, "secret"))

	// Between birth and init, only the creator is heard, and only to say init.
	unborn := l.create(compile(t, victim))
	send := l.senders(unborn)
	l.vetoes("not initialised", send[0](message("secret")))
	l.vetoes("not initialised", send[1](message("init")))
	l.returns("None", send[0](message("init")))
	l.vetoes("only once", send[0](message("init")))

	// Nor can the creator start it again while it runs, when its entry is not yet in the log.
	creator := l.deploy(`
load("child.star", "Child")
def make(): new(Child)
def hello(): call(caller, "init")
-- child.star --
def init(): call(caller, "hello")
`)
	l.vetoes("only once", l.call(creator, "make"))
}

func TestCallTakesOnlyAnIdentity(t *testing.T) {
	t.Parallel()
	l := newLedger(t)
	object := l.deploy(victim)
	theft := parse(t, "[[CHECKPOINT, 0], ?, 2, *, 0]")
	for _, send := range l.senders(object) {
		l.vetoes("not code", send(message("forward", value.Code(theft), "m")))
		l.vetoes("malformed value", send(message("forward", theft, "m")))
		l.vetoes("outside world", send(message("forward", 1, "m")))
		for _, target := range []any{
			0, 8, 13, -14, "14", parse(t, "VETO"), parse(t, "CHECKPOINT"), parse(t, "SHA256"),
			parse(t, "340282366920938463463374607431768211456"), value.None(), value.List(), value.Dict(), value.Tuple(object.Value()),
		} {
			l.vetoes("call takes an object's identity", send(message("forward", target, "m")))
		}
		if r := send(message("forward", 999, "m")); r.Reason != kernel.UnknownObject {
			t.Errorf("got %s", outcome(r))
		}
	}
}

func TestReentranceSeesEveryAssignment(t *testing.T) {
	t.Parallel()
	l := newLedger(t)
	again := l.deploy(`def poke(victim): call(victim, "guarded", this)`)
	bumper := l.deploy(`def poke(victim): call(victim, "bump")`)
	quiet := l.deploy(`def poke(victim): call(victim, "secret")`)

	object := l.deploy(victim)
	l.vetoes("busy", l.call(object, "guarded", again))
	l.returns("None", l.call(object, "guarded", quiet))
	l.returns("None", l.call(object, "guarded", quiet))
	l.returns(`(1, 2, [1, 2, [2, ["mine"]]])`, l.call(object, "around", bumper))
	l.returns("None", l.call(object, "last", bumper))
	l.returns("13", l.call(object, "secret"))
	l.returns("124", l.call(object, "last_in_delegate", bumper))
	l.returns("None", l.call(object, "looping", quiet))
	l.vetoes("during iteration", l.call(object, "looping", bumper))
}

var malformedValues = []string{
	"[0, 0]", "[0, [1, 1]]", "[1, 1]", "[1, [0, 0]]", "[2, 1]", "[2, [0, 1]]", "[3, 0]", "[3, 2]", "[3, 97]", "[3, [1, 1]]",
	"[4, 1]", "[4, [1, 2]]", "[4, [[0, 0], 0]]", "[5, 1]", "[5, [0, 1]]", "[6, 1]", "[6, [1, 0]]", "[6, [[1, [9, 0]], 0]]",
	"[6, [[[5, 0], 1], 0]]", "[6, [[1, 1], [1, 2], 0]]", "[6, [[[4, [[6, 0], 0]], 1], 0]]", "[7, 0]",
	"[8, [0, 5, 1]]", "[9, [[0, 0], 0]]", "[10, 0]", "[11, [0, 0]]", "[12, 0]", "[13, 0]", "[64, 0]", "[[0, 0], 0]", "[18446744073709551619, 1]",
}

func TestMalformedValuesAreRefused(t *testing.T) {
	t.Parallel()
	l := newLedger(t)
	object := l.deploy(victim)
	deep := value.Int(0)
	for range value.MaxDepth {
		deep = value.List(deep)
	}
	bad := []sexpr.Value{value.List(deep)}
	for _, text := range malformedValues {
		bad = append(bad, parse(t, text))
	}
	for _, send := range l.senders(object) {
		if r := send(message("echo", deep)); !r.Result.Equal(deep) {
			t.Errorf("the deepest value gave %s", outcome(r))
		}
		for _, v := range bad {
			l.vetoes("", send(message("echo", v)))
			l.vetoes("", send(value.Message{Method: "echo", Keywords: []value.Keyword{{Name: "x", Value: v}}}.Value()))
		}
	}
	for _, v := range bad {
		liar := l.create(sexpr.Pair(v, sexpr.Value{}))
		l.vetoes("(main.star:17:", l.call(object, "forward", liar, "m"))
		if _, err := value.Decode(v); err == nil {
			t.Errorf("Decode accepts %s", v)
		}
	}
}

func TestMalformedMessagesAreRefused(t *testing.T) {
	t.Parallel()
	l := newLedger(t)
	object := l.deploy(victim + "\ndef __fallback__(method, *args, **kwargs): return 0\n")
	secret, bomb := value.String("secret").String(), value.Int(1)
	for range 60 {
		bomb = value.Tuple(bomb, bomb)
	}
	l.Gas = kernel.DefaultGas
	for _, send := range l.senders(object) {
		for _, text := range []string{
			"0", "[0, 0]", "[" + secret + ", 0]", "[" + secret + ", 1, 0]", "[" + secret + ", 0, 1]", "[" + secret + ", 0, [1, 0]]",
			"[" + secret + ", 0, [[2, 1], 0]]", "[[5, " + value.Text("secret").String() + "], 0, 0]",
			"[[3, [1, 1]], 0, 0]", "[[3, 0], 0, 0]", "[[3, 97], 0, 0]", "[[3, 353], [1, 1], 0]", "[[3, 353], 0, [[353, 1], [353, 2], 0]]",
		} {
			l.vetoes("", send(parse(t, text)))
		}
		if r := send(message("echo", bomb)); r.Reason != kernel.OutOfGas {
			t.Errorf("2^60 leaves gave %s", r.Reason)
		}
	}
}

// An object and value.Decode accept the same values, and an object returns them unchanged.
func FuzzEcho(f *testing.F) {
	for _, text := range malformedValues {
		f.Add(sexpr.Encode(parse(f, text)))
	}
	f.Add(sexpr.Encode(value.Dict(value.Item{Key: value.Tuple(value.Int(-1), value.None()), Value: value.List(value.String("a"), value.Bool(false))})))
	l := newLedger(f)
	object := l.deploy("def echo(x): return x")
	l.Gas = kernel.DefaultGas
	f.Fuzz(func(t *testing.T, data []byte) {
		v, err := sexpr.Decode(data)
		if err != nil {
			return
		}
		r, err := l.Query(sendRaw(t, object.Value(), message("echo", v)))
		if err != nil || r.Reason == kernel.OutOfGas {
			return
		}
		n, err := value.Decode(v)
		bothRefuse := err != nil && r.Reason == kernel.Veto
		bothAccept := err == nil && r.Reason == kernel.Committed && r.Result.Equal(v) && n.Value().Equal(v)
		if !bothRefuse && !bothAccept {
			t.Fatalf("%s: Decode gave %v, and the object %s", v, err, outcome(r))
		}
	})
}
