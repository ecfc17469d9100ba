// Cluster-cli runs transactions, in memory or on a SendKernel cluster, and
// looks at the cluster and its ledger. Run it with --help for the commands.
package main

import (
	"context"
	"os"

	"github.com/sendkernel/sendkernel/internal/cli"
)

func main() {
	os.Exit(cli.Run(context.Background(), os.Args[1:], os.Stdin, os.Stdout, os.Stderr))
}
