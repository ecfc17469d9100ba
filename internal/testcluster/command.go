package testcluster

import (
	"encoding/json"
	"os/exec"
	"strings"
	"testing"

	"github.com/sendkernel/sendkernel/internal/localcluster"
)

// A Command is a run of cluster-cli that has not started. Its --timeout is
// [Patience] unless its arguments give another.
type Command struct {
	t     testing.TB
	args  []string
	env   []string
	input string
}

// A Result is how a command ended.
type Result struct {
	Stdout, Stderr string
	Code           int
}

// CLI prepares a run of cluster-cli that is given no endpoints.
func CLI(t testing.TB, args ...string) *Command { return &Command{t: t, args: args} }

// Input sets the standard input.
func (c *Command) Input(text string) *Command { c.input = text; return c }

// Env adds variables, each NAME=VALUE.
func (c *Command) Env(variables ...string) *Command { c.env = append(c.env, variables...); return c }

// Cmd returns the command for a test that must start and signal it itself.
func (c *Command) Cmd() *exec.Cmd {
	c.t.Helper()
	binary := Binary(c.t, "cluster-cli")
	cmd := exec.CommandContext(c.t.Context(), binary, append([]string{"--timeout", Patience.String()}, c.args...)...)
	// Left alone, the race detector sleeps for a second at exit.
	cmd.Env = append(append(localcluster.Environ(), "GORACE=atexit_sleep_ms=0"), c.env...)
	cmd.Stdin = strings.NewReader(c.input)
	return cmd
}

// Run runs the command, whatever its exit code.
func (c *Command) Run() Result {
	c.t.Helper()
	var stdout, stderr strings.Builder
	cmd := c.Cmd()
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	code := exitCode(c.t, cmd.Run())
	if crash.MatchString(stderr.String()) {
		c.t.Fatalf("cluster-cli %q crashed:\n%s", c.args, &stderr)
	}
	return Result{stdout.String(), stderr.String(), code}
}

// Expect runs the command and requires an exit code.
func (c *Command) Expect(code int) Result {
	c.t.Helper()
	result := c.Run()
	if result.Code != code {
		c.t.Fatalf("cluster-cli %q exited with %d, not %d\nstdout: %.2000s\nstderr: %.2000s", c.args, result.Code, code, result.Stdout, result.Stderr)
	}
	return result
}

// JSON runs a command with --json, requires an exit code, and decodes each line.
func JSON[T any](c *Command, code int) (objects []T) {
	c.t.Helper()
	withJSON := *c
	withJSON.args = append([]string{"--json"}, c.args...)
	for line := range strings.Lines(withJSON.Expect(code).Stdout) {
		var object T
		if err := json.Unmarshal([]byte(line), &object); err != nil {
			c.t.Fatalf("cluster-cli %q printed %.200q: %v", c.args, line, err)
		}
		objects = append(objects, object)
	}
	return objects
}

// Receipts is [JSON] for a command that prints receipts.
func (c *Command) Receipts(code int) []Receipt {
	c.t.Helper()
	return JSON[Receipt](c, code)
}

// Receipt is Receipts for a command that must print exactly one.
func (c *Command) Receipt(code int) Receipt {
	c.t.Helper()
	receipts := c.Receipts(code)
	if len(receipts) != 1 {
		c.t.Fatalf("cluster-cli %q printed %d receipts, not one", c.args, len(receipts))
	}
	return receipts[0]
}

// A Receipt is what a script reads. It is spelled out here, and not shared with
// the CLI, so that renaming a field there fails a test.
type Receipt struct {
	Index       uint64          `json:"index"`
	Time        int64           `json:"time"`
	RequestID   string          `json:"request_id"`
	Repeated    bool            `json:"repeated"`
	Outcome     string          `json:"outcome"`
	Reason      string          `json:"reason"`
	Kind        string          `json:"kind"`
	Source      string          `json:"source"`
	Result      string          `json:"result"`
	Abbreviated bool            `json:"abbreviated"`
	ResultHash  string          `json:"result_hash"`
	Value       json.RawMessage `json:"value"`
	Object      string          `json:"object"`
	Gas         uint64          `json:"gas"`
	Entries     []Entry         `json:"entries"`
	Externals   []External      `json:"externals"`
}

// An Entry is an element of a receipt's entries, or a line of a log.
type Entry struct {
	Object      string `json:"object"`
	Caller      string `json:"caller"`
	Message     string `json:"message"`
	MessageHash string `json:"message_hash"`
	Position    uint64 `json:"position"`
	Index       uint64 `json:"index"`
}

// An External is an element of a receipt's externals.
type External struct {
	Sender      string `json:"sender"`
	Target      string `json:"target"`
	Message     string `json:"message"`
	MessageHash string `json:"message_hash"`
}
