package monitoring

import (
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/sendkernel/sendkernel/internal/testcluster"
)

// withFailingRoute returns the node of a secured cluster of one, once it has every series that a route can have.
func withFailingRoute(t *testing.T) *testcluster.Node {
	endpoint := httptest.NewServer(http.NotFoundHandler())
	t.Cleanup(endpoint.Close)
	n := testcluster.StartSecured(t, 1).Nodes[0]
	n.CLI("route", "add", "9", endpoint.URL).Expect(0)
	n.CLI("submit", "-").Input("[[?, 1, !, [7, 9], *, 0], 5]").Expect(0)
	testcluster.Eventually(t, "the route fails", func() bool { return scrape(t, n)[`route_failing{route="9"}`] == 1 })
	return n
}
