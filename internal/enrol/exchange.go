package enrol

import (
	"bytes"
	"context"
	"crypto"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/netip"
	"time"

	"mvdp/internal/mtls"
)

// Route takes a POST of a Request, and answers with an Answer or a Refusal.
const Route = "/v1/join"

const (
	connectWithin  = 5 * time.Second
	answerWithin   = 30 * time.Second
	maxAnswerBytes = 16 << 20
)

// Request asks for a certificate.
type Request struct {
	Name   string `json:"name"`
	Secret string `json:"secret"`
	// CSR proves that the server holds a key. Only the key is taken from it: the controller chooses all else.
	CSR []byte `json:"csr"`
	// Address is the server's own end of the connection, with the port on which its agent will listen.
	Address netip.AddrPort `json:"address"`
}

// Answer admits a server.
type Answer struct {
	// Certificate is in PEM, and Address is the HOST:PORT at which the controller will call the agent.
	Certificate string            `json:"certificate"`
	Address     string            `json:"address"`
	Revoked     []mtls.Revocation `json:"revoked"`
}

// Refusal says why a server is not admitted.
type Refusal struct {
	Message string `json:"message"`
}

func (r *Refusal) Error() string { return r.Message }

// ErrFingerprint means that whoever answered did not issue the token.
var ErrFingerprint = errors.New("it does not have the token's fingerprint, so nothing was sent to it: either it is not the controller that made the token, or the token was altered")

// Conn is a connection to a controller that has a token's fingerprint. It carries one request.
type Conn struct{ *tls.Conn }

// Dial connects from a local address, which may be the zero value, and checks the fingerprint.
func Dial(ctx context.Context, from netip.Addr, address string, fingerprint Fingerprint) (Conn, error) {
	dialer := tls.Dialer{NetDialer: &net.Dialer{Timeout: connectWithin}, Config: &tls.Config{
		MinVersion: tls.VersionTLS13,
		// The server has no CA yet. The fingerprint names the one key that may sign the handshake.
		InsecureSkipVerify: true,
		VerifyConnection: func(state tls.ConnectionState) error {
			if chain := state.PeerCertificates; len(chain) != 2 || FingerprintOf(chain[1], chain[0]) != fingerprint {
				return ErrFingerprint
			}
			return nil
		},
	}}
	if from.IsValid() && !from.IsUnspecified() {
		dialer.NetDialer.LocalAddr = net.TCPAddrFromAddrPort(netip.AddrPortFrom(from, 0))
	}
	conn, err := dialer.DialContext(ctx, "tcp", address)
	if errors.As(err, new(tls.RecordHeaderError)) {
		err = ErrFingerprint
	}
	if err != nil {
		return Conn{}, err
	}
	return Conn{conn.(*tls.Conn)}, nil
}

// Authority returns the CA's certificate, which the fingerprint covers.
func (c Conn) Authority() *x509.Certificate { return c.ConnectionState().PeerCertificates[1] }

// Local returns this host's address towards the controller.
func (c Conn) Local() netip.Addr { return c.LocalAddr().(*net.TCPAddr).AddrPort().Addr().Unmap() }

// Join asks for the certificate of a key, for an agent that will listen on a port. A refusal is a *Refusal.
func (c Conn) Join(ctx context.Context, name, secret string, key crypto.Signer, port uint16) (Answer, error) {
	csr, err := x509.CreateCertificateRequest(rand.Reader, &x509.CertificateRequest{}, key)
	if err != nil {
		return Answer{}, err
	}
	return c.Send(ctx, Request{Name: name, Secret: secret, CSR: csr, Address: netip.AddrPortFrom(c.Local(), port)})
}

// Send makes a request as it is given.
func (c Conn) Send(ctx context.Context, request Request) (answer Answer, err error) {
	body, err := json.Marshal(request)
	if err != nil {
		return Answer{}, err
	}
	ctx, cancel := context.WithTimeout(ctx, answerWithin)
	defer cancel()
	outgoing, err := http.NewRequestWithContext(ctx, http.MethodPost, "https://"+c.RemoteAddr().String()+Route, bytes.NewReader(body))
	if err != nil {
		return Answer{}, err
	}
	outgoing.Header.Set("Content-Type", "application/json")
	transport := http.Transport{DisableKeepAlives: true, DialTLSContext: func(context.Context, string, string) (net.Conn, error) { return c.Conn, nil }}
	response, err := transport.RoundTrip(outgoing)
	if err != nil {
		return Answer{}, fmt.Errorf("the controller did not answer (%w): run this again", err)
	}
	defer response.Body.Close()
	var refusal Refusal
	into := any(&answer)
	if response.StatusCode != http.StatusOK {
		into = &refusal
	}
	if err := json.NewDecoder(io.LimitReader(response.Body, maxAnswerBytes)).Decode(into); err != nil {
		return Answer{}, fmt.Errorf("the controller's answer (%s) could not be read (%w): run this again", response.Status, err)
	}
	if response.StatusCode != http.StatusOK {
		return Answer{}, &refusal
	}
	return answer, nil
}
