package kernel

import (
	"github.com/sendkernel/sendkernel/kernel/internal/atoms"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// ProxyProgram returns the program of a proxy, the object that stands for a party (section 1).
// It answers 0 without looking at its message, so it obeys nobody, and its log is the party's inbox.
// Only a transaction that names it in [Transaction.As] speaks as it.
func ProxyProgram() sexpr.Value { return sexpr.Pair(sexpr.Atom(0), sexpr.Atom(0)) }

// CreateProxy returns the transaction that creates a proxy, and has its identity as the result.
func CreateProxy() sexpr.Value {
	var end, input sexpr.Value
	program := sexpr.Chain(sexpr.Atom(atoms.Quote), ProxyProgram(), sexpr.Atom(atoms.Kernel), sexpr.Atom(atoms.Send), end)
	return sexpr.Pair(program, input)
}

// CreateProxyBody is [CreateProxy], decoded.
func CreateProxyBody() Body { return must(DecodeBody(sexpr.Encode(CreateProxy()))) }
