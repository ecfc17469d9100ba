package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/sendkernel/sendkernel/client"
	"github.com/sendkernel/sendkernel/internal/auth"
	"github.com/sendkernel/sendkernel/internal/operator"
)

// A session is a command's use of a cluster.
type session struct {
	*client.Client
	*operator.Admin
	timeout time.Duration
	timer   *time.Timer
}

// connect calls use with a client, and a context that ends on an interrupt or
// after --timeout without progress. An interrupt thus ends in the same report
// as a timeout, with the request ID of whatever is unknown.
func (a *app) connect(ctx context.Context, use func(context.Context, *session) error) error {
	c, err := a.newClient()
	if err != nil {
		return err
	}
	defer c.Close()
	signal.Ignore(syscall.SIGPIPE) // so that a closed stdout is an error, with a report
	ctx, stop := interruptible(ctx)
	defer stop()
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	s := &session{c, operator.Of(c), a.timeout, time.AfterFunc(a.timeout, func() { cancel(context.DeadlineExceeded) })}
	defer s.timer.Stop()

	err = a.remembering(ctx, s, use)
	return a.explain(err)
}

func (a *app) newClient() (*client.Client, error) {
	if a.credentials != "" { // The client reads them too, but its error would not say which flag is at fault.
		if _, err := auth.LoadPrincipal(a.credentials); err != nil {
			return nil, fmt.Errorf("--credentials: %w", err)
		}
	}
	c, err := client.New(client.Config{Endpoints: a.endpointList(), Credentials: a.credentials})
	if err != nil {
		return nil, usagef("--endpoints: %w", err)
	}
	return c, nil
}

func (a *app) endpointList() []string { return splitEndpoints(a.endpoints) }

// explain adds to a refusal what the flags can do about it.
func (a *app) explain(err error) error {
	refusal, ok := errors.AsType[*client.RefusedError](err)
	switch {
	case !ok:
	case errors.Is(refusal, context.DeadlineExceeded):
		return fmt.Errorf("%w\nGave up after %s (--timeout). %s", err, a.timeout, remedy(refusal))
	case refusal.Code == client.Unauthenticated && a.credentials == "":
		return fmt.Errorf("%w\nName your credentials' directory with --credentials or SEND_CREDENTIALS", err)
	case refusal.Code == client.Unauthenticated && auth.HasStagedKey(a.credentials):
		return fmt.Errorf("%w\nA rotation of the key was interrupted: run 'cluster-cli principal rotate' to finish it", err)
	case refusal.Code == client.Unauthenticated:
		return fmt.Errorf("%w\nThe credentials were those in %s. Name others with --credentials, or none with --credentials ''", err, a.credentials)
	}
	return err
}

// interruptible returns a context that ends on SIGINT, SIGTERM or SIGHUP.
func interruptible(ctx context.Context) (context.Context, context.CancelFunc) {
	ctx, stop := signal.NotifyContext(ctx, os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // so that a second interrupt kills
	if signal.Ignored(syscall.SIGHUP) {
		return ctx, stop // as nohup asks
	}
	// A second SIGHUP must not kill: a closing terminal and its shell each send one.
	ctx, stopHangup := signal.NotifyContext(ctx, syscall.SIGHUP)
	return ctx, func() { stopHangup(); stop() }
}

// remedy says what to do about a refusal that lasted until the timeout.
func remedy(refusal *client.RefusedError) string {
	switch {
	case refusal.RetryAfter > 0:
		return "Your quota has room again after that wait; an admin can raise it."
	case refusal.Code == client.Overloaded:
		return "Try again when there is less load."
	case refusal.Code == client.DiskFull:
		return "Writes resume when the nodes have room."
	case refusal.Health() == client.Leaderless:
		return "A leader needs a majority of the nodes up and connected: see 'cluster-cli status'."
	case refusal.Health() == client.Up:
		return "A node is running but could not serve this yet: see 'cluster-cli status'."
	}
	return "Check that send-node is running and that --endpoints names its --listen address."
}

// progress shows a part of the command's result, and starts the timeout afresh.
// The time that show takes does not count: its reader may be a pager.
func (s *session) progress(show func() error) error {
	s.timer.Stop()
	defer s.timer.Reset(s.timeout)
	return show()
}
