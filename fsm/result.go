package fsm

import (
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// A Response is what the future of a proposed [Entry] yields.
type Response struct {
	// Results has one result for each command. It is nil if Err is set, or if
	// some of the entry was applied before this FSM was opened.
	Results []Result
	// Err says why the FSM halted. The entry is in T all the same, so to the
	// submitter its outcome is unknown.
	Err error
}

// A Result is what became of one command. Its receipt is [FSM.Record] of Index:
// a batch can produce more receipts than fit in memory, so they are not held.
type Result struct {
	Index    kernel.Index // 0 if the command was refused, or is a Handover or a Delivered
	Repeated bool         // the request was applied before, at Index
	Time     kernel.Time  // of Index, if it was given out now
	Gas      kernel.Gas   // used in applying it now
	// Value, in a Response, is the binary form of the result of a transaction that committed now,
	// if that is small. Otherwise it is nil.
	Value   []byte
	Refusal error
}

// briefBytes bounds a [Result.Value], about.
const briefBytes = 128

// brief returns the [Result.Value] of a receipt. Its time is bounded whatever the result.
func brief(receipt *kernel.Receipt) []byte {
	if receipt.Reason != kernel.Committed || roomAfter(receipt.Result, briefBytes) < 0 {
		return nil
	}
	return sexpr.Encode(receipt.Result)
}

// roomAfter takes from room about the bytes of a value with nothing shared, and stops once it is negative.
func roomAfter(v sexpr.Value, room int) int {
	const cellBytes = 4
	if _, small := v.Uint64(); small || room < 0 {
		return room - cellBytes
	}
	if head, tail, isPair := v.Split(); isPair {
		return roomAfter(tail, roomAfter(head, room-cellBytes))
	}
	atom, _ := v.Bytes()
	return room - len(atom)
}
