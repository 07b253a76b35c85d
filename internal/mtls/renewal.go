package mtls

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"path/filepath"
	"time"
)

// Lifetime is how long the certificate was issued for.
func (i Issued) Lifetime() time.Duration {
	return max(0, i.Expires.Sub(i.certificate.NotBefore)-clockSkew)
}

// IsDue reports whether a certificate has less than a third of its life left, and could be made to last longer.
func (a *Authority) IsDue(issued Issued, now time.Time) bool {
	return !issued.IsRevoked() && issued.Expires.Sub(now) < issued.Lifetime()/3 && issued.Expires.Before(a.Expires())
}

// Supersedes reports whether this is a later certificate for the holder and the key of another.
func (i Issued) Supersedes(old Issued) bool {
	return i.Identity == old.Identity && i.KeyID() == old.KeyID() &&
		!i.certificate.Equal(old.certificate) && !i.certificate.NotBefore.Before(old.certificate.NotBefore)
}

// ErrNotARenewal refuses a certificate that must not take the place of a holder's own.
var ErrNotARenewal = errors.New("it does not renew this holder's certificate")

// Install replaces the holder's certificate with a renewal, in PEM. It reports false if that is in place already.
// Whoever sends it needs no trust: it must be current, from the holder's CA, for the same name and key, and no older.
func (f Files) Install(text []byte) (changed bool, err error) {
	own, err := f.Describe()
	if err != nil {
		return false, err
	}
	offered, err := Parse(text)
	if err != nil {
		return false, fmt.Errorf("%w: %w", ErrNotARenewal, err)
	}
	if bytes.Equal(offered.certificate.Raw, own.certificate.Raw) {
		return false, nil
	}
	authorities, err := readCertificates(f.CA)
	if err != nil {
		return false, err
	}
	if err := verifyServer(offered.certificate, authorities, time.Now()); err != nil {
		return false, fmt.Errorf("%w: %w", ErrNotARenewal, err)
	}
	if !offered.Supersedes(own) {
		return false, fmt.Errorf("%w: it is older, or for another name or key", ErrNotARenewal)
	}
	path, err := filepath.EvalSymlinks(f.Cert)
	if err == nil {
		err = ReplaceFile(path, offered.PEM())
	}
	return err == nil, err
}

func verifyServer(certificate *x509.Certificate, authorities []*x509.Certificate, at time.Time) error {
	roots := x509.NewCertPool()
	for _, authority := range authorities {
		roots.AddCert(authority)
	}
	_, err := certificate.Verify(x509.VerifyOptions{Roots: roots, CurrentTime: at})
	return err
}

// RenewalConfig is ClientConfig for bringing an agent its renewed certificate, and so takes one that has expired or names
// other hosts. It leaves the hosts to accept, which sees each certificate that the CA once gave to an agent.
// Nothing but certificates and revocations, which are public and signed, may be sent with it.
func RenewalConfig(files Files, accept func(Issued) error) (*tls.Config, error) {
	config, err := ClientConfig(files, Agent)
	if err != nil {
		return nil, err
	}
	config.InsecureSkipVerify = true // VerifyConnection takes its place
	config.VerifyConnection = func(state tls.ConnectionState) error {
		peer := state.PeerCertificates[0]
		if _, err := peer.Verify(x509.VerifyOptions{Roots: config.RootCAs, CurrentTime: peer.NotAfter}); err != nil {
			return &tls.CertificateVerificationError{UnverifiedCertificates: state.PeerCertificates, Err: err}
		}
		if err := checkRole(peer, Agent); err != nil {
			return err
		}
		if err := accept(describe("", peer)); err != nil {
			return refusal{err}
		}
		return nil
	}
	return config, nil
}
