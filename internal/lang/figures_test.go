package lang_test

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"go.starlark.net/starlark"
	"go.starlark.net/syntax"

	"github.com/sendkernel/sendkernel/internal/lang"
	"github.com/sendkernel/sendkernel/internal/lang/value"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// A cost is what one transaction takes.
type cost struct {
	gas         kernel.Gas
	stored      int // bytes of new pages
	pagesLoaded int
}

// A coldStore counts the pages that a transaction loads. The kernel keeps none between transactions
// but its code, so this is what a node loads for an object that has long been idle.
type coldStore struct {
	kernel.Store
	pages int
}

func (s *coldStore) Page(id kernel.PageID) ([]byte, error) {
	s.pages++
	return s.Store.Page(id)
}

// afterAll is an index that no test reaches.
const afterAll = 1 << 30

// cost measures a call, and does not commit it.
func (l *ledger) cost(object kernel.Identity, method string, args ...any) cost {
	l.t.Helper()
	body, err := kernel.DecodeBody(sexpr.Encode(value.Call(object, value.Message{Method: method, Args: values(args)}).Transaction()))
	if err != nil {
		l.t.Fatal(err)
	}
	store := coldStore{Store: l}
	r, delta, err := kernel.Execute(&store, kernel.Transaction{Body: body, Gas: kernel.MaxGas, Index: afterAll, As: l.As, Allocator: l.Allocator})
	if err != nil || r.Reason != kernel.Committed {
		l.t.Fatalf("%s: %s, %v", method, outcome(r), err)
	}
	c := cost{gas: r.Gas, pagesLoaded: store.pages}
	for _, page := range delta.Pages {
		c.stored += len(page.Bytes)
	}
	return c
}

const counter = `
def init():
    self.count = 0
def increment():
    self.count += 1
    return self.count
`

// counterBefore returns a counter that is about to get its nth call. All but the latest of the earlier
// calls come many to a transaction, to save time.
func counterBefore(t testing.TB, nth int) (*ledger, kernel.Identity) {
	l := newLedger(t)
	object := l.deploy(counter)
	increment := value.Call(object, value.Message{Method: "increment"})
	for batch := range slices.Chunk(slices.Repeat([]value.Step{increment}, nth-2), 500) {
		l.execute(value.Atomically(batch...))
	}
	l.returns(fmt.Sprint(nth-1), l.call(object, "increment"))
	return l, object
}

// costsAsSecond fails unless a counter's next call costs what a new one's second does.
func (l *ledger) costsAsSecond(counter kernel.Identity) {
	young, first := counterBefore(l.t, 2)
	if a, b := young.cost(first, "increment"), l.cost(counter, "increment"); a.gas != b.gas || a.pagesLoaded != b.pagesLoaded {
		l.t.Errorf("the second call costs %+v, and a later one %+v", a, b)
	}
}

// BenchmarkCounter asserts the same of the 100,000th call.
func TestHistoryAddsNoGas(t *testing.T) {
	t.Parallel()
	l, counter := counterBefore(t, 3000)
	l.costsAsSecond(counter)
}

const tables = `
def init():
    self.by_number, self.by_name, self.list = {}, {}, []
def fill(table, start, end):
    for i in range(start, end):
        if table == "list":
            self.list.append(i)
        elif table == "by_number":
            self.by_number[i] = i
        else:
            self.by_name["key %d" % i] = i
def update_by_number(i): self.by_number[i] += 1
def insert_by_number(i): self.by_number[-1 - i] = 1
def update_by_name(i): self.by_name["key " + str(i)] += 1
def append(i): self.list.append(i)
def index(i): return self.list[i]
def assign(i): self.list[i] = -1
def dequeue(i): return self.list.pop(0)
`

var operations = map[string][]string{
	"by_number": {"update_by_number", "insert_by_number"},
	"by_name":   {"update_by_name"},
	"list":      {"append", "index", "assign", "dequeue"},
}

// filled returns an object with a table of n elements, put there by up to twenty transactions.
func filled(t testing.TB, table string, n int) (*ledger, kernel.Identity) {
	l := newLedger(t)
	l.Gas = 100 * kernel.MaxGas
	object := l.deploy(tables)
	for start, batch := 0, max(n/20, 1000); start < n; start += batch {
		l.returns("None", l.call(object, "fill", table, start, start+batch))
	}
	return l, object
}

