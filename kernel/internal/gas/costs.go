// Package gas prices the kernel's work and stops a transaction that cannot pay.
package gas

// Gas is an amount of work. One unit pays for at most about ten nanoseconds, two bytes of memory
// and a quarter of a byte of disk, so a limit on gas is a limit on all three.
type Gas uint64

// The table of costs. It is part of the semantics: T is replayed under these numbers for ever.
//
// No price depends on an address, an index or a cache, so the same operations on the same values
// cost the same at any point in history and on any store.
const (
	// Computing.
	Instruction Gas = 1  // any of the five instructions, and returning
	Send        Gas = 2  // classifying a target, on top of the instruction
	Invoke      Gas = 4  // starting a program, ephemeral or persistent
	StackValue  Gas = 6  // each value by which the stack passes its highest so far, 64 at a time
	Reach       Gas = 20 // opening a pair that was not used lately, in a transaction that opens very many
	NewPair     Gas = 24 // building a pair
	NewAtom     Gas = 64 // building an atom of 2^64 or more, hashing included,
	AtomByte    Gas = 2  // and each of its bytes
	HashPair    Gas = 40 // hashing a pair built by this transaction: once, when first compared or written

	// The extra built-ins, on top of the pairs and atoms that they build.
	Step       Gas = 2  // each pair of a list, or node of a map, that is passed; each text that is read
	NewText    Gas = 12 // each text that SLICE, DIGITS or SHA256 answers with, however short
	BigNumber  Gas = 96 // arithmetic that does not fit in 64 bits, or is bitwise on a negative number,
	BigByte    Gas = 3  // each byte of its operands,
	BigProduct Gas = 1  // and to multiply or divide, each 16 bytes of one times each 16 bytes of the other
	SearchText Gas = 1  // each 4 bytes searched, times each 32 bytes sought
	HashText   Gas = 1  // each byte given to SHA-256

	// Reading K, priced as if nothing were cached.
	ReadObject Gas = 2000 // the first send to an identity in this transaction
	ReadEntry  Gas = 1000 // stepping to an entry of a log
	ReadPage   Gas = 3000 // the first touch of a page in this transaction,
	ReadNode   Gas = 64   // each cell, far reference and atom of 2^64 or more on it,
	ReadByte   Gas = 2    // and each byte of those atoms
	Follow     Gas = 16   // reaching a cell by its address, every time

	// Bringing values in and writing them out.
	InputByte Gas = 40  // each byte of the transaction's binary form
	Entry     Gas = 500 // appending an entry to a log
	External  Gas = 500 // sending to an external target
	WritePage Gas = 500 // starting a page
	WriteCell Gas = 128 // each distinct pair or long atom stored, returned or emitted
	WriteFar  Gas = 256 // each stored reference to a cell of another page
	WriteByte Gas = 8   // each byte written of an atom of 2^64 or more, or of a veto's text
)
