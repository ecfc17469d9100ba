package cli

import (
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/spf13/cobra"

	"github.com/sendkernel/sendkernel/internal/lang/startest"
	"github.com/sendkernel/sendkernel/kernel"
)

// A testRun is one run of the test command.
type testRun struct {
	*app
	gas            kernel.Gas
	only           *regexp.Regexp
	passed, failed int
}

func (a *app) testCommand() *cobra.Command {
	r := &testRun{app: a, gas: kernel.DefaultGas}
	var only string
	command := &cobra.Command{
		Use:   "test FILE.star|DIRECTORY...",
		Short: "Run tests of objects, with no cluster",
		Long: `Run each test_ function of a file, or of every *_test.star under a directory, on
a fresh kernel in memory. The exit code is 1 if any fails. A test can use:

  deploy(Kind, *args)           create an object of a kind that load gave
  call(object, "name", *args)   call a method, in one transaction
  user()                        a new identity, to be a party
  act_as(user)                  make calls as that party, or with None as caller 1
  now(), set_time(ms)           read and move the clock
  externals()                   all that was emitted, as (route, value)
  history(object)               the calls that an object has received
  gas_used()                    by the last transaction
  assert_eq(got, want)
  assert_aborts(lambda: call(...), "part of the reason")
  require(condition, reason), fail(reason), print(...)`,
		Example: "  cluster-cli test examples/escrow",
		Args:    cobra.MinimumNArgs(1),
		RunE: func(_ *cobra.Command, args []string) (err error) {
			if r.only, err = regexp.Compile(only); err != nil {
				return usagef("--run: %w", err)
			}
			return r.run(args)
		},
	}
	command.Flags().Var((*gasFlag)(&r.gas), "gas", "the gas limit of each transaction")
	command.Flags().StringVar(&only, "run", "", "run only the tests whose names match `REGEXP`")
	return command
}

func (r *testRun) run(paths []string) error {
	for _, path := range paths {
		files, err := testFiles(path)
		if err != nil {
			return err
		}
		for _, file := range files {
			if err := r.runFile(file); err != nil {
				return err
			}
		}
	}
	if r.passed+r.failed == 0 {
		return fmt.Errorf("no test's name matches --run %s", r.only)
	}
	if !r.json {
		fmt.Fprintf(r.stdout, "%d passed, %d failed\n", r.passed, r.failed)
	}
	if r.failed > 0 {
		return &exitError{code: exitFailed}
	}
	return nil
}

func testFiles(root string) (files []string, err error) {
	if info, err := os.Stat(root); err != nil || !info.IsDir() {
		return []string{root}, err
	}
	err = fs.WalkDir(os.DirFS(root), ".", func(path string, _ fs.DirEntry, err error) error {
		if strings.HasSuffix(path, "_test.star") {
			files = append(files, filepath.Join(root, path))
		}
		return err
	})
	if err == nil && len(files) == 0 {
		err = fmt.Errorf("there is no *_test.star file under %s", root)
	}
	return files, err
}

func (r *testRun) runFile(file string) error {
	suite, err := startest.Load(file)
	if err != nil {
		return inSource(err)
	}
	for _, test := range suite.Tests {
		if r.only.MatchString(test) {
			if err := r.report(file, test, suite.Run(test, r.gas)); err != nil {
				return err
			}
		}
	}
	return nil
}

type testJSON struct {
	File    string   `json:"file"`
	Test    string   `json:"test"`
	Outcome string   `json:"outcome"`
	Failure string   `json:"failure,omitempty"`
	Printed []string `json:"printed,omitempty"`
}

func (r *testRun) report(file, test string, result startest.Result) error {
	j, mark := testJSON{File: file, Test: test, Outcome: "passed", Printed: result.Printed}, "ok"
	if result.Failure == nil {
		r.passed++
	} else {
		r.failed++
		j.Outcome, j.Failure, mark = "failed", result.Failure.Error(), "FAIL"
	}
	return r.print(j, func(w io.Writer) {
		fmt.Fprintf(w, "%-4s  %s\n", mark, printable(file+"  "+test))
		for _, line := range result.Printed {
			row(w, "      "+line)
		}
		for line := range strings.Lines(j.Failure) {
			row(w, strings.ReplaceAll(strings.TrimSuffix(line, "\n"), "\t", "    "))
		}
		if result.Trace != nil {
			writeTrace(w, result.Trace)
		}
	})
}
