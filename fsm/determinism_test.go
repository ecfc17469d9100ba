package fsm

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/hashicorp/raft"

	"github.com/sendkernel/sendkernel/internal/fsmtest"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// commandsPerTick commands in a row share a time stamp, and so may share an entry.
const commandsPerTick = 40

// workload mixes transactions with repeats, refusals and changes of limits.
func workload(seed uint64) []Command {
	random := rand.New(rand.NewPCG(seed, 1))
	commands := []Command{transaction("early", fsmtest.Create()), genesis}
	for i, body := range fsmtest.Workload(seed, 200) {
		id := fmt.Sprint("request-", i)
		commands = append(commands, transaction(id, body))
		switch random.IntN(12) {
		case 0:
			commands = append(commands, commands[random.IntN(len(commands))])
		case 1:
			commands = append(commands, transaction(id, value("[0 0]")), Transaction{RequestID: "bad", Body: []byte{9}})
		case 2:
			limits := DefaultLimits()
			limits.DefaultGas = 20_000 << random.IntN(6)
			limits.MaxGas = limits.DefaultGas
			greedy := Transaction{RequestID: id + "-greedy", Gas: 100_000, Body: sexpr.Encode(body)}
			commands = append(commands, greedy, SetLimits{RequestID: id + "-limits", Limits: limits})
		}
	}
	return commands
}

// securedWorkload has principals and routes come, change and go while they submit. It is made on a
// replica, since a command names the key of its submitter by an index.
func securedWorkload(t *testing.T, seed uint64) []Command {
	r, random := newReplica(t), rand.New(rand.NewPCG(seed, 2))
	commands := []Command{securedGenesis}
	r.propose(1000, securedGenesis)
	for i := range 160 {
		id, name, route := fmt.Sprint(i/2), fmt.Sprint("p", random.IntN(8)), fmt.Sprint("r", random.IntN(2))
		p, _ := r.Principal(name)
		local, _ := r.Route(route)
		key, admin := PublicKey{2, byte(random.IntN(60))}, r.by("admin")
		choices := []Command{
			AddPrincipal{id, admin, name, Role(1 + random.IntN(3)), key, Quota{}},
			RotateKey{id, p.Submitter(), key},
			[]Command{ResetKey{id, admin, name, key}, RevokePrincipal{id, admin, name}, RecoverAdmin{id, "n1", name, key}}[i%3],
			SetQuota{id, p.Submitter(), []string{name, ""}[i%2], Quota{Gas: uint64(i)}},
			AddRoute{id, admin, route, RouteSpec{Kind: RouteLocal, AnySender: true}, "test", false},
			[]Command{RemoveRoute{id, admin, route}, PauseRoute{id, admin, route}, SkipRoute{id, admin, route, place(i/9, 0)}}[i%3],
			Delivered{route, place(random.IntN(int(r.Index())), 1), uint64(i)},
			Transaction{id, local.Submitter(), p.Name, 0, sexpr.Encode(fsmtest.Emit(route, i))},
			Transaction{id, p.Submitter(), "", 0, sexpr.Encode(fsmtest.Emit(route, i, i))},
			Transaction{id, p.Submitter(), "", 0, sexpr.Encode(createAndGreet(1 + i%5))},
		}
		commands = append(commands, choices[random.IntN(len(choices))])
		r.propose(1000, commands[i+1])
	}
	if len(r.Principals("", 9)) < 5 || r.Index() < 60 {
		t.Fatalf("the workload is too dull: %d indexes", r.Index())
	}
	return commands
}

// createAndGreet returns a transaction that creates some objects, and sends each a message.
func createAndGreet(objects int) sexpr.Value {
	var code string
	for n := range objects {
		code += fmt.Sprintf("! [0 0] KERNEL * ! %d ? %d * ", n, 7+6*n)
	}
	return value("[[%s 0] 0]", code)
}

// play proposes commands in entries of at most size, and calls between after each.
func play(r *replica, commands []Command, size int, between func(done int)) {
	done := 0
	for tick := range slices.Chunk(commands, commandsPerTick) {
		time := kernel.Time(1000 + done%(3*commandsPerTick) + done/2) // it sometimes goes back
		for group := range slices.Chunk(tick, size) {
			r.propose(time, group...)
			done += len(group)
			between(done)
		}
	}
}

func TestOneWorkloadManyWays(t *testing.T) {
	t.Parallel()
	t.Run("open", func(t *testing.T) { manyWays(t, workload(1), 13, commandsPerTick) })
	t.Run("secured", func(t *testing.T) { manyWays(t, securedWorkload(t, 1), 13) })
}

