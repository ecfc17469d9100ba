package auth

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"io"
	"io/fs"
	"maps"
	"net"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/sendkernel/sendkernel/internal/osfile"
)

func requests(nodes ...string) (list []Request) {
	for _, node := range nodes {
		list = append(list, Request{Node: node, Validity: time.Hour})
	}
	return list
}

func newRealm(t *testing.T, nodes ...string) *Authority {
	t.Helper()
	a, err := Init(filepath.Join(t.TempDir(), "secrets"), requests(nodes...))
	check(t, err)
	return a
}

func load(t *testing.T, a *Authority, name string) *Node {
	t.Helper()
	n, err := LoadNode(a.Dir(name))
	check(t, err)
	return n
}

// contents returns the files under dir, and requires that all is private.
func contents(t *testing.T, dir string) files {
	t.Helper()
	found := files{}
	check(t, filepath.Walk(dir, func(path string, info fs.FileInfo, err error) error {
		if err == nil && info.Mode().Perm()&0o077 != 0 {
			t.Errorf("%s has mode %v", path, info.Mode())
		}
		if err == nil && !info.IsDir() {
			found[path], err = os.ReadFile(path)
		}
		return err
	}))
	return found
}

func TestNothingIsOverwrittenOrHalfMade(t *testing.T) {
	a := newRealm(t, "n1")
	before := contents(t, a.dir)
	_, again := Init(a.dir, requests("n2"))
	_, keygen := WriteKeyPair(a.Dir(FirstAdmin))
	for name, err := range map[string]error{
		"init":                 again,
		"keygen":               keygen,
		"complete":             Complete(a.Dir(FirstAdmin), "other", a.trust),
		"an old node":          a.AddNodes(requests("n2", "n1")),
		"a path":               a.AddNodes(requests("n2", "../n3")),
		"a name that is taken": a.AddNodes(requests("n2", "Monitor")),
		"a name twice":         a.AddNodes(requests("n2", "N2")),
		"a port":               a.AddNodes([]Request{{"n2", []string{"n2:7101"}, time.Hour}}),
		"renewing no node":     a.Renew(requests("n1", "n2")),
	} {
		if err == nil {
			t.Errorf("%s was not refused", name)
		}
	}
	if after := contents(t, a.dir); !maps.EqualFunc(before, after, bytes.Equal) {
		t.Errorf("the files changed, and are %v", slices.Collect(maps.Keys(after)))
	}
}

// shake returns what each end of a TLS handshake made of it.
func shake(t *testing.T, client, server *tls.Config) (clientErr, serverErr error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	defer listener.Close()
	served := make(chan error, 1)
	go func() {
		conn, err := listener.Accept()
		if err == nil {
			defer conn.Close()
			err = tls.Server(conn, server).Handshake()
		}
		served <- err
	}()
	conn, err := net.Dial("tcp", listener.Addr().String())
	check(t, err)
	defer conn.Close()
	secured := tls.Client(conn, client)
	if clientErr = secured.Handshake(); clientErr == nil {
		_, _ = io.Copy(io.Discard, secured) // until the server has judged
	}
	return clientErr, <-served
}

