// Package lower is the compiler's middle stage: it gives Starlark its meaning, by turning resolved
// syntax into functions of package ir.
//
// Most of that meaning is not here. An operator, a built-in function or a method becomes a call of
// the run-time library, which is Starlark too (package library). What this package adds is control
// flow, variables, calls, and one optimisation that does the work of many: it keeps, for each value,
// the set of types it may have, and decides at compile time every test that those settle. Inlined
// into x + 1, the library's general addition leaves one test of x and one ADD, or no test at all.
//
// Lists and dicts are shared references and the kernel's values are immutable, so every function
// takes a world, which holds the heap and self, and returns the next. Package ir drops it wherever
// it is not used.
//
//	compiler.go   kinds of object
//	table.go      how a kind's code is laid out and packed
//	module.go     files and their top-level names
//	constant.go   computing constants, on the kernel
//	function.go   parameters and captured variables
//	unit.go       the functions of one program, and what is known of each
//	builder.go    values, and folding those that are constant
//	types.go      sets of types
//	flow.go       branches, joins and loops
//	entry.go      calls whose arguments are matched as the program runs
//	field.go      where self keeps each field
//	detach.go     the end of a method that needs no state
//	intrinsic.go  the dialect of the library
//
// The rest (stmt.go, expr.go, operator.go, call.go, method.go, variable.go) follow the syntax.
package lower
