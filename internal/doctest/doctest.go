// Package doctest runs the commands that a Markdown page shows, and checks that
// they print what it says.
//
// It reads the blocks fenced as "console". In them a line that starts with "$ "
// is a command, "> " continues it, and other lines are its output, stdout and
// stderr together. Runs of white space are all alike, and "..." stands for any
// text. A command must succeed unless the next one is "echo $?". One shell runs
// the whole page, so variables and the directory carry over.
package doctest

import (
	"cmp"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/sendkernel/sendkernel/internal/localcluster"
	"github.com/sendkernel/sendkernel/internal/testcluster"
)

// A Page is a document and the world in which its commands run. They find the
// project's binaries on their path.
type Page struct {
	// Path is relative to the repository's root.
	Path string
	// Section, if set, is the only "## " heading whose commands are run.
	Section string
	// Dir is where the commands start; by default an empty directory.
	Dir string
	// Cluster, if set, is the one that the page talks to. It is in SEND_ENDPOINTS,
	// and its nodes stand in for 127.0.0.1:7101, :7201, :7301, :7102 and so on.
	Cluster *testcluster.Cluster
	// Env adds variables, each NAME=VALUE.
	Env []string
	// Varies lists regular expressions for output that may differ from the page,
	// beyond UUIDs, times and hashes.
	Varies []string
}

var alwaysVaries = []string{
	`[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}`,
	`\d{4}-\d\d-\d\d[ T]\d\d:\d\d:\d\d(\.\d+)?`,
	`"time":\d+`,
	`\b([0-9a-f]{16}|[0-9a-f]{32}|[0-9a-f]{64})\b`,
}

// An example is a command and the output that the page shows for it.
type example struct {
	line            int
	command, output string
}

// Run runs the page's commands and reports the first that does otherwise.
func (p Page) Run(t *testing.T) {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(testcluster.Root(t), p.Path))
	if err != nil {
		t.Fatal(err)
	}
	examples := parse(p.addresses().Replace(string(data)), p.Section)
	if len(examples) == 0 {
		t.Fatalf("%s shows no commands", p.Path)
	}
	if err := p.compare(examples, p.execute(t, examples)); err != nil {
		t.Fatal(err)
	}
}

func (p Page) addresses() *strings.Replacer {
	var pairs []string
	if p.Cluster != nil {
		for i, n := range p.Cluster.Nodes {
			for port, address := range map[int]string{7101: n.Address, 7201: n.PeerAddress, 7301: n.HTTPAddress} {
				pairs = append(pairs, fmt.Sprintf("127.0.0.1:%d", port+i), address)
			}
		}
	}
	return strings.NewReplacer(pairs...)
}

func parse(page, section string) (examples []example) {
	var heading string
	var fenced, console bool
	for i, line := range strings.Split(page, "\n") {
		last := len(examples) - 1
		switch {
		case strings.HasPrefix(line, "```"):
			fenced = !fenced
			console = line == "```console" && (section == "" || section == heading)
		case !fenced && strings.HasPrefix(line, "## "):
			heading = line[len("## "):]
		case !console:
		case strings.HasPrefix(line, "$ "):
			examples = append(examples, example{line: i + 1, command: line[len("$ "):]})
		case last < 0:
		case examples[last].output == "" && (line == ">" || strings.HasPrefix(line, "> ")):
			examples[last].command += "\n" + strings.TrimPrefix(line[1:], " ")
		default:
			examples[last].output += line + "\n"
		}
	}
	return examples
}

// After each command the script prints its exit code between two separators,
// and restores it for the next command to see.
const (
	separator = "\x1e"
	epilogue  = "\ncode_=$?; printf '\\036%d\\036' $code_; (exit $code_)\n"
)

// execute returns each command's output followed by its exit code.
func (p Page) execute(t *testing.T, examples []example) []string {
	t.Helper()
	var script strings.Builder
	for _, e := range examples {
		script.WriteString(e.command + epilogue)
	}
	testcluster.Binary(t, "send-node")
	path := filepath.Dir(testcluster.Binary(t, "cluster-cli")) + string(os.PathListSeparator) + os.Getenv("PATH")
	cmd := exec.CommandContext(testcluster.Context(t), "sh", "-c", script.String())
	cmd.Dir = cmp.Or(p.Dir, t.TempDir())
	cmd.Env = append(localcluster.Environ(), "PATH="+path, "GORACE=atexit_sleep_ms=0")
	if p.Cluster != nil {
		cmd.Env = append(cmd.Env, "SEND_ENDPOINTS="+strings.Join(p.Cluster.Endpoints(), ","))
	}
	cmd.Env = append(cmd.Env, p.Env...)

	// A file and a process group, since a page may leave a command in the background.
	output, err := os.Create(filepath.Join(t.TempDir(), "output"))
	if err != nil {
		t.Fatal(err)
	}
	defer output.Close()
	cmd.Stdout, cmd.Stderr, cmd.SysProcAttr = output, output, &syscall.SysProcAttr{Setpgid: true}
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	_ = cmd.Wait() // the output has every exit code
	_ = syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL)
	data, err := os.ReadFile(output.Name())
	if err != nil {
		t.Fatal(err)
	}
	return strings.Split(string(data), separator)
}

func (p Page) compare(examples []example, results []string) error {
	for i, e := range examples {
		at := fmt.Sprintf("%s:%d: $ %s", p.Path, e.line, e.command)
		if 2*i+1 >= len(results) {
			return fmt.Errorf("%s\ndid not finish, and printed:\n%s", at, results[len(results)-1])
		}
		output, code := results[2*i], results[2*i+1]
		if shown := i+1 < len(examples) && examples[i+1].command == "echo $?"; code != "0" && !shown {
			return fmt.Errorf("%s\nexited with %s, and printed:\n%s", at, code, output)
		}
		pattern := strings.ReplaceAll(regexp.QuoteMeta(p.normalise(e.output)), `\.\.\.`, `.*`)
		if !regexp.MustCompile("^" + strings.ReplaceAll(pattern, " .* ", " (.* )?") + "$").MatchString(p.normalise(output)) {
			return fmt.Errorf("%s\nprinted:\n%s\nbut the page shows:\n%s", at, output, e.output)
		}
	}
	return nil
}

func (p Page) normalise(text string) string {
	for _, pattern := range slices.Concat(p.Varies, alwaysVaries) {
		text = regexp.MustCompile(pattern).ReplaceAllString(text, "_")
	}
	return strings.Join(strings.Fields(text), " ")
}
