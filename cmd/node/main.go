// Send-node is one node of a SendKernel cluster. With no flags it is a whole
// cluster on loopback. Run it with --help for the rest.
package main

import (
	"os"

	"github.com/sendkernel/sendkernel/internal/daemon"
)

func main() { os.Exit(daemon.Run(os.Args[1:], os.Stdout, os.Stderr)) }
