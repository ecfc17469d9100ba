package check

import (
	"cmp"
	"slices"
	"sort"
	"time"

	"github.com/sendkernel/sendkernel/test/jepsen-lite/history"
	"github.com/sendkernel/sendkernel/test/jepsen-lite/model"
)

// clockSlack is how far the machine's own wall clock may have been set during a round.
const clockSlack = 30 * time.Second

// checkAnswers finds what needs no T: calls rejected for good, and two receipts for one write.
func (c *checker) checkAnswers() {
	for i, op := range c.Ops {
		if op.Outcome == history.Rejected {
			c.report(history.WrongResult, []int{i}, "%v", op)
		}
		if !op.IsWrite() || !op.Ran() {
			continue
		}
		if first := c.writes[op.ID].settled; op.Index != c.Ops[first].Index {
			c.report(history.Duplicated, []int{first, i}, "%v, but also %v", c.Ops[first], op)
		}
	}
}

// checkMoney adds up each read of all the accounts.
func (c *checker) checkMoney() {
	want := int64(model.Opening * len(model.Accounts))
	for i, op := range c.Ops {
		if op.IsWrite() || !op.Ran() || op.Steps[0].Object != model.Accounts[0] {
			continue
		}
		var total int64
		for _, balance := range op.Result {
			total += balance
		}
		if total != want {
			c.report(history.Unbalanced, []int{i}, "%d and not %d in %v", total, want, op)
		}
	}
}

// checkLedger runs the model in the order that T claims, and holds every answer against it.
func (c *checker) checkLedger() {
	states := c.replay()
	for i, op := range c.Ops {
		switch {
		case !op.Ran():
		case op.IsWrite():
			c.checkWrite(i)
		case op.At != 0 && op.Index != op.At:
			c.report(history.WrongResult, []int{i}, "another index was read: %v", op)
		case op.Index < c.Base || op.Index-c.Base >= uint64(len(states)):
			c.report(history.Lost, []int{i}, "T has no such index: %v", op)
		default:
			if _, want := states[op.Index-c.Base].Run(op.Steps); !model.Agree(op.Answer, want) {
				c.report(history.WrongResult, []int{i}, "%v, where T gives %v", op, want.Result)
			}
		}
	}
}

func (c *checker) checkWrite(i int) {
	switch op, record := c.Ops[i], c.writes[c.Ops[i].ID].record; {
	case record == nil:
		c.report(history.Lost, []int{i}, "T does not have %v", op)
	case record.Index != op.Index || !model.Agree(record.Answer, op.Answer):
		c.report(history.WrongResult, []int{i}, "%v, where T has it %v", op, record.Answer)
	}
}

// replay returns the model's state at Base and after each later index.
func (c *checker) replay() []model.State {
	states := []model.State{model.Initial()}
	var before time.Time
	for i, record := range c.Ledger {
		if want := c.Base + 1 + uint64(i); record.Index != want {
			c.report(history.Lost, nil, "T has index %d where %d belongs", record.Index, want)
		}
		if record.Time.Before(before) || record.Time.After(c.Ended.Add(clockSlack)) {
			c.report(history.WrongTime, nil, "index %d has the time %v, after one with %v, in a round that ended at %v",
				record.Index, record.Time, before, c.Ended)
		}
		states, before = append(states, c.apply(states[i], record)), record.Time
	}
	return states
}

func (c *checker) apply(state model.State, record history.Record) model.State {
	w := c.writes[record.ID]
	switch {
	case w == nil && (record.ID == "" || c.Shard != nil):
		return state
	case w == nil:
		c.report(history.Phantom, nil, "index %d has %s, which no client sent", record.Index, record.ID)
		return state
	case w.first < 0:
		c.report(history.Phantom, w.attempts, "index %d has %v", record.Index, c.Ops[w.attempts[0]])
	case w.record.Index != record.Index:
		c.report(history.Duplicated, w.attempts, "%s has index %d and index %d", record.ID, w.record.Index, record.Index)
	}
	state, want := state.Run(w.Steps)
	if !model.Agree(record.Answer, want) {
		c.report(history.WrongResult, w.attempts, "%s %v is %v, where the model has it %s with %v",
			record.ID, w.Steps, record.Answer, want.Outcome, want.Result)
	}
	return state
}

// checkRealTime requires each write to come after, and each read to see, every index that any client
// had been told of when it began.
func (c *checker) checkRealTime() {
	newestAt := c.newest()
	for i, op := range c.Ops {
		seen, found := newestAt(op.Call)
		w := c.writes[op.ID]
		switch {
		case !found:
		case w == nil && op.Ran() && op.At == 0 && op.Index < c.Ops[seen].Index:
			c.report(history.OutOfOrder, []int{seen, i}, "%v, although before that %v", op, c.Ops[seen])
		case w != nil && w.first == i && w.record != nil && w.record.Index <= c.Ops[seen].Index:
			c.report(history.OutOfOrder, []int{seen, i}, "index %d is %v, although before that %v", w.record.Index, op, c.Ops[seen])
		}
	}
}

// newest returns a function that finds the op with the highest index of those that returned before a time.
func (c *checker) newest() func(time.Duration) (op int, found bool) {
	var ran []int
	for i, op := range c.Ops {
		if op.Ran() {
			ran = append(ran, i)
		}
	}
	slices.SortFunc(ran, func(a, b int) int { return cmp.Compare(c.Ops[a].Return, c.Ops[b].Return) })
	var records []int // each has a higher index than all before it
	for _, i := range ran {
		if len(records) == 0 || c.Ops[i].Index > c.Ops[records[len(records)-1]].Index {
			records = append(records, i)
		}
	}
	return func(t time.Duration) (int, bool) {
		n := sort.Search(len(records), func(i int) bool { return c.Ops[records[i]].Return >= t })
		if n == 0 {
			return 0, false
		}
		return records[n-1], true
	}
}
