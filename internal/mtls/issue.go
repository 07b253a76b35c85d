package mtls

import (
	"cmp"
	"crypto"
	"crypto/ecdsa"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"path/filepath"
	"regexp"
	"slices"
	"time"
	"unicode/utf8"
)

// Request asks for a certificate.
type Request struct {
	Identity
	// Hosts are the DNS names and IP addresses at which a controller or an agent is reached.
	Hosts []string
	// Lifetime is DefaultLifetime if it is 0. A negative one gives an expired certificate.
	Lifetime time.Duration
}

// Issued describes a certificate.
type Issued struct {
	Identity
	Hosts   []string  `json:"hosts,omitempty"`
	Expires time.Time `json:"expires"`
	// Dir is the folder to copy to the holder.
	Dir string `json:"dir"`
	// Address is where an agent that has joined listens.
	Address string    `json:"address,omitempty"`
	Revoked time.Time `json:"revoked,omitzero"`

	certificate *x509.Certificate
}

// IsRevoked is known only for a certificate that an Authority has described.
func (i Issued) IsRevoked() bool { return !i.Revoked.IsZero() }

// KeyID identifies the holder's key, which renewals keep.
func (i Issued) KeyID() string { return KeyID(i.certificate.RawSubjectPublicKeyInfo) }

// PEM returns the certificate as its file holds it.
func (i Issued) PEM() []byte { return certificatePEM(i.certificate.Raw) }

// Covers reports whether the certificate is valid for a host name or address.
func (i Issued) Covers(host string) bool { return i.certificate.VerifyHostname(host) == nil }

// CheckCurrent says what to do about a certificate that has expired.
func (i Issued) CheckCurrent() error { return checkCurrent(i.certificate) }

// Files names the credentials in Dir.
func (i Issued) Files() Files { return FilesIn(i.Dir) }

var dnsName = regexp.MustCompile(`^(\*\.)?[A-Za-z0-9_][A-Za-z0-9_-]*(\.[A-Za-z0-9_][A-Za-z0-9_-]*)*$`)

// Validate says what is wrong with a request.
func (r Request) Validate() error {
	switch {
	case !slices.Contains(Roles, r.Role):
		return fmt.Errorf("unknown role %q", r.Role)
	case r.Name == "" || !utf8.ValidString(r.Name):
		return errors.New("a certificate needs a name, in UTF-8")
	case r.Role.Serves() && len(r.Hosts) == 0:
		return fmt.Errorf("%s needs the host name or address at which it is reached", r.Identity)
	case !r.Role.Serves() && len(r.Hosts) > 0:
		return fmt.Errorf("%s accepts no connections, so it takes no host", r.Identity)
	}
	return CheckHosts(r.Hosts)
}

// CheckHosts refuses what a certificate cannot name.
func CheckHosts(hosts []string) error {
	for _, host := range hosts {
		if net.ParseIP(host) == nil && !dnsName.MatchString(host) {
			return fmt.Errorf("%q is neither a host name nor an IP address: give it in ASCII, without a port", host)
		}
	}
	return nil
}

// Issue makes a key and a certificate. If that identity has them already, and they are not revoked, the error is fs.ErrExist.
func (a *Authority) Issue(request Request) (Issued, error) {
	key, keyPEM, err := NewKey()
	if err != nil {
		return Issued{}, err
	}
	return a.change(func() (Issued, error) { return a.issue(request, key.Public(), map[string][]byte{keyFile: keyPEM}) })
}

// Certify makes the certificate of an agent that keeps its key to itself, and listens at an address.
// It revokes another key of that name. For the same key it only notes the address.
func (a *Authority) Certify(name string, key *ecdsa.PublicKey, address string) (Issued, error) {
	host, _, err := net.SplitHostPort(address)
	if err != nil {
		return Issued{}, err
	}
	request := Request{Identity: Identity{Agent, name}, Hosts: []string{host}}
	if err := request.Validate(); err != nil {
		return Issued{}, err
	}
	return a.change(func() (Issued, error) {
		if old, err := a.Find(request.Identity); err == nil && key.Equal(old.certificate.PublicKey) {
			if err := a.revoked.Check(old.certificate); err != nil {
				return Issued{}, err
			}
			old.Address = address
			return old, ReplaceFile(filepath.Join(old.Dir, addressFile), []byte(address+"\n"))
		}
		if _, err := a.revoke(request.Identity); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return Issued{}, err
		}
		return a.issue(request, key, map[string][]byte{addressFile: []byte(address + "\n")})
	})
}

