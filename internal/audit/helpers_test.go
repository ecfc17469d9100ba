package audit

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"os"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/hashicorp/raft"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/fsm"
	"github.com/sendkernel/sendkernel/internal/fsmtest"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

var check = fsmtest.Check

func must[T any](v T, err error) T { return fsmtest.Must(v, err) }

// A history is the commands of a log, entry by entry. The first is genesis.
type history [][]fsm.Command

// newHistory has so many transactions after genesis, perEntry to an entry.
func newHistory(transactions, perEntry int) history {
	var commands []fsm.Command
	for i, body := range fsmtest.Workload(1, transactions) {
		commands = append(commands, fsm.Transaction{RequestID: fmt.Sprint("request-", i+2), Body: sexpr.Encode(body)})
	}
	return slices.AppendSeq(history{{fsm.NewGenesis("test", [32]byte{1})}}, slices.Chunk(commands, perEntry))
}

// with returns a copy in which the command at an index is another.
func (h history) with(index int, change func(*fsm.Transaction)) (changed history) {
	for _, commands := range h {
		commands = slices.Clone(commands)
		if 0 < index && index <= len(commands) {
			t := commands[index-1].(fsm.Transaction)
			change(&t)
			commands[index-1] = t
		}
		changed, index = append(changed, commands), index-len(commands)
	}
	return changed
}

func returning(n uint64) func(*fsm.Transaction) {
	return func(t *fsm.Transaction) { t.Body = sexpr.Encode(fsmtest.Value("[[! %d 0] 0]", n)) }
}

func refused(t *fsm.Transaction) { t.Body = nil }

type memoryLog struct{ fsmtest.Log }

func (h history) log() memoryLog {
	log := fsmtest.NewLog()
	for _, commands := range h {
		log.Add(raft.LogNoop, nil)
		log.Add(raft.LogCommand, fsm.Entry{Time: 1000, Commands: commands}.Encode())
	}
	return memoryLog{log}
}

func (l memoryLog) Entries(first, last uint64) iter.Seq2[*raft.Log, error] {
	return func(yield func(*raft.Log, error) bool) {
		for index := max(first, 1); index <= last; index++ {
			if entry := new(raft.Log); !yield(entry, l.GetLog(index, entry)) {
				return
			}
		}
	}
}

// A member is a real FSM on a real disk, without raft.
type member struct {
	t        testing.TB
	config   fsm.Config
	state    *fsm.FSM
	log      memoryLog // the T that it shows, which need not be the one that it ran
	nonvoter bool
	silent   bool
	asked    atomic.Int64
}

func newMember(t testing.TB, h history) *member {
	log := h.log()
	m := &member{t: t, log: log, config: fsm.Config{Dir: t.TempDir(), Cluster: "test", Log: log}}
	m.open()
	check(t, m.state.Replay(t.Context(), log.Last(), nil))
	t.Cleanup(func() { m.state.Close() })
	return m
}

func (m *member) open() { m.state = must(fsm.Open(m.config)) }

// showing makes a member look as if it had come to its state by running h.
func (m *member) showing(h history) *member { m.log = h.log(); return m }

// forge rewrites the member's T after it has run it.
func (m *member) forge(h history) *member {
	forged := h.log()
	for entry, err := range forged.Entries(1, forged.Last()) {
		check(m.t, m.log.StoreLog(must(entry, err)))
	}
	return m
}

func (m *member) edit(edit func(state map[string][]byte)) *member {
	check(m.t, m.state.Close())
	fsmtest.EditState(m.t, m.config.Dir, edit)
	m.open()
	return m
}

func (m *member) ask(ctx context.Context, q *api.Inquiry) (*api.Testimony, error) {
	if m.asked.Add(1); m.silent {
		return nil, errors.New("no answer")
	}
	// Nothing will move it on, so there is nothing to wait for.
	return Witness{m.state, m.log}.Testify(ctx, &api.Inquiry{Entry: q.GetEntry(), Index: q.GetIndex(), More: q.GetMore()})
}

// clusterOf names members a, b and so on, and compares them where the furthest is.
func clusterOf(members ...*member) (c Cluster) {
	for i, m := range members {
		c.Replicas = append(c.Replicas, Replica{Name: string(rune('a' + i)), Voter: !m.nonvoter, Ask: m.ask})
		c.Entry = max(c.Entry, m.state.Status().RaftIndex)
	}
	return c
}

func replayOf(t *testing.T, members ...*member) Report {
	t.Helper()
	scratch := t.TempDir()
	report := must(Replay(t.Context(), clusterOf(members...), scratch, func(string, uint64, uint64) {}))
	if left := must(os.ReadDir(scratch)); len(left) > 0 {
		t.Fatalf("the replay left %v behind", left)
	}
	return report
}

func summarize(d *Difference) string {
	if d == nil {
		return "none"
	}
	var sides []string
	for _, side := range d.Sides {
		sides = append(sides, strings.Join(side.Replicas, "")+map[bool]string{true: "*"}[side.Majority])
	}
	return fmt.Sprintf("%d %s %s", d.Index, d.Cause, strings.Join(sides, "/"))
}

// expect holds a report to a line such as "differ: agree agree differ; 7 log ab*/c",
// in which a star marks the majority.
func expect(t *testing.T, r Report, want string) {
	t.Helper()
	got := string(r.Verdict) + ":"
	for _, s := range r.Replicas {
		got += " " + string(s.Verdict)
	}
	for _, d := range r.Differences {
		got += "; " + summarize(&d)
	}
	if got != want {
		t.Fatalf("got  %s\nwant %s\n%+v", got, want, r)
	}
}
