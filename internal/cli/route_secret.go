package cli

import (
	"context"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/sendkernel/sendkernel/client"
	"github.com/sendkernel/sendkernel/internal/operator"
)

// secretFlags name files, since a command line is no place for a secret.
type secretFlags struct{ keyFile, credentials string }

func (f *secretFlags) add(command *cobra.Command) {
	command.Flags().StringVar(&f.keyFile, "secret-file", "", "read a webhook's signing secret, whsec_..., from `FILE` (default: make one and show it)")
	command.Flags().StringVar(&f.credentials, "their-credentials", "", "the `DIR` of the principal that the route is in the other cluster")
}

// read returns the secret. One that it makes up goes into the report.
func (f *secretFlags) read(a *app, webhook bool, report *routeChange) (s operator.RouteSecret, err error) {
	s.Credentials = f.credentials
	switch {
	case strings.HasPrefix(f.keyFile, "whsec_"):
		err = usagef("--secret-file takes the name of a file that holds the secret, or - for stdin")
	case f.keyFile != "":
		s.SigningKey, err = a.readLine(f.keyFile)
	case webhook:
		s.SigningKey = operator.NewSigningKey()
		report.Secret = s.SigningKey
	}
	return s, err
}

func (a *app) routeRotateCommand() *cobra.Command {
	var secret secretFlags
	var overlap time.Duration
	command := &cobra.Command{
		Use:   "rotate NAME",
		Short: "Give a route a new secret",
		Long: `Give a webhook a new signing secret, or a route to another cluster new credentials.
During the overlap a webhook's requests carry two signatures, so the receiver can change
over whenever it likes. A secret before those two stops at once.`,
		Args: cobra.ExactArgs(1),
		RunE: func(command *cobra.Command, args []string) error {
			if overlap < 0 {
				return usagef("--overlap cannot be negative")
			}
			report := &routeChange{Name: args[0], Change: "rotate", text: "Gave " + args[0] + " a new secret."}
			return a.changeRoute(command.Context(), report, func(ctx context.Context, admin *operator.Admin) (client.Receipt, error) {
				route, err := admin.Route(ctx, report.Name)
				if err != nil {
					return client.Receipt{}, err
				}
				next, err := secret.read(a, isWebhook(route.URL), report)
				if err != nil {
					return client.Receipt{}, err
				}
				return admin.RotateRoute(ctx, report.Name, next, overlap)
			})
		},
	}
	command.Flags().DurationVar(&overlap, "overlap", 24*time.Hour, "how long the former secret signs too; 0 if it has leaked")
	secret.add(command)
	return command
}
