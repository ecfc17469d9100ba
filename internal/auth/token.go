package auth

import (
	"crypto/ed25519"
	"crypto/sha256"
	"errors"
	"sync"
	"time"

	"github.com/golang-jwt/jwt/v5"
)

const (
	// MaxLifetime bounds the time from a token's issue to its expiry.
	MaxLifetime = time.Hour
	// ClockSkew is how far ahead of a node's clock a token may have been issued. Expiry has no leeway.
	ClockSkew = time.Minute

	maxTokenBytes = 1024
	// maxRemembered tokens take about 15 MiB.
	maxRemembered = 1 << 16
)

// Why a token is refused. Only a token with a good signature is told more than ErrUnknownSigner.
var (
	ErrMalformedToken = errors.New("the token is not a JWT of at most 1024 bytes")
	ErrUnknownSigner  = errors.New("the token is not signed with the current key of a principal of this cluster")
	ErrOtherCluster   = errors.New("the token is for another cluster")
	ErrExpired        = errors.New("the token has expired: make a new one, and check the clock of the machine that signs it")
	ErrEarly          = errors.New("the token is not valid yet: check the clock of the machine that signed it")
	ErrLifetime       = errors.New("the token must have iat and exp, at most an hour apart")
)

// Audience is what binds a token to a cluster. A client is told the ID by whichever node it calls, so
// the ID alone would let the nodes of one realm collect tokens for another's.
func (t Trust) Audience(cluster string) string { return t.nodeURI().String() + "/" + cluster }

// Token returns a token for the cluster with an ID. The lifetime is at most [MaxLifetime].
func (p *Principal) Token(cluster string, lifetime time.Duration) string {
	now := time.Now()
	token, _ := jwt.NewWithClaims(jwt.SigningMethodEdDSA, jwt.RegisteredClaims{
		Subject:   p.Name,
		Audience:  jwt.ClaimStrings{p.Trust.Audience(cluster)},
		IssuedAt:  jwt.NewNumericDate(now),
		ExpiresAt: jwt.NewNumericDate(now.Add(lifetime)),
	}).SignedString(p.Key) // It fails only for a key of another type.
	return token
}

// A Grant is what a good token proves.
type Grant struct {
	Caller
	Expires time.Time
}

// A Directory finds the principal with a name, unless there is none or it is revoked.
type Directory func(name string) (Caller, bool)

// A Verifier checks tokens. It remembers good signatures, never verdicts: each use of a token looks
// its principal up afresh. It is safe for concurrent use.
type Verifier struct {
	parser *jwt.Parser
	// decoy stands in for the key of an unknown name, so that refusing one takes as long.
	decoy PublicKey

	mu         sync.RWMutex
	remembered map[[sha256.Size]byte]signed
}

// signed is a token that key signed, and that was good when it was first seen.
type signed struct {
	name, audience string
	key            PublicKey
	expires        time.Time
}

// NewVerifier returns a Verifier that remembers nothing yet.
func NewVerifier() *Verifier {
	return &Verifier{
		parser: jwt.NewParser(jwt.WithValidMethods([]string{jwt.SigningMethodEdDSA.Alg()}),
			jwt.WithStrictDecoding(), jwt.WithoutClaimsValidation()),
		decoy:      PublicKeyOf(NewKey()),
		remembered: map[[sha256.Size]byte]signed{},
	}
}

// Verify returns what a token proves to the cluster that is its audience. No error quotes the token.
func (v *Verifier) Verify(token, audience string, now time.Time, find Directory) (Grant, error) {
	if len(token) > maxTokenBytes {
		return Grant{}, ErrMalformedToken
	}
	digest := sha256.Sum256([]byte(token))
	s, known := v.recall(digest)
	if !known {
		var err error
		if s, err = v.parse(token, now, find); err != nil {
			return Grant{}, err
		}
		v.remember(digest, s)
	}
	caller, found := find(s.name)
	switch {
	case !found || caller.Key != s.key:
		return Grant{}, ErrUnknownSigner
	case s.audience != audience:
		return Grant{}, ErrOtherCluster
	case !now.Before(s.expires):
		return Grant{}, ErrExpired
	}
	return Grant{caller, s.expires}, nil
}

// parse makes the checks that need making only once.
func (v *Verifier) parse(token string, now time.Time, find Directory) (signed, error) {
	var claims jwt.RegisteredClaims
	key := v.decoy
	_, err := v.parser.ParseWithClaims(token, &claims, func(*jwt.Token) (any, error) {
		if caller, found := find(claims.Subject); found {
			key = caller.Key
		}
		return ed25519.PublicKey(key[:]), nil
	})
	switch {
	case errors.Is(err, jwt.ErrTokenMalformed):
		return signed{}, ErrMalformedToken
	case err != nil:
		return signed{}, ErrUnknownSigner
	case len(claims.Audience) != 1:
		return signed{}, ErrOtherCluster
	}
	if err := checkTimes(claims, now); err != nil {
		return signed{}, err
	}
	return signed{claims.Subject, claims.Audience[0], key, claims.ExpiresAt.Time}, nil
}

func checkTimes(claims jwt.RegisteredClaims, now time.Time) error {
	latest := now.Add(ClockSkew)
	switch {
	case claims.IssuedAt == nil, claims.ExpiresAt == nil, claims.ExpiresAt.Sub(claims.IssuedAt.Time) > MaxLifetime:
		return ErrLifetime
	case claims.IssuedAt.After(latest), claims.NotBefore != nil && claims.NotBefore.After(latest):
		return ErrEarly
	}
	return nil
}

func (v *Verifier) recall(digest [sha256.Size]byte) (signed, bool) {
	v.mu.RLock()
	defer v.mu.RUnlock()
	s, known := v.remembered[digest]
	return s, known
}

// remember makes room by forgetting any one token, which then costs one more verification.
func (v *Verifier) remember(digest [sha256.Size]byte, s signed) {
	v.mu.Lock()
	defer v.mu.Unlock()
	if len(v.remembered) >= maxRemembered {
		for other := range v.remembered {
			delete(v.remembered, other)
			break
		}
	}
	v.remembered[digest] = s
}
