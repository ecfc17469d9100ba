package server

import (
	"google.golang.org/grpc"

	"github.com/sendkernel/sendkernel/api"
)

// register adds the public API to r.
func (s *Server) register(r grpc.ServiceRegistrar) {
	api.RegisterLedgerServer(r, ledgerService{Server: s})
	api.RegisterClusterServer(r, clusterService{Server: s})
	api.RegisterPrincipalsServer(r, principalsService{Server: s})
	api.RegisterStreamsServer(r, streamsService{Server: s})
	api.RegisterBrowseServer(r, browseService{Server: s})
	api.RegisterDebugServer(r, debugService{Server: s})
	api.RegisterAuditServer(r, auditService{Server: s})
	api.RegisterNotaryServer(r, notaryService{Server: s})
	api.RegisterBackupServer(r, backupService{Server: s})
	api.RegisterRoutesServer(r, routesService{Server: s})
	api.RegisterMembershipServer(r, membershipService{Server: s})
}
