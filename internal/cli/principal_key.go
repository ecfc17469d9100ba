package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/sendkernel/sendkernel/client"
	"github.com/sendkernel/sendkernel/fsm"
	"github.com/sendkernel/sendkernel/internal/auth"
	"github.com/sendkernel/sendkernel/internal/operator"
)

// A keySource is where the flags say that a principal's next key comes from.
type keySource struct{ out, public string }

func (s *keySource) define(command *cobra.Command) *cobra.Command {
	command.Flags().StringVar(&s.out, "out", "", "make a key, and write the principal's credentials to `DIR`")
	command.Flags().StringVar(&s.public, "public-key", "", "use the public key in `FILE`, so that the private one never leaves its owner")
	return command
}

func (a *app) principalAddCommand() *cobra.Command {
	var source keySource
	var role string
	var quota quotaFlags
	command := source.define(&cobra.Command{
		Use:   "add NAME (--out DIR | --public-key FILE)",
		Short: "Register a principal and create its proxy",
		Long: `Register a principal and create its proxy. With --out its credentials are written
first, to be handed over. With --public-key it keeps its own: it runs 'credentials keygen',
sends you key.pub, and finishes with 'credentials complete'.`,
		Example: "  cluster-cli principal add bidder1 --out bidder1\n  cluster-cli principal add books --role auditor --public-key key.pub",
		Args:    cobra.ExactArgs(1),
		RunE: func(command *cobra.Command, args []string) error {
			if _, err := auth.ParseRole(role); err != nil {
				return usagef("--role: %w", err)
			}
			p := operator.Principal{Name: args[0], Role: operator.PrincipalRole(role), Quota: quota.over(operator.Quota{})}
			return a.connect(command.Context(), func(ctx context.Context, cluster *session) error {
				return a.addPrincipal(ctx, cluster, p, source)
			})
		},
	})
	command.Flags().StringVar(&role, "role", string(auth.Participant), "its `ROLE`: participant, auditor or admin")
	return quota.define(command)
}

func (a *app) addPrincipal(ctx context.Context, cluster *session, p operator.Principal, source keySource) error {
	receipt, err := a.register(p.Name, source, func(requestID string, key auth.PublicKey) (client.Receipt, error) {
		p.Key = key[:]
		return cluster.AddPrincipal(ctx, "add "+requestID, p)
	})
	if err != nil {
		return err
	}
	if p, err = cluster.Principal(ctx, p.Name); err != nil {
		return runAgain(fmt.Errorf("the principal was added at index %d, but could not be read: %w", receipt.Index, err))
	}
	added := changedPrincipal{Kind: operator.ChangeAdd, Name: p.Name, Proxy: p.Proxy.String(), Credentials: source.out}
	return a.printChanged(added, receipt, fmt.Sprintf("Added %s as %s", p.Name, p.Role))
}

func (a *app) principalResetCommand() *cobra.Command {
	var source keySource
	return source.define(&cobra.Command{
		Use:   "reset NAME (--out DIR | --public-key FILE)",
		Short: "Replace a key that was lost or stolen",
		Long: `Replace a principal's key without the old one. It keeps its proxy, so whoever holds
the new key can act as it. That is why 'principal list', 'audit' and its own
'whoami' show the reset from then on.`,
		Args: cobra.ExactArgs(1),
		RunE: func(command *cobra.Command, args []string) error {
			return a.connect(command.Context(), func(ctx context.Context, cluster *session) error {
				receipt, err := a.register(args[0], source, func(requestID string, key auth.PublicKey) (client.Receipt, error) {
					return cluster.ResetKey(ctx, "reset "+requestID, args[0], key[:])
				})
				if err != nil {
					return err
				}
				reset := changedPrincipal{Kind: operator.ChangeReset, Name: args[0], Credentials: source.out}
				return a.printChanged(reset, receipt, "Reset the key of "+args[0])
			})
		},
	})
}

