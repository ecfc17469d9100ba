package server

import (
	"context"
	"errors"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/fsm"
	"github.com/sendkernel/sendkernel/internal/watch"
	"github.com/sendkernel/sendkernel/kernel"
)

type streamsService struct {
	api.UnimplementedStreamsServer
	*Server
}

// Streams returns how many watches are open, over gRPC and HTTP together.
func (s *Server) Streams() int { return s.watches.Open() }

func (s streamsService) Now(ctx context.Context, _ *api.NowRequest) (*api.NowResponse, error) {
	machine, err := s.upToDate(ctx)
	if err != nil {
		return nil, statusOf(err)
	}
	return &api.NowResponse{Header: s.header(), Cursor: watch.Cursor{Index: machine.Index() + 1}.Message()}, nil
}

func (s streamsService) Watch(r *api.WatchRequest, stream api.Streams_WatchServer) error {
	ctx := stream.Context()
	v := sightOf(ctx)
	topic, err := v.topic(r)
	if err != nil {
		return err
	}
	machine, err := s.upToDate(ctx)
	if err != nil {
		return statusOf(err)
	}
	request := watch.Request{Topic: topic, Read: eventReader{v, topic}.read, From: watch.CursorOf(r.GetFrom())}
	if r.GetFrom() == nil {
		request.From.Index = machine.Index() + 1
	}
	if !v.all() {
		request.Participant = v.Name
	}
	request.Send = func(events []*api.Event, next watch.Cursor) error {
		// The context ends on a revocation too, but an event that came after it might win the race.
		if p, named := machine.Principal(v.Name); named && (p.Revoked || p.Keyed != v.Keyed) {
			return status.Error(codes.Unauthenticated, "the principal was revoked, or its key replaced")
		}
		return stream.Send(&api.WatchResponse{Header: s.header(), Events: events, Next: next.Message()})
	}
	if err = s.watches.Follow(ctx, machine, request); errors.Is(err, watch.ErrFull) {
		return status.Error(codes.ResourceExhausted, err.Error())
	}
	return statusOf(err)
}

// topic returns what a request asks for, if the caller may follow it.
func (v sight) topic(r *api.WatchRequest) (watch.Topic, error) {
	switch asked := r.GetTopic().(type) {
	case *api.WatchRequest_Transactions_:
		if v.all() {
			return watch.Topic{Kind: watch.Everything, Effects: asked.Transactions.GetEffects()}, nil
		}
		return watch.Topic{Kind: watch.Submitted, Name: v.Name, Effects: asked.Transactions.GetEffects()}, nil
	case *api.WatchRequest_Inbox_:
		if v.Name == "" {
			return watch.Topic{}, status.Error(codes.InvalidArgument, "this cluster is not secured, so nobody has an inbox; watch an object instead")
		}
		return watch.Topic{Kind: watch.Entries, Object: v.Proxy}, nil
	case *api.WatchRequest_Object:
		object, err := kernel.ParseIdentity(asked.Object)
		if err != nil {
			return watch.Topic{}, status.Error(codes.InvalidArgument, err.Error())
		}
		if !v.seesLog(object) {
			return watch.Topic{}, errNotYourLog
		}
		return watch.Topic{Kind: watch.Entries, Object: object}, nil
	case *api.WatchRequest_Route:
		if !v.all() {
			return watch.Topic{}, status.Error(codes.PermissionDenied, "a participant sees no externals; it may watch its inbox and its own transactions")
		}
		if err := fsm.CheckRouteName(asked.Route); err != nil {
			return watch.Topic{}, statusOf(err)
		}
		return watch.Topic{Kind: watch.Externals, Name: asked.Route}, nil
	}
	return watch.Topic{}, status.Error(codes.InvalidArgument, "the request names nothing to watch; set its topic")
}
