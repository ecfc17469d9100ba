// Package atoms numbers and names the reserved atoms.
package atoms

// The paper's atoms (section 5.2).
const (
	Kernel   = 0
	External = 1

	Send   = 2
	Recall = 3
	Fail   = 4
	Quote  = 5

	PairTag     = 6
	ExternalTag = 7

	Head      = 8
	Tail      = 9
	Pair      = 10
	Equal     = 11
	Branch    = 12
	Increment = 13

	FirstIdentity = 14
)

// The context: the first five positions of every program's stack (section 5.4).
const (
	AtProgram = iota
	AtMessage
	AtSelf
	AtLog
	AtCaller
	ContextSize
)

// Built-ins beyond the paper's are numbered in [ExtraFrom, ExtraTo), which no allocator returns.
const (
	ExtraFrom = 5_000_000_000
	ExtraTo   = ExtraFrom + 1000
)

// The extra built-ins. Programs in T hold these numbers: add at the end only.
const (
	Now = ExtraFrom + iota
	Veto
	Checkpoint

	Choose
	Tagged
	Identity

	Add
	Subtract
	Multiply
	Divide
	Modulo
	And
	Or
	Xor
	Shift
	Less

	Length
	Skip
	Reverse

	Get
	Put
	Delete
	Values
	Index

	Size
	Join
	Slice
	Find
	Digits
	SHA256

	Unpack
	Sort
	Created
)

// Named maps each name that the text form accepts, in upper case, to its atom.
var Named = map[string]uint64{
	"KERNEL": Kernel, "EXTERNAL": External,
	"*": Send, "?": Recall, "FAIL": Fail, "!": Quote,
	"SEND": Send, "RECALL": Recall, "QUOTE": Quote,
	"PAIR_TAG": PairTag, "EXTERNAL_TAG": ExternalTag,
	"HEAD": Head, "TAIL": Tail, "PAIR": Pair, "EQUAL": Equal, "BRANCH": Branch, "INCREMENT": Increment,

	"NOW": Now, "VETO": Veto, "CHECKPOINT": Checkpoint,
	"CHOOSE": Choose, "TAGGED": Tagged, "IDENTITY": Identity,
	"ADD": Add, "SUBTRACT": Subtract, "MULTIPLY": Multiply, "DIVIDE": Divide, "MODULO": Modulo,
	"AND": And, "OR": Or, "XOR": Xor, "SHIFT": Shift, "LESS": Less,
	"LENGTH": Length, "SKIP": Skip, "REVERSE": Reverse,
	"GET": Get, "PUT": Put, "DELETE": Delete, "VALUES": Values, "INDEX": Index,
	"SIZE": Size, "JOIN": Join, "SLICE": Slice, "FIND": Find, "DIGITS": Digits, "SHA256": SHA256,
	"UNPACK": Unpack, "SORT": Sort, "CREATED": Created,
}
