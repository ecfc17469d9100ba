package check

import (
	"fmt"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/sendkernel/sendkernel/test/jepsen-lite/history"
	"github.com/sendkernel/sendkernel/test/jepsen-lite/model"
)

// A story writes the history of a correct cluster that has one client.
type story struct {
	history.History
	state model.State
}

func call(object, method string, args ...int64) history.Step {
	return history.Step{Object: object, Method: method, Args: args}
}

func (s *story) add(request history.Request, answer history.Answer) {
	request.Workload = "all"
	s.Ops = append(s.Ops, history.Op{Via: "n1", Request: request, Call: s.Length + 1, Return: s.Length + 2, Answer: answer})
	s.Length += 10
}

func (s *story) write(steps ...history.Step) {
	var answer history.Answer
	s.state, answer = s.state.Run(steps)
	answer.Index = s.Base + 1 + uint64(len(s.Ledger))
	id := fmt.Sprint("w", len(s.Ops))
	s.Ledger = append(s.Ledger, history.Record{ID: id, Time: s.Began, Answer: answer})
	s.add(history.Request{ID: id, Steps: steps}, answer)
}

func (s *story) read(objects ...string) {
	var steps []history.Step
	for _, object := range objects {
		steps = append(steps, call(object, "read"))
	}
	_, answer := s.state.Run(steps)
	answer.Index = s.Base + uint64(len(s.Ledger))
	s.add(history.Request{Steps: steps}, answer)
}

// The positions in [sound] of the operations that the cases alter.
const (
	firstWrite = iota
	firstRead
	secondWrite
	secondRead
	doomed
	afterDoomed
	transfer
	audit
	repeated
	past
)

// The positions of its feeds.
const (
	watch = iota
	webhook
	all
)

func sound() *history.History {
	s := &story{state: model.Initial(), History: history.History{
		Nodes: []string{"n1"}, Began: time.Unix(1e9, 0).UTC(), Ended: time.Unix(1e9+1, 0).UTC(), Base: 10, Audit: "agree", Faults: []history.Fault{{Kind: "kill-one", Effect: "it died"}},
	}}
	s.write(call("register1", "write", 1))
	s.read(model.Registers...)
	s.write(call("register1", "swap", 1, 2))
	s.read(model.Registers...)
	s.write(call("register1", "write", 3), call(model.Veto, "veto"))
	s.read(model.Registers...)
	s.write(call("account1", "add", 30), call("account2", "add", -30))
	s.read(model.Accounts...)
	s.add(s.Ops[transfer].Request, s.Ops[transfer].Answer)
	s.add(history.Request{Steps: s.Ops[firstRead].Steps, At: s.Ops[firstRead].Index}, s.Ops[firstRead].Answer)

	s.write(call("register2", "write", 1), call("account3", "add", 5), call("account4", "add", -5))
	s.write(call("list1", "append", 1), call("list2", "append", 1), call("list3", "append", 1))
	s.write(call(model.Factory, "create", 1), call(model.Herald, "announce", 7))
	s.write(call(model.Herald, "announce", 8))
	s.read(slices.Concat(model.Lists, []string{model.Factory, model.Herald})...)
	news := []history.Event{history.News(17, 7), history.News(18, 8)}
	first, second := history.Event{ID: "a", Answer: news[0].Answer}, history.Event{ID: "b", Answer: news[1].Answer}
	s.Fence, s.Feeds = 18, []history.Feed{
		watch:   {Topic: history.Externals, Events: news},
		webhook: {Topic: history.Webhook, Events: []history.Event{first, second, first, second}},
		all:     {Topic: history.Transactions},
	}
	for _, record := range s.Ledger {
		s.Feeds[all].Events = append(s.Feeds[all].Events, history.Event{ID: record.ID, Answer: record.Answer})
	}
	return &s.History
}

var unknown = history.Answer{Outcome: history.Unknown}

