// Package e2e tests the two programs as their users meet them: as processes,
// through their command lines, ports and files.
package e2e

import (
	"flag"
	"fmt"
	"os"
	"strings"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"

	"github.com/sendkernel/sendkernel/client"
	"github.com/sendkernel/sendkernel/internal/testcluster"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

func TestMain(m *testing.M) {
	// These tests mostly wait for elections, so more can run than there are cores.
	if err := flag.Set("test.parallel", "6"); err != nil {
		panic(err)
	}
	os.Exit(m.Run())
}

// createEcho creates an object that answers with the message it gets. On a
// fresh cluster it has index 2, and the object is 14.
const createEcho = "[[?, 1, KERNEL, *, 0], [?, 1, 0]]\n"

// echo sends n to object 14.
func echo(n int) string { return fmt.Sprintf("[[?, 1, 14, *, 0], %d]\n", n) }

// echoes sends it 1 to n.
func echoes(n int) string {
	var file strings.Builder
	for i := range n {
		file.WriteString(echo(i + 1))
	}
	return file.String()
}

// start returns a settled cluster that has object 14.
func start(t *testing.T, size int, flags ...string) *testcluster.Cluster {
	t.Helper()
	t.Parallel()
	c := testcluster.Start(t, size, flags...)
	c.CLI("submit", "-").Input(createEcho).Expect(0)
	return c
}

// requireEchoes checks that object 14 has received 1 to n, once each and in order.
func requireEchoes(t *testing.T, cli func(...string) *testcluster.Command, n int) {
	t.Helper()
	entries := testcluster.JSON[testcluster.Entry](cli("log", "14", "--from", "1"), 0)
	if len(entries) != n {
		t.Fatalf("object 14 has received %d messages, not %d", len(entries), n)
	}
	for i, entry := range entries {
		if entry.Message != fmt.Sprint(i+1) || entry.Position != uint64(i+1) {
			t.Fatalf("entry %d is %+v", i+1, entry)
		}
	}
}

func parse(t *testing.T, text string) sexpr.Value {
	t.Helper()
	value, err := sexpr.Parse(text)
	check(t, err)
	return value
}

func transaction(value sexpr.Value) client.Transaction {
	program, input, _ := value.Split()
	return client.Transaction{Program: program, Input: input}
}

// dial connects to a node without package client, which retries and forgives.
func dial(t *testing.T, address string) *grpc.ClientConn {
	t.Helper()
	conn, err := grpc.NewClient(address, grpc.WithTransportCredentials(insecure.NewCredentials()))
	check(t, err)
	t.Cleanup(func() { conn.Close() })
	return conn
}

func requireContains(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Fatalf("%q is missing from:\n%.4000s", part, text)
		}
	}
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
