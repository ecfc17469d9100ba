package cli

import (
	"cmp"
	"context"
	"encoding/base64"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/sendkernel/sendkernel/client"
	"github.com/sendkernel/sendkernel/internal/jsonform"
	"github.com/sendkernel/sendkernel/internal/operator"
	"github.com/sendkernel/sendkernel/kernel"
)

func (a *app) principalCommand() *cobra.Command {
	principal := &cobra.Command{
		Use:   "principal",
		Short: "Add, list, limit and revoke the parties of a secured cluster, and change their keys",
		Long: `Add, list, limit and revoke the parties of a secured cluster, and change their keys.
Every change is recorded in the ledger, with who made it.`,
	}
	principal.AddCommand(a.principalAddCommand(), a.principalRotateCommand(), a.principalResetCommand(), a.principalLimitCommand())
	principal.AddCommand(&cobra.Command{
		Use:   "list",
		Short: "List the principals, revoked ones too",
		Args:  cobra.NoArgs,
		RunE:  func(command *cobra.Command, _ []string) error { return a.connect(command.Context(), a.listPrincipals) },
	}, &cobra.Command{
		Use:   "history",
		Short: "Show who allowed whom, oldest change first",
		Args:  cobra.NoArgs,
		RunE:  func(command *cobra.Command, _ []string) error { return a.connect(command.Context(), a.listChanges) },
	}, &cobra.Command{
		Use:   "revoke NAME",
		Short: "Shut a principal out for good",
		Long: `Shut a principal out for good, and end its streams. Nobody can speak as its proxy
again, so what that owns stays where it is. For a stolen key, use 'principal reset'.`,
		Args: cobra.ExactArgs(1),
		RunE: func(command *cobra.Command, args []string) error {
			return a.connect(command.Context(), func(ctx context.Context, cluster *session) error {
				receipt, err := cluster.RevokePrincipal(ctx, fmt.Sprintf("revoke %.64q", args[0]), args[0])
				if err != nil {
					return repeatable(err)
				}
				return a.printChanged(changedPrincipal{Kind: operator.ChangeRevoke, Name: args[0]}, receipt, "Revoked "+args[0])
			})
		},
	})
	return principal
}

func (a *app) whoamiCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "whoami",
		Short: "Show your name, role, proxy and quota",
		Long:  "Show your name, role, proxy and quota. The proxy is the caller that objects see.",
		Args:  cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			return a.connect(command.Context(), func(ctx context.Context, cluster *session) error {
				me, err := cluster.Self(ctx)
				if err != nil {
					return err
				}
				return a.print(jsonform.NewPrincipal(me), func(w io.Writer) { writePrincipal(w, me) })
			})
		},
	}
}

func writePrincipal(w io.Writer, p operator.Principal) {
	row(w, "name", cmp.Or(p.Name, "none: this cluster is not secured"))
	row(w, "role", p.Role)
	row(w, "proxy", p.Proxy)
	if p.Key != nil {
		row(w, "key", base64.StdEncoding.EncodeToString(p.Key))
	}
	row(w, "quota", describeQuota(p.InForce))
	if note := standing(p); note != "" {
		row(w, "note", note)
	}
}

// standing is what nobody should overlook about a principal.
func standing(p operator.Principal) string {
	var notes []string
	if p.Revoked {
		notes = append(notes, "revoked")
	}
	if p.Reset != 0 {
		notes = append(notes, fmt.Sprintf("KEY RESET at index %d", p.Reset))
	}
	return strings.Join(notes, ", ")
}

func (a *app) listPrincipals(ctx context.Context, cluster *session) error {
	return printAll(a, cluster, cluster.Principals(ctx), jsonform.NewPrincipal,
		[]any{"NAME", "ROLE", "ADDED", "PROXY", "NOTE"},
		func(p operator.Principal) []any { return []any{p.Name, p.Role, p.Added, p.Proxy, standing(p)} })
}

func (a *app) listChanges(ctx context.Context, cluster *session) error {
	return printAll(a, cluster, cluster.Changes(ctx), jsonform.NewChange,
		[]any{"INDEX", "TIME", "BY", "CHANGE"},
		func(c operator.Change) []any {
			return []any{c.Index, c.Time.Format(time.DateTime), cmp.Or(c.Submitter, "(genesis)"), describeChange(c)}
		})
}

// describeChange shouts when a key was replaced by anyone but its owner.
func describeChange(c operator.Change) string {
	switch c.Kind {
	case operator.ChangeAdd:
		return fmt.Sprintf("added %s as %s", c.Name, c.Role)
	case operator.ChangeRotate:
		return "rotated its own key"
	case operator.ChangeReset:
		return "RESET THE KEY of " + c.Name
	case operator.ChangeRecover:
		return "RECOVERED THE ADMIN " + c.Name + " with no admin's key"
	case operator.ChangeRevoke:
		return "revoked " + c.Name
	case operator.ChangeQuota:
		if c.Name == "" {
			return "changed the default quota: " + describeRates(c.Quota, "unchanged")
		}
		return fmt.Sprintf("set the quota of %s: %s", c.Name, describeQuota(c.Quota))
	}
	return string(c.Kind) + " " + c.Name
}

func writeChange(w io.Writer, c operator.Change) {
	row(w, "change", describeChange(c))
	if c.Kind != operator.ChangeRevoke && c.Kind != operator.ChangeQuota {
		row(w, "key", base64.StdEncoding.EncodeToString(c.Key))
	}
}

// A changedPrincipal is what a command that made a change prints.
type changedPrincipal struct {
	Index       kernel.Index        `json:"index,omitempty"`
	Repeated    bool                `json:"repeated,omitempty"`
	Kind        operator.ChangeKind `json:"kind"`
	Name        string              `json:"name,omitempty"`
	Proxy       string              `json:"proxy,omitempty"`
	Credentials string              `json:"credentials,omitempty"`
}

func (a *app) printChanged(c changedPrincipal, r client.Receipt, what string) error {
	if c.Index, c.Repeated = r.Index, r.Repeated; r.Index != 0 {
		what += fmt.Sprintf(" at index %d", r.Index)
	}
	if r.Repeated {
		what += " (already applied)"
	}
	err := a.print(c, func(w io.Writer) {
		row(w, what+".")
		if c.Proxy != "" {
			row(w, "proxy", c.Proxy)
		}
		if c.Credentials != "" {
			row(w, "credentials", c.Credentials)
		}
	})
	if err != nil {
		return runAgain(fmt.Errorf("the change was made, but not shown: %w", err))
	}
	return nil
}
