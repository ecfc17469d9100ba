// Package parties tests what the principals of a secured cluster can and cannot do to one another.
package parties

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"google.golang.org/grpc"

	"github.com/sendkernel/sendkernel/client"
	"github.com/sendkernel/sendkernel/internal/doctest"
	"github.com/sendkernel/sendkernel/internal/testcluster"
	"github.com/sendkernel/sendkernel/kernel"
)

const exitFailed, exitUsage, exitAborted = 1, 2, 3

func TestTheManual(t *testing.T) {
	t.Parallel()
	c := testcluster.StartSecured(t, 1)
	dir := t.TempDir()
	check(t, os.Symlink(filepath.Join(testcluster.Root(t), "examples"), filepath.Join(dir, "examples")))
	doctest.Page{Path: "docs/principals.md", Cluster: c, Dir: dir, Env: c.Admin().Env()}.Run(t)
}

// A principal is a line of `whoami --json` or `principal list --json`.
type principal struct {
	Name, Role, Proxy, Key string
	Revoked                bool
	Reset                  uint64
	Quota                  struct{ Transactions, Gas, Bytes *uint64 }
}

// A change is a line of `principal history --json`.
type change struct {
	Index                 uint64
	Kind, Submitter, Name string
}

func whoami(p *testcluster.Principal) principal {
	return testcluster.JSON[principal](p.CLI("whoami"), 0)[0]
}

// dial returns a connection to one node for a principal that writes its own requests.
func dial(t *testing.T, p *testcluster.Principal, n *testcluster.Node) *grpc.ClientConn {
	t.Helper()
	conn, err := grpc.NewClient(n.Address, p.Credentials().DialOptions()...)
	check(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	return conn
}

func identity(t *testing.T, text string) kernel.Identity {
	t.Helper()
	id, err := kernel.ParseIdentity(text)
	check(t, err)
	return id
}

func refusedAs(t *testing.T, err error, want client.Code) {
	t.Helper()
	if refusal, ok := errors.AsType[*client.RefusedError](err); !ok || refusal.Code != want {
		t.Errorf("got %v, want a refusal: %s", err, want)
	}
}

func contains(t *testing.T, text string, wanted ...string) {
	t.Helper()
	for _, want := range wanted {
		if !strings.Contains(text, want) {
			t.Errorf("%q is missing from:\n%s", want, text)
		}
	}
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