func TestOnlyANodePassesAsOne(t *testing.T) {
	a, other := newRealm(t, "n1", "n2"), newRealm(t, "n1")
	n1 := load(t, a, "n1")
	admin, err := LoadPrincipal(a.Dir(FirstAdmin))
	check(t, err)
	issued := func(by *Authority, template x509.Certificate, validity time.Duration) tls.Certificate {
		c, err := by.sign(&template, admin.Key.Public(), validity)
		check(t, err)
		return tls.Certificate{Certificate: [][]byte{c.Raw}, PrivateKey: admin.Key}
	}
	ours := []*url.URL{a.trust.nodeURI()}
	for name, c := range map[string]struct {
		certificate  tls.Certificate
		server, peer bool
	}{
		"another node":            {*load(t, a, "n2").certificate(), true, true},
		"one that lists no uses":  {issued(a, x509.Certificate{URIs: ours}, time.Hour), true, true},
		"one for servers only":    {issued(a, x509.Certificate{URIs: ours, ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth}}, time.Hour), true, false},
		"an expired one":          {issued(a, x509.Certificate{URIs: ours}, -time.Minute), false, false},
		"a web server's":          {issued(a, x509.Certificate{DNSNames: []string{"n1", "localhost", a.Realm()}}, time.Hour), false, false},
		"another realm's":         {issued(a, x509.Certificate{URIs: []*url.URL{other.trust.nodeURI()}}, time.Hour), false, false},
		"another authority's":     {issued(other, x509.Certificate{URIs: ours}, time.Hour), false, false},
		"a node's, with no key":   {tls.Certificate{Certificate: n1.certificate().Certificate, PrivateKey: newCertificateKey()}, false, false},
		"the authority's, no key": {tls.Certificate{Certificate: [][]byte{a.certificate.Raw}, PrivateKey: newCertificateKey()}, false, false},
	} {
		presenting := &tls.Config{Certificates: []tls.Certificate{c.certificate}, InsecureSkipVerify: true}
		byClient, _ := shake(t, admin.Trust.TLS(), presenting)
		byCaller, _ := shake(t, n1.PeerTLS(), presenting)
		_, byCallee := shake(t, presenting, n1.PeerTLS())
		if (byClient == nil) != c.server || (byCaller == nil) != c.peer || (byCallee == nil) != c.peer {
			t.Errorf("%s: a client says %v, a calling peer %v, and a called one %v", name, byClient, byCaller, byCallee)
		}
	}
	if _, err := shake(t, admin.Trust.TLS(), n1.PeerTLS()); err == nil {
		t.Error("an admin's credentials pass as a peer's")
	}
}

func TestABadFileKeepsTheEarlierCredentials(t *testing.T) {
	a, other := newRealm(t, "n1", "n2"), newRealm(t, "n1")
	n := load(t, a, "n1")
	good := n.current.Load()
	read := func(dir, name string) []byte {
		text, err := os.ReadFile(filepath.Join(dir, name))
		check(t, err)
		return text
	}
	key := read(a.Dir("n1"), nodeKeyFile)
	for _, name := range []string{caFile, realmFile, nodeFile, nodeKeyFile, firstAdminFile} {
		whole := read(a.Dir("n1"), name)
		bad := [][]byte{nil, whole[:len(whole)/2]}
		if name != nodeKeyFile {
			bad = append(bad, key, slices.Concat(whole, whole[:len(whole)/2]))
		}
		if name != firstAdminFile {
			bad = append(bad, read(other.Dir("n1"), name))
		}
		for i, text := range bad {
			check(t, osfile.Replace(filepath.Join(a.Dir("n1"), name), text))
			_, err := n.Reload()
			if err == nil || n.current.Load() != good || strings.Contains(err.Error(), strings.Split(string(key), "\n")[1]) {
				t.Errorf("bad %s number %d: %v", name, i, err)
			}
		}
		// It is put back as an editor on Windows would save it.
		check(t, osfile.Replace(filepath.Join(a.Dir("n1"), name), []byte("\uFEFF"+strings.ReplaceAll(strings.TrimSpace(string(whole)), "\n", "\r\n"))))
	}
	if changed, err := n.Reload(); changed || err != nil {
		t.Errorf("with the files back, changed is %v: %v", changed, err)
	}
}

