package client

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"strconv"
	"strings"
	"time"

	"google.golang.org/grpc"
	grpcbackoff "google.golang.org/grpc/backoff"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/keepalive"
	"google.golang.org/grpc/status"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/internal/auth"
)

// keepaliveTime is the least that gRPC allows. It finds the dead connections that no call waits on.
const keepaliveTime = 10 * time.Second

// windowBytes is how much a node may send ahead on a stream. Fixing it spares the
// ping with which gRPC would measure the link at every call.
const windowBytes = 1 << 20

// A dialer makes a client's connections.
type dialer struct {
	principal *auth.Principal // nil without credentials
	extra     func() []grpc.DialOption
}

func newDialer(config Config) (d dialer, err error) {
	d.extra = config.DialOptions
	if config.Credentials != "" {
		if d.principal, err = auth.LoadPrincipal(config.Credentials); err != nil {
			return dialer{}, fmt.Errorf("cannot read the credentials: %w", err)
		}
	}
	return d, nil
}

func (d dialer) dial(address string, l *line) (*grpc.ClientConn, error) {
	host, port, err := net.SplitHostPort(address)
	number, _ := strconv.Atoi(port)
	if err != nil || number < 1 || number > 65535 || strings.ContainsAny(host, "/ ") {
		return nil, fmt.Errorf("endpoint %q is not HOST:PORT, such as %s", address, DefaultEndpoint)
	}
	// With passthrough a name is looked up anew for each connection, and gRPC's
	// own pauses between connections would grow to minutes.
	options := []grpc.DialOption{
		grpc.WithTransportCredentials(insecure.NewCredentials()),
		grpc.WithContextDialer(l.dial),
		grpc.WithKeepaliveParams(keepalive.ClientParameters{Time: keepaliveTime, Timeout: keepaliveTime, PermitWithoutStream: true}),
		grpc.WithStaticStreamWindowSize(windowBytes),
		grpc.WithStaticConnWindowSize(16 * windowBytes),
		grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(api.MaxResponseBytes)),
		grpc.WithConnectParams(grpc.ConnectParams{
			Backoff:           grpcbackoff.Config{BaseDelay: 20 * time.Millisecond, Multiplier: 1.6, Jitter: 0.2, MaxDelay: longestPause},
			MinConnectTimeout: surveyTimeout,
		}),
	}
	if d.principal != nil {
		options = append(options, d.principal.DialOptions()...)
	}
	if d.extra != nil {
		options = append(options, d.extra()...)
	}
	return grpc.NewClient("passthrough:///"+address, options...)
}

// How an endpoint can disagree with the client's credentials, or its lack of them.
const (
	secured    = "is secured, and no credentials were given"
	notSecured = "is not secured, and credentials were given"
	untrusted  = "has a certificate that these credentials do not trust"
)

// diagnose puts the failure of a ping in a few words. gRPC keeps only the text
// of a connection's error.
func (p *pool) diagnose(ctx context.Context, address string, err error) string {
	message := status.Convert(err).Message()
	_, why, failedCheck := strings.Cut(message, "not that of a node of this realm ")
	switch {
	case failedCheck:
		return untrusted + " " + strings.TrimRight(why, `"`)
	case strings.Contains(message, "does not look like a TLS handshake"):
		return notSecured
	case strings.Contains(message, "authentication handshake failed") || strings.Contains(message, "while dialing"):
	case p.principal == nil && hungUp(message) && speaksTLS(ctx, address):
		return secured
	}
	return problemOf(err)
}

// hungUp reports whether a connection was closed before a word came: what a TLS
// server does on hearing plain text, and also a proxy with nothing behind it.
func hungUp(message string) bool {
	return strings.Contains(message, "server preface") || strings.Contains(message, "broken pipe") ||
		strings.Contains(message, "connection reset")
}

// speaksTLS begins a handshake, and reports whether it got as far as a certificate.
func speaksTLS(ctx context.Context, address string) bool {
	trustNobody := tls.Dialer{Config: &tls.Config{RootCAs: x509.NewCertPool(), NextProtos: []string{"h2"}, MinVersion: tls.VersionTLS13}}
	conn, err := trustNobody.DialContext(ctx, "tcp", address)
	if err == nil {
		defer conn.Close()
	}
	_, certified := errors.AsType[*tls.CertificateVerificationError](err)
	return certified
}

// misfit refuses to keep trying when no endpoint is of use and one disagrees with
// the credentials. Once they have worked, it is the node that is at fault, and
// another may return.
func (p *pool) misfit() *RefusedError {
	if p.known() != (history{}) {
		return nil
	}
	for _, attempt := range p.tried() {
		if problem := attempt.Problem; problem == secured || problem == notSecured || strings.HasPrefix(problem, untrusted) {
			return &RefusedError{Code: Unauthenticated, Message: attempt.Endpoint + " " + problem}
		}
	}
	return nil
}
