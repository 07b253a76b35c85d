// Package mtls is the mutual TLS between controllers, agents and people: one
// certificate authority, certificates that carry a role, and configurations that
// pick up renewed certificates without a restart.
package mtls

import (
	"crypto/x509"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"time"
)

// Role is what a certificate's holder may do. It is the subject's organizational unit.
type Role string

// The roles.
const (
	// Controller commands agents and serves the controller's API.
	Controller Role = "controller"
	// Agent only serves. Its certificate is not valid for a client, so it can command nothing.
	Agent Role = "agent"
	// Operator reads and changes a deployment through the controller's API.
	Operator Role = "operator"
	// Viewer only reads.
	Viewer Role = "viewer"
)

// Roles lists every role.
var Roles = []Role{Controller, Agent, Operator, Viewer}

// Serves reports whether the role accepts connections, so that its certificate needs host names.
func (r Role) Serves() bool { return r == Controller || r == Agent }

func (r Role) usages() (usages []x509.ExtKeyUsage) {
	if r.Serves() {
		usages = append(usages, x509.ExtKeyUsageServerAuth)
	}
	if r != Agent {
		usages = append(usages, x509.ExtKeyUsageClientAuth)
	}
	return usages
}

// Identity is whom a certificate was issued to.
type Identity struct {
	Role Role   `json:"role"`
	Name string `json:"name"`
}

func (i Identity) String() string { return fmt.Sprintf("%s %q", i.Role, i.Name) }

func identityOf(certificate *x509.Certificate) Identity {
	identity := Identity{Name: certificate.Subject.CommonName}
	if units := certificate.Subject.OrganizationalUnit; len(units) == 1 {
		identity.Role = Role(units[0])
	}
	return identity
}

// Authorize returns who sent a request, or an error to show them unless they
// have one of the allowed roles. A connection can outlive its certificate: then
// it is marked to be closed, so that the caller's next one brings the renewed certificate.
func Authorize(w http.ResponseWriter, r *http.Request, allowed ...Role) (Identity, error) {
	if r.TLS == nil || len(r.TLS.VerifiedChains) == 0 {
		return Identity{}, errors.New("the request came without a verified certificate")
	}
	certificate := r.TLS.VerifiedChains[0][0]
	peer := identityOf(certificate)
	if err := checkCurrent(certificate); err != nil {
		w.Header().Set("Connection", "close")
		return peer, err
	}
	if !slices.Contains(allowed, peer.Role) {
		return peer, fmt.Errorf("the certificate of %s does not allow %s %s", peer, r.Method, r.URL.EscapedPath())
	}
	return peer, nil
}

func checkCurrent(certificate *x509.Certificate) error {
	if time.Now().Before(certificate.NotAfter) {
		return nil
	}
	return expiry(certificate)
}

func expiry(certificate *x509.Certificate) error {
	holder, date := identityOf(certificate), certificate.NotAfter.Format(time.RFC3339)
	if certificate.IsCA {
		return fmt.Errorf("the CA expired on %s: move its folder aside, and make another with 'controller invite'", date)
	}
	return fmt.Errorf("the certificate of %s expired on %s: renew it with 'controller pki renew %s'", holder, date, holder.arguments())
}