func manyWays(t *testing.T, commands []Command, sizes ...int) {
	plain := newReplica(t)
	play(plain, commands, 1, func(int) {})
	want := plain.history()

	deleteAndOpen := func(r *replica, dirs ...string) {
		check(r.t, r.Close())
		for _, dir := range dirs {
			check(r.t, os.RemoveAll(filepath.Join(r.config.Dir, dir)))
		}
		r.open()
	}
	for name, disturb := range map[string]func(r *replica){
		"regrouped": func(*replica) {},
		"elections": func(r *replica) { r.log.Add(raft.LogNoop, nil) },
		"restarted": (*replica).restart,
		"crashed":   func(r *replica) { r.crash(); r.open() },
		"restored":  func(r *replica) { deleteAndOpen(r, "state"); must(r.Snapshots().Take()) },
		"rebuilt":   func(r *replica) { deleteAndOpen(r, "state", "snapshots") },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			for _, size := range sizes {
				r := newReplica(t)
				play(r, commands, size, func(done int) {
					if done%commandsPerTick == 0 {
						disturb(r)
					}
				})
				compare(t, r.history(), want)
				check(t, r.Verify(func() error { return nil }))
			}
		})
	}
}

func compare(t *testing.T, got, want []string) {
	t.Helper()
	for i := range min(len(got), len(want)) {
		if got[i] != want[i] {
			t.Fatalf("got %s\nwant %s", got[i], want[i])
		}
	}
	if len(got) != len(want) {
		t.Fatalf("got %d indexes, want %d", len(got), len(want))
	}
}

func TestReceiptsEqualThoseInMemory(t *testing.T) {
	t.Parallel()
	r := newReplica(t)
	play(r, workload(2), 7, func(int) {})
	r.restart()
	var memory kernel.Memory
	reasons := map[kernel.Reason]int{}
	for index := kernel.Index(2); index <= r.Status().Index; index++ {
		record := must(r.Record(index))
		if tx, ok := must(r.Command(index)).(Transaction); ok {
			memory.Gas, memory.Time = record.GasLimit, record.Time
			want := fsmtest.Describe(must(memory.Execute(must(sexpr.Decode(tx.Body)))))
			compare(t, []string{fsmtest.Describe(record.Receipt)}, []string{want})
			reasons[record.Receipt.Reason]++
			record.Receipt.Entries, record.Receipt.Externals = nil, nil
			compare(t, []string{fsmtest.Describe(must(r.Outcome(index)).Receipt)}, []string{fsmtest.Describe(record.Receipt)})
		}
	}
	if reasons[kernel.Committed] < 50 || reasons[kernel.Veto] == 0 || reasons[kernel.OutOfGas] == 0 {
		t.Fatalf("the workload is too dull: %v", reasons)
	}

	object := must(kernel.ParseIdentity("14"))
	var paged []kernel.Entry
	for page := range len(must(memory.Log(object)))/7 + 2 {
		entries, _, err := r.Entries(r.Status().Index, object, kernel.Position(7*page), 7)
		check(t, err)
		paged = append(paged, entries...)
	}
	compare(t, []string{fsmtest.Describe(kernel.Receipt{Entries: paged})},
		[]string{fsmtest.Describe(kernel.Receipt{Entries: must(memory.Log(object))})})
}

// A flush can fall between two commands of one entry. Applying that entry again
// from its start would accept the command that the old limits refused.
func TestACrashInTheMiddleOfAnEntry(t *testing.T) {
	t.Parallel()
	low := Limits{DefaultGas: 50_000, MaxGas: 50_000, MaxBodyBytes: 1000}
	greedy := Transaction{RequestID: "greedy", Gas: 60_000, Body: sexpr.Encode(fsmtest.Create())}
	commands := []Command{SetLimits{RequestID: "lower", Limits: low}, greedy, SetLimits{RequestID: "raise", Limits: DefaultLimits()}, transaction("last", fsmtest.Create())}

	r := started(t)
	r.log.Add(raft.LogNoop, nil) // raft keeps this from the FSM, and Replay does not
	r.observe = func(result Result, _ *kernel.Receipt) {
		if result.Index == 3 {
			check(t, r.state.Flush())
		}
	}
	r.propose(1000, commands...)
	want := r.history()
	r.crash()

	r.FSM = must(Open(r.config))
	if status := r.Status(); status.Index < 3 {
		t.Fatalf("reopened at %+v, before the flush", status)
	}
	check(t, r.Replay(t.Context(), r.log.Last(), nil))
	compare(t, r.history(), want)
}

func TestARestartAppliesOnlyWhatWasNotFlushed(t *testing.T) {
	t.Parallel()
	r := started(t)
	r.propose(1000, transaction("a", fsmtest.Create()))
	var applied []kernel.Index
	r.config.Observe = func(result Result, _ *kernel.Receipt) { applied = append(applied, result.Index) }
	r.restart()
	r.log.Add(raft.LogCommand, Entry{Commands: []Command{transaction("b", fsmtest.Create())}}.Encode())
	for index := range r.log.Last() { // as raft would deliver it all again
		var entry raft.Log
		check(t, r.log.GetLog(index+1, &entry))
		check(t, r.Apply(&entry).(Response).Err)
	}
	if !slices.Equal(applied, []kernel.Index{3}) {
		t.Fatalf("applied %v", applied)
	}
}
