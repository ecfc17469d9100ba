package httpapi

import (
	"fmt"
	"net/http"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/client"
	"github.com/sendkernel/sendkernel/internal/jsonform"
	"github.com/sendkernel/sendkernel/internal/operator"
	"github.com/sendkernel/sendkernel/internal/proof"
	"github.com/sendkernel/sendkernel/internal/trace"
)

// maxPage is the most that a limit may ask for. A node may give fewer.
const maxPage = 1000

func (x *exchange) limit(name string) uint32 { return uint32(x.number(name, 1, maxPage)) }

type transactionPage struct {
	Latest       uint64            `json:"latest"`
	Transactions []jsonform.Record `json:"transactions"`
	Next         uint64            `json:"next,omitempty"`
}

func serveTransactions(x *exchange) error {
	request := &api.ListTransactionsRequest{Before: x.index("before"), Limit: x.limit("limit")}
	if x.err != nil {
		return x.err
	}
	reply, err := api.NewBrowseClient(x.Node).ListTransactions(x.ctx, request)
	if err != nil {
		return err
	}
	return x.reply(http.StatusOK, func(p *jsonform.Printer) (any, error) {
		page := transactionPage{Latest: reply.GetLatest(), Transactions: []jsonform.Record{}}
		for _, m := range reply.GetTransactions() {
			form, err := recordForm(p.Briefly(), m)
			if err != nil {
				return nil, err
			}
			page.Transactions, page.Next = append(page.Transactions, form), uint64(form.Index)
		}
		if page.Next == 1 {
			page.Next = 0
		}
		return page, nil
	})
}

func recordForm(p *jsonform.Printer, m *api.GetTransactionResponse) (jsonform.Record, error) {
	record, err := operator.RecordOf(m)
	form := p.Record(record)
	omitUntold(&form.Receipt, m.GetReceipt())
	return form, err
}

func (x *exchange) record(effects bool) (*api.GetTransactionResponse, error) {
	request := &api.GetTransactionRequest{Index: x.index("index"), Effects: effects}
	if x.err != nil {
		return nil, x.err
	}
	return api.NewLedgerClient(x.Node).GetTransaction(x.ctx, request)
}

func serveTransaction(x *exchange) error {
	reply, err := x.record(true)
	if err != nil {
		return err
	}
	return x.reply(http.StatusOK, func(p *jsonform.Printer) (any, error) { return recordForm(p, reply) })
}

var details = map[string]api.TraceRequest_Detail{
	"": api.TraceRequest_DETAIL_UNSPECIFIED, "calls": api.TraceRequest_DETAIL_UNSPECIFIED,
	"sends": api.TraceRequest_DETAIL_SENDS, "steps": api.TraceRequest_DETAIL_STEPS,
}

func serveTrace(x *exchange) error {
	detail, known := details[x.query.Get("detail")]
	if !known {
		return refuse(invalid, "detail must be calls, sends or steps")
	}
	request := &api.TraceRequest{
		Index: x.index("index"), Detail: detail, Start: x.position("from"), Limit: uint32(x.number("limit", 1, trace.MaxEvents)),
	}
	if x.err != nil {
		return x.err
	}
	reply, err := api.NewDebugClient(x.Node).Trace(x.ctx, request)
	if err != nil {
		return err
	}
	return x.reply(http.StatusOK, func(p *jsonform.Printer) (any, error) {
		receipt, err := client.ReceiptOf(reply.GetReceipt())
		if !receipt.Committed() && receipt.Source == "" { // Only a veto has its line in the receipt.
			receipt.Source = string(reply.GetLastLine())
		}
		return p.Trace(reply, receipt), err
	})
}

// serveProof gives the file that cluster-cli prove writes.
func serveProof(x *exchange) error {
	index, request := x.index("index"), new(api.GetInclusionsRequest)
	if x.effects() {
		request.Disclosure = api.GetInclusionsRequest_DISCLOSURE_VALUES
	}
	if x.err != nil {
		return x.err
	}
	notary := api.NewNotaryClient(x.Node)
	signed, err := notary.GetCheckpoint(x.ctx, new(api.GetCheckpointRequest))
	if err != nil {
		return err
	}
	p := proof.Proof{Signed: proof.Signed{Chain: signed.GetHandovers(), Note: signed.GetNote()}}
	checkpoint, err := p.Claim()
	if err != nil {
		return err
	}
	request.Size, request.Indexes = uint64(checkpoint.Size), []uint64{index}
	reply, err := notary.GetInclusions(x.ctx, request)
	if err != nil {
		return err
	}
	inclusion, err := proof.DecodeInclusion(reply.GetInclusions()[0])
	if err != nil {
		return err
	}
	p.Inclusions = []proof.Inclusion{inclusion}
	return x.download(fmt.Sprintf("%d.proof", index), p.Encode())
}
