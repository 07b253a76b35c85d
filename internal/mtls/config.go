package mtls

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"os"
	"path/filepath"
	"sync"
)

// Files are the paths of one holder's credentials, in PEM.
type Files struct {
	CA   string `json:"ca" mapstructure:"ca"`
	Cert string `json:"cert" mapstructure:"cert"`
	Key  string `json:"key" mapstructure:"key"`
}

// FilesIn names the credentials in a folder that an Authority wrote, or in a copy of it.
func FilesIn(dir string) Files {
	return Files{CA: filepath.Join(dir, caFile), Cert: filepath.Join(dir, certFile), Key: filepath.Join(dir, keyFile)}
}

// protocols offers HTTP/2, so that concurrent requests share one handshake, and
// pings can tell a long request from a peer that has frozen.
var protocols = []string{"h2", "http/1.1"}

// ServerConfig accepts only clients with a current certificate from the CA; use
// Authorize for their roles. Each handshake uses the files as they are then.
func ServerConfig(files Files) (*tls.Config, error) {
	source, err := newReloader(files)
	if err != nil {
		return nil, err
	}
	if own := identityOf(source.loaded.pair.Leaf); !own.Role.Serves() {
		return nil, fmt.Errorf("%s is the certificate of %s, which cannot serve: it takes an agent's or a controller's", files.Cert, own)
	}
	return &tls.Config{
		MinVersion: tls.VersionTLS13,
		GetConfigForClient: func(*tls.ClientHelloInfo) (*tls.Config, error) {
			current := source.current()
			return &tls.Config{
				MinVersion:             tls.VersionTLS13,
				Certificates:           []tls.Certificate{current.pair},
				ClientCAs:              current.authorities,
				ClientAuth:             tls.RequireAndVerifyClientCert,
				SessionTicketsDisabled: true,
				NextProtos:             protocols,
			}, nil
		},
	}, nil
}

// ClientConfig trusts only a server that has the given role and a certificate for
// the host that was dialled. Each handshake uses the client's certificate as it is then.
// Do repeats its VerifyConnection before each request on an open connection.
func ClientConfig(files Files, server Role) (*tls.Config, error) {
	source, err := newReloader(files)
	if err != nil {
		return nil, err
	}
	if own := identityOf(source.loaded.pair.Leaf); own.Role == Agent {
		return nil, fmt.Errorf("%s is the certificate of %s, which can call nobody: name a controller's, an operator's or a viewer's folder with --pki", files.Cert, own)
	}
	return &tls.Config{
		MinVersion: tls.VersionTLS13,
		RootCAs:    source.loaded.authorities,
		GetClientCertificate: func(*tls.CertificateRequestInfo) (*tls.Certificate, error) {
			pair := &source.current().pair
			if err := checkCurrent(pair.Leaf); err != nil {
				return nil, refusal{err}
			}
			return pair, nil
		},
		VerifyConnection: func(state tls.ConnectionState) error {
			return checkRole(state.PeerCertificates[0], server)
		},
	}, nil
}

func checkRole(certificate *x509.Certificate, want Role) error {
	if peer := identityOf(certificate); peer.Role != want {
		return refusalf("expected the role %s at this address, and found %s: check the port, which by default is 7400 for an agent and 7401 for a controller", want, peer)
	}
	return nil
}

// Describe returns what the certificate says.
func (f Files) Describe() (Issued, error) {
	certificate, err := readCertificate(f.Cert)
	if err != nil {
		return Issued{}, err
	}
	return describe(filepath.Dir(f.Cert), certificate), nil
}

type credentials struct {
	text        [][]byte
	pair        tls.Certificate
	authorities *x509.CertPool
}

// reloader compares the files' contents, since copying tools may keep their times and sizes.
type reloader struct {
	files  Files
	mutex  sync.Mutex
	loaded *credentials
}

func newReloader(files Files) (*reloader, error) {
	source := &reloader{files: files}
	if err := source.reload(); err != nil {
		return nil, fmt.Errorf("loading the TLS credentials: %w", err)
	}
	return source, nil
}

// current keeps the last good credentials while the files are unusable, as they are halfway through a copy.
func (r *reloader) current() *credentials {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	_ = r.reload()
	return r.loaded
}

func (r *reloader) reload() (err error) {
	next := &credentials{authorities: x509.NewCertPool()}
	changed := r.loaded == nil
	for i, path := range []string{r.files.CA, r.files.Cert, r.files.Key} {
		text, err := os.ReadFile(path)
		if err != nil {
			return err
		}
		next.text = append(next.text, text)
		changed = changed || !bytes.Equal(text, r.loaded.text[i])
	}
	if !changed {
		return nil
	}
	if !next.authorities.AppendCertsFromPEM(next.text[0]) {
		return fmt.Errorf("%s holds no certificate in PEM", r.files.CA)
	}
	if next.pair, err = tls.X509KeyPair(next.text[1], next.text[2]); err != nil {
		return fmt.Errorf("%s with %s: %w", r.files.Cert, r.files.Key, err)
	}
	r.loaded = next
	return nil
}
