package mtls

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"net/http"
	"strings"
	"time"

	"mvdp/internal/shell"
)

// refusal is a failure to connect that trying again cannot mend, in words for the operator.
type refusal struct{ error }

func (r refusal) Unwrap() error { return r.error }

func refusalf(format string, args ...any) error { return refusal{fmt.Errorf(format, args...)} }

// IsRefusal reports whether a connection failed because one side would not
// accept the other, so that trying again cannot help.
func IsRefusal(err error) bool { return errors.As(explain(err), new(refusal)) }

// explain replaces the TLS library's words with the cause and what mends it. It leaves other errors as they are.
func explain(err error) error {
	if unverified, is := errors.AsType[*tls.CertificateVerificationError](err); is {
		return explainPeer(unverified.UnverifiedCertificates[0], unverified.Err)
	}
	if errors.As(err, new(tls.RecordHeaderError)) || errors.Is(err, http.ErrSchemeMismatch) {
		return refusalf("it does not speak TLS, which this controller uses since it has a CA: if it is an agent, give it a certificate with 'controller invite NAME'")
	}
	if network, is := errors.AsType[*net.OpError](err); is && network.Op == "remote error" {
		return explainAlert(strings.TrimPrefix(network.Err.Error(), "tls: "))
	}
	return err
}

const otherCA = "name the folder of the right CA's credentials with --pki or --state (sudo changes the default)"

// explainPeer is for a server's certificate that this side did not accept.
func explainPeer(certificate *x509.Certificate, cause error) error {
	peer := describe("", certificate)
	if mismatch, is := errors.AsType[x509.HostnameError](cause); is {
		return refusal{peer.WrongHost(mismatch.Host)}
	}
	invalid, is := errors.AsType[x509.CertificateInvalidError](cause)
	switch {
	case !peer.Role.Serves():
		return refusalf("it is neither an agent nor a controller, since its certificate is that of %q: check the address and the port", peer.Name)
	case is && invalid.Reason == x509.Expired && time.Now().Before(invalid.Cert.NotBefore):
		return refusalf("the certificate of %s is not valid until %s: set the clock of this host, or of the CA's", peer.Identity, invalid.Cert.NotBefore.Format(time.RFC3339))
	case is && invalid.Reason == x509.Expired:
		return refusal{expiry(invalid.Cert)}
	case peer.Role == Agent:
		return refusalf("the certificate of %s is from another CA (%s): %s, or move the server to this one with 'controller invite %s'",
			peer.Identity, certificate.Issuer.CommonName, otherCA, shell.Word(peer.Name))
	default:
		return refusalf("the certificate of %s is from another CA (%s): %s", peer.Identity, certificate.Issuer.CommonName, otherCA)
	}
}

// WrongHost is the error for a certificate that does not cover the host at which its holder was called.
func (i Issued) WrongHost(host string) error {
	var flags strings.Builder
	for _, name := range append([]string{host}, i.Hosts...) {
		flags.WriteString(" --host " + shell.Word(name))
	}
	return fmt.Errorf("the certificate of %s is for %s, not for %s: use that address, or if this one is its own too, run: controller pki renew %s%s",
		i.Identity, strings.Join(i.Hosts, ", "), host, i.arguments(), &flags)
}

// explainAlert is for this side's certificate, which the server did not accept. The library exports no type for alerts.
func explainAlert(alert string) error {
	switch alert {
	case "expired certificate":
		return refusalf("by its clock this side's certificate has expired, or is not valid yet: compare the two clocks, and see 'controller pki list'")
	case "unknown certificate authority", "certificate required":
		return refusalf("it trusts another CA than that of this side's certificate: %s", otherCA)
	default:
		return refusalf("it did not accept this side's certificate (%s): name a controller's, an operator's or a viewer's folder with --pki", alert)
	}
}

// errNeedsTLS is for plain HTTP that met a server with TLS.
var errNeedsTLS = refusalf("it speaks only TLS, and no credentials were found: %s", otherCA)

// arguments names the holder as the pki commands take it.
func (i Identity) arguments() string { return shell.Word(string(i.Role)) + " " + shell.Word(i.Name) }

// replacement says how a holder gets a new key.
func (i Identity) replacement() string {
	if i.Role == Agent {
		return fmt.Sprintf("'controller invite %s' lets the server join again", shell.Word(i.Name))
	}
	return fmt.Sprintf("'controller pki issue %s' makes a new one", i.arguments())
}
