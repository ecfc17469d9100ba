package auth

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net/url"
	"path/filepath"
	"regexp"
	"slices"
)

const certificateBlock = "CERTIFICATE"

var validRealm = regexp.MustCompile(`^[a-z0-9][a-z0-9.-]{0,99}$`)

// Trust is how a node is recognised: its certificate leads to one of the authorities, and has the URI
// sendkernel://REALM among its alternative names. It holds no secret.
//
// The URI, which no wildcard matches, sets the nodes apart from whatever else an operator's authority
// has signed. Host names play no part, so a node may be reached at any address.
type Trust struct {
	Realm       string
	authorities []*x509.Certificate
}

// LoadTrust reads the trust that every credentials directory holds.
func LoadTrust(dir string) (t Trust, err error) {
	if t.authorities, err = readCertificates(filepath.Join(dir, caFile)); err != nil {
		return Trust{}, err
	}
	path := filepath.Join(dir, realmFile)
	if t.Realm, err = readWord(path); err != nil {
		return Trust{}, err
	}
	if !validRealm.MatchString(t.Realm) {
		return Trust{}, fmt.Errorf("%s must hold up to 100 lower-case letters, digits, '.' and '-'", path)
	}
	return t, nil
}

func readCertificates(path string) ([]*x509.Certificate, error) {
	blocks, err := readBlocks(path, certificateBlock)
	if err != nil {
		return nil, err
	}
	certificates, err := x509.ParseCertificates(slices.Concat(blocks...))
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	if len(certificates) == 0 {
		return nil, fmt.Errorf("%s holds an empty certificate", path)
	}
	return certificates, nil
}

func encodeCertificates(certificates []*x509.Certificate) (text []byte) {
	for _, c := range certificates {
		text = append(text, encodeBlock(certificateBlock, c.Raw)...)
	}
	return text
}

func (t Trust) files() files {
	return files{caFile: encodeCertificates(t.authorities), realmFile: line(t.Realm)}
}

func (t Trust) nodeURI() *url.URL { return &url.URL{Scheme: "sendkernel", Host: t.Realm} }

// verify checks that a certificate, followed by any intermediates, is a node's. It returns the paths
// from it to an authority.
func (t Trust) verify(chain []*x509.Certificate, usage x509.ExtKeyUsage) ([][]*x509.Certificate, error) {
	if len(chain) == 0 {
		return nil, errors.New("there is none")
	}
	paths, err := chain[0].Verify(x509.VerifyOptions{
		Roots: poolOf(t.authorities), Intermediates: poolOf(chain[1:]), KeyUsages: []x509.ExtKeyUsage{usage},
	})
	if err != nil {
		return nil, err
	}
	wanted := t.nodeURI().String()
	if !slices.ContainsFunc(chain[0].URIs, func(u *url.URL) bool { return u.String() == wanted }) {
		return nil, fmt.Errorf("it lacks the alternative name URI:%s", wanted)
	}
	return paths, nil
}

func poolOf(certificates []*x509.Certificate) *x509.CertPool {
	pool := x509.NewCertPool()
	for _, c := range certificates {
		pool.AddCert(c)
	}
	return pool
}

// recognise checks the other end of a connection.
func (t Trust) recognise(state tls.ConnectionState, usage x509.ExtKeyUsage) error {
	if _, err := t.verify(state.PeerCertificates, usage); err != nil {
		return fmt.Errorf("its certificate is not that of a node of this realm (%w)", err)
	}
	return nil
}

// TLS returns the configuration with which to call nodes.
func (t Trust) TLS() *tls.Config {
	return &tls.Config{
		MinVersion:         tls.VersionTLS13,
		InsecureSkipVerify: true, // VerifyConnection takes the place of the check by host name.
		VerifyConnection:   func(s tls.ConnectionState) error { return t.recognise(s, x509.ExtKeyUsageServerAuth) },
	}
}
