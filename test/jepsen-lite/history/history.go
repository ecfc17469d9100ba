// Package history is the record of one round: what the clients asked and were told, what was done to
// the cluster, and what the cluster held at the end. It is all that the checker may know.
package history

import (
	"encoding/json"
	"fmt"
	"os"
	"strings"
	"time"
)

// A History is one round. Its durations count from Began, on one monotonic clock.
type History struct {
	Seed uint64
	// Setting describes the cluster and the build, for people.
	Setting string
	Nodes   []string
	// Ended is when T had been read, and Length the time until the traffic stopped.
	Began, Ended time.Time
	Length       time.Duration

	Ops    []Op
	Faults []Fault
	Feeds  []Feed
	// Fence is an index that every feed has had time to reach, or 0 if the round ended before that.
	Fence uint64
	// Shard is set if the cluster had half of a bank too. T then has transactions that are no op's.
	Shard *Shard `json:",omitempty"`

	// Base is the index at which the objects had been created and nothing had used them.
	Base uint64
	// Ledger is T after Base, as the cluster gave it at the end.
	Ledger []Record
	// Audit is the verdict of a replay of T on every replica, or empty if there was none.
	Audit string
	// Troubles are the anomalies that showed while the round ran.
	Troubles []Anomaly
}

// A Step is one call of a method. Package model has the objects.
type Step struct {
	Object, Method string
	Args           []int64 `json:",omitempty"`
}

func (s Step) String() string {
	args := strings.ReplaceAll(strings.Trim(fmt.Sprint(s.Args), "[]"), " ", ", ")
	return fmt.Sprintf("%s.%s(%s)", s.Object, s.Method, args)
}

// A Request is a transaction: steps that take effect together or not at all.
type Request struct {
	// Workload names the objects that the steps use. No two workloads share state.
	Workload string
	Steps    []Step
	// ID is empty for a read, which is a dry run. A write that is sent again keeps its ID.
	ID string `json:",omitempty"`
	// Customer is set if a participant sends it, in place of the admin, on a cluster that tells them apart.
	Customer bool `json:",omitempty"`
	// At, if not zero, is the past index at which to read.
	At uint64 `json:",omitempty"`
	// Ballast is a number of bytes that a write carries and ignores.
	Ballast int `json:",omitempty"`
}

// IsWrite reports whether the request is meant for T.
func (r Request) IsWrite() bool { return r.ID != "" }

// An Outcome is the kind of an answer.
type Outcome string

// The outcomes.
const (
	Committed Outcome = "committed"
	Aborted   Outcome = "aborted"
	// Refused promises that the attempt had no effect and never will.
	Refused Outcome = "refused"
	// Unknown promises nothing.
	Unknown Outcome = "unknown"
	// Rejected is a refusal for good, or nonsense. No request of these tests deserves either.
	Rejected Outcome = "rejected"
)

// An Answer is what a request came to.
type Answer struct {
	Outcome Outcome
	// Index is that of a write, or the one that a read came after.
	Index uint64 `json:",omitempty"`
	// Result is the integers that the steps returned, in order.
	Result []int64 `json:",omitempty"`
	Error  string  `json:",omitempty"`
}

// Ran reports whether the answer is a receipt.
func (a Answer) Ran() bool { return a.Outcome == Committed || a.Outcome == Aborted }

func (a Answer) String() string {
	if a.Ran() {
		return fmt.Sprintf("%s at %d with %v", a.Outcome, a.Index, a.Result)
	}
	return fmt.Sprintf("%s: %s", a.Outcome, a.Error)
}

// An Op is one call of a client.
type Op struct {
	// Via is the only node that the client would talk to, or [Anywhere].
	Via string
	Request
	Call, Return time.Duration
	Answer
}

// Anywhere is the Via of a client that finds the leader by itself.
const Anywhere = "any node"

func (o Op) String() string {
	what := "read"
	if o.IsWrite() {
		what = "write " + o.ID
	} else if o.At != 0 {
		what = fmt.Sprint("read at ", o.At)
	}
	return fmt.Sprintf("%s %v via %s, %.3fs to %.3fs: %v", what, o.Steps, o.Via, o.Call.Seconds(), o.Return.Seconds(), o.Answer)
}

// A Record is what has an index in T.
type Record struct {
	// ID is the request ID of a transaction, and empty for any other command.
	ID   string `json:",omitempty"`
	Time time.Time
	Answer
}

// A Fault is one injection.
type Fault struct {
	Kind       string
	Start, End time.Duration
	// Effect says how the fault was seen to take effect. If it is empty the fault does not count.
	Effect string
}

// An Anomaly is a reason for a round to fail.
type Anomaly struct {
	Kind   Kind
	Detail string
	// Ops are the positions of the operations that show it.
	Ops []int `json:",omitempty"`
}

func (a Anomaly) String() string { return fmt.Sprintf("%s: %s", a.Kind, a.Detail) }

// A Kind is a kind of anomaly.
type Kind string

// The first kinds are faults of the cluster. The last says only that the round proves nothing.
const (
	NotLinearizable Kind = "not linearizable"
	OutOfOrder      Kind = "out of real-time order"
	WrongResult     Kind = "wrong result"
	Lost            Kind = "lost"
	Duplicated      Kind = "duplicated"
	Phantom         Kind = "phantom"
	Unbalanced      Kind = "money not conserved"
	WrongTime       Kind = "wrong time"
	Misdelivered    Kind = "misdelivered"
	Diverged        Kind = "replicas differ"
	Crashed         Kind = "crashed"
	Stuck           Kind = "stuck"
	Inconclusive    Kind = "inconclusive"
)

// Save writes the history as JSON.
func (h *History) Save(path string) error {
	data, err := json.Marshal(h)
	if err != nil {
		return err
	}
	return os.WriteFile(path, data, 0o600)
}

// Load is the inverse of [History.Save].
func Load(path string) (*History, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	h := new(History)
	if err := json.Unmarshal(data, h); err != nil {
		return nil, fmt.Errorf("%s is not a saved history: %w", path, err)
	}
	return h, nil
}
