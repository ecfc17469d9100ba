package auth

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/sendkernel/sendkernel/internal/osfile"
)

const (
	authorityDir = "ca"
	monitorDir   = "monitor"

	// DefaultValidity is how long a node's certificate lasts.
	DefaultValidity   = 365 * 24 * time.Hour
	authorityValidity = 10 * DefaultValidity
	// backdating lets a machine whose clock is behind accept a new certificate.
	backdating = time.Hour
)

var (
	validNode = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._-]{0,62}$`)
	validHost = regexp.MustCompile(`^(\*\.)?[A-Za-z0-9_][A-Za-z0-9_-]{0,62}(\.[A-Za-z0-9_][A-Za-z0-9_-]{0,62})*$`)
)

// A Request asks for a node's certificate.
type Request struct {
	Node string
	// Hosts are names and addresses for browsers, curl and Prometheus to check, besides the node's name
	// and loopback. Nodes and the Go client need none.
	Hosts    []string
	Validity time.Duration
}

// CheckRequests refuses what could not be issued.
func CheckRequests(requests []Request) error {
	seen := map[string]bool{}
	for _, r := range requests {
		name := strings.ToLower(r.Node) // as some file systems see it
		switch {
		case !validNode.MatchString(r.Node):
			return fmt.Errorf("%.80q is not a node name: use up to 63 letters, digits, '.', '_' and '-', starting with a letter or digit", r.Node)
		case name == authorityDir || name == monitorDir || name == FirstAdmin:
			return fmt.Errorf("a node cannot be called %s, which is the name of another directory", r.Node)
		case seen[name]:
			return fmt.Errorf("%s is named twice", r.Node)
		case r.Validity <= 0:
			return errors.New("a certificate must be valid for some time")
		}
		seen[name] = true
		for _, host := range r.Hosts {
			if net.ParseIP(host) == nil && !validHost.MatchString(host) {
				return fmt.Errorf("%.80q is not a host name or an IP address; leave out any port", host)
			}
		}
	}
	return nil
}

// An Authority issues the credentials in the directory that [Init] made.
type Authority struct {
	dir          string
	trust        Trust
	certificate  *x509.Certificate
	key          *ecdsa.PrivateKey
	firstAdmin   PublicKey
	metricsToken string
}

// Init makes all that a new realm needs, each in its own directory under dir: an authority, the first
// admin, a metrics scraper and the nodes. It overwrites nothing.
func Init(dir string, nodes []Request) (*Authority, error) {
	if err := checkNew(dir, nodes, authorityDir, FirstAdmin, monitorDir); err != nil {
		return nil, err
	}
	adminKey := NewKey()
	a, err := newAuthority(dir, PublicKeyOf(adminKey))
	if err != nil {
		return nil, err
	}
	own := a.common()
	own[caKeyFile] = encodePrivateKey(a.key)
	if err := own.create(a.Dir(authorityDir)); err != nil {
		return nil, err
	}
	if err := (Principal{FirstAdmin, adminKey, a.trust}).Write(a.Dir(FirstAdmin)); err != nil {
		return nil, err
	}
	monitor := a.trust.files()
	monitor[metricsTokenFile] = line(a.metricsToken)
	if err := monitor.create(a.Dir(monitorDir)); err != nil {
		return nil, err
	}
	return a, a.AddNodes(nodes)
}

// checkNew is made before anything is written, so that a mistake leaves nothing behind.
func checkNew(dir string, nodes []Request, others ...string) error {
	if err := CheckRequests(nodes); err != nil {
		return err
	}
	for _, r := range nodes {
		others = append(others, r.Node)
	}
	for _, name := range others {
		if err := checkAbsent(filepath.Join(dir, name)); err != nil {
			return err
		}
	}
	return nil
}

func newAuthority(dir string, firstAdmin PublicKey) (a *Authority, err error) {
	a = &Authority{dir: dir, key: newCertificateKey(), firstAdmin: firstAdmin, metricsToken: rand.Text()}
	a.trust.Realm = strings.ToLower(rand.Text())
	template := &x509.Certificate{
		Subject:  pkix.Name{CommonName: "SendKernel authority " + a.trust.Realm},
		KeyUsage: x509.KeyUsageCertSign, IsCA: true, MaxPathLenZero: true,
	}
	a.certificate = template
	if a.certificate, err = a.sign(template, a.key.Public(), authorityValidity); err != nil {
		return nil, err
	}
	a.trust.authorities = []*x509.Certificate{a.certificate}
	return a, nil
}

// newCertificateKey chooses P-256 because browsers refuse certificates with Ed25519 keys.
func newCertificateKey() *ecdsa.PrivateKey {
	key, _ := ecdsa.GenerateKey(elliptic.P256(), rand.Reader) // The system's randomness never fails.
	return key
}

// OpenAuthority reads the authority of a directory that [Init] made.
func OpenAuthority(dir string) (a *Authority, err error) {
	a = &Authority{dir: dir}
	own := a.Dir(authorityDir)
	a.key, err = readKey[*ecdsa.PrivateKey](filepath.Join(own, caKeyFile), privateKeyBlock, x509.ParsePKCS8PrivateKey)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%w; name the directory that was given to 'credentials init'", err)
	} else if err != nil {
		return nil, err
	}
	if a.trust, err = LoadTrust(own); err != nil {
		return nil, err
	}
	at := slices.IndexFunc(a.trust.authorities, func(c *x509.Certificate) bool { return a.key.PublicKey.Equal(c.PublicKey) })
	if at < 0 {
		return nil, fmt.Errorf("%s is not the key of any certificate in %s", filepath.Join(own, caKeyFile), caFile)
	}
	a.certificate = a.trust.authorities[at]
	if a.firstAdmin, err = ReadPublicKey(filepath.Join(own, firstAdminFile)); err != nil {
		return nil, err
	}
	if a.metricsToken, err = readMetricsToken(own); err != nil {
		return nil, err
	}
	return a, nil
}

// Dir returns the directory of a node, or of [FirstAdmin].
func (a *Authority) Dir(name string) string { return filepath.Join(a.dir, name) }

// Realm returns the name that the authority's nodes share.
func (a *Authority) Realm() string { return a.trust.Realm }

// common is what every node's directory holds.
func (a *Authority) common() files {
	f := a.trust.files()
	f[firstAdminFile] = a.firstAdmin.encode()
	if a.metricsToken != "" {
		f[metricsTokenFile] = line(a.metricsToken)
	}
	return f
}

// Nodes returns the names of the nodes whose certificates are in the directory.
func (a *Authority) Nodes() (names []string, err error) {
	entries, err := os.ReadDir(a.dir)
	for _, entry := range entries {
		if exists(a.dir, entry.Name(), nodeFile) {
			names = append(names, entry.Name())
		}
	}
	return names, err
}

// Expires returns when the certificate in a node's directory does.
func (a *Authority) Expires(node string) (time.Time, error) {
	chain, err := readCertificates(filepath.Join(a.Dir(node), nodeFile))
	if err != nil {
		return time.Time{}, err
	}
	return chain[0].NotAfter, nil
}

// AddNodes writes a directory for each of the nodes, none of which may have one.
func (a *Authority) AddNodes(nodes []Request) error {
	if err := checkNew(a.dir, nodes); err != nil {
		return err
	}
	for _, r := range nodes {
		key := newCertificateKey()
		certificate, err := a.issue(r, key.Public())
		if err != nil {
			return err
		}
		content := a.common()
		content[nodeFile], content[nodeKeyFile] = certificate, encodePrivateKey(key)
		if err := content.create(a.Dir(r.Node)); err != nil {
			return err
		}
	}
	return nil
}

// Renew replaces the nodes' certificates, which keep their hosts. They keep their keys too, so only
// one file changes and no key need be at hand or travel.
func (a *Authority) Renew(nodes []Request) error {
	if err := CheckRequests(nodes); err != nil {
		return err
	}
	renewed := files{}
	for _, r := range nodes {
		path := filepath.Join(a.Dir(r.Node), nodeFile)
		old, err := readCertificates(path)
		if err != nil {
			return err
		}
		r.Hosts = slices.Concat(r.Hosts, old[0].DNSNames)
		for _, ip := range old[0].IPAddresses {
			r.Hosts = append(r.Hosts, ip.String())
		}
		if renewed[path], err = a.issue(r, old[0].PublicKey); err != nil {
			return err
		}
	}
	for path, certificate := range renewed {
		if err := osfile.Replace(path, certificate); err != nil {
			return err
		}
	}
	return nil
}

// issue returns a node's certificate as PEM.
func (a *Authority) issue(r Request, key crypto.PublicKey) ([]byte, error) {
	left := time.Until(a.certificate.NotAfter)
	if left <= 0 {
		return nil, fmt.Errorf("the authority in %s has expired: replace it", a.Dir(authorityDir))
	}
	template := &x509.Certificate{
		Subject:     pkix.Name{CommonName: r.Node},
		KeyUsage:    x509.KeyUsageDigitalSignature,
		ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth, x509.ExtKeyUsageClientAuth},
		URIs:        []*url.URL{a.trust.nodeURI()},
	}
	hosts := append([]string{r.Node, "localhost", "127.0.0.1", "::1"}, r.Hosts...)
	slices.Sort(hosts)
	for _, host := range slices.Compact(hosts) {
		if ip := net.ParseIP(host); ip != nil {
			template.IPAddresses = append(template.IPAddresses, ip)
		} else if validHost.MatchString(host) { // A node's name need not be a host's.
			template.DNSNames = append(template.DNSNames, host)
		}
	}
	certificate, err := a.sign(template, key, min(r.Validity, left))
	if err != nil {
		return nil, err
	}
	return encodeBlock(certificateBlock, certificate.Raw), nil
}

func (a *Authority) sign(template *x509.Certificate, key crypto.PublicKey, validity time.Duration) (*x509.Certificate, error) {
	now := time.Now()
	template.NotBefore, template.NotAfter, template.BasicConstraintsValid = now.Add(-backdating), now.Add(validity), true
	der, err := x509.CreateCertificate(rand.Reader, template, a.certificate, key, a.key)
	if err != nil {
		return nil, err
	}
	return x509.ParseCertificate(der)
}
