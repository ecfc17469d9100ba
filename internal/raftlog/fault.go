package raftlog

import (
	"errors"
	"fmt"
	"runtime/debug"
	"slices"
	"sync/atomic"
	"time"

	bolterrors "go.etcd.io/bbolt/errors"
)

// watchdogSteps is the number of waits into which the write timeout is cut.
// A process that was paused wakes to find one of them spent, not all.
const watchdogSteps = 8

// Err returns the error that ended the log's writing, or nil.
func (l *Log) Err() error {
	if err := l.failure.Load(); err != nil {
		return *err
	}
	return nil
}

// fail records a fatal error and returns it.
func (l *Log) fail(err error) error {
	if l.failure.CompareAndSwap(nil, &err) && l.options.Fatal != nil {
		l.options.Fatal(err)
	}
	return err
}

// write makes one durable change. The caller holds l.writing.
//
// A slow write is never abandoned with an error, because it may yet land.
func (l *Log) write(change func() error) error {
	if err := l.Err(); err != nil {
		return err
	}
	var done atomic.Bool
	start := time.Now()
	watchdog := l.watch(&done, watchdogSteps)
	err := contain(change)
	done.Store(true)
	watchdog.Stop()
	if err != nil {
		return l.fail(fmt.Errorf("write %s: %w", l.path, err))
	}
	if l.options.ObserveSync != nil {
		l.options.ObserveSync(time.Since(start))
	}
	return nil
}

func (l *Log) watch(done *atomic.Bool, steps int) *time.Timer {
	return time.AfterFunc(l.options.WriteTimeout/watchdogSteps, func() {
		switch {
		case done.Load():
		case steps > 1:
			l.watch(done, steps-1)
		default:
			_ = l.fail(fmt.Errorf("write %s: the disk has not answered for %v", l.path, l.options.WriteTimeout))
		}
	})
}

// symptoms are the errors of bbolt that only a damaged file explains, given how a Log uses it.
var symptoms = []error{
	bolterrors.ErrInvalid, bolterrors.ErrChecksum, bolterrors.ErrVersionMismatch,
	bolterrors.ErrIncompatibleValue, bolterrors.ErrBucketNotFound, bolterrors.ErrBucketExists,
}

// contain turns bbolt's answers to a damaged page into ErrDamaged: a panic, a
// memory fault in the mapped file, or one of the symptoms.
func contain(use func() error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("%w: %v", ErrDamaged, cause)
		}
	}()
	err = use()
	if slices.ContainsFunc(symptoms, func(symptom error) bool { return errors.Is(err, symptom) }) {
		return fmt.Errorf("%w: %w", ErrDamaged, err)
	}
	return err
}
