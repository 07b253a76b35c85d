package mtls

import (
	"crypto"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"strings"
	"time"
)

const (
	// FolderName is the authority's folder within a controller's state folder.
	FolderName = "pki"
	// DefaultLifetime is how long a certificate lasts unless its request says otherwise.
	DefaultLifetime = 365 * 24 * time.Hour

	authorityLifetime = 20 * DefaultLifetime
	// clockSkew backdates certificates for hosts whose clocks run behind.
	clockSkew = time.Hour
)

// Authority is a CA in a folder. Each certificate that it issues gets the
// subfolder ROLE/NAME, which holds all that its holder needs.
type Authority struct {
	dir         string
	certificate *x509.Certificate
	// key is nil while its file is kept offline.
	key     crypto.Signer
	revoked *Revocations
}

// ControllerFiles names the credentials that a controller uses by default, within an authority's folder.
func ControllerFiles(dir string) Files { return FilesIn(Folder(dir, FirstController)) }

// FirstController is the holder of ControllerFiles.
var FirstController = Identity{Controller, string(Controller)}

// Create makes a new authority in dir, and the certificate of ControllerFiles,
// valid on loopback and the given hosts. If dir has an authority, the error is fs.ErrExist.
func Create(dir string, hosts ...string) (*Authority, error) {
	own := Request{Identity: FirstController, Hosts: append([]string{"localhost", "127.0.0.1", "::1"}, hosts...)}
	if err := own.Validate(); err != nil {
		return nil, err
	}
	key, keyPEM, err := NewKey()
	if err != nil {
		return nil, err
	}
	now := time.Now()
	template := &x509.Certificate{
		// A name of its own makes another CA's certificate fail as "unknown authority".
		Subject:   pkix.Name{CommonName: "mvdp CA " + rand.Text()[:8]},
		NotBefore: now.Add(-clockSkew), NotAfter: now.Add(authorityLifetime),
		KeyUsage: x509.KeyUsageCertSign,
		IsCA:     true, BasicConstraintsValid: true, MaxPathLenZero: true,
	}
	der, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	if err != nil {
		return nil, err
	}
	if err := writeFolder(dir, map[string][]byte{caFile: certificatePEM(der), caKeyFile: keyPEM}); err != nil {
		return nil, fmt.Errorf("creating a CA: %w", err)
	}
	authority, err := Open(dir)
	if err != nil {
		return nil, err
	}
	if _, err := authority.Issue(own); err != nil {
		return nil, err
	}
	return authority, nil
}

// Open loads the authority in dir, with its key if that is there. If there is no authority, the error is fs.ErrNotExist.
func Open(dir string) (*Authority, error) {
	a := &Authority{dir: dir}
	path := filepath.Join(dir, caFile)
	pair, err := tls.LoadX509KeyPair(path, filepath.Join(dir, caKeyFile))
	if err == nil {
		a.certificate, a.key = pair.Leaf, pair.PrivateKey.(crypto.Signer)
	} else if _, notAHolder := os.Stat(FilesIn(dir).Cert); errors.Is(err, fs.ErrNotExist) && notAHolder != nil {
		a.certificate, err = readCertificate(path)
	}
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("there is no CA in %s (%w): 'controller pki create' makes one", dir, err)
	} else if err != nil {
		return nil, fmt.Errorf("loading the CA in %s: %w", dir, err)
	}
	if a.revoked, err = OpenRevocations(path, dir); err != nil {
		return nil, err
	}
	return a, nil
}

// Dir returns the authority's folder.
func (a *Authority) Dir() string { return a.dir }

// Certificate returns the authority's own.
func (a *Authority) Certificate() *x509.Certificate { return a.certificate }

// CheckKey says what to do about a key that is offline. Without it an authority can only be read.
func (a *Authority) CheckKey() error {
	if a.key == nil {
		return fmt.Errorf("the CA's key is needed to sign: put it back as %s", filepath.Join(a.dir, caKeyFile))
	}
	return nil
}

// change runs one change of the holders' folders at a time, since serve and commands share them.
func (a *Authority) change(do func() (Issued, error)) (Issued, error) {
	unlock, err := lock(filepath.Join(a.dir, ".lock"))
	if err != nil {
		return Issued{}, err
	}
	defer unlock()
	return do()
}

// Expires is when the authority's own certificate ends, and with it all that it issued.
func (a *Authority) Expires() time.Time { return a.certificate.NotAfter }

// List returns the certificates in the authority's folder, by role and name.
func (a *Authority) List() ([]Issued, error) {
	var all []Issued
	for _, role := range Roles {
		folders, err := os.ReadDir(filepath.Join(a.dir, string(role)))
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return nil, err
		}
		for _, folder := range folders {
			if !folder.IsDir() || folder.Name()[0] == '.' {
				continue
			}
			issued, err := a.read(filepath.Join(a.dir, string(role), folder.Name()))
			if err != nil {
				return nil, err
			}
			all = append(all, issued)
		}
	}
	return all, nil
}

// Find returns a holder's certificate. If there is none, the error is fs.ErrNotExist.
func (a *Authority) Find(identity Identity) (Issued, error) { return a.read(Folder(a.dir, identity)) }

func (a *Authority) read(dir string) (Issued, error) {
	certificate, err := readCertificate(FilesIn(dir).Cert)
	if err != nil {
		return Issued{}, err
	}
	issued := describe(dir, certificate)
	revocation, _ := a.revoked.Find(issued.KeyID())
	address, err := os.ReadFile(filepath.Join(dir, addressFile))
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return Issued{}, err
	}
	issued.Revoked, issued.Address = revocation.Time, strings.TrimSpace(string(address))
	// A renewal with other hosts is how the operator says that a server has moved.
	if host, port, err := net.SplitHostPort(issued.Address); err == nil && !issued.Covers(host) {
		issued.Address = net.JoinHostPort(issued.Hosts[0], port)
	}
	return issued, nil
}
