package server

import (
	"context"
	"errors"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/fsm"
	"github.com/sendkernel/sendkernel/internal/backup"
)

type backupService struct {
	*Server
	api.UnimplementedBackupServer
}

func (s backupService) Export(ctx context.Context, r *api.ExportRequest) (page *api.ExportResponse, err error) {
	export := func(machine *fsm.FSM) (err error) {
		page, err = backup.Export(machine, s.node.Replica().Log(), r)
		if errors.Is(err, backup.ErrOtherHistory) {
			return status.Error(codes.FailedPrecondition, err.Error())
		}
		return err
	}
	if r.GetStale() {
		err = s.readStale(ctx, export)
	} else {
		err = s.read(ctx, responseWork, export)
	}
	if err != nil {
		return nil, err
	}
	page.Header = s.header()
	return page, nil
}

// readStale is read on whatever this node has applied, which needs no quorum.
func (s *Server) readStale(ctx context.Context, f func(*fsm.FSM) error) error {
	machine, err := s.node.ReadStale()
	if err == nil {
		err = s.work.do(ctx, responseWork, func() error { return f(machine) })
	}
	return statusOf(err)
}
