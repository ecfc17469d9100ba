package outbox

import (
	"encoding/base64"
	"errors"
	"fmt"
	"net"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/sendkernel/sendkernel/fsm"
)

const (
	selfTarget  = "self"
	relayScheme = "sendkernel://"
	// hidden stands in T for a URL's user, password and query.
	hidden = "hidden"

	maxURLBytes = 2048
)

// errNoTarget does not cite the URL, which may hold a password. No other error here does either.
var errNoTarget = errors.New("a route leads to http://HOST/PATH, https://HOST/PATH, " +
	selfTarget + " or " + relayScheme + "HOST:PORT,HOST:PORT")

// parseTarget returns a URL's kind, and as much of it as T may hold.
func parseTarget(text string) (fsm.RouteKind, string, error) {
	switch {
	case len(text) > maxURLBytes:
		return 0, "", fmt.Errorf("a URL takes at most %d bytes", maxURLBytes)
	case strings.ContainsFunc(text, func(r rune) bool { return r <= ' ' || r > '~' }):
		return 0, "", errors.New("a URL is ASCII with no spaces: percent-encode the rest, and write a host in Punycode")
	case text == selfTarget:
		return fsm.RouteLocal, text, nil
	case strings.HasPrefix(text, relayScheme):
		if slices.ContainsFunc(endpointsOf(text), isNoEndpoint) {
			return 0, "", errors.New("expected " + relayScheme + "HOST:PORT,HOST:PORT, with the --listen addresses of the other cluster's nodes")
		}
		return fsm.RouteRelay, text, nil
	}
	public, err := publicPart(text)
	return fsm.RouteWebhook, public, err
}

func endpointsOf(target string) []string {
	return strings.Split(strings.TrimPrefix(target, relayScheme), ",")
}

func isNoEndpoint(address string) bool {
	host, port, err := net.SplitHostPort(address)
	return err != nil || host == "" || strings.ContainsAny(host, "@/?#") || !isPort(port)
}

func isPort(text string) bool {
	port, err := strconv.ParseUint(text, 10, 16)
	return err == nil && port > 0
}

func publicPart(webhook string) (string, error) {
	u, err := url.Parse(webhook)
	switch {
	case err != nil, u.Scheme != "http" && u.Scheme != "https", u.Hostname() == "":
		return "", errNoTarget
	case u.Port() != "" && !isPort(u.Port()):
		return "", errors.New("a port is from 1 to 65535")
	case strings.Contains(webhook, "#"), strings.Contains(u.Host, ":") && strings.Contains(u.EscapedPath()+u.RawQuery, "@"):
		// In http://user:12/34@host the password has passed for a port and a path.
		return "", errors.New("write # as %23, and an @ after the host as %40; in a password, write / as %2F and ? as %3F")
	case u.User == nil && u.RawQuery == "":
		return webhook, nil
	}
	if u.User != nil {
		u.User = url.User(hidden)
	}
	if u.RawQuery != "" {
		u.RawQuery = hidden
	}
	return u.String(), nil
}

// hidesPart reports whether a webhook's target is less than its URL.
func hidesPart(target string) bool {
	u, err := url.Parse(target)
	return err == nil && (u.User != nil || u.RawQuery != "")
}

// The form of a signing key, from the Standard Webhooks specification.
const (
	keyPrefix                = "whsec_"
	minKeyBytes, maxKeyBytes = 24, 64
)

func parseKey(text string) ([]byte, error) {
	encoded, prefixed := strings.CutPrefix(text, keyPrefix)
	key, err := base64.StdEncoding.DecodeString(encoded)
	if !prefixed || err != nil || len(key) < minKeyBytes || len(key) > maxKeyBytes {
		return nil, fmt.Errorf("a signing secret is %s and then the base64 of %d to %d random bytes", keyPrefix, minKeyBytes, maxKeyBytes)
	}
	return key, nil
}
