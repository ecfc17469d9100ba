package cli

import (
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/sendkernel/sendkernel/internal/jsonform"
	"github.com/sendkernel/sendkernel/internal/lang"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

func (a *app) compileCommand() *cobra.Command {
	var output string
	command := &cobra.Command{
		Use:   "compile FILE.star",
		Short: "Check a file, and show its methods and its program's hash",
		Long: `Compile a file, and show its methods and the size and hash of its program. The
same source always gives the same program, so the hash tells whether an object
was made from it: compare it with position 0 of the object's log.

With --json the program is there too, as text if that is at most 1 MiB.`,
		Example: "  cluster-cli compile examples/bank/bank.star",
		Args:    cobra.ExactArgs(1),
		RunE: func(_ *cobra.Command, args []string) error {
			if isSource(output) {
				return usagef("--output would replace a source file: choose a name such as program.bin")
			}
			program, err := compileFile(args[0])
			if err != nil {
				return err
			}
			binary := sexpr.Encode(program.Code)
			if output != "" {
				if err := os.WriteFile(output, binary, 0o666); err != nil {
					return err
				}
			}
			return a.printProgram(program)
		},
	}
	command.Flags().StringVarP(&output, "output", "o", "", "write the program to `FILE`, in the binary form")
	return command
}

func (a *app) printProgram(program *lang.Program) error {
	j := jsonform.Plain().Program(program)
	return a.print(j, func(w io.Writer) {
		row(w, "hash", j.Hash)
		row(w, "bytes", j.Bytes)
		for _, m := range j.Methods {
			summary, _, _ := strings.Cut(strings.TrimSpace(m.Doc), "\n")
			row(w, "method", m.Signature, summary)
		}
	})
}
