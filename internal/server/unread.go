package server

import (
	"context"
	"fmt"
	"runtime"
	"sync"
	"sync/atomic"

	"google.golang.org/grpc/encoding"
	protocodec "google.golang.org/grpc/encoding/proto"
	"google.golang.org/grpc/mem"
	"google.golang.org/protobuf/proto"

	"github.com/sendkernel/sendkernel/internal/auth"
)

// A unary call is over once its answer is queued, and gRPC keeps that answer for as long as the client
// does not read it. So a participant's answers are counted until gRPC gives their buffers back.
const (
	// maxUnread is how many bytes of its answers a node may hold before it refuses a participant's calls.
	maxUnread = 16 << 20
	// leastAnswer stands for the stream that an answer keeps open. gRPC gives back no smaller buffer.
	leastAnswer = 2 << 10
)

// answerCounted is handle, unless the caller is a participant with too much left unread.
func (s *Server) answerCounted(ctx context.Context, method string, handle func() (any, error)) (any, error) {
	h, bounded := s.holderOf(ctx, auth.CallerOf(ctx), policy[method].public)
	if !bounded {
		return handle()
	}
	found, _ := s.unread.LoadOrStore(h, new(atomic.Int64))
	unread := found.(*atomic.Int64)
	if unread.Load() > maxUnread {
		return nil, retryStatus(fmt.Sprintf("%s has not read %d MiB of this node's answers, which is the most; read them, or cancel their calls",
			h.name, maxUnread>>20), underwayRetry)
	}
	answer, err := handle()
	if err != nil {
		return nil, err
	}
	return countedAnswer{answer.(proto.Message), unread}, nil
}

type countedAnswer struct {
	proto.Message
	unread *atomic.Int64
}

// A countingCodec is gRPC's own, but for a [countedAnswer].
type countingCodec struct{ encoding.CodecV2 }

func newCountingCodec() countingCodec { return countingCodec{encoding.GetCodecV2(protocodec.Name)} }

func (c countingCodec) Marshal(v any) (mem.BufferSlice, error) {
	answer, ok := v.(countedAnswer)
	if !ok {
		return c.CodecV2.Marshal(v)
	}
	data, err := proto.MarshalOptions{}.MarshalAppend(make([]byte, 0, max(proto.Size(answer.Message), leastAnswer)), answer.Message)
	if err != nil {
		return nil, err
	}
	size, unread := int64(cap(data)), answer.unread
	unread.Add(size)
	release := sync.OnceFunc(func() { unread.Add(-size) })
	// The buffers of a connection that broke are left to the collector.
	runtime.AddCleanup(&data[:1][0], func(release func()) { release() }, release)
	return mem.BufferSlice{mem.NewBuffer(&data, lender{release: release})}, nil
}

// A lender is a pool of one buffer, which only wants to know when that is given back.
type lender struct {
	mem.NopBufferPool
	release func()
}

func (l lender) Put(*[]byte) { l.release() }
