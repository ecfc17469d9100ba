// Package ir is the form in which the compiler holds a program between its stages.
//
// A function is a tree of blocks over values that are each assigned once. The only data are the
// kernel's atoms and pairs, and the only control flow is a two-way branch, a loop, and a jump with
// arguments to an enclosing label. Returning is a jump to the function's outermost label.
// Nothing here is about Starlark, or about the kernel's stack.
package ir

import "github.com/sendkernel/sendkernel/kernel/sexpr"

// An Op says what a [Value] is.
type Op uint8

// These values are in no block: they are computed wherever they are used.
const (
	Const   Op = iota // Const
	Context           // the kernel's context at the position Const: self, log or caller
	Param             // a parameter of a function or a label, or a result of a Call
	Head              // the head of Args[0]
	Tail              // the tail of Args[0]
	Env               // what a jump to Label carries besides its arguments
)

// These are computed in the order of their block. Those before Send are dropped if nothing uses them.
const (
	Pair   Op = iota + Env + 1 // [Args[0], Args[1]]
	Apply                      // what the pure built-in Args[0] answers to Args[1]
	Select                     // Args[1] if Args[0] is an atom, else Args[2]; those two are constants
	Code                       // Func as a program, which takes and returns chains: [a, [b, c]]
	Send                       // what Args[0] answers to Args[1]
	Show                       // puts Args[0] on top of the stack, where a trace sees it
	Call                       // calls Func with Args, giving Results
	Join                       // runs Body, whose jumps to Label go on with the rest of this block
)

// A Value is the result of an operation.
type Value struct {
	ID      int // rises in order of creation within a function
	Op      Op
	Args    []*Value
	Const   sexpr.Value
	Func    *Func
	Results []*Value
	Label   *Label
	Body    *Block

	Live bool // set by [Mark]
}

// Base returns the value that v is a part of, or v itself.
func (v *Value) Base() *Value {
	for v.Op == Head || v.Op == Tail {
		v = v.Args[0]
	}
	return v
}

// Everywhere reports whether v can be computed in any block of any function.
func (v *Value) Everywhere() bool { return v.Base().Op == Const || v.Base().Op == Context }

// A Block computes its values in order, and then takes its exit.
type Block struct {
	Values []*Value
	Exit   *Exit
}

// A Way is a kind of [Exit].
type Way uint8

// The ways out of a block.
const (
	Unreachable Way = iota // the last value aborts the transaction
	Jump                   // to Label, with Args
	If                     // to Then if Args[0] is an atom, and otherwise to Else
	Loop                   // to Then, with Args as the parameters of Label; a jump to Label repeats it
)

// An Exit ends a block.
type Exit struct {
	Way        Way
	Args       []*Value
	Label      *Label
	Then, Else *Block
	From       *Block // the block that it ends
}

// A Label is somewhere to jump to.
type Label struct {
	Params []*Value
	Env    *Value
}

// A Func is a function. Its results are the parameters of Return.
type Func struct {
	Params []*Value
	Body   *Block
	Return *Label
	Apart  bool // it seldom runs, so its callers hold it packed

	Uses []*Func // those that it calls or takes the code of; set by [Mark]
}