func TestWhatACorrectClusterMayDoPasses(t *testing.T) {
	for name, alter := range map[string]func(*history.History){
		"answer everything":      func(*history.History) {},
		"apply an unknown write": func(h *history.History) { h.Ops[secondWrite].Answer = unknown },
		"apply it after it returns": func(h *history.History) {
			h.Ops[secondWrite].Answer, h.Ops[secondWrite].Call, h.Ops[secondWrite].Return = unknown, 3, 4
		},
		"settle it on a retry": func(h *history.History) { h.Ops[repeated] = h.Ops[secondWrite]; h.Ops[secondWrite].Answer = unknown },
		"drop an unknown write": func(h *history.History) {
			op := h.Ops[firstWrite]
			op.ID, op.Answer = "dropped", unknown
			h.Ops = append(h.Ops, op)
		},
		"give an overlapping read the older state": func(h *history.History) {
			h.Ops[secondRead].Answer, h.Ops[secondRead].Call = h.Ops[firstRead].Answer, h.Ops[secondWrite].Call
		},
	} {
		h := sound()
		if alter(h); len(History(h)) > 0 {
			t.Errorf("%s: %v", name, History(h))
		}
	}
}

func TestEachAnomalyIsFound(t *testing.T) {
	for _, c := range []struct {
		name  string
		alter func(*history.History)
		want  []history.Kind
	}{
		{"a stale read", func(h *history.History) { h.Ops[secondRead].Answer = h.Ops[firstRead].Answer },
			[]history.Kind{history.OutOfOrder, history.NotLinearizable}},
		{"a stale read that claims the right index", func(h *history.History) { h.Ops[secondRead].Result = h.Ops[firstRead].Result },
			[]history.Kind{history.WrongResult, history.NotLinearizable}},
		{"a write ordered before one that had returned", func(h *history.History) { h.Ops[transfer].Call, h.Ops[transfer].Return = -2, -1 },
			[]history.Kind{history.OutOfOrder}},
		{"a lost write", func(h *history.History) { h.Ledger[0].ID = "" }, []history.Kind{history.Lost}},
		{"a gap in T", func(h *history.History) { h.Ledger = slices.Delete(h.Ledger, 2, 3) }, []history.Kind{history.Lost}},
		{"a write at two indexes", func(h *history.History) { h.Ledger[1].ID = h.Ledger[0].ID }, []history.Kind{history.Duplicated}},
		{"two receipts for one write", func(h *history.History) { h.Ops[repeated].Index++ }, []history.Kind{history.Duplicated}},
		{"a refused write in T", func(h *history.History) { h.Ops[secondWrite].Answer = history.Answer{Outcome: history.Refused} },
			[]history.Kind{history.Phantom, history.NotLinearizable}},
		{"a write that nobody sent", func(h *history.History) { h.Ledger[0].ID = "other" }, []history.Kind{history.Phantom}},
		{"a half-applied abort", func(h *history.History) { h.Ops[afterDoomed].Result = []int64{3, 0} },
			[]history.Kind{history.WrongResult, history.NotLinearizable}},
		{"a wrong result in T", func(h *history.History) { h.Ops[secondWrite].Answer, h.Ledger[1].Result = unknown, []int64{9} },
			[]history.Kind{history.WrongResult}},
		{"half a transfer", func(h *history.History) { h.Ops[audit].Result = []int64{130, 100, 100, 100} }, []history.Kind{history.Unbalanced}},
		{"the present for the past", func(h *history.History) { h.Ops[past].Result = h.Ops[secondRead].Result }, []history.Kind{history.WrongResult}},
		{"an index that is not found", func(h *history.History) { h.Ops[past].Outcome = history.Rejected }, []history.Kind{history.WrongResult}},
		{"time going back", func(h *history.History) { h.Ledger[1].Time = h.Began.Add(-time.Second) }, []history.Kind{history.WrongTime}},
		{"time thrown ahead", func(h *history.History) { h.Ledger[len(h.Ledger)-1].Time = h.Began.Add(time.Minute) }, []history.Kind{history.WrongTime}},
		{"an unknown write that is seen and then not", func(h *history.History) {
			h.Ledger, h.Ops[secondWrite].Answer, h.Ops[afterDoomed].Result = nil, unknown, h.Ops[firstRead].Result
		}, []history.Kind{history.NotLinearizable}},

		{"too few writes", func(h *history.History) { h.Length = time.Minute }, []history.Kind{history.Inconclusive}},
		{"a node that nobody used", func(h *history.History) { h.Nodes = append(h.Nodes, "n2") }, []history.Kind{history.Inconclusive}},
		{"no effect", func(h *history.History) { h.Faults[0].Effect = "" }, []history.Kind{history.Inconclusive}},
		{"no T", func(h *history.History) { h.Ledger = nil }, []history.Kind{history.Inconclusive}},
		{"no audit", func(h *history.History) { h.Audit = "unknown" }, []history.Kind{history.Inconclusive}},
		{"a trouble", func(h *history.History) { h.Troubles = []history.Anomaly{{Kind: history.Stuck}} }, []history.Kind{history.Stuck}},
	} {
		h := sound()
		c.alter(h)
		expect(t, c.name, History(saveAndLoad(t, h)), c.want...)
	}
}

