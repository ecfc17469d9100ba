package fsm

import (
	"cmp"
	"context"
	"fmt"
	"sync"

	"github.com/hashicorp/raft"
)

const (
	// A replay reads ahead in chunks of about chunkBytes, or of chunkEntries if those are small.
	chunkBytes   = 32 << 10
	chunkEntries = 256
)

// A chunk is consecutive entries, and the error that came in place of the next.
type chunk struct {
	entries []prepared
	err     error
}

// Replay applies the log up to a Raft index, which must be committed. After each entry it passes
// that entry's index to progress, if that is not nil.
func (f *FSM) Replay(ctx context.Context, through uint64, progress func(raftIndex uint64)) error {
	first := f.cursor.Applied.Index + 1
	if f.Err() != nil || first > through {
		return f.Err()
	}
	var reader sync.WaitGroup
	defer reader.Wait()
	reading, stop := context.WithCancel(ctx)
	defer stop()
	chunks := make(chan chunk, 1)
	reader.Go(func() { f.readAhead(reading, first, through, chunks) })
	err := f.applyChunks(ctx, chunks, through, progress)
	return cmp.Or(f.Err(), err)
}

func (f *FSM) applyChunks(ctx context.Context, chunks <-chan chunk, through uint64, progress func(uint64)) error {
	for c := range chunks {
		for i := range c.entries {
			index := c.entries[i].mark.Index
			if err := cmp.Or(context.Cause(ctx), f.Err()); err != nil {
				return err
			}
			if err := f.apply(&c.entries[i]); err != nil {
				return err
			}
			if c.entries[i] = (prepared{}); progress != nil {
				progress(index)
			}
			if index == through {
				return nil
			}
		}
		if c.err != nil {
			return c.err
		}
	}
	return context.Cause(ctx)
}

// readAhead sends the entries from next to last, until it fails to read one or ctx ends.
func (f *FSM) readAhead(ctx context.Context, next, last uint64, chunks chan<- chunk) {
	defer close(chunks)
	for next <= last {
		c := f.readChunk(next, last)
		next += uint64(len(c.entries))
		select {
		case chunks <- c:
		case <-ctx.Done():
			return
		}
		if c.err != nil {
			return
		}
	}
}

func (f *FSM) readChunk(next, last uint64) (c chunk) {
	for size := 0; next <= last && size < chunkBytes && len(c.entries) < chunkEntries; next++ {
		entry := new(raft.Log)
		if err := f.log.GetLog(next, entry); err != nil {
			c.err = fmt.Errorf("replaying Raft entry %d: %w", next, err)
			break
		}
		c.entries, size = append(c.entries, prepare(entry)), size+len(entry.Data)
	}
	return c
}
