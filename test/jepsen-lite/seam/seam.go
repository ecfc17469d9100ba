// Package seam is the part of the fault tests that runs inside a node. No released binary has it: the
// tests patch calls to it into a build of their own.
//
// A node takes its orders from files in a directory, its [Desk], and reads one each time that it
// comes to the place concerned. It leaves a mark there when it obeys, which is how a test knows that
// a fault took effect.
package seam

import (
	"errors"
	"os"
	"path/filepath"
	"strconv"
	"sync"
	"time"
)

// The variables that name a node's desk and its planted fault.
const (
	DeskVariable    = "JEPSEN_DESK"
	PlantedVariable = "JEPSEN_PLANTED"
)

// A Plant is a bug that a node is built with, to show that the tests catch it.
type Plant string

// The planted faults.
const (
	StaleReads       Plant = "stale-reads"
	EarlyAck         Plant = "ack-before-commit"
	NoDeduplication  Plant = "no-deduplication"
	Nondeterminism   Plant = "nondeterministic-apply"
	HalfAppliedAbort Plant = "half-applied-abort"
	NoSync           Plant = "no-fsync"
)

var planted = Plant(os.Getenv(PlantedVariable))

// Planted reports whether this process has the bug.
func (p Plant) Planted() bool { return p == planted }

// Noise differs from one process to the next.
var Noise = os.Getpid()

// An Order is a fault that a node can be told to have. It comes with a number.
type Order string

// The orders, and what their numbers are.
const (
	JumpClock Order = "jump-clock" // nanoseconds to add
	SlowDisk  Order = "slow-disk"  // nanoseconds that a write stays unsynced
	FillDisk  Order = "fill-disk"  // none
	FailLog   Order = "fail-log"   // the errno of writes to T
	FailState Order = "fail-state" // the errno of writes to K
	// DropWrites is obeyed when a power cut loses something.
	DropWrites Order = "drop-writes" // none

	// These cut the power at a step of some work, having let so many steps pass.
	DieInSnapshot Order = "die-in-snapshot"
	DieInRebuild  Order = "die-in-rebuild"
	DieInJoin     Order = "die-in-join"
	DieAdmitting  Order = "die-admitting"
)

// A Desk is the directory of one node's orders.
type Desk string

var desk = Desk(os.Getenv(DeskVariable))

func (d Desk) path(o Order) string { return filepath.Join(string(d), string(o)) }
func (d Desk) mark(o Order) string { return d.path(o) + ".obeyed" }

// Give puts an order in force.
func (d Desk) Give(o Order, number int64) error {
	return errors.Join(os.MkdirAll(string(d), 0o700), os.RemoveAll(d.mark(o)),
		os.WriteFile(d.path(o), strconv.AppendInt(nil, number, 10), 0o600))
}

// Withdraw ends an order.
func (d Desk) Withdraw(o Order) error { return os.RemoveAll(d.path(o)) }

// Obeyed reports whether the node has acted on an order since it was last given.
func (d Desk) Obeyed(o Order) bool {
	_, err := os.Stat(d.mark(o))
	return err == nil
}

// given returns the number of an order that is in force for this process.
func (o Order) given() (number int64, ok bool) {
	text, _ := os.ReadFile(desk.path(o)) // Usually there is no such file.
	number, err := strconv.ParseInt(string(text), 10, 64)
	return number, err == nil
}

// obey is given for a caller that will now act on the order.
func (o Order) obey() (number int64, ok bool) {
	if number, ok = o.given(); ok && !desk.Obeyed(o) {
		_ = os.WriteFile(desk.mark(o), nil, 0o600) // Without the mark the fault is not counted.
	}
	return number, ok
}

// Now is the node's wall clock.
func Now() time.Time {
	jump, _ := JumpClock.obey()
	return time.Now().Round(0).Add(time.Duration(jump))
}

// DiskIsFull reports whether the node should measure no free space.
func DiskIsFull() bool {
	_, full := FillDisk.obey()
	return full
}

var steps = struct {
	sync.Mutex
	passed map[Order]int64
}{passed: map[Order]int64{}}

// Step marks a place at which the process may be ordered to die.
func (o Order) Step() {
	spared, ok := o.given()
	if !ok {
		return
	}
	steps.Lock()
	defer steps.Unlock()
	if steps.passed[o]++; steps.passed[o] > spared {
		o.obey()
		cutPower()
	}
}
