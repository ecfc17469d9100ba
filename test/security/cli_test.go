package security

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/sendkernel/sendkernel/internal/fsmtest"
	"github.com/sendkernel/sendkernel/internal/testcluster"
)

// runIn runs cluster-cli in a directory, and requires an exit code and some words.
func runIn(t *testing.T, dir string, code int, words, args string) {
	t.Helper()
	cmd := testcluster.CLI(t, strings.Fields(args)...).Cmd()
	cmd.Dir = dir
	output, _ := cmd.CombinedOutput()
	if cmd.ProcessState.ExitCode() != code || !strings.Contains(string(output), words) {
		t.Errorf("cluster-cli %s should exit with %d and say %q, but: %v\n%s", args, code, words, cmd.ProcessState, output)
	}
}

func TestMistakesWithCredentialsAreNamed(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	for _, c := range []struct {
		args  string
		code  int
		words string
	}{
		{"credentials init s", 2, "--nodes n1,n2,n3"},
		{"credentials init s --nodes n1,n1", 2, "named twice"},
		{"credentials init s --nodes n1,", 2, "not a node name"},
		{"credentials init s --nodes admin", 2, "cannot be called admin"},
		{"credentials init s --nodes n1 --hosts n2=host", 2, "not among the nodes"},
		{"credentials init s --nodes n1 --hosts host:7101", 2, "leave out any port"},
		{"credentials init s --nodes n1 --days 0", 2, "valid for some time"},
		{"credentials renew s", 1, "given to 'credentials init'"},
		{"credentials init s --nodes n1 --json", 0, `"admin":"s/admin"`},
		{"credentials init s --nodes n2", 1, "never overwritten"},
		{"credentials add s --nodes n1", 1, "never overwritten"},
		{"credentials complete p --name p --from s/n1", 1, "credentials keygen"},
		{"credentials keygen p", 0, "p/key.pub"},
		{"status --credentials p", 1, "credentials complete"},
		{"status --credentials s", 1, "such as s/admin"},
		{"status --credentials s/n1", 1, "a node's credentials"},
		{"status --credentials missing", 1, "no such file"},
		{"token --credentials s/admin --lifetime 2h", 2, "from 1s to 1h"},
		{"token", 2, "give --credentials"},
	} {
		runIn(t, dir, c.code, c.words, c.args)
	}
}

// This is the directory that `make up` leaves.
func (l *lone) isFoundFromItsDirectory(t *testing.T) {
	dir, secrets := t.TempDir(), filepath.Dir(l.node.Credentials)
	fsmtest.Check(t, os.Symlink(secrets, filepath.Join(dir, "send-credentials")))
	list := func(endpoints string) {
		fsmtest.Check(t, os.WriteFile(filepath.Join(secrets, "endpoints"), []byte(endpoints+"\r\n"), 0o600))
	}
	list(l.node.Address)
	runIn(t, dir, 0, `"name":"admin"`, "whoami --json")
	runIn(t, dir, 0, `"name":"admin"`, "whoami --json --endpoints "+l.node.Address)
	runIn(t, dir, 2, "give --credentials", "token --endpoints "+l.node.PeerAddress)
	runIn(t, dir, 2, "give --credentials", "token --credentials=")
	list(strings.Replace(l.node.Address, "127.0.0.1", "localhost", 1)) // A name may lead anywhere.
	runIn(t, dir, 2, "give --credentials", "token")

	runIn(t, t.TempDir(), 1, "--credentials", "status --endpoints "+l.node.Address)
	other := testcluster.NewSecured(t, 1).Admin().Dir
	runIn(t, dir, 1, "do not trust", "status --timeout 5s --endpoints "+l.node.Address+" --credentials "+other)
}
