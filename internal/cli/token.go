package cli

import (
	"context"
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"

	"github.com/sendkernel/sendkernel/internal/auth"
)

func (a *app) tokenCommand() *cobra.Command {
	lifetime := 15 * time.Minute
	command := &cobra.Command{
		Use:   "token",
		Short: "Print a token for curl or a browser",
		Long: `Print a token for curl or a browser, signed with the key in --credentials. Whoever
has it is that principal on this cluster, until it expires or the key is rotated
or revoked.`,
		Example: `  curl --cacert secrets/admin/ca.pem -H "Authorization: Bearer $(cluster-cli token)" https://127.0.0.1:7301/metrics`,
		Args:    cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			if lifetime < time.Second || lifetime > auth.MaxLifetime {
				return usagef("--lifetime must be from 1s to 1h")
			}
			return a.connect(command.Context(), func(ctx context.Context, cluster *session) error {
				if a.credentials == "" {
					return usagef("a token is signed with a principal's key: give --credentials. An open cluster needs no token")
				}
				principal, err := auth.LoadPrincipal(a.credentials)
				if err != nil {
					return err
				}
				id, err := cluster.ClusterID(ctx)
				if err != nil {
					return err
				}
				return a.printToken(principal.Token(id, lifetime), time.Now().Add(lifetime))
			})
		},
	}
	command.Flags().Var((*timeoutFlag)(&lifetime), "lifetime", "how long the token lasts, at most 1h")
	return command
}

func (a *app) printToken(token string, expires time.Time) error {
	object := struct {
		Token   string    `json:"token"`
		Expires time.Time `json:"expires"`
	}{token, expires.UTC().Truncate(time.Second)}
	return a.print(object, func(w io.Writer) { fmt.Fprintln(w, token) })
}
