package e2e

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/sendkernel/sendkernel/internal/testcluster"
)

// submitAround submits a file, and calls disturb once the first receipt is out.
// The file's receipts must overfill a pipe, so that the command cannot have
// finished by then.
func submitAround(t *testing.T, command *testcluster.Command, disturb func(cli *os.Process, stdout io.Closer)) (receipts, code int, stderr string) {
	t.Helper()
	var errs strings.Builder
	cmd := command.Cmd()
	cmd.Stderr = &errs
	pipe, err := cmd.StdoutPipe()
	check(t, err)
	check(t, cmd.Start())
	stdout := bufio.NewReader(pipe)
	_, err = stdout.ReadString('\n')
	check(t, err)
	disturb(cmd.Process, pipe)
	rest, err := io.ReadAll(stdout)
	if !errors.Is(err, os.ErrClosed) {
		check(t, err)
	}
	_ = cmd.Wait() // the exit code says it all
	return 1 + bytes.Count(rest, []byte("\n")), cmd.ProcessState.ExitCode(), errs.String()
}

// longFile is more transactions than the CLI sends at once.
const longFile = 2500

func TestSubmitRidesOutTheLossOfTheLeader(t *testing.T) {
	t.Parallel()
	for name, lose := range map[string]func(*testcluster.Node){
		"killed":  (*testcluster.Node).Kill,
		"stopped": (*testcluster.Node).Stop,
		"frozen":  (*testcluster.Node).Pause,
	} {
		t.Run(name, func(t *testing.T) {
			c, sent := start(t, 3), 0
			for _, through := range []string{"any node", "one follower"} {
				cli, leader := c.CLI, c.Leader()
				if through == "one follower" {
					cli = c.Followers()[0].CLI
				}
				file := strings.TrimPrefix(echoes(sent+longFile), echoes(sent))
				receipts, code, stderr := submitAround(t, cli("submit", "-", "--json").Input(file), func(*os.Process, io.Closer) { lose(leader) })
				if code != 0 || receipts != longFile {
					t.Fatalf("through %s: exit %d after %d receipts: %s", through, code, receipts, stderr)
				}
				if leader.Running() {
					leader.Resume()
				} else {
					leader.Start()
				}
				sent += longFile
				requireEchoes(t, leader.CLI, sent)
				c.Settle()
			}
		})
	}
}

var printedID = regexp.MustCompile(`--request-id (\S+)`)

func TestAnInterruptedSubmitResumesWithThePrintedID(t *testing.T) {
	c := start(t, 1)
	file := echoes(longFile)
	hangups := make(chan os.Signal, 1)
	signal.Notify(hangups, syscall.SIGHUP) // or else, under nohup, the CLI would be born deaf to it
	defer signal.Stop(hangups)
	args := []string{"submit", "-", "--json"}
	for _, sig := range []syscall.Signal{syscall.SIGINT, syscall.SIGTERM, syscall.SIGHUP, syscall.SIGPIPE} {
		says := "interrupted"
		_, code, stderr := submitAround(t, c.CLI(args...).Input(file), func(cli *os.Process, stdout io.Closer) {
			if sig == syscall.SIGPIPE {
				says = "broken pipe"
				check(t, stdout.Close())
			} else {
				check(t, cli.Signal(sig))
			}
		})
		id := printedID.FindStringSubmatch(stderr)
		if code != 4 || id == nil || !strings.Contains(stderr, says) {
			t.Fatalf("%v: exit %d: %s", sig, code, stderr)
		}
		args = []string{"submit", "-", "--json", "--request-id", id[1]}
	}
	receipts := c.CLI(args...).Input(file).Receipts(0)
	if len(receipts) != longFile || !receipts[0].Repeated {
		t.Fatalf("%d receipts, the first %+v", len(receipts), receipts[0])
	}
	requireEchoes(t, c.CLI, longFile)
}

func TestARequestIDGivesItsFirstReceiptForEver(t *testing.T) {
	c := start(t, 3)
	file := echo(1) + "[FAIL, 0]"
	first := c.CLI("submit", "-", "--request-id", "once").Input(file).Receipts(3)
	for i := range first {
		first[i].Repeated = true
	}
	again := func(when string) {
		t.Helper()
		if got := c.CLI("submit", "-", "--request-id", "once").Input(file).Receipts(3); !reflect.DeepEqual(got, first) {
			t.Fatalf("%s:\n got %+v\nwant %+v", when, got, first)
		}
		refusal := c.CLI("submit", "-", "--request-id", "once").Input(echo(2) + echo(3)).Expect(1)
		requireContains(t, refusal.Stderr, `<stdin>:1:1: request ID reused: "once" belongs to index 3`)
	}
	again("at once")
	c.Leader().Kill()
	again("under a new leader")
	for _, n := range c.Nodes {
		n.Kill()
	}
	for _, n := range c.Nodes {
		n.Start()
	}
	again("after a restart")

	// A file that differs further on stops there.
	changed := c.CLI("submit", "-", "--request-id", "once").Input(echo(1) + echo(2) + echo(3)).Expect(4)
	requireContains(t, changed.Stderr, "<stdin>:2:1: request ID reused", "1 of the 3", "would stop here again", "new request ID")
	requireEchoes(t, c.CLI, 1)
}

