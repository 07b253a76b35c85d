package mtls

import (
	"cmp"
	"crypto"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"errors"
	"fmt"
	"net"
	"regexp"
	"slices"
	"time"
	"unicode/utf8"

	"github.com/google/renameio/v2"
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

	certificate *x509.Certificate
}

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

// Issue makes a key and a certificate. If that identity has them already, the error is fs.ErrExist.
func (a *Authority) Issue(request Request) (Issued, error) {
	if err := request.Validate(); err != nil {
		return Issued{}, err
	}
	key, keyPEM, err := newKey()
	if err != nil {
		return Issued{}, err
	}
	certificate, err := a.sign(request, key.Public())
	if err != nil {
		return Issued{}, err
	}
	dir := Folder(a.dir, request.Identity)
	err = writeFolder(dir, map[string][]byte{
		caFile:   certificatePEM(a.certificate.Raw),
		certFile: certificatePEM(certificate.Raw),
		keyFile:  keyPEM,
	})
	if err != nil {
		return Issued{}, fmt.Errorf("issuing a certificate to %s: %w", request.Identity, err)
	}
	return describe(dir, certificate), nil
}

// Renew replaces a certificate, with the same hosts unless the request has
// some. The key stays, so only one file changes, and no secret has to travel.
func (a *Authority) Renew(request Request) (Issued, error) {
	dir := Folder(a.dir, request.Identity)
	old, err := readCertificate(FilesIn(dir).Cert)
	if err != nil {
		return Issued{}, fmt.Errorf("renewing the certificate of %s: %w", request.Identity, err)
	}
	if len(request.Hosts) == 0 {
		request.Hosts = describe(dir, old).Hosts
	}
	if err := request.Validate(); err != nil {
		return Issued{}, err
	}
	certificate, err := a.sign(request, old.PublicKey)
	if err != nil {
		return Issued{}, err
	}
	if err := renameio.WriteFile(FilesIn(dir).Cert, certificatePEM(certificate.Raw), 0o600); err != nil {
		return Issued{}, err
	}
	return describe(dir, certificate), nil
}

func (a *Authority) sign(request Request, key crypto.PublicKey) (*x509.Certificate, error) {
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
	return x509.ParseCertificate(der)
}

func describe(dir string, certificate *x509.Certificate) Issued {
	issued := Issued{Identity: identityOf(certificate), Hosts: slices.Clone(certificate.DNSNames), Expires: certificate.NotAfter, Dir: dir, certificate: certificate}
	for _, address := range certificate.IPAddresses {
		issued.Hosts = append(issued.Hosts, address.String())
	}
	return issued
}
