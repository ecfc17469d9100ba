//go:build linux

package clusterbench

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"testing/fstest"
	"time"

	"github.com/sendkernel/sendkernel/client"
	"github.com/sendkernel/sendkernel/internal/operator"
	"github.com/sendkernel/sendkernel/internal/testcluster"
	"github.com/sendkernel/sendkernel/kernel"
)

const emitterSource = `
def send(n):
    for i in range(n):
        emit("bench", {"to": this, "amount": i})

def receive(value, origin):
    pass
`

// An emitter is an object in a cluster of -nodes, which sends on the route "bench".
type emitter struct {
	b      *testing.B
	client *client.Client
	object kernel.Identity
	url    string
}

func newEmitter(b *testing.B, size int) emitter {
	c := testcluster.Start(b, size)
	e := emitter{b: b, client: c.Client(), url: "sendkernel://" + strings.Join(c.Endpoints(), ",")}
	program, err := client.Compile(fstest.MapFS{"emitter.star": {Data: []byte(emitterSource)}}, "emitter.star")
	if err == nil {
		e.object, err = e.client.Deploy(b.Context(), program)
	}
	e.check(client.Receipt{}, err)
	return e
}

func (e emitter) check(_ client.Receipt, err error) {
	if e.b.Helper(); err != nil {
		e.b.Fatal(err)
	}
}

func (e emitter) send(n int) { e.check(e.client.Call(e.b.Context(), e.object, "send", n)) }

func (e emitter) addRoute(route operator.NewRoute) {
	route.AnySender = true
	e.check(operator.Of(e.client).AddRoute(e.b.Context(), "bench", route))
}

func webhookTo(b *testing.B, arrived func()) operator.NewRoute {
	server := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body)
		arrived()
	}))
	b.Cleanup(server.Close)
	return operator.NewRoute{
		RouteSettings: operator.RouteSettings{URL: server.URL},
		RouteSecret:   operator.RouteSecret{SigningKey: operator.NewSigningKey()},
	}
}

// BenchmarkDeliveryLatency times one event after another. A commit cannot be seen from outside, so it
// gives a bound on either side: the time from the call's receipt, which is negative if the webhook
// came first, and the time from the start of the call, which includes the commit.
func BenchmarkDeliveryLatency(b *testing.B) {
	e, arrivals := newEmitter(b, *nodes), make(chan time.Time, 1)
	e.addRoute(webhookTo(b, func() { arrivals <- time.Now() }))
	var fromCall, fromReceipt []time.Duration
	for b.Loop() {
		called := time.Now()
		e.send(1)
		answered := time.Now()
		arrived := <-arrivals
		fromCall, fromReceipt = append(fromCall, arrived.Sub(called)), append(fromReceipt, arrived.Sub(answered))
	}
	for name, times := range map[string][]time.Duration{"call": fromCall, "receipt": fromReceipt} {
		slices.Sort(times)
		for _, percentile := range []int{50, 99} {
			b.ReportMetric(milliseconds(times[len(times)*percentile/100]), fmt.Sprintf("p%d-ms-from-%s", percentile, name))
		}
	}
}

// BenchmarkRoute times how fast one route works off a backlog.
func BenchmarkRoute(b *testing.B) {
	const backlog, perTransaction = 20_000, 20
	for _, kind := range []string{"webhook", "self", "relay"} {
		b.Run(kind, func(b *testing.B) {
			e := newEmitter(b, *nodes)
			route := operator.NewRoute{RouteSettings: operator.RouteSettings{URL: kind}}
			switch kind {
			case "webhook":
				route = webhookTo(b, func() {})
			case "relay":
				far := newEmitter(b, *nodes)
				route.URL, route.Receiver = far.url, far.object
			}
			e.addRoute(route)
			for b.Loop() {
				b.StopTimer()
				e.check(operator.Of(e.client).PauseRoute(b.Context(), "bench"))
				for range backlog / perTransaction {
					e.send(perTransaction)
				}
				b.StartTimer()
				e.check(operator.Of(e.client).ResumeRoute(b.Context(), "bench"))
				e.awaitEmpty()
			}
			b.ReportMetric(float64(b.N*backlog)/b.Elapsed().Seconds(), "events/s")
		})
	}
}

func (e emitter) awaitEmpty() {
	testcluster.Eventually(e.b, "the route is empty", func() bool {
		route, err := operator.Of(e.client).Route(e.b.Context(), "bench")
		if err != nil || route.Aborted > 0 {
			e.b.Fatalf("the route is %+v: %v", route, err)
		}
		return route.Waiting == 0
	})
}