// register has send give a principal a key. A new key is on disk before the cluster hears of it, and
// the request ID follows from it, so that the same command finishes what it left undone.
func (a *app) register(name string, source keySource, send func(string, auth.PublicKey) (client.Receipt, error)) (client.Receipt, error) {
	if (source.out == "") == (source.public == "") {
		return client.Receipt{}, usagef("give either --out DIR, to make a key, or --public-key FILE, to use a public one")
	}
	if err := fsm.CheckName(name); err != nil {
		return client.Receipt{}, usagef("NAME: %w", err)
	}
	discard := discarder(source.out)
	key, err := a.obtainKey(name, source)
	if err != nil {
		return client.Receipt{}, err
	}
	receipt, err := send(fmt.Sprint(name, " ", key), key)
	if _, refused := errors.AsType[*client.RefusedError](err); refused {
		return receipt, errors.Join(err, discard())
	}
	return receipt, repeatable(err)
}

func (a *app) obtainKey(name string, source keySource) (auth.PublicKey, error) {
	admin, err := a.ownCredentials()
	switch {
	case err != nil:
		return auth.PublicKey{}, err
	case source.public != "":
		return auth.ReadPublicKey(source.public)
	}
	if earlier, err := auth.LoadPrincipal(source.out); err == nil && earlier.Name == name && earlier.Trust.Realm == admin.Trust.Realm {
		return auth.PublicKeyOf(earlier.Key), nil
	}
	key := auth.NewKey()
	return auth.PublicKeyOf(key), auth.Principal{Name: name, Key: key, Trust: admin.Trust}.Write(source.out)
}

func (a *app) ownCredentials() (*auth.Principal, error) {
	if a.credentials == "" {
		return nil, errors.New("only a secured cluster has principals: give --credentials, or see 'cluster-cli credentials init'")
	}
	return auth.LoadPrincipal(a.credentials)
}

// discarder returns a function that removes what is written to dir from now on, if it is empty now.
func discarder(dir string) func() error {
	before, err := os.ReadDir(dir)
	absent := errors.Is(err, os.ErrNotExist)
	return func() error {
		if dir == "" || len(before) > 0 || err != nil && !absent {
			return nil
		}
		written, failure := os.ReadDir(dir)
		for _, file := range written {
			failure = errors.Join(failure, os.Remove(filepath.Join(dir, file.Name())))
		}
		if absent {
			return errors.Join(failure, os.Remove(dir))
		}
		return failure
	}
}

func (a *app) principalRotateCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "rotate",
		Short: "Replace your own key, and keep your proxy",
		Long: `Replace the key in --credentials with a new one. The old one stops working at once,
in every copy of the directory. Both keys are kept until the cluster has confirmed
the new one, so if this is interrupted, run it again.`,
		Args: cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			a.remember = "" // It would ask with a key that is no longer good.
			return a.connect(command.Context(), a.rotate)
		},
	}
}

func (a *app) rotate(ctx context.Context, cluster *session) error {
	next, err := a.ownCredentials()
	if err != nil {
		return err
	}
	lock, err := auth.LockKey(a.credentials)
	if err != nil {
		return err
	}
	defer lock.Close()
	if next.Key, err = auth.StageKey(a.credentials); err != nil {
		return err
	}
	key := auth.PublicKeyOf(next.Key)
	receipt, err := cluster.RotateKey(ctx, key[:])
	if err != nil {
		err = a.settleRotation(ctx, next, err)
	}
	if err != nil {
		return err
	}
	if err := auth.CommitKey(a.credentials); err != nil {
		return runAgain(fmt.Errorf("the cluster has the new key, but it could not be put in place: %w", err))
	}
	return a.printChanged(changedPrincipal{Kind: operator.ChangeRotate, Name: next.Name}, receipt, "Rotated the key of "+next.Name)
}

// settleRotation returns nil if a rotation took effect in spite of its failure. Once one has, the old
// key cannot even ask, so the question is whether the cluster accepts the new.
func (a *app) settleRotation(ctx context.Context, next *auth.Principal, failure error) error {
	if refusal, ok := errors.AsType[*client.RefusedError](failure); ok && !shutOut(refusal) {
		return failure
	}
	probe, err := client.New(client.Config{Endpoints: a.endpointList(), DialOptions: next.DialOptions})
	if err != nil {
		return err
	}
	defer probe.Close()
	if _, err = probe.WhoAmI(ctx); err == nil {
		return nil
	}
	if refusal, ok := errors.AsType[*client.RefusedError](err); ok && shutOut(refusal) {
		return repeatable(failure)
	}
	return runAgain(fmt.Errorf("cannot tell which key the cluster has, so both are kept: %w", err))
}

func shutOut(refusal *client.RefusedError) bool {
	return refusal.Code == client.Unauthenticated || refusal.Code == client.Denied
}
