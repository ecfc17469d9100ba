// Package model has the objects that the workloads use, twice: as Starlark for the cluster to run,
// and as a sequential program that says what they must answer. The two share no code.
package model

import (
	"embed"
	"maps"
	"slices"
	"strings"

	"github.com/sendkernel/sendkernel/test/jepsen-lite/history"
)

// Sources holds the Starlark files.
//
//go:embed objects
var Sources embed.FS

// The objects. Each is of the kind that its name gives without the number.
var (
	Registers = []string{"register1", "register2"}
	Accounts  = []string{"account1", "account2", "account3", "account4"}
	Lists     = []string{"list1", "list2", "list3"}
	Objects   = slices.Concat(Registers, Accounts, Lists, []string{Factory, Herald, Veto})
)

const (
	// Factory creates an object for each value that it is given.
	Factory = "factory"
	// Herald sends each value that it is given on [Route].
	Herald = "herald"
	// Route is the name of the herald's route.
	Route = "news"
	// Veto aborts any transaction that calls it.
	Veto = "veto"

	// Opening is the balance with which each account begins.
	Opening = 100
	// remembered is how many of its newest objects the factory reads.
	remembered = 3
)

func kindOf(object string) string { return strings.TrimRight(object, "0123456789") }

// SourceOf returns the path in [Sources] of an object's file.
func SourceOf(object string) string { return "objects/" + kindOf(object) + ".star" }

// A State holds the integers of each object. It is never changed.
type State map[string][]int64

// Initial returns the state of the objects as they were created.
func Initial() State {
	s := State{}
	for _, register := range Registers {
		s[register] = []int64{0}
	}
	for _, account := range Accounts {
		s[account] = []int64{Opening}
	}
	return s
}

// Equal reports whether every object holds the same in both.
func (s State) Equal(other State) bool { return maps.EqualFunc(s, other, slices.Equal) }

// Run returns the state after a transaction, and its answer but for the index.
func (s State) Run(steps []history.Step) (State, history.Answer) {
	next, answer := maps.Clone(s), history.Answer{Outcome: history.Committed}
	for _, step := range steps {
		held, result, ok := call(next[step.Object], step)
		if !ok {
			return s, history.Answer{Outcome: history.Aborted}
		}
		if len(held) > 0 {
			next[step.Object] = held
		}
		answer.Result = append(answer.Result, result...)
	}
	return next, answer
}

// call runs one method on what an object holds.
func call(held []int64, step history.Step) (after, result []int64, ok bool) {
	count := []int64{int64(len(held))}
	switch kindOf(step.Object) + "." + step.Method {
	case "register.read", "account.read":
		return held, held, true
	case "register.write":
		return step.Args, held, true
	case "register.swap":
		return step.Args[1:], held, held[0] == step.Args[0]
	case "account.add":
		balance := []int64{held[0] + step.Args[0]}
		return balance, balance, balance[0] >= 0
	case "list.append", "factory.create", "herald.announce":
		return slices.Concat(held, step.Args), []int64{count[0] + 1}, true
	case "list.read":
		return held, slices.Concat(count, held), true
	case "factory.read":
		return held, slices.Concat(count, held[max(0, len(held)-remembered):]), true
	case "herald.read":
		return held, count, true
	}
	return held, nil, false
}

// Agree reports whether two answers have the same outcome and result.
func Agree(a, b history.Answer) bool {
	return a.Outcome == b.Outcome && slices.Equal(a.Result, b.Result)
}