func TestRenewingKeepsTheKeyAndTheHosts(t *testing.T) {
	a := newRealm(t)
	check(t, a.AddNodes([]Request{{"n1", []string{"first.example.com", "192.0.2.1"}, time.Hour}}))
	n := load(t, a, "n1")
	reopened, err := OpenAuthority(a.dir)
	check(t, err)
	check(t, reopened.Renew([]Request{{"n1", []string{"second.example.com"}, 2 * authorityValidity}}))
	if changed, err := n.Reload(); !changed || err != nil || !n.Expires().Equal(a.certificate.NotAfter) {
		t.Errorf("changed is %v, and it expires at %v: %v", changed, n.Expires(), err)
	}
	for _, host := range []string{"n1", "localhost", "::1", "first.example.com", "192.0.2.1", "second.example.com"} {
		check(t, n.certificate().Leaf.VerifyHostname(host))
	}
}

// The steps are those of docs/credentials.md.
func TestTheAuthorityIsReplacedWithNoBreak(t *testing.T) {
	old, next := newRealm(t, "n1", "n2", "lost"), newRealm(t)
	nodes, lost := []*Node{load(t, old, "n1"), load(t, old, "n2")}, load(t, old, "lost")
	check(t, osfile.Replace(filepath.Join(next.Dir(authorityDir), realmFile), line(old.Realm())))
	next, err := OpenAuthority(next.dir)
	check(t, err)
	check(t, next.AddNodes(requests("n1", "n2")))
	issued := contents(t, next.dir)
	for _, step := range []func(node string) files{
		func(string) files {
			return files{caFile: encodeCertificates([]*x509.Certificate{old.certificate, next.certificate})}
		},
		func(node string) files {
			return files{nodeFile: issued[filepath.Join(next.Dir(node), nodeFile)], nodeKeyFile: issued[filepath.Join(next.Dir(node), nodeKeyFile)]}
		},
		func(string) files { return next.trust.files() },
	} {
		for _, n := range nodes {
			for name, text := range step(filepath.Base(n.dir)) {
				check(t, osfile.Replace(filepath.Join(n.dir, name), text))
			}
			_, err := n.Reload()
			check(t, err)
			check(t, errors.Join(shake(t, nodes[0].PeerTLS(), nodes[1].PeerTLS())))
		}
	}
	careless := lost.PeerTLS()
	careless.VerifyConnection = nil
	if _, err := shake(t, careless, nodes[0].PeerTLS()); err == nil {
		t.Error("a certificate of the old authority still passes")
	}
}

func TestAStagedKeyOutlastsAnInterruption(t *testing.T) {
	dir := newRealm(t).Dir(FirstAdmin)
	first, err := StageKey(dir)
	check(t, err)
	second, err := StageKey(dir)
	check(t, err)
	before, err := LoadPrincipal(dir)
	check(t, err)
	check(t, CommitKey(dir))
	after, err := LoadPrincipal(dir)
	check(t, err)
	public, err := ReadPublicKey(filepath.Join(dir, publicKeyFile))
	check(t, err)
	if !first.Equal(second) || before.Key.Equal(first) || !after.Key.Equal(first) || public != PublicKeyOf(first) {
		t.Error("the staged key did not replace the old one, once and only at the commit")
	}
	contents(t, dir)
}

func TestOneRotationAtATime(t *testing.T) {
	dir := newRealm(t).Dir(FirstAdmin)
	for range 2 {
		lock, err := LockKey(dir)
		check(t, err)
		_, err = StageKey(dir)
		check(t, err)
		check(t, CommitKey(dir))
		if _, err := LockKey(dir); err == nil {
			t.Fatal("a second rotation got the lock")
		}
		check(t, lock.Close())
	}
}

func TestPackedCredentialsAreTheSame(t *testing.T) {
	p, err := LoadPrincipal(newRealm(t).Dir(FirstAdmin))
	check(t, err)
	packed := p.Pack()
	q, err := UnpackPrincipal(packed)
	check(t, err)
	if q.Name != p.Name || !q.Key.Equal(p.Key) || !maps.EqualFunc(q.Trust.files(), p.Trust.files(), bytes.Equal) {
		t.Error("they differ")
	}
	if _, err := UnpackPrincipal(packed[:len(packed)-1]); err == nil {
		t.Error("credentials that are cut short were unpacked")
	}
}
