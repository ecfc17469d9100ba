package security

import (
	"crypto/tls"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/internal/auth"
	"github.com/sendkernel/sendkernel/internal/fsmtest"
	"github.com/sendkernel/sendkernel/internal/gate"
	"github.com/sendkernel/sendkernel/internal/testcluster"
)

// A lone is a secured cluster of one, and what has been said to it and by it.
type lone struct {
	*testcluster.Cluster
	node *testcluster.Node
	// No part of a secret may be in anything said.
	secrets, said []string
}

func TestOneNode(t *testing.T) {
	t.Parallel()
	c := testcluster.StartSecured(t, 1, "--log-level", "debug")
	l := &lone{Cluster: c, node: c.Nodes[0]}
	t.Run("refuses bad tokens", l.refusesBadTokens)
	t.Run("ends streams", l.endsStreams)
	t.Run("shows strangers only its health", l.showsOnlyHealth)
	t.Run("bounds strangers", l.boundsStrangers)
	t.Run("is found from its directory", l.isFoundFromItsDirectory)
	t.Run("reloads its certificate", l.reloads)
	t.Run("tells no secret", l.tellsNoSecret)
}

// twin starts another cluster from the same credentials, and returns the admin's token for it.
func (l *lone) twin(t *testing.T) string {
	twin := testcluster.New(t, 1)
	n := twin.Nodes[0]
	n.Credentials = l.node.Credentials
	n.Start()
	admin := twin.As("admin", l.Admin().Dir)
	admin.CLI("whoami").Expect(0)
	return strings.TrimSpace(admin.CLI("token").Expect(0).Stdout)
}

func (l *lone) refusesBadTokens(t *testing.T) {
	admin, id, good := l.Admin().Credentials(), l.ID(), l.Admin().Token()
	revoked := l.AddPrincipal("revoked", auth.Admin).Token()
	fsmtest.Check(t, whoAmI(t, l.node.Dial(), revoked))
	l.CLI("principal", "revoke", "revoked").Expect(0)
	unsigned, err := jwt.NewWithClaims(jwt.SigningMethodNone, jwt.MapClaims{
		"sub": "admin", "aud": admin.Trust.Audience(id), "iat": time.Now().Unix(), "exp": time.Now().Unix() + 600,
	}).SignedString(jwt.UnsafeAllowNoneSignatureType)
	fsmtest.Check(t, err)
	claims := strings.Split(admin.Token(id, time.Minute), ".")[1]
	as := func(name string) string {
		return (&auth.Principal{Name: name, Key: auth.NewKey(), Trust: admin.Trust}).Token(id, time.Hour)
	}
	l.secrets = append(l.secrets, good)

	for name, c := range map[string]struct {
		token string
		want  error
	}{
		"expired":           {admin.Token(id, -time.Second), auth.ErrExpired},
		"too long-lived":    {admin.Token(id, 2*auth.MaxLifetime), auth.ErrLifetime},
		"too large":         {good + strings.Repeat("A", 8<<10), auth.ErrMalformedToken},
		"no token at all":   {"correct-horse-battery-staple", auth.ErrMalformedToken},
		"another cluster's": {l.twin(t), auth.ErrOtherCluster},
		"altered":           {strings.Replace(good, strings.Split(good, ".")[1], claims, 1), auth.ErrUnknownSigner},
		"alg none":          {unsigned, auth.ErrUnknownSigner},
		"revoked":           {revoked, auth.ErrUnknownSigner},
		"a known name":      {as("admin"), auth.ErrUnknownSigner},
		"an unknown name":   {as("nobody"), auth.ErrUnknownSigner},
	} {
		conn := l.node.Dial()
		for _, err := range []error{whoAmI(t, conn, c.token), submit(t, conn, c.token, name, "[0, 0]")} {
			if s := status.Convert(err); s.Code() != codes.Unauthenticated || s.Message() != c.want.Error() {
				t.Errorf("%s: got %v, want %v", name, err, c.want)
			}
		}
		for _, path := range []string{"/v1/me", "/metrics"} {
			code, body := l.node.GetWith(c.token, path)
			if l.said = append(l.said, body); code != http.StatusUnauthorized {
				t.Errorf("%s: %s gave %d %.200s", name, path, code, body)
			}
		}
		l.secrets = append(l.secrets, c.token)
	}
}