func TestChangesOfLeaderDisturbNoReader(t *testing.T) {
	c := start(t, 3)
	electionsChangeNoRootAndTimeNeverGoesBack(t, c)
	aReadSeesWhatWasWrittenWhileItsNodeWasFrozen(t, c)
}

func electionsChangeNoRootAndTimeNeverGoesBack(t *testing.T, c *testcluster.Cluster) {
	var last testcluster.Receipt
	for range 3 {
		receipt := c.CLI("submit", "-").Input("[[0, NOW, *, 0], 0]").Receipt(0)
		if receipt.Result != fmt.Sprint(receipt.Time) || receipt.Time < last.Time || receipt.Time == 0 {
			t.Fatalf("%+v came after %+v", receipt, last)
		}
		last = receipt

		before, leader := c.Settle().Nodes[0], c.Leader()
		leader.Stop()
		leader.Start()
		c.CLI("tx", "2").Expect(0)
		if after := c.Settle().Nodes[0]; after.Applied != before.Applied || !bytes.Equal(after.Root, before.Root) {
			t.Fatalf("an election and a read turned %+v into %+v", before, after)
		}
	}
}

func aReadSeesWhatWasWrittenWhileItsNodeWasFrozen(t *testing.T, c *testcluster.Cluster) {
	for i, pick := range []func() *testcluster.Node{c.Leader, func() *testcluster.Node { return c.Followers()[0] }} {
		stale := pick()
		reader := stale.Client()
		_, err := reader.Record(testcluster.Context(t), 1) // so that it is connected
		check(t, err)
		stale.Pause()
		written, err := c.Client().Submit(testcluster.Context(t), transaction(parse(t, echo(i+1))))
		check(t, err)

		// The read is on its way, or already waiting, when the node wakes.
		read := make(chan error)
		ctx := testcluster.Context(t)
		go func() {
			_, err := reader.Record(ctx, written.Index)
			read <- err
		}()
		stale.Resume()
		check(t, <-read)
	}
}

func TestWithoutAQuorumOnlyStatusAnswers(t *testing.T) {
	c := start(t, 3)
	survivor, others := c.Leader(), c.Followers()
	for _, n := range others {
		n.Kill()
	}
	if read := c.CLI("tx", "2", "--timeout", "500ms").Expect(1); read.Stdout != "" {
		t.Errorf("a read without a quorum printed %q", read.Stdout)
	}
	if write := c.CLI("submit", "-", "--request-id", "x", "--timeout", "500ms").Input(echo(1)).Run(); write.Code != 1 && write.Code != 4 {
		t.Errorf("a write without a quorum: %+v", write)
	}
	testcluster.Eventually(t, "the survivor says that it is not ready", func() bool {
		code, _ := survivor.Get("/readyz")
		return code == 503
	})
	for says, args := range map[string][]string{
		"no leader": {"tx", "2"}, "majority": {"member", "list"}, "--stale": {"backup", filepath.Join(t.TempDir(), "copy")},
	} {
		testcluster.Eventually(t, args[0]+" says "+says, func() bool { // once a ping fits in the timeout
			result := c.CLI(append(args, "--timeout", "400ms")...).Run()
			return result.Code == 1 && strings.Contains(result.Stderr, says) &&
				!strings.Contains(result.Stderr, "no node answered") && !strings.Contains(result.Stderr, "is running")
		})
	}
	if code, _ := survivor.Get("/livez"); code != 200 {
		t.Errorf("/livez answered %d", code)
	}
	if table := c.CLI("status").Expect(0).Stdout; len(regexp.MustCompile(`(?m)^n\d .* unreachable `).FindAllString(table, -1)) != 2 {
		t.Errorf("status:\n%s", table)
	}

	others[0].Start()
	c.CLI("submit", "-", "--request-id", "x").Input(echo(1)).Expect(0)
	requireEchoes(t, c.CLI, 1)
}

func TestWhenNothingAnswersTheCLISaysWhereItTried(t *testing.T) {
	t.Parallel()
	c := testcluster.New(t, 3)
	for _, args := range [][]string{{"status"}, {"submit", "-"}, {"tx", "1"}, {"log", "14"}, {"snapshot"}, {"limits", "--max-gas", "9"}} {
		result := c.CLI(append(args, "--timeout", "200ms")...).Input(echo(1)).Expect(1)
		requireContains(t, result.Stderr, append(c.Endpoints(), "--timeout", "--endpoints")...)
	}
}
