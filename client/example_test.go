package client_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"testing/fstest"
	"time"

	"github.com/sendkernel/sendkernel/client"
	"github.com/sendkernel/sendkernel/examples"
	"github.com/sendkernel/sendkernel/kernel"
)

func Example() {
	endpoints := startCluster() // such as []string{"127.0.0.1:7101"}
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	c, err := client.New(client.Config{Endpoints: endpoints})
	if err != nil {
		log.Fatal(err)
	}
	defer c.Close()

	program, err := client.Compile(examples.Files, "token/token.star")
	if err != nil {
		log.Fatal(err)
	}
	token, err := c.Deploy(ctx, program, client.Named("supply", 1000))
	if err != nil {
		log.Fatal(err)
	}
	if _, err := c.Call(ctx, token, "transfer", seller, 30); err != nil {
		log.Fatal(err)
	}
	receipt, err := c.Query(ctx, token, "balance")
	if err != nil {
		log.Fatal(err)
	}
	var balance int
	if err := receipt.Result.Decode(&balance); err != nil {
		log.Fatal(err)
	}
	fmt.Println(balance)
	// Output: 970
}

func ExampleClient_Atomically() {
	ctx, c, token, done := newToken(100)
	defer done()

	_, err := c.Atomically(ctx,
		client.Call(token, "transfer", seller, 60),
		client.Call(token, "transfer", courier, 60))
	if aborted, ok := errors.AsType[*client.AbortedError](err); ok {
		fmt.Println("neither was paid:", aborted.Receipt.Message)
	}
	// Output: neither was paid: insufficient funds
}

// A request with an ID runs once, however often it is made.
func ExampleClient_Do() {
	ctx, c, token, done := newToken(100)
	defer done()

	payment := client.Request{Step: client.Call(token, "transfer", seller, 60), ID: "invoice-" + token.String()}
	for range 2 {
		receipt, err := c.Do(ctx, payment)
		if unknown, ok := errors.AsType[*client.UnknownError](err); ok {
			log.Fatalf("make it again later, as %s", unknown.RequestID)
		} else if err != nil {
			log.Fatal(err) // aborted or refused: nothing has changed
		}
		fmt.Println("paid; repeated:", receipt.Repeated)
	}
	// Output:
	// paid; repeated: false
	// paid; repeated: true
}

func ExampleClient_Watch() {
	ctx, c, token, done := newToken(100)
	defer done()

	from, err := c.Now(ctx)
	if err != nil {
		log.Fatal(err)
	}
	if _, err := c.Call(ctx, token, "transfer", seller, 30); err != nil {
		log.Fatal(err)
	}
	for event, err := range c.Watch(ctx, client.Externals("transfers"), from) {
		if err != nil {
			log.Fatal(err)
		}
		var transfer struct {
			To     kernel.Identity `json:"to"`
			Amount int             `json:"amount"`
		}
		if err := event.External.Message.Decode(&transfer); err != nil {
			log.Fatal(err)
		}
		fmt.Println(transfer.Amount, "to", transfer.To)
		break // A service would store event.Next(), to resume from there, and go on.
	}
	// Output: 30 to 900
}

func ExampleVerify() {
	ctx, c, token, done := newToken(100)
	defer done()
	receipt, err := c.Call(ctx, token, "balance")
	if err != nil {
		log.Fatal(err)
	}

	pin, err := c.Pin(ctx) // once, and kept
	if err != nil {
		log.Fatal(err)
	}
	proof, err := c.Prove(ctx, receipt.Index)
	if err != nil {
		log.Fatal(err)
	}
	proven, err := client.Verify(proof, pin) // anywhere, with no cluster
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println("the balance was", proven.Records[0].Receipt.Result)
	// Output: the balance was 100
}

func ExampleCompile() {
	files := fstest.MapFS{
		"shop.star":    {Data: []byte("load('lib/tax.star', 'RATE')\ndef price(net):\n    return net * (100 + RATE) // 100\n")},
		"lib/tax.star": {Data: []byte("RATE = 7.5\n")},
	}
	_, err := client.Compile(files, "shop.star")
	if fault, ok := errors.AsType[*client.CompileError](err); ok {
		fmt.Println(fault.File, fault.Line, fault.Column)
	}
	// Output: lib/tax.star 1 8
}
