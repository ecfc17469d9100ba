// Package lang compiles objects written in Starlark to programs of the kernel.
//
// The stages are packages of their own:
//
//	source   reads, parses and resolves a file and those that it loads
//	lower    gives the syntax its meaning, as functions of package ir
//	library  is the run-time library that those call, itself in Starlark
//	ir       finds what is live
//	emit     writes the five instructions
//
// Package value spells the values, messages and transactions that compiled objects understand.
// The same source always gives the same program, byte for byte.
package lang

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"go.starlark.net/syntax"

	"github.com/sendkernel/sendkernel/internal/lang/lower"
	"github.com/sendkernel/sendkernel/internal/lang/source"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// An Error is a fault in a source file. It prints as FILE:LINE:COLUMN: message, over the line itself.
type Error = source.Error

// A Program is a compiled kind of object.
type Program struct {
	// Code is what each object of the kind has as its birth record. Give it to value.Deploy.
	Code sexpr.Value
	// Methods are in the order of the file, and include init if the file has one.
	Methods []Method
}

// A Method is a function that can be called from outside an object.
type Method struct {
	Name      string
	Signature string // its name and parameters, with defaults elided: pay(to, amount, memo=...)
	Doc       string
}

// Compile compiles the named file of fsys. A fault in the source is an [*Error].
func Compile(fsys fs.FS, name string) (*Program, error) { return compile(fsys.Open, name) }

// CompileFile is [Compile] for a file of the operating system, whose loads may lead anywhere.
func CompileFile(path string) (*Program, error) {
	return compile(openRegular, filepath.ToSlash(path))
}

// openRegular refuses what is not a plain file, since opening a pipe can wait for ever.
func openRegular(path string) (fs.File, error) {
	path = filepath.FromSlash(path)
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return nil, &fs.PathError{Op: "open", Path: path, Err: errNotRegular}
	}
	return os.Open(path)
}

var errNotRegular = errors.New("not a regular file")

func compile(open source.Opener, name string) (*Program, error) {
	file, err := source.Load(open, name, lower.Predeclared)
	if err != nil {
		return nil, err
	}
	p := new(Program)
	if p.Code, err = lower.Kind(file); err != nil {
		return nil, err
	}
	for _, stmt := range file.Syntax.Stmts {
		if def, ok := stmt.(*syntax.DefStmt); ok && lower.IsMethod(def.Name.Name) {
			p.Methods = append(p.Methods, describe(def))
		}
	}
	return p, nil
}

func describe(def *syntax.DefStmt) Method {
	params := make([]string, len(def.Params))
	for i, p := range def.Params {
		switch p := p.(type) {
		case *syntax.Ident:
			params[i] = p.Name
		case *syntax.BinaryExpr:
			params[i] = p.X.(*syntax.Ident).Name + "=..."
		case *syntax.UnaryExpr:
			if params[i] = p.Op.String(); p.X != nil {
				params[i] += p.X.(*syntax.Ident).Name
			}
		}
	}
	m := Method{Name: def.Name.Name, Signature: def.Name.Name + "(" + strings.Join(params, ", ") + ")"}
	if first, ok := def.Body[0].(*syntax.ExprStmt); ok {
		if doc, ok := first.X.(*syntax.Literal); ok {
			m.Doc, _ = doc.Value.(string)
		}
	}
	return m
}
