package auth

import (
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func newSeller() (*Principal, Directory) {
	p := &Principal{Name: "seller", Key: NewKey(), Trust: Trust{Realm: "realm"}}
	return p, func(name string) (Caller, bool) {
		return Caller{Name: p.Name, Role: Participant, Key: PublicKeyOf(p.Key)}, name == p.Name
	}
}

func TestWhichTokensAreAccepted(t *testing.T) {
	p, find := newSeller()
	now, audience, public := time.Unix(1_800_000_000, 0), p.Trust.Audience("cluster"), PublicKeyOf(p.Key)
	at := func(d time.Duration) int64 { return now.Add(d).Unix() }
	signWith := func(method jwt.SigningMethod, key any, changes jwt.MapClaims) string {
		claims := jwt.MapClaims{"sub": "seller", "aud": audience, "iat": at(0), "exp": at(time.Minute)}
		for name, value := range changes {
			if claims[name] = value; value == nil {
				delete(claims, name)
			}
		}
		token, err := jwt.NewWithClaims(method, claims).SignedString(key)
		check(t, err)
		return token
	}
	sign := func(changes jwt.MapClaims) string { return signWith(jwt.SigningMethodEdDSA, p.Key, changes) }

	for name, c := range map[string]struct {
		token string
		want  error
	}{
		"plain":                      {sign(nil), nil},
		"the longest life":           {sign(jwt.MapClaims{"exp": at(MaxLifetime)}), nil},
		"from a clock that is ahead": {sign(jwt.MapClaims{"iat": at(ClockSkew), "exp": at(time.Hour)}), nil},
		"from one further ahead":     {sign(jwt.MapClaims{"iat": at(ClockSkew + time.Second), "exp": at(time.Hour)}), ErrEarly},
		"not to be used yet":         {sign(jwt.MapClaims{"nbf": at(2 * ClockSkew)}), ErrEarly},
		"just expired":               {sign(jwt.MapClaims{"iat": at(-time.Minute), "exp": at(0)}), ErrExpired},
		"a second too long":          {sign(jwt.MapClaims{"exp": at(MaxLifetime + time.Second)}), ErrLifetime},
		"for ages":                   {sign(jwt.MapClaims{"iat": -1 << 50, "exp": 1 << 50}), ErrLifetime},
		"no expiry":                  {sign(jwt.MapClaims{"exp": nil}), ErrLifetime},
		"no time of issue":           {sign(jwt.MapClaims{"iat": nil}), ErrLifetime},
		"another cluster":            {sign(jwt.MapClaims{"aud": p.Trust.Audience("other")}), ErrOtherCluster},
		"another realm's, same ID":   {sign(jwt.MapClaims{"aud": Trust{Realm: "other"}.Audience("cluster")}), ErrOtherCluster},
		"two clusters":               {sign(jwt.MapClaims{"aud": []string{audience, "other"}}), ErrOtherCluster},
		"no cluster":                 {sign(jwt.MapClaims{"aud": nil}), ErrOtherCluster},
		"an unknown name":            {sign(jwt.MapClaims{"sub": "nobody"}), ErrUnknownSigner},
		"another key":                {signWith(jwt.SigningMethodEdDSA, NewKey(), nil), ErrUnknownSigner},
		"another key, and expired":   {signWith(jwt.SigningMethodEdDSA, NewKey(), jwt.MapClaims{"exp": at(0)}), ErrUnknownSigner},
		"alg none":                   {signWith(jwt.SigningMethodNone, jwt.UnsafeAllowNoneSignatureType, nil), ErrUnknownSigner},
		"HMAC with the public key":   {signWith(jwt.SigningMethodHS256, public[:], nil), ErrUnknownSigner},
		"too large":                  {sign(jwt.MapClaims{"note": strings.Repeat("x", maxTokenBytes)}), ErrMalformedToken},
		"empty":                      {"", ErrMalformedToken},
	} {
		v := NewVerifier()
		for _, use := range []string{"first", "second"} {
			grant, err := v.Verify(c.token, audience, now, find)
			if !errors.Is(err, c.want) || (grant.Name == "seller") != (c.want == nil) {
				t.Errorf("%s, on its %s use: %+v, %v; want %v", name, use, grant, err, c.want)
			}
		}
	}
}

func TestNoCharacterOfATokenCanBeChanged(t *testing.T) {
	p, find := newSeller()
	v, token := NewVerifier(), p.Token("cluster", time.Hour)
	_, err := v.Verify(token, p.Trust.Audience("cluster"), time.Now(), find)
	check(t, err)
	for i := range len(token) {
		altered := []byte(token)
		altered[i] ^= 1
		if _, err := v.Verify(string(altered), p.Trust.Audience("cluster"), time.Now(), find); err == nil {
			t.Errorf("it is accepted with character %d changed", i)
		}
	}
}

func TestARememberedTokenLapses(t *testing.T) {
	p, find := newSeller()
	v, token, audience := NewVerifier(), p.Token("cluster", time.Hour), p.Trust.Audience("cluster")
	require := func(now time.Time, find Directory, want error) {
		t.Helper()
		if _, err := v.Verify(token, audience, now, find); !errors.Is(err, want) {
			t.Errorf("got %v, want %v", err, want)
		}
	}
	require(time.Now(), find, nil)
	require(time.Now().Add(time.Hour), find, ErrExpired)
	require(time.Now(), func(name string) (Caller, bool) { c, _ := find(name); return c, false }, ErrUnknownSigner)
	p.Key = NewKey()
	require(time.Now(), find, ErrUnknownSigner)
}

func TestAVerifierRemembersOnlySoMany(t *testing.T) {
	v := NewVerifier()
	var digest [sha256.Size]byte
	for i := range uint32(maxRemembered + 10) {
		binary.BigEndian.PutUint32(digest[:], i)
		v.remember(digest, signed{})
	}
	if _, known := v.recall(digest); !known || len(v.remembered) != maxRemembered {
		t.Errorf("it remembers %d, and the last: %v", len(v.remembered), known)
	}
}
