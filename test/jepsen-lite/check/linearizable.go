package check

import (
	"maps"
	"math"
	"slices"
	"time"

	"github.com/anishathalye/porcupine"

	"github.com/sendkernel/sendkernel/test/jepsen-lite/history"
	"github.com/sendkernel/sendkernel/test/jepsen-lite/model"
)

// sequential takes steps as input, and as output an answer, which if unknown allows any.
var sequential = porcupine.Model{
	Init: func() any { return model.Initial() },
	Step: func(state, input, output any) (bool, any) {
		next, want := state.(model.State).Run(input.([]history.Step))
		got := output.(history.Answer)
		return got.Outcome == history.Unknown || model.Agree(got, want), next
	},
	Equal: func(a, b any) bool { return a.(model.State).Equal(b.(model.State)) },
}

// checkLinearizable searches each workload for an order that explains its answers. It believes no
// index. Workloads share no state, so orders for each make one for all.
func (c *checker) checkLinearizable(limit time.Duration) {
	workloads := map[string][]porcupine.Operation{}
	for i, op := range c.Ops {
		if operation, counts := c.operation(i); counts {
			workloads[op.Workload] = append(workloads[op.Workload], operation)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(workloads)) {
		switch porcupine.CheckOperationsTimeout(sequential, workloads[name], limit) {
		case porcupine.Illegal:
			c.report(history.NotLinearizable, nil, "no order explains the %d operations on %s", len(workloads[name]), name)
		case porcupine.Unknown:
			c.report(history.Inconclusive, nil, "the search for an order of %s did not finish in %v", name, limit)
		}
	}
}

// operation returns what an op stands for in the search. A write lasts from its first attempt until its
// first receipt, and if it has none, for ever.
//
// Each write that is left open doubles the search. So T, if there is one, suggests whether it took effect
// and with what result. That only narrows the search: an order that is found explains the history whether
// or not T told the truth.
func (c *checker) operation(i int) (operation porcupine.Operation, counts bool) {
	op := c.Ops[i]
	operation = porcupine.Operation{Input: op.Steps, Call: int64(op.Call), Output: op.Answer, Return: int64(op.Return)}
	switch w := c.writes[op.ID]; {
	case w == nil:
		return operation, op.Ran() && op.At == 0
	case w.first != i:
		return operation, false
	case w.settled >= 0:
		operation.Output, operation.Return = c.Ops[w.settled].Answer, int64(c.Ops[w.settled].Return)
		return operation, true
	case w.record != nil:
		operation.Output, operation.Return = w.record.Answer, math.MaxInt64
		return operation, w.record.Outcome == history.Committed
	}
	operation.Return = math.MaxInt64
	return operation, c.Ledger == nil
}
