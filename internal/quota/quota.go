// Package quota meters what each principal uses against what it is allowed.
//
// A quota is a rate, of which one second's worth can be saved up. Whatever costs more than that is
// let through once a whole second is saved, and leaves a debt. So nothing is refused for good, and
// the rate still holds over time.
//
// Meters live in one node's memory and follow its clock. Nothing in T depends on them.
package quota

import (
	"fmt"
	"math"
	"sync"
	"time"

	"github.com/sendkernel/sendkernel/fsm"
	"github.com/sendkernel/sendkernel/kernel"
)

// None is the quota that limits nothing.
var None = fsm.Quota{Transactions: fsm.Unlimited, Gas: fsm.Unlimited, Bytes: fsm.Unlimited}

// Of returns the quota in force for a principal. An admin is limited only in what was set for it,
// since it could lift any limit itself.
func Of(machine *fsm.FSM, p fsm.Principal) fsm.Quota {
	if p.Role == fsm.RoleAdmin {
		return p.Quota.Or(None)
	}
	return p.Quota.Or(machine.DefaultQuota())
}

// A Cost is what something takes of a quota.
type Cost struct {
	Count int
	Gas   kernel.Gas
	Bytes int
}

// An ExceededError refuses what a quota has no room for yet.
type ExceededError struct {
	Principal  string
	Rate       uint64
	Unit       string
	RetryAfter time.Duration
	// Refundable means that there may be room sooner, when the gas that was taken is settled.
	Refundable bool
}

func (e *ExceededError) Error() string {
	return fmt.Sprintf("%s is over its quota of %d %s a second; try again in %v, or ask an admin for more",
		e.Principal, e.Rate, e.Unit, e.RetryAfter)
}

// Meters has a meter for each principal that needs one. The zero value is ready.
type Meters struct{ byName sync.Map }

// For returns a principal's meter, set to the quota now in force. It returns nil, which is a meter
// that allows everything, if there is no limit or no such principal.
func (ms *Meters) For(machine *fsm.FSM, name string) *Meter {
	p, known := machine.Principal(name)
	q := Of(machine, p)
	if !known || q == None {
		return nil
	}
	m, found := ms.byName.Load(name)
	if !found {
		m, _ = ms.byName.LoadOrStore(name, NewMeter(name, q))
	}
	meter := m.(*Meter)
	meter.set(q)
	return meter
}

// A Meter is one principal's savings and debts. It is safe for concurrent use.
type Meter struct {
	principal string

	mu       sync.Mutex
	buckets  [len(units)]bucket
	filled   time.Time
	reserved kernel.Gas // taken and not yet settled
}

var units = [...]string{"requests", "gas", "bytes"}

const gas = 1 // its place among the units

func (c Cost) amounts() [len(units)]float64 {
	return [...]float64{float64(c.Count), float64(c.Gas), float64(c.Bytes)}
}

// A bucket holds at most its rate. Its level is below zero while it is in debt.
type bucket struct {
	rate  uint64
	level float64
}

// NewMeter returns a meter with a second's worth saved up.
func NewMeter(principal string, q fsm.Quota) *Meter {
	m := &Meter{principal: principal}
	m.set(q)
	return m
}

// set starts afresh whatever has a new rate, so that an admin's change is felt at once.
func (m *Meter) set(q fsm.Quota) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for i, rate := range [...]uint64{q.Transactions, q.Gas, q.Bytes} {
		if m.buckets[i].rate != rate {
			m.buckets[i] = bucket{rate, float64(rate)}
		}
	}
}

func (m *Meter) fill() {
	now := time.Now()
	for i := range m.buckets {
		m.buckets[i].add(now.Sub(m.filled).Seconds() * float64(m.buckets[i].rate))
	}
	m.filled = now
}

func (b *bucket) add(amount float64) { b.level = min(b.level+amount, float64(b.rate)) }

// Room returns nil if enough is saved for a cost, and otherwise says how long that will take. There
// is room for the zero cost unless there is a debt.
func (m *Meter) Room(c Cost) *ExceededError {
	if m == nil {
		return nil
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.fill()
	var worst *ExceededError
	refundable := true
	for i, amount := range c.amounts() {
		b := m.buckets[i]
		lack := min(amount, float64(b.rate)) - b.level
		if lack <= 0 || b.rate == fsm.Unlimited {
			continue
		}
		refundable = refundable && i == gas && lack <= float64(m.reserved)
		if after := time.Duration(math.Ceil(1000*lack/float64(b.rate))) * time.Millisecond; worst == nil || after > worst.RetryAfter {
			worst = &ExceededError{Principal: m.principal, Rate: b.rate, Unit: units[i], RetryAfter: after}
		}
		worst.Refundable = refundable
	}
	return worst
}

// Take charges a cost, with room for it or not. Its gas is a limit, and must be settled.
func (m *Meter) Take(c Cost) {
	if m == nil {
		return
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.fill()
	for i, amount := range c.amounts() {
		m.buckets[i].add(-amount)
	}
	m.reserved += c.Gas
}

// gasTime is the most that a unit of gas pays for.
const gasTime = 10 * time.Nanosecond

// Spend charges the time since work outside the FSM began, as gas.
func (m *Meter) Spend(began time.Time) { m.Settle(0, kernel.Gas(time.Since(began)/gasTime)) }

// Settle replaces the gas that was taken by the gas that was used, which may be more.
func (m *Meter) Settle(taken, used kernel.Gas) {
	if m == nil {
		return
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.fill()
	m.buckets[gas].add(float64(taken) - float64(used))
	m.reserved -= taken
}
