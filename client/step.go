package client

import (
	"errors"
	"fmt"
	"slices"

	"github.com/sendkernel/sendkernel/internal/lang/value"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// A Step is what a transaction does: a call, a creation, or several of those.
// If it cannot be built, as from a float, whatever runs it is refused as [Invalid].
type Step struct {
	parts []value.Step
	list  bool // the result is a list of the parts' results
	err   error
}

// A NamedArg is an argument that is passed by keyword.
type NamedArg struct {
	Name  string
	Value any
}

// Named passes an argument by keyword. Such arguments come last.
func Named(name string, value any) NamedArg { return NamedArg{name, value} }

// Call returns the step that calls a method, and whose result is what the method
// returns. The arguments are converted at once, as by [ValueOf].
func Call(object kernel.Identity, method string, args ...any) Step {
	if object.Reserved() {
		return Step{err: fmt.Errorf("%s is reserved by the kernel, and has no method %q: call an object that was deployed", object, method)}
	}
	m, err := newMessage(method, args)
	return Step{parts: []value.Step{value.Call(object, m)}, err: err}
}

// Deploy returns the step that creates an object and runs its init, and whose
// result is the object's identity.
func Deploy(program *Program, args ...any) Step {
	if program == nil || program.Code.IsAtom() {
		return Step{err: errors.New("there is no program to deploy: get one from Compile")}
	}
	m, err := newMessage(value.Init, args)
	return Step{parts: []value.Step{value.Deploy(program.Code, m.Args, m.Keywords)}, err: err}
}

// Atomic returns the step that takes calls and creations in order, all or none,
// and whose result is a list of theirs.
func Atomic(steps ...Step) Step {
	all := Step{list: true}
	for i, s := range steps {
		err := s.check()
		if err == nil && s.list {
			err = errors.New("one Atomic cannot hold another: pass its steps")
		}
		if err != nil {
			return Step{err: fmt.Errorf("step %d: %w", i+1, err)}
		}
		all.parts = append(all.parts, s.parts...)
	}
	return all
}

func (s Step) check() error {
	if s.err == nil && len(s.parts) == 0 {
		return errors.New("there is nothing to do: give a step from Call or Deploy")
	}
	return s.err
}

// Transaction returns the transaction that takes the step, for [Client.SubmitAll]
// or a kernel in memory. It leaves the gas to the cluster, unless the step is so
// large, as a program can be, that the default would not pay for storing it.
func (s Step) Transaction() (Transaction, error) {
	if err := s.check(); err != nil {
		return Transaction{}, &RefusedError{Code: Invalid, Message: err.Error()}
	}
	var body sexpr.Value
	if s.list {
		body = value.Atomically(s.parts...)
	} else {
		body = s.parts[0].Transaction()
	}
	var tx Transaction
	tx.Program, tx.Input, _ = body.Split()
	if extra := value.Allowance(body); extra > 0 {
		tx.Gas = min(kernel.DefaultGas+extra, kernel.MaxGas)
	}
	return tx, nil
}

func newMessage(method string, args []any) (value.Message, error) {
	m := value.Message{Method: method, Args: make([]sexpr.Value, 0, len(args))}
	for i, arg := range args {
		if err := addArgument(&m, arg); err != nil {
			return m, fmt.Errorf("argument %d of %s: %w", i+1, method, err)
		}
	}
	return m, nil
}

func addArgument(m *value.Message, arg any) error {
	named, isNamed := arg.(NamedArg)
	if isNamed {
		arg = named.Value
	}
	v, err := spell(arg)
	switch {
	case err != nil:
		return err
	case !isNamed && len(m.Keywords) > 0:
		return errors.New("it follows a keyword: move it forward, or give it a name")
	case !isNamed:
		m.Args = append(m.Args, v)
	case slices.ContainsFunc(m.Keywords, func(k value.Keyword) bool { return k.Name == named.Name }):
		return fmt.Errorf("the keyword %s is given twice", named.Name)
	default:
		m.Keywords = append(m.Keywords, value.Keyword{Name: named.Name, Value: v})
	}
	return nil
}

// Call returns the call that the entry records, or false if it is something
// else, such as a birth record or a checkpoint, or is abbreviated.
func (e Entry) Call() (method string, args []Value, named map[string]Value, ok bool) {
	m, ok := value.MessageOf(e.Message.whole)
	if !ok {
		return "", nil, nil, false
	}
	for _, arg := range m.Args {
		args = append(args, Whole(arg))
	}
	named = make(map[string]Value, len(m.Keywords))
	for _, k := range m.Keywords {
		named[k.Name] = Whole(k.Value)
	}
	return m.Method, args, named, true
}

// Route returns the route that the external was emitted on, or false if its
// target names none.
func (e External) Route() (string, bool) { return value.Route(e.Target.whole) }
