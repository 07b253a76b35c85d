package invite

import (
	"cmp"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/subtle"
	"crypto/x509"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/netip"
	"strconv"
	"strings"
	"time"

	"mvdp/internal/enrol"
	"mvdp/internal/mtls"
	"mvdp/internal/shell"
)

func refuse(format string, args ...any) error {
	return &enrol.Refusal{Message: fmt.Sprintf(format, args...)}
}

// origin is the two ends of a joining server's connection, as the controller sees them.
type origin struct{ remote, local netip.Addr }

// admit gives a certificate for the invited name and the role agent, whatever the request asks for.
// The first key to come with a token takes it for good. That key may come again, since its answer
// may have been lost or its port may have been taken. It keeps its host.
func (b Book) admit(request enrol.Request, from origin) (enrol.Answer, error) {
	// A stranger gets no further than this, and so holds no lock.
	if _, err := b.authenticate(request); err != nil {
		return enrol.Answer{}, err
	}
	key, keyID, err := provenKey(request.CSR)
	if err != nil {
		return enrol.Answer{}, err
	}
	unlock, err := b.lock()
	if err != nil {
		return enrol.Answer{}, err
	}
	defer unlock()
	invitation, err := b.authenticate(request)
	if err != nil {
		return enrol.Answer{}, err
	}
	authority, known, err := b.survey()
	if err != nil {
		return enrol.Answer{}, err
	}
	if err := authority.CheckKey(); err != nil {
		return enrol.Answer{}, refuse("%v", err)
	}
	if _, revoked := authority.Revocations().Find(keyID); revoked {
		return enrol.Answer{}, refuse("this server's key has been revoked: %s", inviteAgain(request.Name))
	}
	if invitation.Key != "" && invitation.Key != keyID {
		return enrol.Answer{}, refuse("the token has been used, by the server at %s. If that was not you, run: controller pki revoke agent %s",
			invitation.Address, shell.Word(request.Name))
	}
	if request.Address.Port() == 0 {
		return enrol.Answer{}, refuse("the request names no port for the agent")
	}
	host, _, _ := net.SplitHostPort(invitation.Address)
	if invitation.Key == "" {
		if host, err = known.hostFor(invitation.Guest, keyID, request.Address.Addr(), from); err != nil {
			return enrol.Answer{}, err
		}
	}
	invitation.Key, invitation.Address = keyID, net.JoinHostPort(host, strconv.Itoa(int(request.Address.Port())))
	if err := b.write(invitation); err != nil {
		return enrol.Answer{}, err
	}
	issued, err := authority.Certify(invitation.Name, key, invitation.Address)
	if err != nil {
		return enrol.Answer{}, err
	}
	return enrol.Answer{Certificate: string(issued.PEM()), Address: invitation.Address, Revoked: authority.Revocations().All()}, nil
}

func inviteAgain(name string) string {
	return fmt.Sprintf("get a new token with 'controller invite %s'", shell.Word(name))
}

// authenticate tells a stranger nothing of which names are invited.
func (b Book) authenticate(request enrol.Request) (Invitation, error) {
	invitation, err := b.Find(request.Name)
	switch {
	case err != nil && !errors.Is(err, fs.ErrNotExist):
		return Invitation{}, err
	case subtle.ConstantTimeCompare([]byte(invitation.SecretHash), []byte(enrol.Hash(request.Secret))) != 1 || invitation.Name != request.Name:
		return Invitation{}, refuse("this is not the token of %.100q: it is for another name, was altered, or was withdrawn or replaced by a later invitation", request.Name)
	case !invitation.Open(time.Now()):
		return Invitation{}, refuse("the token expired at %s: %s", invitation.Expires.Format(time.RFC3339), inviteAgain(request.Name))
	}
	return invitation, nil
}

// provenKey returns the key that signed a CSR, and its ID as a certificate for it would have.
func provenKey(der []byte) (*ecdsa.PublicKey, string, error) {
	csr, err := x509.ParseCertificateRequest(der)
	if err != nil || csr.CheckSignature() != nil {
		return nil, "", refuse("the request has no CSR that is signed by its own key")
	}
	key, is := csr.PublicKey.(*ecdsa.PublicKey)
	if !is || key.Curve != elliptic.P256() {
		return nil, "", refuse("the key must be ECDSA on P-256")
	}
	encoded, err := x509.MarshalPKIXPublicKey(key)
	return key, mtls.KeyID(encoded), err
}

// holders is who has a certificate, or has been promised one.
type holders struct {
	certificates []mtls.Issued
	invitations  map[string]Invitation
}

func (b Book) survey() (*mtls.Authority, holders, error) {
	authority, err := mtls.Open(b.Dir)
	if err != nil {
		return nil, holders{}, err
	}
	known := holders{invitations: map[string]Invitation{}}
	if known.certificates, err = authority.List(); err != nil {
		return nil, holders{}, err
	}
	all, err := b.All()
	for _, invitation := range all {
		if invitation.Open(time.Now()) {
			known.invitations[invitation.Name] = invitation
		}
	}
	return authority, known, err
}

// hostFor decides where a guest is to be called. Clients know a server by the host in its certificate,
// so the guest has no say in that: it is the operator's choice, or else the address that its packets came from.
func (h holders) hostFor(guest Guest, keyID string, claimed netip.Addr, from origin) (string, error) {
	if guest.Host == "" && (claimed != from.remote || from.remote.Zone() != "") {
		return "", refuse("this server has the address %s, and is seen as %s, at which the controller may not reach it: say where it can with 'controller invite %s=HOST'",
			claimed, from.remote, shell.Word(guest.Name))
	}
	for _, issued := range h.certificates {
		if issued.KeyID() == keyID {
			return "", refuse("that key is in use, and a join needs a new one")
		}
	}
	host := cmp.Or(guest.Host, from.remote.String())
	return host, h.checkHost(guest.Name, host, guest.Host != "" || from.remote == from.local)
}

// checkHost refuses a host that would let a server pass for another. A controller's host may be a server too. Our
// clients tell the two apart by their roles, but curl and Prometheus do not, so that takes besideController.
func (h holders) checkHost(name, host string, besideController bool) error {
	if host == "" {
		return nil
	}
	for _, other := range h.certificates {
		rival := other.Role == mtls.Agent && other.Name != name || other.Role == mtls.Controller && !besideController
		if rival && !other.IsRevoked() && other.Covers(host) {
			return refuse("%s belongs to %s, so %q cannot have it. If that holder is gone, run: controller pki revoke %s %s",
				host, other.Identity, name, other.Role, shell.Word(other.Name))
		}
	}
	for _, other := range h.invitations {
		taken, _, _ := net.SplitHostPort(other.Address)
		if other.Name != name && strings.EqualFold(cmp.Or(other.Host, taken), host) {
			return refuse("%s is promised to the server %q, so %q cannot have it", host, other.Name, name)
		}
	}
	return nil
}
