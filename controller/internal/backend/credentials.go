package backend

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"mvdp/controller/internal/store/etcd"
	"mvdp/internal/cli"
	"mvdp/internal/mtls"
)

// PKIDir is the folder of the CA, or of one holder's credentials.
func (l Location) PKIDir() string { return cmp.Or(l.PKI, filepath.Join(l.Dir, mtls.FolderName)) }

func missing(path string) bool {
	_, err := os.Stat(path)
	return errors.Is(err, fs.ErrNotExist)
}

// Credentials returns those in PKIDir itself, or else the controller's within a CA's folder.
func (l Location) Credentials() (mtls.Files, error) {
	for _, files := range []mtls.Files{mtls.FilesIn(l.PKIDir()), mtls.ControllerFiles(l.PKIDir())} {
		if !missing(files.Cert) {
			return files, nil
		}
	}
	return mtls.Files{}, cli.BadInputf("there are no TLS credentials in %s: make them with 'controller invite' or 'controller pki create', or name their folder with --pki", l.PKIDir())
}

// ClientTLS returns the configuration for calling a server that has the given role and is not revoked.
func (l Location) ClientTLS(server mtls.Role) (*tls.Config, error) {
	files, err := l.Credentials()
	if err != nil {
		return nil, err
	}
	revoked, err := l.Revocations(files)
	if err != nil {
		return nil, err
	}
	config, err := mtls.ClientConfig(files, server)
	if err == nil {
		revoked.Enforce(config)
	}
	return config, err
}

// Revocations returns the list that goes with Credentials. That is the CA's own where its folder is at hand.
// A holder's folder may not be writable, so what it learns later is kept in the state folder.
func (l Location) Revocations(files mtls.Files) (*mtls.Revocations, error) {
	if files == mtls.ControllerFiles(l.PKIDir()) {
		return mtls.OpenRevocations(files.CA, l.PKIDir())
	}
	return mtls.OpenRevocations(files.CA, l.Dir, l.PKIDir(), filepath.Join(l.Dir, mtls.FolderName))
}

// AgentTLS is nil, for the plain HTTP of agents on loopback, only where the
// credentials' folder was neither named nor ever made.
func (l Location) AgentTLS() (*tls.Config, error) {
	if l.PKI == "" && missing(l.PKIDir()) {
		return nil, nil
	}
	return l.ClientTLS(mtls.Agent)
}

// Connect reaches the state in etcd.
func (l Location) Connect(ctx context.Context) (*etcd.Client, error) {
	location, err := etcd.ParseURL(l.Store)
	if err == nil && l.StoreTLS != (mtls.Files{}) {
		location.TLS, err = storeTLS(l.StoreTLS)
	}
	if err != nil {
		return nil, cli.WithStatus(cli.ExitBadInput, err)
	}
	return etcd.Connect(ctx, location)
}

// storeTLS is ordinary TLS, since etcd has its own CA and knows nothing of roles.
func storeTLS(files mtls.Files) (*tls.Config, error) {
	config := &tls.Config{MinVersion: tls.VersionTLS12}
	if files.CA != "" {
		text, err := os.ReadFile(files.CA)
		if err != nil {
			return nil, fmt.Errorf("--store-ca: %w", err)
		}
		if config.RootCAs = x509.NewCertPool(); !config.RootCAs.AppendCertsFromPEM(text) {
			return nil, fmt.Errorf("--store-ca: %s holds no certificate in PEM", files.CA)
		}
	}
	if files.Cert == "" && files.Key == "" {
		return config, nil
	}
	config.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) {
		pair, err := tls.LoadX509KeyPair(files.Cert, files.Key)
		return &pair, err
	}
	if _, err := config.GetClientCertificate(nil); err != nil {
		return nil, fmt.Errorf("--store-cert with --store-key: %w", err)
	}
	return config, nil
}
