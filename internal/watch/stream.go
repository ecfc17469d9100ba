package watch

import (
	"context"
	"math/rand/v2"
	"time"

	"github.com/sendkernel/sendkernel/api"
)

// What sending costs. The time cannot be measured, since it includes waiting for the reader.
const (
	responseWork = 40 * time.Microsecond
	eventWork    = time.Microsecond
	byteWork     = 10 * time.Nanosecond
)

// A stream is one Request being served.
type stream struct {
	Request
	hub   *Hub
	feed  *feed
	topic *topic
	next  Cursor
	owed  time.Duration   // work for which it has not yet rested
	beat  <-chan struct{} // the first since the stream last sent
}

func (s *stream) run(ctx context.Context) error {
	if s.next.Index == 0 {
		s.next = Cursor{Index: 1}
	}
	err := s.send(ctx, nil)
	for err == nil {
		marks, changed := s.feed.marks(s.Topic, s.topic)
		if s.next = marks.Skip(s.next); s.next.Index <= marks.Head {
			err = s.advance(ctx, marks)
		} else {
			err = await(ctx, s, changed)
		}
	}
	return err
}

// advance reads a page, rests, and sends it. Were it to rest last, a thousand streams that woke
// together would each send a page for nothing.
func (s *stream) advance(ctx context.Context, marks Marks) error {
	page, err := s.read(ctx, marks)
	if err != nil {
		return err
	}
	if s.owed += page.Work; len(page.events) > 0 {
		s.owed += responseWork + time.Duration(len(page.events))*eventWork + time.Duration(page.bytes)*byteWork
	}
	if err := s.rest(ctx); err != nil {
		return err
	}
	if s.next = page.Next; len(page.events) == 0 {
		return nil
	}
	return s.send(ctx, page.events)
}

func (s *stream) read(ctx context.Context, marks Marks) (Page, error) {
	from := s.next
	if page, ok := s.topic.window.read(from); ok {
		return page, nil
	}
	if err := await(ctx, s, s.hub.turn.free); err != nil {
		return Page{}, err
	}
	began := time.Now()
	defer s.hub.turn.end(began)
	if page, ok := s.topic.window.read(from); ok { // Another stream read it meanwhile.
		return page, nil
	}
	page := Page{Next: from}
	if err := s.Read(s.feed.machine, marks, &page); err != nil {
		return Page{}, err
	}
	// The clock corrects the estimate, within reason: it also counts time in which others ran.
	page.Work = max(page.Work, min(time.Since(began), 4*page.Work))
	s.topic.window.keep(from, page, marks)
	return page, nil
}

// rest divides the streams' share equally among those that want it. So one with little to send waits
// little, however much the others have. It is jittered, or streams of one topic would move in step.
func (s *stream) rest(ctx context.Context) error {
	busy := s.hub.resting.Add(1)
	defer s.hub.resting.Add(-1)
	fair := stretch(s.owed) * time.Duration(busy)
	if fair < shortestRest {
		return nil
	}
	s.owed = 0
	timer := time.NewTimer(fair/2 + rand.N(fair))
	defer timer.Stop()
	return await(ctx, s, timer.C)
}

// await receives from ready, and passes on the node's beats meanwhile.
func await[T any](ctx context.Context, s *stream, ready <-chan T) error {
	for {
		select {
		case <-ready:
			return nil
		case <-ctx.Done():
			return context.Cause(ctx)
		case <-s.beat:
			if err := s.send(ctx, nil); err != nil {
				return err
			}
		}
	}
}

func (s *stream) send(ctx context.Context, events []*api.Event) error {
	if ctx.Err() != nil {
		return context.Cause(ctx)
	}
	marks, _ := s.feed.marks(s.Topic, s.topic)
	s.next, s.beat = marks.Skip(s.next), s.feed.nextBeat()
	return s.Send(events, s.next)
}