// issue writes a holder's folder: the two certificates, and the given files.
func (a *Authority) issue(request Request, key crypto.PublicKey, files map[string][]byte) (Issued, error) {
	certificate, err := a.sign(request, key)
	if err != nil {
		return Issued{}, err
	}
	files[caFile], files[certFile] = certificatePEM(a.certificate.Raw), certificatePEM(certificate.Raw)
	if err = a.retireIfRevoked(request.Identity); err == nil {
		err = writeFolder(Folder(a.dir, request.Identity), files)
	}
	if err != nil {
		return Issued{}, fmt.Errorf("issuing a certificate to %s: %w", request.Identity, err)
	}
	return a.Find(request.Identity)
}

// Renew replaces a certificate, with the same hosts unless the request has
// some. The key stays, so only one file changes, and no secret has to travel.
func (a *Authority) Renew(request Request) (Issued, error) {
	return a.change(func() (Issued, error) {
		old, err := a.Find(request.Identity)
		if err != nil {
			return Issued{}, fmt.Errorf("renewing the certificate of %s: %w", request.Identity, err)
		}
		if len(request.Hosts) == 0 {
			request.Hosts = old.Hosts
		}
		certificate, err := a.sign(request, old.certificate.PublicKey)
		if err != nil {
			return Issued{}, err
		}
		if err := ReplaceFile(old.Files().Cert, certificatePEM(certificate.Raw)); err != nil {
			return Issued{}, err
		}
		return a.Find(request.Identity)
	})
}

// sign refuses a key that is revoked.
func (a *Authority) sign(request Request, key crypto.PublicKey) (*x509.Certificate, error) {
	if err := cmp.Or(request.Validate(), a.CheckKey()); err != nil {
		return nil, err
	}
	now := time.Now()
	template := &x509.Certificate{
		Subject:     pkix.Name{CommonName: request.Name, OrganizationalUnit: []string{string(request.Role)}},
		NotBefore:   now.Add(min(request.Lifetime, 0) - clockSkew),
		NotAfter:    now.Add(min(cmp.Or(request.Lifetime, DefaultLifetime), a.Expires().Sub(now))),
		KeyUsage:    x509.KeyUsageDigitalSignature,
		ExtKeyUsage: request.Role.usages(),
	}
	for _, host := range slices.Compact(slices.Sorted(slices.Values(request.Hosts))) {
		if address := net.ParseIP(host); address != nil {
			template.IPAddresses = append(template.IPAddresses, address)
		} else {
			template.DNSNames = append(template.DNSNames, host)
		}
	}
	der, err := x509.CreateCertificate(rand.Reader, template, a.certificate, key, a.key)
	if err != nil {
		return nil, fmt.Errorf("signing the certificate of %s: %w", request.Identity, err)
	}
	certificate, err := x509.ParseCertificate(der)
	if err != nil {
		return nil, err
	}
	return certificate, a.revoked.Check(certificate)
}

// Parse describes a certificate in PEM, without verifying it.
func Parse(text []byte) (Issued, error) {
	all, err := parseCertificates(text)
	if err != nil {
		return Issued{}, err
	}
	return describe("", all[0]), nil
}

func describe(dir string, certificate *x509.Certificate) Issued {
	issued := Issued{Identity: identityOf(certificate), Hosts: slices.Clone(certificate.DNSNames), Expires: certificate.NotAfter, Dir: dir, certificate: certificate}
	for _, address := range certificate.IPAddresses {
		issued.Hosts = append(issued.Hosts, address.String())
	}
	return issued
}
