package jsonform

import (
	"github.com/sendkernel/sendkernel/client"
	"github.com/sendkernel/sendkernel/internal/lang"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// A Program is a compiled kind of object.
type Program struct {
	Hash        string   `json:"hash"`
	Bytes       int      `json:"bytes"`
	Methods     []Method `json:"methods"`
	Program     string   `json:"program"`
	Abbreviated bool     `json:"abbreviated,omitempty"`
}

// A Method is a function that can be called from outside an object.
type Method struct {
	Name      string `json:"name"`
	Signature string `json:"signature"`
	Doc       string `json:"doc,omitempty"`
}

// Program returns a program's hash, size, methods and text.
func (p *Printer) Program(program *lang.Program) Program {
	text, hash := p.show(client.Whole(program.Code))
	j := Program{
		Hash: program.Code.Hash().String(), Bytes: len(sexpr.Encode(program.Code)),
		Methods: []Method{}, Program: text, Abbreviated: hash != "",
	}
	for _, m := range program.Methods {
		j.Methods = append(j.Methods, Method(m))
	}
	return j
}
