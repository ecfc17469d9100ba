package kernel

import (
	"github.com/sendkernel/sendkernel/kernel/internal/atoms"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// CreateProxy returns the transaction that creates a proxy, and has its identity as the result.
//
// A proxy is the object that stands for a party (section 1). Its program, [0, 0], answers 0 without
// looking at its message, so it obeys nobody, and its log is the party's inbox. Only a transaction
// that names it in [Transaction.As] speaks as it.
func CreateProxy() sexpr.Value {
	var end, input sexpr.Value
	proxy := sexpr.Pair(sexpr.Atom(0), end)
	program := sexpr.Chain(sexpr.Atom(atoms.Quote), proxy, sexpr.Atom(atoms.Kernel), sexpr.Atom(atoms.Send), end)
	return sexpr.Pair(program, input)
}

// CreateProxyBody is [CreateProxy], decoded.
func CreateProxyBody() Body { return must(DecodeBody(sexpr.Encode(CreateProxy()))) }
