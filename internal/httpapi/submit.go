package httpapi

import (
	"cmp"
	"errors"
	"net/http"
	"slices"
	"unicode/utf8"

	"github.com/google/uuid"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/client"
	"github.com/sendkernel/sendkernel/internal/auth"
	"github.com/sendkernel/sendkernel/internal/jsonform"
	"github.com/sendkernel/sendkernel/kernel"
)

const idempotencyKey = "Idempotency-Key"

func submitting(build builder) func(*exchange) error {
	return func(x *exchange) error {
		x.nameRequest()
		t, effects, err := x.transaction(build)
		if err != nil {
			return err
		}
		receipt, err := x.submit(&api.SubmitRequest{
			Submissions: []*api.Submission{{RequestId: x.requestID, Transaction: t.Transaction}}, Effects: effects,
		})
		if err != nil {
			return err
		}
		return x.replyReceipt(t, receipt)
	}
}

func querying(build builder) func(*exchange) error {
	return func(x *exchange) error {
		at := x.index("at")
		t, effects, err := x.transaction(build)
		if err != nil {
			return err
		}
		reply, err := api.NewLedgerClient(x.Node).Query(x.ctx,
			&api.QueryRequest{Runs: []*api.DryRun{{Transaction: t.Transaction, After: at, Effects: effects, As: x.query.Get("as")}}})
		if err != nil {
			return err
		}
		return x.replyReceipt(t, reply.GetReceipts()[0])
	}
}

// nameRequest takes the request ID, or makes one. An empty key is a fault and not an absent one: its
// sender believes that the request is safe to repeat.
func (x *exchange) nameRequest() {
	switch keys := x.r.Header.Values(idempotencyKey); {
	case len(keys) == 0:
		x.requestID = uuid.Must(uuid.NewV7()).String()
	case len(keys) > 1 || keys[0] == "" || len(keys[0]) > api.MaxRequestID || !utf8.ValidString(keys[0]):
		x.note(refuse(invalid, "give one %s, of 1 to %d bytes of UTF-8", idempotencyKey, api.MaxRequestID))
		return
	default:
		x.requestID = keys[0]
	}
	x.w.Header().Set(idempotencyKey, x.requestID)
}

func (x *exchange) transaction(build builder) (t transaction, effects bool, err error) {
	gas, effects := x.number("gas", 1, uint64(kernel.MaxGas)), x.effects()
	if x.err != nil {
		return t, false, x.err
	}
	if t, err = build(x); err != nil {
		return t, false, err
	}
	if size := len(t.GetBinary()) + len(t.GetText()); size > api.MaxBatchBytes {
		return t, false, refuse(tooLarge, "the transaction takes %d bytes, and the maximum is %d", size, api.MaxBatchBytes)
	}
	t.Gas = cmp.Or(gas, t.Gas)
	return t, effects, nil
}

// withoutEffect lists the failures of Submit after which nothing has run.
var withoutEffect = []codes.Code{codes.InvalidArgument, codes.Unauthenticated, codes.PermissionDenied, codes.ResourceExhausted}

func (x *exchange) submit(request *api.SubmitRequest) (*api.Receipt, error) {
	reply, err := api.NewLedgerClient(x.Node).Submit(x.ctx, request)
	if err != nil {
		x.mayHaveRun = !slices.Contains(withoutEffect, status.Code(err)) && !auth.NotAdmitted(err)
		return nil, err
	}
	answer := reply.GetAnswers()[0]
	if refusal := answer.GetRefusal(); refusal != nil {
		return nil, problemOfRefusal(refusal)
	}
	if x.mayHaveRun = true; answer.GetReceipt() == nil {
		return nil, errors.New(answer.GetUnknown().GetMessage())
	}
	return answer.GetReceipt(), nil
}

// A verdict is a receipt, which has an error too if it aborted: so has every answer that is no success.
type verdict struct {
	jsonform.Receipt
	Error *problem `json:"error,omitempty"`
}

func (x *exchange) replyReceipt(t transaction, m *api.Receipt) error {
	var v verdict
	data, err := x.print(func(p *jsonform.Printer) (_ any, err error) {
		if v.Receipt, err = receiptForm(p, m, t); v.Reason != "" {
			v.Error = &problem{Code: aborted, Message: v.Reason}
		}
		return v, err
	})
	switch {
	case err != nil:
		return err
	case v.Error != nil:
		x.send(aborted.status, jsonType, data)
	case t.deploys:
		x.w.Header().Set("Location", "/v1/objects/"+v.Object)
		x.send(http.StatusCreated, jsonType, data)
	default:
		x.send(http.StatusOK, jsonType, data)
	}
	return nil
}

func receiptForm(p *jsonform.Printer, m *api.Receipt, of transaction) (form jsonform.Receipt, err error) {
	receipt, err := client.ReceiptOf(m)
	if of.calls {
		form = p.CallReceipt(receipt, of.deploys)
	} else {
		form = p.Receipt(receipt)
	}
	omitUntold(&form, m)
	return form, err
}

// omitUntold leaves out what the node did not say, so that empty lists always mean no effects.
func omitUntold(form *jsonform.Receipt, m *api.Receipt) {
	if m.GetEffects() == nil {
		form.Entries, form.Externals = nil, nil
	}
	if m.GetResult() == nil {
		form.Result, form.Value = "", nil
	}
}
