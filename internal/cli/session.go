package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"strings"
	"syscall"
	"time"

	"github.com/sendkernel/sendkernel/client"
)

// A session is a command's use of a cluster.
type session struct {
	*client.Client
	timeout time.Duration
	timer   *time.Timer
}

// connect calls use with a client, and a context that ends on an interrupt or
// after --timeout without progress. An interrupt thus ends in the same report
// as a timeout, with the request ID of whatever is unknown.
func (a *app) connect(ctx context.Context, use func(context.Context, *session) error) error {
	c, err := client.New(strings.Fields(strings.ReplaceAll(a.endpoints, ",", " "))...)
	if err != nil {
		return usagef("--endpoints: %w", err)
	}
	defer c.Close()
	ctx, stop := signal.NotifyContext(ctx, os.Interrupt, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop) // so that a second interrupt kills
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	s := &session{c, a.timeout, time.AfterFunc(a.timeout, func() { cancel(context.DeadlineExceeded) })}
	defer s.timer.Stop()

	err = a.remembering(ctx, s, use)
	if refusal, ok := errors.AsType[*client.RefusedError](err); ok && errors.Is(refusal, context.DeadlineExceeded) {
		return fmt.Errorf("%w\nGave up after %s (--timeout). %s", err, a.timeout, remedies[refusal.Code])
	}
	return err
}

var remedies = map[client.Code]string{
	client.Unavailable: "Check that send-node is running and that --endpoints names its --listen address.",
	client.Overloaded:  "Try again when there is less load.",
	client.DiskFull:    "Writes resume when the nodes have room.",
}

// progress shows a part of the command's result, and starts the timeout afresh.
// The time that show takes does not count: its reader may be a pager.
func (s *session) progress(show func() error) error {
	s.timer.Stop()
	defer s.timer.Reset(s.timeout)
	return show()
}
