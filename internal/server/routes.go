package server

import (
	"context"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/fsm"
	"github.com/sendkernel/sendkernel/internal/outbox"
)

type routesService struct {
	*Server
	api.UnimplementedRoutesServer
}

func (s routesService) ChangeRoute(ctx context.Context, r *api.ChangeRouteRequest) (*api.ChangeRouteResponse, error) {
	command, err := s.node.Outbox().Prepare(ctx, submitterOf(ctx), r)
	if err != nil {
		return &api.ChangeRouteResponse{Header: s.header(), Answer: failure(err)}, nil
	}
	return &api.ChangeRouteResponse{Answer: s.command(ctx, command), Header: s.header()}, nil
}

// ListRoutes asks the leader, since only it knows how deliveries are going.
func (s routesService) ListRoutes(ctx context.Context, r *api.ListRoutesRequest) (reply *api.ListRoutesResponse, err error) {
	search, cancel := context.WithTimeout(ctx, leaderPatience)
	defer cancel()
	leader, err := s.leader(search)
	switch {
	case err != nil:
		return nil, statusOf(err)
	case leader.Conn == nil:
		reply, err = leaderRoutes(s).ListRoutes(ctx, r)
	default:
		reply, err = api.NewRoutesClient(leader.Conn).ListRoutes(ctx, r, grpc.MaxCallRecvMsgSize(api.MaxResponseBytes))
	}
	if err != nil {
		return nil, status.Error(codes.Unavailable, status.Convert(err).Message())
	}
	reply.Header = s.header()
	return reply, nil
}

// leaderRoutes answers on the peer port, and passes nothing on.
type leaderRoutes routesService

func (s leaderRoutes) ListRoutes(ctx context.Context, r *api.ListRoutesRequest) (*api.ListRoutesResponse, error) {
	machine, err := s.node.Read(ctx)
	if err != nil {
		return nil, err
	}
	statuses := make([]outbox.Status, 1)
	if r.GetName() == "" {
		statuses, err = s.node.Outbox().Statuses(machine)
	} else {
		statuses[0], err = s.node.Outbox().Status(machine, r.GetName())
	}
	reply := new(api.ListRoutesResponse)
	for _, route := range statuses {
		reply.Routes = append(reply.Routes, routeMessage(route))
	}
	return reply, err
}

func routeMessage(s outbox.Status) *api.Route {
	message := &api.Route{
		Name: s.Route.Name, State: routeState(s),
		Done: placeMessage(s.Done), Recorded: placeMessage(s.Route.Cursor), Next: placeMessage(s.Next),
		LagMs: uint64(s.Lag.Milliseconds()), Waiting: uint64(s.Waiting), More: s.More, Ignored: s.Ignored,
		Delivered: s.Delivered, Aborted: s.Aborted, Unheard: s.Unheard, LastError: s.Problem.Message,
	}
	if message.LastError != "" {
		message.LastErrorTime = uint64(s.Problem.At.UnixMilli())
	}
	if !s.Missing {
		message.Settings = settingsMessage(s.Route.RouteSpec)
	}
	if !s.Route.Proxy.Reserved() {
		message.Proxy = s.Route.Proxy.String()
	}
	return message
}

func routeState(s outbox.Status) api.Route_State {
	switch {
	case s.Missing:
		return api.Route_STATE_MISSING
	case s.Route.Restored:
		return api.Route_STATE_RESTORED
	case s.Route.Paused:
		return api.Route_STATE_PAUSED
	case s.Failing:
		return api.Route_STATE_FAILING
	}
	return api.Route_STATE_ACTIVE
}

func routeChangeMessage(command fsm.Command, record fsm.Record) *api.RouteChange {
	message := &api.RouteChange{Command: record.Kind.String(), Name: record.Route.Name, Settings: settingsMessage(record.Route.RouteSpec)}
	if skip, ok := command.(fsm.SkipRoute); ok {
		message.ThroughIndex, message.ThroughOffset = uint64(skip.Through.Index), uint32(skip.Through.Ordinal)
	}
	return message
}

func settingsMessage(spec fsm.RouteSpec) *api.RouteSettings {
	message := &api.RouteSettings{Url: spec.Target, Gas: uint64(spec.Gas)}
	if spec.AnySender {
		message.Senders = []string{api.AnySender}
	}
	for _, sender := range spec.Senders {
		message.Senders = append(message.Senders, sender.String())
	}
	if !spec.Object.Reserved() {
		message.Receiver = spec.Object.String()
	}
	return message
}

func placeMessage(p fsm.Place) *api.Cursor {
	if p.Index == 0 {
		return nil
	}
	return &api.Cursor{Index: uint64(p.Index), Offset: uint32(p.Ordinal)}
}
