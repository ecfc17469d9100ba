package queue

import (
	"cmp"
	"container/list"
	"maps"
	"slices"

	"github.com/sendkernel/sendkernel/kernel"
)

// A lane is the requests of one submitter. The log's next place goes to the lane that has had least,
// so a submitter with a thousand transactions waiting delays one with few by no more than its turn.
type lane struct {
	requests list.List // those with items waiting, oldest first
	load     Load      // of those items
	// used is the work that the lane has had, but no less than the queue's clock when it last began
	// to wait: a submitter saves up no turns by staying away. ahead is the most that its items in
	// flight may add.
	used, ahead kernel.Gas
}

// overhead is about what a command costs a replica beyond its gas: its receipt, leaf and request ID.
const overhead kernel.Gas = 2000

// ready returns the oldest request that may add to an entry, or nil.
func (l *lane) ready(e *entry) *request {
	for at := l.requests.Front(); at != nil; at = at.Next() {
		if r := at.Value.(*request); r.entry == nil || r.entry == e {
			return r
		}
	}
	return nil
}

// turns is a heap of lanes, with the one that has had least on top.
type turns []*lane

func (ts turns) Len() int           { return len(ts) }
func (ts turns) Less(i, j int) bool { return ts[i].used+ts[i].ahead < ts[j].used+ts[j].ahead }
func (ts turns) Swap(i, j int)      { ts[i], ts[j] = ts[j], ts[i] }
func (ts *turns) Push(l any)        { *ts = append(*ts, l.(*lane)) }

func (ts *turns) Pop() (last any) {
	*ts, last = (*ts)[:len(*ts)-1], (*ts)[len(*ts)-1]
	return last
}

// enter puts a request at the end of its submitter's lane.
func (q *Queue) enter(submitter string, r *request) {
	l := q.lanes[submitter]
	if l == nil {
		l = new(lane)
		q.lanes[submitter] = l
	}
	if !q.waiting[l] {
		q.waiting[l], l.used = true, max(l.used, q.clock)
	}
	r.lane, r.place = l, l.requests.PushBack(r)
	for _, item := range r.items {
		q.load.add(item)
		l.load.add(item)
	}
}

// leave counts out items of a request that no longer wait, and the request with the last of them.
func (q *Queue) leave(r *request, items []Item) {
	for _, item := range items {
		q.load.remove(item)
		r.lane.load.remove(item)
	}
	if r.next == r.end {
		r.lane.requests.Remove(r.place)
	}
	if r.lane.requests.Len() == 0 {
		delete(q.waiting, r.lane)
	}
}

// A bound is a measure of what waits, and the most of it that may.
type bound struct {
	of   func(Load) uint64
	most uint64
	err  error
}

// shed refuses items until the rest are worth waiting for. They are the newest of whichever lanes
// have most, and no lane loses any while it has less than an equal share.
func (q *Queue) shed() {
	for _, b := range [...]bound{
		{func(l Load) uint64 { return uint64(l.Commands) }, MaxWaiting, errTooMany},
		{func(l Load) uint64 { return uint64(l.Bytes) }, MaxWaitingBytes, errTooManyBytes},
		{func(l Load) uint64 { return uint64(l.Gas) }, uint64(q.pace.mayWait()), errTooMuchGas},
	} {
		for b.of(q.load) > b.most {
			byLoad := func(x, y *lane) int { return cmp.Compare(b.of(x.load), b.of(y.load)) }
			q.trim(slices.MaxFunc(slices.Collect(maps.Keys(q.waiting)), byLoad), b)
		}
	}
}

func (q *Queue) trim(l *lane, b bound) {
	share := b.most / uint64(len(q.waiting))
	for b.of(q.load) > b.most && b.of(l.load) > share {
		newest := l.requests.Back().Value.(*request)
		q.refuseFrom(newest, newest.end-1, b.err)
	}
}