// meanCost is that of an operation on elements all over a table.
func (l *ledger) meanCost(object kernel.Identity, method string, n int) (mean cost) {
	const samples = 25
	for i := range samples {
		c := l.cost(object, method, (i*n+n/3)/samples)
		mean = cost{mean.gas + c.gas, mean.stored + c.stored, mean.pagesLoaded + c.pagesLoaded}
	}
	return cost{mean.gas / samples, mean.stored / samples, mean.pagesLoaded / samples}
}

// compareSizes reports what each operation costs on a table of 1,000 and on one of n, and fails if
// the second is more than limit times the first.
func compareSizes(t testing.TB, table string, n int, limit float64) {
	small, inSmall := filled(t, table, 1000)
	large, inLarge := filled(t, table, n)
	for _, method := range operations[table] {
		a, b := small.meanCost(inSmall, method, 1000), large.meanCost(inLarge, method, n)
		t.Logf("%s: %+v at 1000, %+v at %d", method, a, b, n)
		if float64(b.gas) > limit*float64(a.gas) || float64(b.stored) > limit*float64(a.stored) || float64(b.pagesLoaded) > math.Ceil(limit*float64(a.pagesLoaded)) {
			t.Errorf("%s costs more than %g times as much", method, limit)
		}
	}
}

// Cost grows by the logarithm, and 4,000 is a fifth of the way from 10^3 to 10^6: so this allows
// 1.4 times the cost where BenchmarkMillion allows 3.
func TestLargeTablesCostLittleMore(t *testing.T) {
	t.Parallel()
	for table := range operations {
		t.Run(table, func(t *testing.T) {
			t.Parallel()
			compareSizes(t, table, 4000, 1.4)
		})
	}
}

func BenchmarkMillion(b *testing.B) {
	for table := range operations {
		b.Run(table, func(b *testing.B) {
			for b.Loop() {
				compareSizes(b, table, 1_000_000, 3)
			}
		})
	}
}

func TestObjectsOfOneKindShareTheirCode(t *testing.T) {
	t.Parallel()
	l := newLedger(t)
	factory := l.deploy("load(\"account.star\", \"Account\")\ndef open(): return new(Account, 0)\n-- account.star --\n" + account)
	if c, code := l.cost(factory, "open"), len(sexpr.Encode(compile(t, account))); c.stored > 400 || code < 4000 {
		t.Errorf("an object takes %d bytes, and its code %d", c.stored, code)
	}
}

func (l *ledger) benchmark(b *testing.B, object kernel.Identity, method string, args ...any) {
	binary := sexpr.Encode(value.Call(object, value.Message{Method: method, Args: values(args)}).Transaction())
	var r kernel.Receipt
	b.ReportAllocs()
	for b.Loop() {
		body, _ := kernel.DecodeBody(binary)
		r, _, _ = kernel.Execute(l, kernel.Transaction{Body: body, Gas: kernel.MaxGas, Index: afterAll, As: l.As})
	}
	if r.Reason != kernel.Committed {
		b.Fatal(outcome(r))
	}
	b.ReportMetric(float64(r.Gas), "gas/op")
}

func BenchmarkCounter(b *testing.B) {
	for _, nth := range []int{2, 100_000} {
		b.Run(fmt.Sprint("call=", nth), func(b *testing.B) {
			l, object := counterBefore(b, nth)
			l.costsAsSecond(object)
			l.benchmark(b, object, "increment")
		})
	}
}

// A rollingStore adds transactions of one page to a store, and keeps only the latest pages. So like a
// node, and unlike a kernel in memory, it does not grow.
type rollingStore struct {
	kernel.Store
	objects map[kernel.Identity]kernel.Object
	pages   [2048][]byte
}

func (s *rollingStore) Object(id kernel.Identity) (kernel.Object, error) {
	if o, ok := s.objects[id]; ok {
		return o, nil
	}
	return s.Store.Object(id)
}

func (s *rollingStore) Page(id kernel.PageID) ([]byte, error) {
	if id.Index >= afterAll {
		return s.pages[int(id.Index)%len(s.pages)], nil
	}
	return s.Store.Page(id)
}