func TestEachMisdeliveryIsFound(t *testing.T) {
	type events = []history.Event
	for name, c := range map[string]struct {
		feed  int
		alter func(events) events
	}{
		"a gap":                   {all, func(e events) events { return slices.Delete(e, 2, 3) }},
		"a repeat":                {watch, func(e events) events { return append(e, e[1]) }},
		"an early end":            {watch, func(e events) events { return e[:1] }},
		"another value":           {watch, func(e events) events { return events{e[0], history.News(18, 9)} }},
		"a lost delivery":         {webhook, func(e events) events { return e[1:2] }},
		"deliveries out of order": {webhook, func(e events) events { return e[1:] }},
		"a new ID on a repeat":    {webhook, func(e events) events { e[2].ID = "c"; return e }},
		"one ID for two events":   {webhook, func(e events) events { e[3].ID = "a"; return e }},
		"news from an abort":      {webhook, func(e events) events { return slices.Insert(e, 0, history.News(13, 3)) }},
	} {
		h := sound()
		h.Feeds[c.feed].Events = c.alter(h.Feeds[c.feed].Events)
		expect(t, name, History(saveAndLoad(t, h)), history.Misdelivered)
	}
}

func TestAShardMustShowEachPaymentOnce(t *testing.T) {
	payments := []history.Payment{
		{Amount: 1, Outcome: history.Committed}, {Amount: 2, Outcome: history.Committed, Bounces: true}, {Amount: 4, Outcome: history.Aborted},
	}
	anomalies := func(books history.Books) []history.Anomaly {
		h := sound()
		h.Shard = &history.Shard{Opening: 10, Outgoing: payments, Incoming: payments, Books: books}
		return History(saveAndLoad(t, h))
	}
	if found := anomalies(history.Books{Sent: 3, Refunded: 2, Received: 1, Balance: 10}); len(found) > 0 {
		t.Error(found)
	}
	for name, books := range map[string]history.Books{
		"a payment lost":       {Sent: 3, Refunded: 2, Balance: 9},
		"a payment repeated":   {Sent: 3, Refunded: 2, Received: 2, Balance: 11},
		"an aborted one paid":  {Sent: 3, Refunded: 2, Received: 5, Balance: 14},
		"a refund never made":  {Sent: 3, Received: 1, Balance: 8},
		"money out of nothing": {Sent: 3, Refunded: 2, Received: 1, Balance: 11},
	} {
		expect(t, name, anomalies(books), history.Unbalanced)
	}
}

func expect(t *testing.T, name string, found []history.Anomaly, want ...history.Kind) {
	t.Helper()
	for _, kind := range want {
		if !slices.ContainsFunc(found, func(a history.Anomaly) bool { return a.Kind == kind }) {
			t.Errorf("%s: no anomaly is %q among %v", name, kind, found)
		}
	}
}

func saveAndLoad(t *testing.T, h *history.History) *history.History {
	t.Helper()
	path := filepath.Join(t.TempDir(), "history.json")
	err := h.Save(path)
	if err == nil {
		h, err = history.Load(path)
	}
	if err != nil {
		t.Fatal(err)
	}
	return h
}

func TestASearchThatDoesNotFinishIsNoPass(t *testing.T) {
	s := &story{state: model.Initial()}
	for i := range int64(30) {
		s.add(history.Request{ID: fmt.Sprint(i), Steps: []history.Step{call("list1", "append", i)}}, unknown)
	}
	s.add(history.Request{Steps: []history.Step{call("list1", "read")}}, history.Answer{Outcome: history.Committed, Result: []int64{1, 99}})
	c := newChecker(&s.History)
	c.checkLinearizable(10 * time.Millisecond)
	expect(t, "30 open writes", c.found, history.Inconclusive)
}
