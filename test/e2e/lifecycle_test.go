package e2e

import (
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/sendkernel/sendkernel/internal/localcluster"
	"github.com/sendkernel/sendkernel/internal/testcluster"
)

// runBare runs send-node in dir with no flags, calls use, and requires a clean
// exit on SIGTERM.
func runBare(t *testing.T, dir string, env []string, use func()) {
	t.Helper()
	var log strings.Builder
	cmd := exec.CommandContext(t.Context(), testcluster.Binary(t, "send-node"))
	cmd.Dir, cmd.Env, cmd.Stderr = dir, append(localcluster.Environ(), env...), &log
	check(t, cmd.Start())
	use()
	check(t, cmd.Process.Signal(syscall.SIGTERM))
	if err := cmd.Wait(); err != nil {
		t.Fatalf("%v\n%s", err, &log)
	}
}

func TestANodeWithNoFlagsIsACluster(t *testing.T) {
	t.Parallel()
	testcluster.Binary(t, "send-node")
	for _, address := range []string{"127.0.0.1:7101", "127.0.0.1:7201", "127.0.0.1:7301"} {
		listener, err := net.Listen("tcp", address)
		if err != nil {
			t.Skipf("the default ports are somebody else's, and the test must not write to their ledger: %v", err)
		}
		listener.Close()
	}
	cli := func(args ...string) *testcluster.Command { return testcluster.CLI(t, args...) }
	dir := t.TempDir()
	runBare(t, dir, nil, func() { cli("submit", "-").Input(createEcho + echo(1)).Expect(0) })
	runBare(t, dir, nil, func() { requireEchoes(t, cli, 1) })
}

func TestEveryFlagIsAlsoAVariable(t *testing.T) {
	t.Parallel()
	n := testcluster.New(t, 1).Nodes[0]
	var env []string
	for args := n.Args(); len(args) > 0; args = args[2:] {
		env = append(env, "SEND_"+strings.ToUpper(strings.ReplaceAll(args[0][len("--"):], "-", "_"))+"="+args[1])
	}
	runBare(t, t.TempDir(), env, func() {
		n.CLI("submit", "-").Input(createEcho).Expect(0)
		requireContains(t, n.CLI("status").Expect(0).Stdout, n.PeerAddress)
		if code, _ := n.Get("/livez"); code != 200 {
			t.Errorf("/livez answered %d", code)
		}
	})
	_, err := os.Stat(filepath.Join(n.Data, "raft"))
	check(t, err)
}

// With the usual election timeout, a new leader would prove nothing. Here the
// followers would wait longer than the test does, so only a handover can make one.
func TestSIGTERMHandsOverLeadership(t *testing.T) {
	t.Parallel()
	c := testcluster.New(t, 3)
	for i, n := range c.Nodes {
		if i > 0 {
			n.Flags = append(n.Flags, "--election-timeout", "10m")
		}
		n.Start()
	}
	c.Settle()
	c.CLI("submit", "-").Input(createEcho).Expect(0)
	c.Nodes[0].Stop()
	c.CLI("submit", "-").Input(echo(1)).Expect(0)
	requireEchoes(t, c.CLI, 1)
}
