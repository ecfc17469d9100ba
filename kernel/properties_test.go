package kernel_test

import (
	"maps"
	"slices"
	"testing"

	asm "github.com/sendkernel/sendkernel/internal/kerneltest"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// The six properties and the theorems of section 4, on generated programs.

func TestAgreesWithThePaper(t *testing.T) {
	t.Parallel()
	forEachStep(t, func(k *store, s step) {
		same(t, "outcome", outcomeOf(k.execute(s.body)), s.want)
	})
}

func TestGeneratedProgramsAreRich(t *testing.T) {
	t.Parallel()
	met := tally{}
	forEachStep(t, func(k *store, s step) {
		r, delta := k.try(k.next(s.body), nil)
		met.note(r.Reason.String(), true)
		if r.Reason != kernel.Committed {
			return
		}
		met.note("walks a stored log", len(k.reads.entries) > 0)
		met.note("reads past a first page", slices.ContainsFunc(k.reads.pages, func(p kernel.PageID) bool { return p.Number > 0 }))
		met.note("writes several pages", len(delta.Pages) > 1)
		met.note("checkpoints", slices.ContainsFunc(r.Entries, func(e kernel.Entry) bool { return e.Checkpoint }))
		var w watcher
		w.onSend = func(s sent) {
			met.note(s.Case.String(), true)
			met.note("tail "+s.Case.String(), s.tail)
			met.note("re-entrant", s.Case == kernel.CasePersistent &&
				slices.ContainsFunc(w.open, func(o sent) bool { return o.to == s.to }))
		}
		w.onReturn = func(s sent, result kernel.Lazy) {
			met.note("finds a checkpoint", s.Case == kernel.CaseBuiltin &&
				s.Target.String() == "5000000002" && result.String() != "0")
		}
		k.try(k.next(s.body), &w)
	})
	met.require(t, seeds*stepsPerSeed*2/3, "committed")
	met.require(t, 100, "built-in", "kernel", "persistent", "closure", "external", "ephemeral",
		"tail persistent", "tail ephemeral", "re-entrant", "reads past a first page", "writes several pages")
	met.require(t, 15, "walks a stored log", "checkpoints", "finds a checkpoint",
		"veto", "bad instruction", "unknown object", "bad operand")
}

// Deterministic replay, which is Theorem 1. The two runs share nothing, and one caches nothing.
func TestReplayIsDeterministic(t *testing.T) {
	t.Parallel()
	for seed, history := range histories() {
		first, second := newStore(), newStore()
		second.cold = true
		for i, s := range history {
			a, b := first.execute(s.body), second.execute(bodyOf(s.tx))
			if a.Gas != b.Gas || a.Reason != b.Reason || !a.Result.Equal(b.Result) {
				t.Fatalf("seed %d, step %d: %+v and then %+v", seed, i, a, b)
			}
		}
		same(t, "objects", second.objects, first.objects)
		same(t, "logs", second.logs, first.logs)
		same(t, "number of pages", len(second.pages), len(first.pages))
		for id, page := range first.pages {
			same(t, "page", second.pages[id], page)
		}
	}
}

// Immutability of history: each entry reads at the end as it did when it was committed.
func TestHistoryIsImmutable(t *testing.T) {
	t.Parallel()
	for seed, history := range histories() {
		k := kernel.Memory{Time: testTime}
		committed := map[kernel.Identity][]kernel.Entry{}
		texts := map[kernel.Address][3]string{}
		for _, s := range history {
			for _, e := range ok(k.Execute(s.tx)).Entries {
				committed[e.Object], texts[e.Address] = append(committed[e.Object], e), entryText(e)
			}
		}
		for id, want := range committed {
			log := ok(k.Log(id))
			same(t, "length of the log", len(log), len(want))
			for at, got := range log {
				if w := want[at]; got.Position != w.Position || got.Checkpoint != w.Checkpoint ||
					got.Message.Hash() != load(w.Message).Hash() || entryText(got) != texts[w.Address] {
					t.Fatalf("seed %d: entry %d of %s was %+v, and is now %+v", seed, at, id, w, got)
				}
			}
		}
	}
}

// Authenticated provenance: whatever a program does, self and caller are those of the innermost
// persistent send, and every entry and external names the object that really sent it.
func TestProvenanceIsAuthenticated(t *testing.T) {
	t.Parallel()
	forEachStep(t, func(k *store, s step) {
		var callers, senders, gotCallers, gotSenders []kernel.Identity
		var w watcher
		w.onStep = func(s kernel.Step) {
			if s.Height() == 5 {
				same(t, "self", s.At(2).String(), w.running().to.String())
				same(t, "caller", s.At(4).String(), w.running().from.String())
			}
		}
		w.onReturn = func(s sent, _ kernel.Lazy) {
			same(t, "traced sender", s.Sender, s.from)
			switch s.Case {
			case kernel.CaseKernel:
				callers = append(callers, s.from, s.from)
			case kernel.CasePersistent:
				callers = append(callers, s.from)
			case kernel.CaseExternal:
				senders = append(senders, s.from)
			}
		}
		r, _ := k.try(k.next(s.body), &w)
		for _, e := range r.Entries {
			gotCallers = append(gotCallers, e.Caller)
		}
		for _, x := range r.Externals {
			gotSenders = append(gotSenders, x.Sender)
		}
		if r.Reason == kernel.Committed {
			same(t, "sends that never returned", len(w.open), 0)
			same(t, "callers", gotCallers, callers)
			same(t, "senders", gotSenders, senders)
		}
	})
}

// History-derived state: a program starts with its object's whole log and nothing else, entries of
// this transaction included, and an object's program is the one in its birth record.
func TestStateDerivesFromHistory(t *testing.T) {
	t.Parallel()
	forEachStep(t, func(k *store, s step) {
		logs := map[kernel.Identity][]sexpr.Value{}
		log := func(id kernel.Identity) []sexpr.Value {
			if logs[id] == nil {
				logs[id] = logOf(k, id)
			}
			return logs[id]
		}
		var starting []sexpr.Value
		var w watcher
		w.onSend = func(s sent) {
			if s.Case == kernel.CasePersistent {
				starting = log(s.to)
			}
		}
		w.onStep = func(s kernel.Step) {
			if starting == nil {
				return
			}
			_, program, _ := starting[0].Split()
			same(t, "program", load(s.At(0)).Hash(), program.Hash())
			same(t, "log", load(s.At(3)).Hash(), sexpr.Chain(append(slices.Clip(starting), sexpr.Value{})...).Hash())
			starting = nil
		}
		w.onReturn = func(s sent, result kernel.Lazy) {
			if s.Case == kernel.CaseKernel {
				s.to = identity(result.String())
			}
			if s.to != (kernel.Identity{}) {
				logs[s.to] = append(log(s.to), sexpr.Pair(s.from.Value(), load(s.Message)))
			}
		}
		k.try(k.next(s.body), &w)
	})
}

// Atomic coordination: a transaction cut short leaves nothing, wherever it is cut.
func TestCoordinationIsAtomic(t *testing.T) {
	t.Parallel()
	met := tally{}
	forEachStep(t, func(k *store, s step) {
		tx := k.next(s.body)
		whole, _ := k.try(tx, nil)
		input := kernel.InputGas(len(sexpr.Encode(s.tx)))
		for _, quarters := range []kernel.Gas{0, 1, 2, 3, 4} {
			tx.Gas = input + (whole.Gas-input)*quarters/4 - 1
			r, delta := k.try(tx, nil)
			same(t, "receipt", r, kernel.Receipt{Reason: kernel.OutOfGas, Gas: tx.Gas})
			same(t, "delta", delta, kernel.Delta{})
		}
		tx.Gas = whole.Gas
		r, delta := k.try(tx, nil)
		same(t, "outcome with no gas to spare", outcomeOf(r), s.want)
		same(t, "pages if and only if entries", len(delta.Pages) > 0, len(r.Entries) > 0)
		met.note("several entries", len(r.Entries) > 1)
	})
	met.require(t, 200, "several entries")
}

// Opacity, as Theorem 2: a log is read or written only if its object is sent to.
func TestReadsAreConfined(t *testing.T) {
	t.Parallel()
	met := tally{}
	forEachStep(t, func(k *store, s step) {
		addressed := map[string]bool{}
		k.try(k.next(s.body), &watcher{
			onSend: func(s sent) {
				if s.Case == kernel.CaseKernel || s.Case == kernel.CasePersistent || s.Case == kernel.CaseInvalid {
					addressed[s.Target.String()] = true
				}
			},
			onReturn: func(s sent, born kernel.Lazy) {
				if s.Case == kernel.CaseKernel {
					addressed[born.String()] = true
				}
			},
		})
		r, _ := k.try(k.next(s.body), nil)
		touched := slices.Concat(k.reads.objects, k.reads.entries)
		same(t, "the registry's entries were read", slices.Contains(k.reads.entries, kernel.Identity{}), false)
		for _, e := range r.Entries {
			touched = append(touched, e.Object)
		}
		for _, id := range touched {
			same(t, "object "+id.String()+" was sent to", addressed[id.String()], true)
		}
		met.note("bystanders", len(touched) > 0 && len(addressed) < len(k.objects))
	})
	met.require(t, 200, "bystanders")
}

// Theorem 3: if two states differ only in O's log, and O says and sends the same in both, then
// nobody else can tell them apart.
func TestLogsLeakOnlyThroughTheirObjects(t *testing.T) {
	t.Parallel()
	met := tally{}
	forEachStep(t, func(k *store, s step) {
		for _, name := range []string{"14", "15", "16"} {
			o := identity(name)
			if k.objects[o].Length == 0 {
				continue
			}
			said, seen := observe(k, s.body, o)
			otherSaid, otherSeen := observe(withSecret(k, o), s.body, o)
			if slices.Equal(said, otherSaid) {
				same(t, "what the others see", otherSeen, seen)
				met.note("keeps its secret", len(said) > 0)
			} else {
				met.note("tells its secret", true)
			}
		}
	})
	met.require(t, 100, "keeps its secret", "tells its secret")
}

// withSecret returns k with one more entry in o's log, and every other log as it was.
func withSecret(k *store, o kernel.Identity) *store {
	other := k.clone()
	r, delta := other.try(other.next(assemble(asm.Create(asm.Number(4242)))), nil)
	secret := r.Entries[1]
	secret.Object = o
	other.commit([]kernel.Entry{secret}, delta)
	return other
}

// observe returns what crosses o's boundary outwards, and the outcome without o's own entries.
func observe(k *store, body kernel.Body, o kernel.Identity) (said []string, seen outcome) {
	r, _ := k.try(k.next(body), &watcher{
		onSend: func(s sent) {
			if s.from == o && (s.Case == kernel.CaseKernel || s.Case == kernel.CasePersistent || s.Case == kernel.CaseExternal) {
				said = append(said, "sends "+s.Message.String()+" to "+s.Target.String())
			}
		},
		onReturn: func(s sent, result kernel.Lazy) {
			if s.to == o {
				said = append(said, "answers "+result.String())
			}
		},
	})
	r.Entries = slices.DeleteFunc(r.Entries, func(e kernel.Entry) bool { return e.Object == o })
	if r.Reason != kernel.Committed {
		r.Reason = kernel.Veto // the paper has one ⊥
	}
	return said, outcomeOf(r)
}

// Proposition 4: one participant's decision, made from a log that only it can read, is the outcome
// for all of them.
func TestCohortSharesOneOutcome(t *testing.T) {
	t.Parallel()
	met := tally{}
	forEachStep(t, func(k *store, s step) {
		onlyOnce := asm.Create(asm.If(asm.Tail(asm.Log), asm.Number(0), asm.Fail))
		gate := k.execute(assemble(onlyOnce)).Entries[1].Object
		ask := asm.Send(asm.Const(gate.Value()), asm.Number(0))
		program, input, _ := s.tx.Split()
		bundle := assemble(asm.Send(asm.Const(program), asm.Const(input)), ask)

		alone, _ := k.try(k.next(assemble(asm.Send(asm.Const(program), asm.Const(input)))), nil)
		if alone.Reason != kernel.Committed || slices.Contains(k.reads.objects, gate) {
			return
		}
		willing := outcomeOf(k.clone().execute(bundle))
		same(t, "the cohort's entries", willing.Entries[:len(willing.Entries)-1], append([][3]string{}, outcomeOf(alone).Entries...))
		same(t, "the cohort's externals", willing.Externals, outcomeOf(alone).Externals)

		k.execute(assemble(ask))
		before := maps.Clone(k.objects)
		same(t, "outcome of a veto", outcomeOf(k.execute(bundle)), outcome{Reason: kernel.Veto})
		same(t, "K after a veto", k.objects, before)
		met.note("cohorts", len(alone.Entries) > 0)
	})
	met.require(t, 200, "cohorts")
}
