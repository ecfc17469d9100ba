package client

import (
	"errors"
	"io/fs"

	"github.com/sendkernel/sendkernel/internal/lang"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// A Program is a kind of object. Deploy it as often as you like.
type Program struct {
	// Code is what each object of the kind has as its birth record.
	Code sexpr.Value
}

// Compile compiles the named Starlark file of fsys, and those that it loads. It
// needs no cluster, and the same source always gives the same program. A fault
// in the source is a [*CompileError].
func Compile(fsys fs.FS, name string) (*Program, error) {
	compiled, err := lang.Compile(fsys, name)
	if fault, ok := errors.AsType[*lang.Error](err); ok {
		return nil, (*CompileError)(fault)
	} else if err != nil {
		return nil, err
	}
	return &Program{compiled.Code}, nil
}

// A CompileError is a fault in a source file.
type CompileError struct {
	File         string
	Line, Column int    // from 1; a column counts characters
	Message      string // what is wrong, and how to fix it
	Text         string // the line itself
}

// Error returns FILE:LINE:COLUMN: message, then the line with a caret under the column.
func (e *CompileError) Error() string { return (*lang.Error)(e).Error() }
