package httpapi

import (
	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/internal/jsonform"
	"github.com/sendkernel/sendkernel/internal/operator"
	"github.com/sendkernel/sendkernel/kernel"
)

func serveMe(x *exchange) error {
	reply, err := api.NewPrincipalsClient(x.Node).WhoAmI(x.ctx, new(api.WhoAmIRequest))
	if err != nil {
		return err
	}
	principal, err := operator.PrincipalOf(reply.GetPrincipal())
	if err != nil {
		return err
	}
	limits := jsonform.Limits{DefaultGas: kernel.Gas(reply.GetLimits().GetDefaultGas()), MaxGas: kernel.Gas(reply.GetLimits().GetMaxGas())}
	return x.ok(struct {
		jsonform.Principal
		Limits jsonform.Limits `json:"limits"`
	}{jsonform.NewPrincipal(principal), limits})
}

func serveStatus(x *exchange) error {
	reply, err := api.NewClusterClient(x.Node).Status(x.ctx, new(api.StatusRequest))
	if err != nil {
		return err
	}
	return x.ok(struct {
		Node string `json:"node"`
		jsonform.Status
	}{reply.GetHeader().GetNode(), jsonform.NewStatus(operator.StatusOf(reply))})
}

func serveMembers(x *exchange) error {
	reply, err := api.NewMembershipClient(x.Node).ListMembers(x.ctx, new(api.ListMembersRequest))
	if err != nil {
		return err
	}
	return x.ok(jsonform.NewMembers(operator.MembersOf(reply)))
}

type figures struct {
	Node      string    `json:"node"`
	Time      int64     `json:"time"`
	Applied   uint64    `json:"applied"`
	Committed uint64    `json:"committed"`
	Aborted   uint64    `json:"aborted"`
	Gas       uint64    `json:"gas"`
	Refused   uint64    `json:"refused"`
	Unknown   uint64    `json:"unknown"`
	Submit    latencies `json:"submit"`
	Sync      latencies `json:"sync"`
}

type latencies struct {
	Count  uint64   `json:"count"`
	Sum    uint64   `json:"sum_us"`
	Bounds []uint64 `json:"bounds_us"`
	Counts []uint64 `json:"counts"`
}

func serveFigures(x *exchange) error {
	f, err := api.NewBrowseClient(x.Node).GetFigures(x.ctx, new(api.GetFiguresRequest))
	if err != nil {
		return err
	}
	of := func(l *api.Latencies) latencies {
		return latencies{l.GetCount(), l.GetSum(), l.GetBounds(), l.GetCounts()}
	}
	return x.ok(figures{
		Node: f.GetHeader().GetNode(), Time: f.GetTime(), Applied: f.GetApplied(),
		Committed: f.GetCommitted(), Aborted: f.GetAborted(), Gas: f.GetGas(), Refused: f.GetRefused(), Unknown: f.GetUnknown(),
		Submit: of(f.GetSubmit()), Sync: of(f.GetSync()),
	})
}
