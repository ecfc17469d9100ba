// Package gas prices the kernel's work and stops a transaction that cannot pay.
package gas

// The table of costs. It is part of the semantics: T is replayed under these numbers for ever.
//
// No price depends on an address, an index or a cache, so the same operations on the same values
// cost the same at any point in history and on any store.
const (
	// Computing.
	Instruction Tick = 5   // a push, a quote, a recall or a send
	Send        Tick = 8   // classifying a target, on top of the instruction, unless the send has a short cut
	Invoke      Tick = 24  // starting a program, ephemeral or persistent, and returning from it
	Hop         Tick = 8   // stepping along a program, unless to the next cell of a pack; opening a packed pair
	Reach       Tick = 200 // opening any other pair that was not used lately, in a transaction that opens very many
	NewPair     Tick = 56  // building a pair,
	KeepPair    Tick = 184 // and its memory: at once if a built-in builds it, or else when it is put in another pair
	NewAtom     Tick = 640 // building an atom of 2^64 or more, hashing included,
	AtomByte    Tick = 20  // and each of its bytes
	HashPair    Tick = 400 // hashing a pair built by this transaction: once, when first compared or written

	// The extra built-ins, on top of the pairs and atoms that they build.
	Operands   Tick = 10  // each use of a built-in that takes two operands
	Step       Tick = 20  // each pair of a list, or node of a map, that is passed; each text that is read
	NewText    Tick = 120 // each text that SLICE, DIGITS or SHA256 answers with, however short
	BigNumber  Tick = 960 // arithmetic that does not fit in 64 bits, or is bitwise on a negative number,
	BigByte    Tick = 30  // each byte of its operands,
	BigProduct Tick = 10  // and to multiply or divide, each 16 bytes of one times each 16 bytes of the other
	SearchText Tick = 10  // each 4 bytes searched, times each 32 bytes sought
	HashText   Tick = 10  // each byte given to SHA-256

	// Reading K, priced as if nothing were cached.
	ReadObject Tick = 20000 // the first use of an identity in this transaction
	ReadEntry  Tick = 10000 // stepping to an entry of a log
	ReadPage   Tick = 30000 // the first touch of a page, or unpacking of an atom, in this transaction,
	ReadNode   Tick = 640   // each cell, far reference and atom of 2^64 or more on that page,
	ReadByte   Tick = 20    // and each byte of those atoms
	PackedCell Tick = 160   // each cell of that atom: decoding and hashing it,
	PackedByte Tick = 10    // and each of its bytes
	Follow     Tick = 160   // reaching a cell by its address, or a pack by its atom, every time

	// Bringing values in and writing them out.
	InputByte Tick = 400  // each byte of the transaction's binary form
	Entry     Tick = 5000 // appending an entry to a log
	External  Tick = 5000 // sending to an external target
	WritePage Tick = 5000 // starting a page
	WriteCell Tick = 1280 // each distinct pair or long atom stored, returned or emitted
	WriteFar  Tick = 2560 // each stored reference to a cell of another page
	WriteByte Tick = 80   // each byte written of an atom of 2^64 or more, or of a veto's text
)
