package traffic

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"

	webhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"

	"github.com/sendkernel/sendkernel/internal/operator"
	"github.com/sendkernel/sendkernel/test/jepsen-lite/history"
	"github.com/sendkernel/sendkernel/test/jepsen-lite/model"
)

// A webhook is an endpoint that now and then turns a delivery down, or takes it and does not say so.
type webhook struct {
	signer *webhooks.Webhook
	tell   func(history.Event)
	end    func(error)
}

// Subscribe leads the herald's route to a webhook, until stop is called.
func (t *Traffic) Subscribe(ctx context.Context) (stop func(), err error) {
	var route operator.NewRoute
	var w webhook
	route.SigningKey = operator.NewSigningKey()
	w.tell, w.end = t.newFeed(history.Feed{Topic: history.Webhook, Via: "the leader"})
	if w.signer, err = webhooks.NewWebhook(route.SigningKey); err != nil {
		return nil, err
	}
	server := httptest.NewServer(w)
	route.URL = server.URL
	_, err = operator.Of(t.stage.Operator).AddRoute(ctx, model.Route, route)
	return server.Close, err
}

func (w webhook) ServeHTTP(response http.ResponseWriter, request *http.Request) {
	body, err := io.ReadAll(request.Body)
	if err != nil || rand.N(20) == 0 { // Its sender may have been killed.
		response.WriteHeader(http.StatusServiceUnavailable)
		return
	}
	var delivery struct {
		ID    string
		Index uint64
		Value int64
	}
	if err := errors.Join(w.signer.VerifyIgnoringTimestamp(body, request.Header), json.Unmarshal(body, &delivery)); err != nil {
		w.end(fmt.Errorf("%w: %q", err, body))
	}
	event := history.News(delivery.Index, delivery.Value)
	event.ID = delivery.ID
	w.tell(event)
	if rand.N(20) == 0 {
		panic(http.ErrAbortHandler)
	}
}
