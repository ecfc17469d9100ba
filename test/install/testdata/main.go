// Shop is a program of another module. It runs one transaction on a kernel of its own, and on the
// cluster in SEND_ENDPOINTS.
package main

import (
	"context"
	"fmt"
	"log"
	"os"
	"strings"
	"time"

	"github.com/sendkernel/sendkernel/client"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

func main() {
	tx, err := sexpr.Parse("[[?, 1, INCREMENT, *, 0], 41]")
	check(err)

	var memory kernel.Memory
	local, err := memory.Execute(tx)
	check(err)
	fmt.Println("in memory:", local.Result)

	c, err := client.New(client.Config{Endpoints: strings.Split(os.Getenv("SEND_ENDPOINTS"), ",")})
	check(err)
	defer c.Close()
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	program, input, _ := tx.Split()
	receipt, err := c.Submit(ctx, client.Transaction{Program: program, Input: input})
	check(err)
	fmt.Println("on the cluster:", receipt.Result)
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
