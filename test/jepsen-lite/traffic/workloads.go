package traffic

import (
	"math/rand/v2"

	"github.com/sendkernel/sendkernel/test/jepsen-lite/history"
	"github.com/sendkernel/sendkernel/test/jepsen-lite/model"
)

// A workload makes transactions on objects that no other one uses. A read reads all of them at once.
// Every write answers with what it found, which leaves a checker few orders to try.
type workload struct {
	name    string
	objects []string
	// write may use fresh, a number that no other write has.
	write func(r *rand.Rand, fresh int64) []history.Step
}

// news is the workload that the feeds follow.
const news = "externals"

var workloads = []workload{
	{"registers", model.Registers, func(r *rand.Rand, _ int64) []history.Step {
		const values = 4 // few, so that some swaps succeed
		register := pick(r, model.Registers)
		if r.IntN(3) == 0 {
			return []history.Step{step(register, "write", r.Int64N(values))}
		}
		return []history.Step{step(register, "swap", r.Int64N(values), r.Int64N(values))}
	}},
	{"bank", model.Accounts, func(r *rand.Rand, _ int64) []history.Step {
		// The credit comes first, so that a transfer without funds has written before it aborts.
		order, amount := r.Perm(len(model.Accounts)), 1+r.Int64N(model.Opening)
		return []history.Step{step(model.Accounts[order[0]], "add", amount), step(model.Accounts[order[1]], "add", -amount)}
	}},
	{"lists", model.Lists, func(r *rand.Rand, fresh int64) (steps []history.Step) {
		for _, i := range r.Perm(len(model.Lists))[:2] {
			steps = append(steps, step(model.Lists[i], "append", fresh))
		}
		return steps
	}},
	{"objects", []string{model.Factory}, func(_ *rand.Rand, fresh int64) []history.Step {
		return []history.Step{step(model.Factory, "create", fresh)}
	}},
	{news, []string{model.Herald}, func(_ *rand.Rand, fresh int64) []history.Step {
		return []history.Step{step(model.Herald, "announce", fresh)}
	}},
}

func (w workload) read() history.Request {
	request := history.Request{Workload: w.name}
	for _, object := range w.objects {
		request.Steps = append(request.Steps, step(object, "read"))
	}
	return request
}

func step(object, method string, args ...int64) history.Step {
	return history.Step{Object: object, Method: method, Args: args}
}

func pick[T any](r *rand.Rand, from []T) T { return from[r.IntN(len(from))] }
