package e2e

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"testing"

	"github.com/sendkernel/sendkernel/client"
	"github.com/sendkernel/sendkernel/internal/doctest"
	"github.com/sendkernel/sendkernel/internal/testcluster"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

func TestTheManualOfTheCLI(t *testing.T) {
	t.Parallel()
	c := testcluster.Start(t, 3)
	doctest.Page{Path: "docs/cli.md", Cluster: c, Varies: []string{
		`leader n\d|leader|follower`, // whichever won
	}}.Run(t)
}

// clientExample is the example in docs/api.md.
func clientExample(ctx context.Context, out io.Writer, endpoints []string) error {
	c, err := client.New(client.Config{Endpoints: endpoints}) // "127.0.0.1:7101", "127.0.0.1:7102", ...
	if err != nil {
		return err
	}
	defer c.Close()

	program, err := sexpr.Parse("[?, 1, INCREMENT, *, 0]")
	if err != nil {
		return err
	}
	receipt, err := c.Submit(ctx, client.Transaction{Program: program, Input: sexpr.Atom(41)})
	if unknown, ok := errors.AsType[*client.UnknownError](err); ok {
		return fmt.Errorf("submit it again as %s: %w", unknown.RequestID, err)
	} else if err != nil {
		return err // refused, with no effect
	}
	if !receipt.Committed() {
		return fmt.Errorf("aborted: %s", receipt.Reason)
	}
	fmt.Fprintln(out, receipt.Index, receipt.Result)
	return nil
}

func TestTheExampleOfTheGoClient(t *testing.T) {
	c := start(t, 1)
	var out strings.Builder
	if err := clientExample(testcluster.Context(t), &out, c.Endpoints()); err != nil || out.String() != "3 42\n" {
		t.Errorf("printed %q, %v", &out, err)
	}

	page, err := os.ReadFile("../../docs/api.md")
	check(t, err)
	source, err := os.ReadFile("docs_test.go")
	check(t, err)
	_, shown, _ := strings.Cut(string(page), "```go\n")
	shown, _, found := strings.Cut(shown, "```")
	if unindented := strings.ReplaceAll(string(source), "\n\t", "\n"); !found || !strings.Contains(unindented, shown) {
		t.Error("the example in docs/api.md is not the one that is tested")
	}
}
