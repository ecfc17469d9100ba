package startest

import (
	"errors"
	"fmt"
	"strings"

	"go.starlark.net/starlark"

	"github.com/sendkernel/sendkernel/internal/lang/value"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// builtins is what a test has besides Starlark's own functions.
var builtins = declare(map[string]func(invocation) (starlark.Value, error){
	"deploy":        deploy,
	"call":          call,
	"created":       created,
	"user":          user,
	"act_as":        actAs,
	"now":           now,
	"set_time":      setTime,
	"externals":     externals,
	"history":       history,
	"gas_used":      gasUsed,
	"require":       require,
	"assert_eq":     assertEqual,
	"assert_aborts": assertAborts,
})

// worldKey is where a thread keeps its world.
const worldKey = "world"

// An invocation is one call of a built-in.
type invocation struct {
	*world
	thread   *starlark.Thread
	name     string
	args     starlark.Tuple
	keywords []starlark.Tuple
}

func declare(functions map[string]func(invocation) (starlark.Value, error)) starlark.StringDict {
	declared := make(starlark.StringDict)
	for name, f := range functions {
		declared[name] = starlark.NewBuiltin(name,
			func(thread *starlark.Thread, _ *starlark.Builtin, args starlark.Tuple, keywords []starlark.Tuple) (starlark.Value, error) {
				w, inTest := thread.Local(worldKey).(*world)
				if !inTest {
					return nil, fmt.Errorf("%s works only within a test, as each has its own kernel: move this into a function", name)
				}
				return f(invocation{w, thread, name, args, keywords})
			})
	}
	return declared
}

func (in invocation) unpack(pairs ...any) error {
	return starlark.UnpackArgs(in.name, in.args, in.keywords, pairs...)
}

// split unpacks the leading arguments, and returns the others, which are the object's.
func (in invocation) split(leading ...any) (starlark.Tuple, error) {
	n := min(len(leading), len(in.args))
	return in.args[n:], starlark.UnpackPositionalArgs(in.name, in.args[:n], nil, len(leading), leading...)
}

func decoded(v sexpr.Value, err error) (starlark.Value, error) {
	if err != nil {
		return nil, err
	}
	return decode(v)
}

func deploy(in invocation) (starlark.Value, error) {
	var kind code
	args, err := in.split(&kind)
	if err != nil {
		return nil, fmt.Errorf(`%w: get a kind of object with load("file.star", "Name")`, err)
	}
	m, err := messageOf(value.Init, args, in.keywords)
	if err != nil {
		return nil, err
	}
	return decoded(in.take(value.Deploy(kind.program, m.Args, m.Keywords)))
}

func call(in invocation) (starlark.Value, error) {
	var target starlark.Value
	var method string
	args, err := in.split(&target, &method)
	if err != nil {
		return nil, err
	}
	object, err := identityOf(target)
	if err != nil {
		return nil, err
	}
	m, err := messageOf(method, args, in.keywords)
	if err != nil {
		return nil, err
	}
	return decoded(in.take(value.Call(object, m)))
}

func created(in invocation) (starlark.Value, error) {
	var x starlark.Int
	if err := in.unpack("object", &x); err != nil {
		return nil, err
	}
	made, err := in.created(value.BigInt(x.BigInt()))
	return starlark.Bool(made), err
}

func user(in invocation) (starlark.Value, error) {
	if err := in.unpack(); err != nil {
		return nil, err
	}
	return decoded(in.newUser())
}

func actAs(in invocation) (starlark.Value, error) {
	var who starlark.Value
	if err := in.unpack("user", &who); err != nil {
		return nil, err
	}
	id, _ := identityOf(who)
	if who != starlark.None && !in.users[id] {
		return nil, fmt.Errorf("act_as takes what user() returned, or None for the outside, and got %.60s: nobody can act as another object", who.String())
	}
	in.actor = id
	return starlark.None, nil
}

func now(in invocation) (starlark.Value, error) {
	return starlark.MakeUint64(uint64(in.memory.Time)), in.unpack()
}

func setTime(in invocation) (starlark.Value, error) {
	var time uint64
	if err := in.unpack("milliseconds", &time); err != nil {
		return nil, err
	}
	if in.transactions > 0 && kernel.Time(time) < in.memory.Time {
		return nil, fmt.Errorf("time never goes back, and it is %d: add to now(), or set the time before the first transaction", in.memory.Time)
	}
	in.memory.Time = kernel.Time(time)
	return starlark.None, nil
}

func gasUsed(in invocation) (starlark.Value, error) {
	return starlark.MakeUint64(uint64(in.gas)), in.unpack()
}

func externals(in invocation) (starlark.Value, error) {
	if err := in.unpack(); err != nil {
		return nil, err
	}
	var all []sexpr.Value
	for _, x := range in.externals {
		route, _ := value.Route(x.Target)
		all = append(all, value.Tuple(value.String(route), x.Message))
	}
	return decode(value.List(all...))
}

// history is the history() of any object, which only an operator could see on a cluster.
func history(in invocation) (starlark.Value, error) {
	var target starlark.Value
	if err := in.unpack("object", &target); err != nil {
		return nil, err
	}
	object, err := identityOf(target)
	if err != nil {
		return nil, err
	}
	log, err := in.memory.Log(object)
	if err != nil {
		return nil, err
	}
	if len(log) == 0 {
		return nil, fmt.Errorf("there is no object %s", object)
	}
	var calls []sexpr.Value
	for _, entry := range log[1:] {
		if entry.Checkpoint {
			continue
		}
		message, err := entry.Message.Load(maxElements)
		if err != nil {
			return nil, err
		}
		if m, ok := value.MessageOf(message); ok {
			calls = append(calls, value.Tuple(entry.Caller.Value(), value.String(m.Method), value.Tuple(m.Args...), m.KeywordDict()))
		}
	}
	return decode(value.List(calls...))
}

func require(in invocation) (starlark.Value, error) {
	var condition starlark.Value
	reason := "the condition is false"
	if err := in.unpack("condition", &condition, "reason?", &reason); err != nil {
		return nil, err
	}
	if !condition.Truth() {
		return nil, errors.New(reason)
	}
	return starlark.None, nil
}

func assertEqual(in invocation) (starlark.Value, error) {
	var got, want starlark.Value
	if err := in.unpack("got", &got, "want", &want); err != nil {
		return nil, err
	}
	equal, err := starlark.EqualDepth(got, want, 2*value.MaxDepth)
	if err == nil && !equal {
		err = fmt.Errorf("got %.500s, want %.500s", got.String(), want.String())
	}
	return starlark.None, err
}

// assertAborts accepts only a transaction's abort, so a mistake in the test itself still fails it.
func assertAborts(in invocation) (starlark.Value, error) {
	var f starlark.Callable
	var reason string
	if err := in.unpack("function", &f, "reason?", &reason); err != nil {
		return nil, fmt.Errorf("%w: write assert_aborts(lambda: call(...), reason)", err)
	}
	_, err := starlark.Call(in.thread, f, nil, nil)
	abort, aborted := errors.AsType[*abortError](err)
	switch {
	case err == nil:
		return nil, errors.New("expected an abort, and nothing aborted")
	case !aborted:
		return nil, err
	case !strings.Contains(abort.reason(), reason):
		return nil, fmt.Errorf("expected an abort with %q, but it %w", reason, abort)
	}
	return starlark.None, nil
}