func (l *lone) endsStreams(t *testing.T) {
	for name, c := range map[string]struct {
		lifetime time.Duration
		change   func(*testcluster.Principal)
		want     codes.Code
	}{
		"revoke": {time.Hour, func(p *testcluster.Principal) { l.CLI("principal", "revoke", p.Name).Expect(0) }, codes.Unauthenticated},
		"rotate": {time.Hour, func(p *testcluster.Principal) { p.CLI("principal", "rotate").Expect(0) }, codes.Unauthenticated},
		"expire": {2 * time.Second, func(*testcluster.Principal) {}, codes.Unavailable},
	} {
		p := l.AddPrincipal(name, auth.Auditor)
		var stream api.Streams_WatchClient
		testcluster.Eventually(t, "a stream begins before its token expires", func() bool {
			var err error
			stream, err = api.NewStreamsClient(l.node.Dial()).Watch(bearing(t, p.Credentials().Token(l.ID(), c.lifetime)),
				&api.WatchRequest{Topic: &api.WatchRequest_Transactions_{}})
			fsmtest.Check(t, err)
			_, err = stream.Recv()
			return err == nil
		})
		last := uint64(l.Settle().Nodes[0].Applied)
		c.change(p)
		for {
			page, err := stream.Recv()
			if err != nil {
				requireCode(t, name, err, c.want)
				break
			}
			if slices.ContainsFunc(page.GetEvents(), func(e *api.Event) bool { return e.GetAt().GetIndex() > last }) {
				t.Errorf("after %s the stream sent %v", name, page)
			}
		}
	}
}

func (l *lone) showsOnlyHealth(t *testing.T) {
	plain := func(path, token string) (int, string) {
		request, err := http.NewRequest(http.MethodGet, "http://"+l.node.HTTPAddress+path, nil)
		fsmtest.Check(t, err)
		if token != "" {
			request.Header.Set("Authorization", "Bearer "+token)
		}
		response, err := l.HTTPClient().Do(request)
		fsmtest.Check(t, err)
		defer response.Body.Close()
		body, err := io.ReadAll(response.Body)
		fsmtest.Check(t, err)
		return response.StatusCode, string(body)
	}
	sendNode(t, 0, "", "probe", "--http-listen", l.node.HTTPAddress)
	for path, token := range map[string]string{"/v1/openapi.json": "", "/metrics": l.Admin().Token()} {
		if code, body := plain(path, token); code != http.StatusBadRequest || !strings.Contains(body, "https://") {
			t.Errorf("%s without TLS gave %d %.200s", path, code, body)
		}
	}

	_, before := plain("/metrics", "")
	l.CLI("submit", "-").Input("[0, 0] [FAIL, 0]").Expect(3)
	if _, after := l.node.Get("/metrics"); after != before || !strings.Contains(after, "sendkernel_ready 1") {
		t.Errorf("transactions took the public metrics from\n%s\nto\n%s", before, after)
	}
	if _, all := l.node.Scrape(); !strings.Contains(all, `sendkernel_transactions_total{outcome="veto"} 1`) {
		t.Errorf("the scraper got\n%s", all)
	}
	scrapers := strings.TrimSpace(read(t, l.node.Credentials, "metrics-token"))
	requireCode(t, "the scraper's token on the API", whoAmI(t, l.node.Dial(), scrapers), codes.Unauthenticated)
}

func (l *lone) boundsStrangers(t *testing.T) {
	token, known := l.Admin().Token(), l.node.Dial()
	fsmtest.Check(t, whoAmI(t, known, token))
	const excess = 20
	for _, address := range []string{l.node.Address, l.node.PeerAddress, l.node.HTTPAddress} {
		var closed, displaced atomic.Int32
		for range gate.Default.Strangers + excess {
			opened := time.Now()
			conn, err := net.Dial("tcp", address)
			fsmtest.Check(t, err)
			t.Cleanup(func() { conn.Close() })
			go func() {
				if _, _ = io.Copy(io.Discard, conn); time.Since(opened) < gate.Default.Patience {
					displaced.Add(1)
				}
				closed.Add(1)
			}()
		}
		if testcluster.Eventually(t, "strangers are closed", func() bool { return closed.Load() >= excess }); displaced.Load() == 0 {
			t.Errorf("%s closed strangers only when their time was up", address)
		}
	}

	// The ports are full, and a large first request still gets in.
	large := "[0, 0]" + strings.Repeat(" ", 8*gate.Default.Bytes)
	fsmtest.Check(t, errors.Join(whoAmI(t, known, token), submit(t, l.node.Dial(), token, "large", large)))
	requireCode(t, "a stranger's large request", submit(t, l.node.Dial(), "", "large", large), codes.Unauthenticated)
	l.HTTPClient().CloseIdleConnections()
	if code, body := l.node.GetWith(token, "/v1/me"); code != http.StatusOK {
		t.Errorf("HTTP gave %d %s", code, body)
	}
	own, err := auth.LoadNode(l.node.Credentials)
	fsmtest.Check(t, err)
	fsmtest.Check(t, greetPeer(l.node, own.PeerTLS()))
	if greetPeer(l.node, l.TLS()) == nil {
		t.Error("the peer port spoke to a client")
	}
}

