package store

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"syscall"
	"time"
)

var (
	// ErrDamaged means that the stored state cannot be trusted. The cure is to
	// set it aside and rebuild it from T. Any other failure of a store lies
	// with the machine, a full disk for one, and rebuilding would not help.
	ErrDamaged = errors.New("the stored state is damaged")

	// ErrClosed is returned by a store that was closed.
	ErrClosed = errors.New("the state is closed")
)

// health latches the first failure of a store.
type health struct {
	// usable ends at any failure, and at Close.
	usable context.Context
	stop   context.CancelCauseFunc

	// writable ends when the machine fails, and takes usable with it. Pebble
	// retries a failed write for ever, so from then on nothing waits for it.
	writable context.Context
	abandon  context.CancelCauseFunc

	stallTimeout time.Duration
}

func newHealth(stallTimeout time.Duration) *health {
	h := health{stallTimeout: stallTimeout}
	h.writable, h.abandon = context.WithCancelCause(context.Background())
	h.usable, h.stop = context.WithCancelCause(h.writable)
	return &h
}

// err returns the first failure, if any.
func (h *health) err() error {
	if h.usable.Err() == nil {
		return nil
	}
	return context.Cause(h.usable)
}

// fail latches err, as damage or as the machine's fault, and returns the first
// failure.
func (h *health) fail(err error) error {
	if IsMachineFault(err) {
		h.abandon(fmt.Errorf("the disk that holds the state failed: %w", err))
	} else {
		h.stop(fmt.Errorf("%w: %w", ErrDamaged, err))
	}
	return h.err()
}

// await runs a call into Pebble that writes, and gives up on it if the machine
// fails meanwhile.
func (h *health) await(call func() error) error {
	var result error
	done := make(chan struct{})
	go func() {
		defer close(done)
		result = guard(call)
	}()
	if err := h.wait(done); err != nil {
		return err
	}
	return result
}

// wait waits for a write, and takes one that never ends for a failed machine. It
// counts ticks instead of setting one timer, so that a process that was merely
// suspended does not blame its disk.
func (h *health) wait(done <-chan struct{}) error {
	const ticks = 60
	ticker := time.NewTicker(h.stallTimeout / ticks)
	defer ticker.Stop()
	for range ticks {
		select {
		case <-done:
			return nil
		case <-h.writable.Done():
			return context.Cause(h.writable)
		case <-ticker.C:
		}
	}
	h.abandon(fmt.Errorf("the disk that holds the state has not finished a write in %v", h.stallTimeout))
	return context.Cause(h.writable)
}

// guard turns a panic into an error. Some of Pebble's parsers panic on bytes
// that no checksum covers.
func guard(call func() error) (err error) {
	defer func() {
		if p := recover(); p != nil {
			err = fmt.Errorf("pebble panicked: %v", p)
		}
	}()
	return call()
}

// IsMachineFault reports whether err is the operating system refusing to work,
// as opposed to files being missing, unreadable or wrong.
func IsMachineFault(err error) bool {
	var errno syscall.Errno
	if !errors.As(err, &errno) {
		return false
	}
	if errno == syscall.EIO {
		var path *fs.PathError
		return !errors.As(err, &path) || path.Op != "read"
	}
	return errno != syscall.ENOENT && errno != syscall.ENOTDIR && errno != syscall.EISDIR
}
