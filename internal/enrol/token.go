// Package enrol is the exchange in which a server gets its certificate from a controller.
//
// The operator carries a token from the controller to the server. By its fingerprint the server
// knows the controller, and by its secret the controller knows the server. The secret travels only
// after the fingerprint has been checked, and the server's key never travels.
package enrol

import (
	"crypto/rand"
	"crypto/sha256"
	"crypto/x509"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"strings"
)

// DefaultPort is where a controller takes joins.
const DefaultPort = "7402"

const (
	tokenPrefix = "mvdp1"
	secretBytes = 18
)

var encoding = base64.RawURLEncoding.Strict()

// Fingerprint identifies a controller. It covers the controller's key as well as the CA, so that
// nobody else who holds or once held a certificate from that CA can pass for it.
type Fingerprint [sha256.Size]byte

// FingerprintOf stays the same when the controller's certificate is renewed.
func FingerprintOf(authority, controller *x509.Certificate) Fingerprint {
	// Each is one DER value, which gives its own length.
	return sha256.Sum256(append(append([]byte{}, authority.Raw...), controller.RawSubjectPublicKeyInfo...))
}

// Token admits one server. It is written mvdp1.FINGERPRINT.SECRET.
type Token struct {
	Fingerprint Fingerprint
	Secret      string
}

// NewToken draws a secret.
func NewToken(fingerprint Fingerprint) Token {
	secret := make([]byte, secretBytes)
	_, _ = rand.Read(secret) // it never fails
	return Token{Fingerprint: fingerprint, Secret: encoding.EncodeToString(secret)}
}

// Text is not named String, so that a token that is logged by mistake does not read as one.
func (t Token) Text() string {
	return tokenPrefix + "." + encoding.EncodeToString(t.Fingerprint[:]) + "." + t.Secret
}

// ParseToken reads what Text wrote. Its error does not quote the token.
func ParseToken(text string) (Token, error) {
	parts := strings.Split(strings.TrimSpace(text), ".")
	if len(parts) == 3 && parts[0] == tokenPrefix {
		fingerprint, badFingerprint := encoding.DecodeString(parts[1])
		secret, badSecret := encoding.DecodeString(parts[2])
		if badFingerprint == nil && badSecret == nil && len(fingerprint) == sha256.Size && len(secret) == secretBytes {
			return Token{Fingerprint: Fingerprint(fingerprint), Secret: encoding.EncodeToString(secret)}, nil
		}
	}
	return Token{}, errors.New("the token is cut short or altered: copy the whole command from 'controller invite', whose token begins with " + tokenPrefix)
}

// Hash is all that is stored of a secret. The secret is random, so it needs no salt or slow hash.
func Hash(secret string) string {
	sum := sha256.Sum256([]byte(secret))
	return hex.EncodeToString(sum[:])
}