// greetPeer returns nil if a node's peer port says anything after the handshake.
func greetPeer(n *testcluster.Node, config *tls.Config) error {
	config.NextProtos = []string{"h2"}
	conn, err := tls.Dial("tcp", n.PeerAddress, config)
	if err != nil {
		return err
	}
	defer conn.Close()
	_, err = conn.Read(make([]byte, 1))
	return err
}

func (l *lone) reloads(t *testing.T) {
	dir := l.node.Credentials
	own, err := auth.LoadNode(dir)
	fsmtest.Check(t, err)
	requireServed := func(expires time.Time) {
		t.Helper()
		awaitMetric(t, l.node, "certificate_expiry_timestamp_seconds", float64(expires.Unix()))
		for _, address := range []string{l.node.Address, l.node.PeerAddress, l.node.HTTPAddress} {
			conn, err := tls.Dial("tcp", address, own.PeerTLS())
			fsmtest.Check(t, err)
			defer conn.Close()
			if got := conn.ConnectionState().PeerCertificates[0].NotAfter; !got.Equal(expires) {
				t.Errorf("the certificate at %s expires at %v, not %v", address, got, expires)
			}
		}
	}
	testcluster.CLI(t, "credentials", "renew", filepath.Dir(dir), "--days", "7").Expect(0)
	renewed, err := auth.LoadNode(dir)
	if fsmtest.Check(t, err); renewed.Expires().Equal(own.Expires()) {
		t.Fatal("the certificate was not renewed")
	}
	requireServed(renewed.Expires())

	whole := read(t, dir, "node.pem")
	fsmtest.Check(t, os.WriteFile(filepath.Join(dir, "node.pem"), []byte(whole[:len(whole)/2]), 0o600))
	awaitMetric(t, l.node, "credentials_reload_failing", 1)
	requireServed(renewed.Expires())
}

func (l *lone) tellsNoSecret(t *testing.T) {
	dir := l.node.Credentials
	secrets := append(l.secrets, read(t, dir, "metrics-token"), base64.StdEncoding.EncodeToString(l.Admin().Credentials().Key.Seed()))
	for _, path := range []string{"node-key.pem", "../admin/key.pem", "../ca/ca-key.pem"} {
		secrets = append(secrets, strings.Split(read(t, dir, path), "\n")[1])
		// A key that is put where something else belongs is not quoted either.
		wrong := filepath.Join(dir, path)
		l.said = append(l.said, fmt.Sprint(l.CLI("principal", "add", "seller", "--public-key", wrong).Expect(1)))
	}
	_, metrics := l.node.Scrape()
	said := strings.Join(append(l.said, metrics, l.node.Log()), "\n")
	for _, secret := range secrets {
		for _, part := range strings.FieldsFunc(secret, func(r rune) bool { return r == '.' || r == '\n' }) {
			if strings.Contains(said, part) {
				t.Errorf("%.20s... is in a log, an error or a metric", part)
			}
		}
	}
}

func TestANodeStopsAtFlagsThatAreUnsafeOrContradictItsLedger(t *testing.T) {
	t.Parallel()
	secured, open := testcluster.StartSecured(t, 1, "--shard", "3"), testcluster.Start(t, 1)
	s, o := secured.Nodes[0], open.Nodes[0]
	s.Stop()
	o.Stop()
	with := func(n *testcluster.Node, flags ...string) []string { return append(n.Args(), flags...) }
	for _, flag := range []string{"--listen", "--peer-listen", "--http-listen"} {
		for _, address := range []string{"0.0.0.0:0", ":0", "[::]:0"} {
			sendNode(t, 2, flag+" "+address+" is not on loopback", with(o, flag, address)...)
		}
	}
	sendNode(t, 2, "not both", with(s, "--insecure")...)
	sendNode(t, 1, "belongs to a secured cluster", with(s, "--credentials", "")...)
	sendNode(t, 1, "belongs to an open cluster", with(o, "--credentials", s.Credentials)...)
	sendNode(t, 1, "belongs to shard 3", with(s, "--shard", "4")...)
	sendNode(t, 1, "a principal's credentials", with(s, "--credentials", secured.Admin().Dir)...)
	sendNode(t, 1, "several parties' credentials", with(s, "--credentials", filepath.Dir(s.Credentials))...)

	// Each starts beyond loopback, on a port that nothing calls.
	s.Flags = append(s.Flags, "--http-listen", "0.0.0.0:0")
	o.Flags = append(o.Flags, "--http-listen", "0.0.0.0:0", "--insecure")
	s.Start()
	o.Start()
	secured.Settle()
	open.Settle()
}
