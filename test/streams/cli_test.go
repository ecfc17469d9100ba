package streams

import (
	"bufio"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/sendkernel/sendkernel/internal/doctest"
	"github.com/sendkernel/sendkernel/internal/testcluster"
)

func TestTheManuals(t *testing.T) {
	for _, path := range []string{"docs/streams.md", "docs/names.md"} {
		t.Run(path, func(t *testing.T) {
			t.Parallel()
			doctest.Page{
				Path: path, Dir: testcluster.Root(t), Cluster: testcluster.Start(t, 1), Env: []string{"SEND_NAMES=" + t.TempDir()},
				Varies: []string{`committed +\d+`},
			}.Run(t)
		})
	}
}

func TestLocalNames(t *testing.T) {
	t.Parallel()
	c, other, dir := testcluster.Start(t, 1), testcluster.Start(t, 1), filepath.Join(t.TempDir(), "names")
	cli := func(args ...string) *testcluster.Command { return c.CLI(args...).Env("SEND_NAMES=" + dir) }
	source := filepath.Join(t.TempDir(), "relay.star")
	check(t, os.WriteFile(source, []byte(relay), 0o600))

	first := cli("deploy", source, "--name", "relay", "--request-id", "once").Receipt(0)
	if again := cli("deploy", source, "--name", "relay", "--request-id", "once").Receipt(0); !again.Repeated {
		t.Errorf("the same deploy again gave %+v", again)
	}
	requireContains(t, cli("deploy", source, "--name", "relay").Expect(1).Stderr, "already the name of "+first.Object)
	cli("deploy", source, "surplus", "--name", "aborted").Expect(3)
	cli("log", "aborted").Expect(2)
	r := cli("call", "relay", "note", `{"to": [@relay], "text": "@relay \" @relay"}`).Receipt(0)
	if want := `{"to":[14],"text":"@relay \" @relay"}`; string(r.Value) != want || r.Index != first.Index+2 {
		t.Errorf("got %s at index %d", r.Value, r.Index)
	}
	requireContains(t, cli("call", "relay", "note", "@nobody").Expect(2).Stderr, "no object is named nobody")
	cli("call", "relay", "note", "[1@relay]").Expect(2)
	other.CLI("log", "relay").Env("SEND_NAMES=" + dir).Expect(2)
	for _, bad := range []string{"", "14", "KERNEL", "a.star", "a/b", "@a", strings.Repeat("a", 65)} {
		cli("name", "set", bad, "14").Expect(2)
		cli("deploy", source, "--name", bad).Expect(2)
	}

	const writers = 12
	var commands []*exec.Cmd
	for i := range writers {
		commands = append(commands, cli("name", "set", fmt.Sprint("n", i), "relay").Cmd())
		check(t, commands[i].Start())
	}
	for _, command := range commands {
		check(t, command.Wait())
	}
	if list := testcluster.JSON[struct {
		Names []struct{ Name, Object string }
	}](cli("name", "list"), 0); len(list[0].Names) != writers+1 {
		t.Errorf("concurrent commands left %v", list)
	}

	files, _ := filepath.Glob(filepath.Join(dir, "*.json"))
	info, err := os.Stat(files[0])
	if check(t, err); info.Mode().Perm() != 0o600 {
		t.Errorf("the file's mode is %v", info.Mode())
	}
	check(t, os.WriteFile(files[0], []byte("\ufeff{\r\n\"edited\": {\"object\": \"14\"}}"), 0o600))
	cli("log", "edited").Expect(0)
	check(t, os.WriteFile(files[0], []byte(`{"cut": {"obj`), 0o600))
	requireContains(t, cli("name", "set", "a", "14").Expect(1).Stderr, files[0])
	if left, _ := os.ReadFile(files[0]); string(left) != `{"cut": {"obj` {
		t.Errorf("a damaged file was replaced by %s", left)
	}
}

func TestTheCommandSaysHowToResume(t *testing.T) {
	t.Parallel()
	c := testcluster.Start(t, 1)
	w := newWorld(t, c.Client())
	start := func(args ...string) (cmd *exec.Cmd, output *bufio.Reader) {
		cmd = c.CLI(append([]string{"watch", "--route", "notes", "--json"}, args...)...).Cmd()
		pipe, err := cmd.StdoutPipe()
		check(t, err)
		cmd.Stderr = cmd.Stdout
		check(t, cmd.Start())
		return cmd, bufio.NewReader(pipe)
	}
	expect := func(output *bufio.Reader, part string) {
		t.Helper()
		line, _ := output.ReadString('\n')
		requireContains(t, line, part)
	}

	interrupted, output := start()
	expect(output, "watching from 3.0")
	w.tell(w.listener, 0, 1)
	expect(output, `"cursor":"3.1","next":"3.2@`)
	check(t, interrupted.Process.Signal(os.Interrupt))
	expect(output, "resume with --from 3.2")
	check(t, interrupted.Wait())

	w.tell(w.listener, 1, 1)
	stranded, output := start("--from", "3.2", "--timeout", "3s")
	expect(output, `"value":1`)
	c.Nodes[0].Stop()
	expect(output, "resume with --from 4.2")
	rest, _ := io.ReadAll(output)
	requireContains(t, string(rest), "Gave up after 3s")
	if _ = stranded.Wait(); stranded.ProcessState.ExitCode() != 1 {
		t.Errorf("it ended with %v", stranded.ProcessState)
	}
}
