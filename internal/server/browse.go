package server

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/fsm"
	"github.com/sendkernel/sendkernel/internal/lang/state"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

const (
	// Each transaction of a page reads an entry of T.
	defaultTransactions, maxTransactions = 50, 200
	defaultItems, maxItems               = 100, 1000
	// maxPathBytes bounds the keys of a path together.
	maxPathBytes = 64 << 10
)

type browseService struct {
	*Server
	api.UnimplementedBrowseServer
}

func (s browseService) ListTransactions(ctx context.Context, r *api.ListTransactionsRequest) (*api.ListTransactionsResponse, error) {
	limit := int(min(cmp.Or(r.GetLimit(), defaultTransactions), maxTransactions))
	reply := &api.ListTransactionsResponse{Header: s.header()}
	return reply, s.read(ctx, responseWork, func(machine *fsm.FSM) error {
		reply.Latest = uint64(machine.Index())
		index := reply.Latest
		if r.GetBefore() != 0 {
			index = min(index, r.GetBefore()-1)
		}
		for room := responseRoom; index > 0 && room > 0 && len(reply.Transactions) < limit; index-- {
			t, err := transactionAt(ctx, machine, kernel.Index(index), false)
			if err != nil {
				return err
			}
			reply.Transactions, room = append(reply.Transactions, t), room-proto.Size(t)
		}
		return nil
	})
}

func (s browseService) ReadState(ctx context.Context, r *api.ReadStateRequest) (*api.ReadStateResponse, error) {
	object, path, err := checkStateRequest(r)
	if err != nil {
		return nil, statusOf(fmt.Errorf("%w: %w", fsm.ErrMalformed, err))
	}
	reply := &api.ReadStateResponse{Header: s.header()}
	return reply, s.read(ctx, responseWork, func(machine *fsm.FSM) error {
		reply.Index = cmp.Or(r.GetAfter(), uint64(machine.Index()))
		checkpoint, err := checkpointOf(machine, object, kernel.Index(reply.Index))
		if err != nil {
			return err
		}
		page, err := state.Read(checkpoint, path, r.GetStart(), int(min(cmp.Or(r.GetLimit(), defaultItems), maxItems)))
		if errors.Is(err, state.ErrUnreadable) || errors.Is(err, state.ErrNoSuchPath) {
			return status.Errorf(codes.NotFound, "object %s: %v", object, err)
		}
		reply.Length, reply.Next = page.Length, page.Next
		for _, item := range page.Items {
			m := &api.ReadStateResponse_Item{Key: sexpr.Encode(item.Key), Type: item.Type, Length: item.Length}
			if item.Value != nil {
				m.Value = sexpr.Encode(*item.Value)
			}
			reply.Items = append(reply.Items, m)
		}
		return err
	})
}

func checkStateRequest(r *api.ReadStateRequest) (object kernel.Identity, path []sexpr.Value, err error) {
	if proto.Size(r) > maxPathBytes {
		return object, nil, fmt.Errorf("a path may have at most %d bytes", maxPathBytes)
	}
	for _, binary := range r.GetPath() {
		key, err := sexpr.Decode(binary)
		if err != nil {
			return object, nil, err
		}
		path = append(path, key)
	}
	object, err = kernel.ParseIdentity(r.GetObject())
	return object, path, err
}

// checkpointOf returns the latest that an object had just after an index.
func checkpointOf(machine *fsm.FSM, object kernel.Identity, at kernel.Index) (checkpoint kernel.Lazy, err error) {
	k, err := machine.At(at)
	if err != nil {
		return checkpoint, err
	}
	switch log, err := k.Object(object); {
	case err != nil:
		return checkpoint, err
	case log.Length == 0:
		return checkpoint, status.Errorf(codes.NotFound, "there is no object %s at index %d", object, at)
	case log.Checkpoint == 0:
		return checkpoint, status.Errorf(codes.NotFound, "object %s has saved no state by index %d: its log is all there is", object, at)
	default:
		_, checkpoint, err = kernel.ReadEntry(k, log.Checkpoint)
		return checkpoint, err
	}
}

func (s browseService) GetFigures(context.Context, *api.GetFiguresRequest) (*api.GetFiguresResponse, error) {
	figures := s.observer.Figures()
	figures.Header, figures.Time = s.header(), time.Now().UnixMilli()
	if machine := s.node.Local(); machine != nil {
		figures.Applied = uint64(machine.Index())
	}
	return figures, nil
}
