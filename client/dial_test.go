package client

import (
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"testing"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/sendkernel/sendkernel/internal/auth"
)

func TestAResetMeansMissingCredentialsOnlyIfThereAreNone(t *testing.T) {
	node := httptest.NewUnstartedServer(http.NotFoundHandler())
	node.EnableHTTP2, node.Config.ErrorLog = true, log.New(io.Discard, "", 0)
	node.StartTLS()
	defer node.Close()
	reset := status.Error(codes.Unavailable, "error reading server preface: connection reset by peer")
	for _, principal := range []*auth.Principal{nil, {}} {
		p := &pool{principal: principal}
		if got := p.diagnose(t.Context(), node.Listener.Addr().String(), reset); (got == secured) != (principal == nil) {
			t.Errorf("with credentials %v: the node %s", principal != nil, got)
		}
	}
}
