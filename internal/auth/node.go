package auth

import (
	"crypto/sha256"
	"crypto/subtle"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"
	"sync/atomic"
	"time"
)

// minMetricsToken keeps a token that an operator chose from being guessed.
const minMetricsToken = 16

// A Node is a node's credentials directory, as last read whole. It is safe for concurrent use.
type Node struct {
	dir     string
	current atomic.Pointer[nodeFiles]
}

type nodeFiles struct {
	trust       Trust
	certificate tls.Certificate
	// expires is when the certificate stops leading to an authority.
	expires      time.Time
	firstAdmin   PublicKey
	metricsToken string // empty if there is none
	// digest tells one reading from another.
	digest [sha256.Size]byte
}

// LoadNode reads a node's directory, and checks that peers and clients would accept it.
func LoadNode(dir string) (*Node, error) {
	switch {
	case exists(dir, nodeFile):
	case exists(dir, keyFile):
		return nil, fmt.Errorf("%s holds a principal's credentials, not a node's", dir)
	case exists(dir, authorityDir, caFile):
		return nil, fmt.Errorf("%s holds several parties' credentials: name this node's directory in it", dir)
	}
	n := &Node{dir: dir}
	if _, err := n.Reload(); err != nil {
		return nil, err
	}
	return n, nil
}

// Reload reads the directory again for the connections to come, and reports whether it has changed.
// After an error the earlier credentials stay in force.
func (n *Node) Reload() (changed bool, err error) {
	f, err := readNode(n.dir)
	if err != nil {
		return false, err
	}
	old := n.current.Swap(f)
	return old != nil && old.digest != f.digest, nil
}

func readNode(dir string) (f *nodeFiles, err error) {
	f = new(nodeFiles)
	if f.trust, err = LoadTrust(dir); err != nil {
		return nil, err
	}
	chain, err := readCertificates(filepath.Join(dir, nodeFile))
	if err != nil {
		return nil, err
	}
	if f.expires, err = f.trust.expiry(chain); err != nil {
		return nil, fmt.Errorf("%s would not pass as a node's certificate: %w", filepath.Join(dir, nodeFile), err)
	}
	key, err := readText(filepath.Join(dir, nodeKeyFile))
	if err != nil {
		return nil, err
	}
	if f.certificate, err = tls.X509KeyPair(encodeCertificates(chain), key); err != nil {
		return nil, fmt.Errorf("%s is not the unencrypted key of %s: %w", filepath.Join(dir, nodeKeyFile), nodeFile, err)
	}
	if f.firstAdmin, err = ReadPublicKey(filepath.Join(dir, firstAdminFile)); err != nil {
		return nil, err
	}
	if f.metricsToken, err = readMetricsToken(dir); err != nil {
		return nil, err
	}
	f.digest = sha256.Sum256(slices.Concat(encodeCertificates(chain), encodeCertificates(f.trust.authorities), line(f.trust.Realm), line(f.metricsToken)))
	return f, nil
}

// expiry checks a node's own certificate for both its uses, and returns when the last path from it to
// an authority ends.
func (t Trust) expiry(chain []*x509.Certificate) (last time.Time, err error) {
	var paths [][]*x509.Certificate
	for _, usage := range []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth, x509.ExtKeyUsageClientAuth} {
		if paths, err = t.verify(chain, usage); err != nil {
			return last, withRemedy(err)
		}
	}
	for _, path := range paths {
		first := slices.MinFunc(path, func(a, b *x509.Certificate) int { return a.NotAfter.Compare(b.NotAfter) })
		if first.NotAfter.After(last) {
			last = first.NotAfter
		}
	}
	return last, nil
}

func withRemedy(err error) error {
	if invalid, ok := errors.AsType[x509.CertificateInvalidError](err); ok {
		switch invalid.Reason {
		case x509.Expired:
			return fmt.Errorf("%w; check the clock, or renew it with 'cluster-cli credentials renew'", err)
		case x509.IncompatibleUsage:
			return fmt.Errorf("%w; it needs both serverAuth and clientAuth", err)
		}
	}
	return err
}

func readMetricsToken(dir string) (string, error) {
	path := filepath.Join(dir, metricsTokenFile)
	token, err := readWord(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return "", nil
	case err == nil && len(token) < minMetricsToken:
		return "", fmt.Errorf("%s must hold at least %d random characters", path, minMetricsToken)
	}
	return token, err
}

// Trust returns how this node recognises the others.
func (n *Node) Trust() Trust { return n.current.Load().trust }

// FirstAdmin returns the key that a genesis proposed by this node gives to the first admin.
func (n *Node) FirstAdmin() PublicKey { return n.current.Load().firstAdmin }

// Expires returns when others will stop accepting this node's certificate.
func (n *Node) Expires() time.Time { return n.current.Load().expires }

// IsMetricsToken reports whether token is the one that lets a scraper read every metric.
func (n *Node) IsMetricsToken(token string) bool {
	own := n.current.Load().metricsToken
	return own != "" && subtle.ConstantTimeCompare([]byte(own), []byte(token)) == 1
}

func (n *Node) certificate() *tls.Certificate { return &n.current.Load().certificate }

// ServerTLS returns the configuration of a port for clients, who prove themselves with tokens.
func (n *Node) ServerTLS() *tls.Config {
	return &tls.Config{
		MinVersion:     tls.VersionTLS13,
		GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return n.certificate(), nil },
	}
}

// PeerTLS returns the configuration for both ends of a connection between nodes.
func (n *Node) PeerTLS() *tls.Config {
	config := n.ServerTLS()
	config.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return n.certificate(), nil }
	// VerifyConnection takes the place of both ends' usual checks, which know neither realms nor reloading.
	// It cannot tell which end it is at, and need not: a node's certificate is good for both.
	config.InsecureSkipVerify, config.ClientAuth = true, tls.RequireAnyClientCert
	config.VerifyConnection = func(s tls.ConnectionState) error {
		trust := n.Trust()
		if err := trust.recognise(s, x509.ExtKeyUsageServerAuth); err != nil {
			return err
		}
		return trust.recognise(s, x509.ExtKeyUsageClientAuth)
	}
	config.SessionTicketsDisabled = true
	return config
}
