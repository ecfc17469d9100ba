package kernel_test

import (
	"fmt"
	"log"

	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// Create an object that answers with [caller, message], send it 100, and read its log.
func ExampleMemory() {
	var k kernel.Memory
	for _, text := range []string{
		"[[?, 1, KERNEL, *, 0], [?, 4, PAIR, *, ?, 1, ?, 7, *, 0]]",
		"[[?, 1, 14, *, 0], 100]",
		"[[?, 1, 15, *, 0], 100]",
	} {
		tx, err := sexpr.Parse(text)
		if err != nil {
			log.Fatal(err)
		}
		receipt, err := k.Execute(tx)
		if err != nil {
			log.Fatal(err)
		}
		fmt.Println(receipt.Reason, receipt.Result)
	}

	object, _ := kernel.IdentityOf(sexpr.Atom(14))
	entries, err := k.Log(object)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(len(entries), "entries; the last is", entries[1].Message, "from", entries[1].Caller)
	// Output:
	// committed 14
	// committed [1, 100]
	// unknown object 0
	// 2 entries; the last is 100 from 1
}

// Execute changes nothing. With a store of your own, committing is keeping what it returns.
func ExampleExecute() {
	tx, err := sexpr.Parse("[[?, 1, KERNEL, *, 0], [42, 0]]")
	if err != nil {
		log.Fatal(err)
	}
	body, err := kernel.DecodeBody(sexpr.Encode(tx))
	if err != nil {
		log.Fatal(err)
	}
	var empty kernel.Memory
	receipt, delta, err := kernel.Execute(&empty, kernel.Transaction{Body: body, Gas: kernel.DefaultGas, Index: 1})
	if err != nil {
		log.Fatal(err)
	}
	for _, page := range delta.Pages {
		fmt.Printf("keep page %v: % x\n", page.ID, page.Bytes)
	}
	for _, e := range receipt.Entries {
		fmt.Printf("append to %v: %v from %v, at %#x\n", e.Object, e.Message, e.Caller, e.Address)
	}
	// Output:
	// keep page {1 0}: 03 01 0e 2a 00 01 85
	// append to 0: 14 from 1, at 0x800000
	// append to 14: [42, 0] from 1, at 0x800002
}

// A sendPrinter is a Tracer that prints each send.
type sendPrinter struct{}

func (sendPrinter) Step(kernel.Step)                        {}
func (sendPrinter) Return(result kernel.Lazy, _ kernel.Gas) { fmt.Println("  returns", result) }
func (sendPrinter) Send(s kernel.Send) {
	fmt.Printf("%v sends %v to %v (%v)\n", s.Sender, s.Message, s.Target, s.Case)
}

func ExampleTracer() {
	tx, err := sexpr.Parse("[[?, 1, INCREMENT, *, [7, 0], *, 0], 41]")
	if err != nil {
		log.Fatal(err)
	}
	k := kernel.Memory{Tracer: sendPrinter{}}
	if _, err := k.Execute(tx); err != nil {
		log.Fatal(err)
	}
	// Output:
	// 1 sends 41 to 13 (built-in)
	//   returns 42
	// 1 sends 42 to [7, 0] (external)
	//   returns 1
}
