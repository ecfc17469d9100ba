package daemon

import (
	"context"
	"strings"

	"github.com/hashicorp/go-hclog"

	"github.com/sendkernel/sendkernel/fsm"
	"github.com/sendkernel/sendkernel/internal/auth"
	"github.com/sendkernel/sendkernel/internal/server"
)

// An adminRecovery is what --recover-admin asks for. It is a flag of the node and not a call, so that
// only someone who can start the node can ask.
type adminRecovery struct {
	name string // empty if the flag was not given
	key  auth.PublicKey
}

func (o *options) adminRecovery() (r adminRecovery, err error) {
	if o.recoverAdmin == "" {
		return r, nil
	}
	name, file, ok := strings.Cut(o.recoverAdmin, "=")
	switch {
	case !ok:
		return r, usagef("--recover-admin takes NAME=FILE, such as admin=new-admin/key.pub")
	case o.credentials == "":
		return r, usagef("--recover-admin needs --credentials: only a secured cluster has admins")
	}
	if err = fsm.CheckName(name); err == nil {
		r.key, err = auth.ReadPublicKey(file)
	}
	if err != nil {
		return r, usagef("--recover-admin: %w", err)
	}
	r.name = name
	return r, nil
}

// run leaves the node running whatever comes of it: the cluster may need its vote.
func (r adminRecovery) run(ctx context.Context, s *server.Server, log hclog.Logger) {
	if r.name == "" {
		return
	}
	switch receipt, err := s.RecoverAdmin(ctx, r.name, r.key); {
	case ctx.Err() != nil:
	case err != nil:
		log.Error("--recover-admin was refused", "name", r.name, "cause", err)
	case receipt.GetRepeated():
		log.Warn("--recover-admin was done before, and does nothing now; remove it", "name", r.name, "index", receipt.GetIndex())
	default:
		log.Warn("recovered an admin; remove --recover-admin before the next start", "name", r.name, "index", receipt.GetIndex())
	}
}
