package cli

import (
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/sendkernel/sendkernel/internal/version"
)

// defineVersion takes the place of cobra's own --version, which would not obey --json.
func (a *app) defineVersion(root *cobra.Command) {
	asked := root.Flags().Bool("version", false, "print the release, the commit and the version of the semantics")
	root.RunE = func(command *cobra.Command, args []string) error {
		if !*asked {
			return needSubcommand(command, args)
		}
		build := version.Current()
		return a.print(build, func(w io.Writer) { fmt.Fprintln(w, root.Name(), build) })
	}
}