func (s *rollingStore) commit(entries []kernel.Entry, page kernel.Page) {
	s.pages[int(page.ID.Index)%len(s.pages)] = page.Bytes
	for _, e := range entries {
		o, _ := s.Object(e.Object) // neither store can fail
		s.objects[e.Object] = o.Append(e)
	}
}

// BenchmarkTransfer commits transfers among the accounts of examples/bank, as on a secured cluster.
// It includes decoding each transaction, and the pages that earlier ones wrote.
func BenchmarkTransfer(b *testing.B) {
	const accounts = 1000
	l := newLedger(b)
	l.Allocator.Key[0] = 1
	l.As = l.identity(l.execute(kernel.CreateProxy()))
	program, err := lang.CompileFile("../../examples/bank/bank.star")
	if err != nil {
		b.Fatal(err)
	}
	bank := l.identity(l.execute(value.Deploy(program.Code, nil, nil).Transaction()))
	var ids [accounts]kernel.Identity
	for i := range ids {
		ids[i] = l.identity(l.call(bank, "open", 1_000_000))
	}
	var bodies [accounts][]byte
	for i := range bodies {
		m := value.Message{Method: "transfer", Args: values([]any{ids[i], ids[(7*i+1)%accounts], 1})}
		bodies[i] = sexpr.Encode(value.Call(bank, m).Transaction())
	}
	store := &rollingStore{Store: l, objects: make(map[kernel.Identity]kernel.Object)}
	b.ReportAllocs()
	for i := 0; b.Loop(); i++ {
		body, _ := kernel.DecodeBody(bodies[i%accounts])
		r, delta, err := kernel.Execute(store, kernel.Transaction{Body: body, Gas: kernel.DefaultGas, Index: kernel.Index(afterAll + i), As: l.As})
		if err != nil || len(delta.Pages) != 1 {
			b.Fatal(outcome(r), err)
		}
		store.commit(r.Entries, delta.Pages[0])
	}
	c := l.cost(bank, "transfer", ids[0], ids[1], 1)
	b.ReportMetric(float64(c.gas), "gas/op")
	b.ReportMetric(float64(c.stored), "stored-B/op")
}

const arithmetic = `
def fib(n):
    return n if n < 2 else fib(n - 1) + fib(n - 2)
def loop(n):
    total = 0
    for i in range(n):
        total += i
    return total
`

func BenchmarkArithmetic(b *testing.B) {
	for method, n := range map[string]int{"fib": 25, "loop": 1_000_000} {
		b.Run(method, func(b *testing.B) {
			l := newLedger(b)
			l.benchmark(b, l.deploy(arithmetic), method, n)
		})
		b.Run(method+"/starlark-go", func(b *testing.B) {
			thread := new(starlark.Thread)
			globals, err := starlark.ExecFileOptions(&syntax.FileOptions{Recursion: true}, thread, "main.star", arithmetic, nil)
			for err == nil && b.Loop() {
				_, err = starlark.Call(thread, globals[method], starlark.Tuple{starlark.MakeInt(n)}, nil)
			}
			if err != nil {
				b.Fatal(err)
			}
		})
	}
}

// BenchmarkCompile compiles the largest example.
func BenchmarkCompile(b *testing.B) {
	for b.Loop() {
		if _, err := lang.CompileFile("../../examples/smalltalk/zoo.star"); err != nil {
			b.Fatal(err)
		}
	}
}

func TestLongComputationsFitTheMaximumGas(t *testing.T) {
	t.Parallel()
	l := newLedger(t)
	object := l.deploy(arithmetic)
	l.returns("75025", l.call(object, "fib", 25))
	l.returns("499999500000", l.call(object, "loop", 1_000_000))
}

// A call pays for its own method's code, and for little of the others'.
func TestOtherMethodsAddLittleGas(t *testing.T) {
	t.Parallel()
	l := newLedger(t)
	alone := l.cost(l.deploy(counter), "increment").gas
	for _, others := range []int{5, 70} {
		text := counter
		for i := range others {
			text += fmt.Sprintf("def other%d(x): return x + %[1]d\n", i)
		}
		object := l.deploy(text)
		if gas := l.cost(object, "increment").gas; gas > 2*alone {
			t.Errorf("%d gas beside %d methods, and %d alone", gas, others, alone)
		}
		l.returns(fmt.Sprint(others), l.call(object, fmt.Sprint("other", others-1), 1))
	}
}
