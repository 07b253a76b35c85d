package invite_test

import (
	"context"
	"crypto/ecdsa"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"mvdp/controller/internal/invite"
	"mvdp/internal/enrol"
	"mvdp/internal/freeport"
	"mvdp/internal/mtls"
	"mvdp/internal/testenv"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// host returns the address of server n, on loopback.
func host(n byte) netip.Addr { return netip.AddrFrom4([4]byte{127, 0, 0, n}) }

func newKey() *ecdsa.PrivateKey {
	key, _, err := mtls.NewKey()
	return must(key, err)
}

func agent(name string) mtls.Identity { return mtls.Identity{Role: mtls.Agent, Name: name} }

// site is a CA whose door is open.
type site struct {
	invite.Book
	t         *testing.T
	authority *mtls.Authority
	listen    string
}

func newSite(t *testing.T) *site {
	s := &site{Book: invite.Book{Dir: t.TempDir()}, t: t, listen: must(freeport.Pick("tcp", host(1), 1))[0].String()}
	s.authority = must(mtls.Create(s.Dir))
	s.invite(invite.Guest{Name: "never comes"})
	ctx, cancel := context.WithCancel(t.Context())
	var running sync.WaitGroup
	running.Go(func() { invite.Door{Book: s.Book, Log: slog.New(slog.DiscardHandler)}.RunForServe(ctx) })
	t.Cleanup(func() {
		cancel()
		running.Wait()
	})
	testenv.Eventually(t, func() error { return s.Knock(ctx, s.listen) })
	return s
}

func (s *site) invite(guest invite.Guest) enrol.Token {
	return must(s.Invite([]invite.Guest{guest}, s.listen, time.Now().Add(time.Hour)))[0]
}

func (s *site) join(name string, token enrol.Token, from netip.Addr, key *ecdsa.PrivateKey) (enrol.Answer, error) {
	conn, err := enrol.Dial(s.t.Context(), from, s.listen, token.Fingerprint)
	if err != nil {
		return enrol.Answer{}, err
	}
	defer conn.Close()
	return conn.Join(s.t.Context(), name, token.Secret, key, 7400)
}

func (s *site) expectRefusal(name string, token enrol.Token, from netip.Addr, key *ecdsa.PrivateKey, want string) {
	s.t.Helper()
	if answer, err := s.join(name, token, from, key); !strings.Contains(fmt.Sprint(err), want) || answer.Certificate != "" {
		s.t.Errorf("%s: got %v, want %q", name, err, want)
	}
}

func TestATokenWorksOnceForOneNameUntilItExpires(t *testing.T) {
	s := newSite(t)
	replaced := s.invite(invite.Guest{Name: "s1"})
	token, other := s.invite(invite.Guest{Name: "s1"}), s.invite(invite.Guest{Name: "s2"})
	late := must(s.Invite([]invite.Guest{{Name: "late"}}, s.listen, time.Now()))[0]
	key := newKey()

	s.expectRefusal("s1", enrol.NewToken(token.Fingerprint), host(2), key, `not the token of "s1"`)
	s.expectRefusal("s1", enrol.Token{Fingerprint: token.Fingerprint}, host(2), key, `not the token of "s1"`)
	s.expectRefusal("s1", replaced, host(2), key, `not the token of "s1"`)
	for _, name := range []string{"s2", "uninvited", "", "../invitations/s1", "S1"} {
		s.expectRefusal(name, token, host(2), key, "is for another name")
	}
	s.expectRefusal("late", late, host(2), key, "the token expired")
	if all := must(s.authority.List()); len(all) != 1 {
		t.Fatalf("refusals left certificates: %+v", all)
	}

	// None of that has spent it, and the same key may ask again.
	first := must(s.join("s1", token, host(2), key))
	if again := must(s.join("s1", token, host(2), key)); again.Certificate != first.Certificate || first.Address != "127.0.0.2:7400" {
		t.Errorf("%+v, then %+v", first, again)
	}
	s.expectRefusal("s1", token, host(2), newKey(), "the token has been used")
	s.expectRefusal("s2", other, host(3), key, "that key is in use")
	must(s.authority.Revoke(agent("s1")))
	s.expectRefusal("s1", token, host(2), key, "has been revoked")

	must(s.Withdraw("s2"))
	s.expectRefusal("s2", other, host(3), newKey(), "withdrawn")

	err := filepath.WalkDir(s.Dir, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() && strings.Contains(string(must(os.ReadFile(path))), token.Secret) {
			err = errors.New(path + " holds the secret")
		}
		return err
	})
	if err != nil {
		t.Error(err)
	}
}

func TestNoTokenWithOneCharacterChangedIsAdmitted(t *testing.T) {
	s := newSite(t)
	text := s.invite(invite.Guest{Name: "s1"}).Text()
	for i := range text {
		altered := []byte(text)
		if altered[i] = 'A'; text[i] == 'A' {
			altered[i] = 'Q'
		}
		token, err := enrol.ParseToken(string(altered))
		if err == nil {
			_, err = s.join("s1", token, host(2), newKey())
		}
		if _, cutShort := enrol.ParseToken(text[:i]); err == nil || cutShort == nil {
			t.Errorf("at %d: %v; cut short: %v", i, err, cutShort)
		}
	}
	must(s.join("s1", must(enrol.ParseToken(" "+text+"\r\n")), host(2), newKey()))
}

func TestNothingIsSentToWhoeverLacksTheFingerprint(t *testing.T) {
	s, strangers := newSite(t), must(mtls.Create(t.TempDir()))
	token := s.invite(invite.Guest{Name: "s1"})
	issue := func(role mtls.Role) mtls.Issued {
		return must(s.authority.Issue(mtls.Request{Identity: mtls.Identity{Role: role, Name: "other"}, Hosts: []string{"127.0.0.1"}}))
	}
	pairOf := func(issued mtls.Issued) tls.Certificate {
		pair := must(tls.LoadX509KeyPair(issued.Files().Cert, issued.Files().Key))
		pair.Certificate = append(pair.Certificate, s.authority.Certificate().Raw)
		return pair
	}
	withoutKey := pairOf(must(s.authority.Find(mtls.FirstController)))
	withoutKey.PrivateKey = newKey()
	for name, pair := range map[string]tls.Certificate{
		"another CA's controller": pairOf(must(strangers.Find(mtls.FirstController))), "an agent": pairOf(issue(mtls.Agent)),
		"another controller": pairOf(issue(mtls.Controller)), "a copy of the certificate": withoutKey,
	} {
		listener := must(tls.Listen("tcp", "127.0.0.1:0", &tls.Config{Certificates: []tls.Certificate{pair}}))
		heard := make(chan []byte)
		go func() {
			conn := must(listener.Accept())
			defer conn.Close()
			text, _ := io.ReadAll(conn)
			heard <- text
		}()
		elsewhere := *s
		elsewhere.listen = listener.Addr().String()
		if _, err := elsewhere.join("s1", token, host(2), newKey()); err == nil || len(<-heard) > 0 {
			t.Errorf("%s: %v, or it heard something", name, err)
		}
		listener.Close()
	}
}

func TestOfJoinsThatRaceForATokenOneWins(t *testing.T) {
	s := newSite(t)
	for round := range byte(5) {
		name := fmt.Sprint("s", round)
		token := s.invite(invite.Guest{Name: name})
		answers, failures := make([]enrol.Answer, 8), make([]error, 8)
		var racing sync.WaitGroup
		for i := range answers {
			racing.Go(func() { answers[i], failures[i] = s.join(name, token, host(10+10*round+byte(i)), newKey()) })
		}
		racing.Wait()
		issued := must(s.authority.Find(agent(name)))
		winner := slices.IndexFunc(answers, func(answer enrol.Answer) bool { return answer.Certificate == string(issued.PEM()) })
		for i, err := range failures {
			if (i == winner) != (err == nil) || err != nil && !strings.Contains(err.Error(), "has been used") {
				t.Errorf("round %d, winner %d: %d got %v", round, winner, i, err)
			}
		}
		if winner < 0 || len(s.authority.Revocations().All()) > 0 {
			t.Errorf("round %d: nobody holds the certificate, or a winner was replaced", round)
		}
	}
}

func TestAServerHasNoSayInItsCertificate(t *testing.T) {
	s := newSite(t)
	token := s.invite(invite.Guest{Name: "s1"})
	send := func(csr []byte, claimed netip.Addr) (enrol.Answer, error) {
		conn := must(enrol.Dial(t.Context(), host(2), s.listen, token.Fingerprint))
		defer conn.Close()
		return conn.Send(t.Context(), enrol.Request{Name: "s1", Secret: token.Secret, CSR: csr, Address: netip.AddrPortFrom(claimed, 7400)})
	}
	greedy := must(x509.CreateCertificateRequest(rand.Reader, &x509.CertificateRequest{
		Subject:  pkix.Name{CommonName: "controller", OrganizationalUnit: []string{"controller"}},
		DNSNames: []string{"s2.example"}, IPAddresses: []net.IP{host(3).AsSlice()},
	}, newKey()))
	unsigned := slices.Clone(greedy)
	unsigned[len(unsigned)-1]++
	if _, err := send(unsigned, host(2)); !strings.Contains(fmt.Sprint(err), "signed by its own key") {
		t.Errorf("a CSR with a wrong signature: %v", err)
	}
	if _, err := send(greedy, host(3)); !strings.Contains(fmt.Sprint(err), "'controller invite s1=HOST'") {
		t.Errorf("an address that is not its own: %v", err)
	}
	issued := must(mtls.Parse([]byte(must(send(greedy, host(2))).Certificate)))
	if issued.Identity != agent("s1") || !slices.Equal(issued.Hosts, []string{"127.0.0.2"}) {
		t.Errorf("%+v", issued)
	}
}

func TestNoTwoServersGetOneHost(t *testing.T) {
	s := newSite(t)
	must(s.join("s1", s.invite(invite.Guest{Name: "s1"}), host(2), newKey()))
	s.invite(invite.Guest{Name: "s2", Host: "127.0.0.3"})
	must(s.authority.Issue(mtls.Request{Identity: mtls.Identity{Role: mtls.Controller, Name: "b"}, Hosts: []string{"127.0.0.4"}}))
	token := s.invite(invite.Guest{Name: "s3"})
	s.expectRefusal("s3", token, host(2), newKey(), `belongs to agent "s1"`)
	s.expectRefusal("s3", token, host(3), newKey(), `promised to the server "s2"`)
	s.expectRefusal("s3", token, host(4), newKey(), `belongs to controller "b"`)
	must(s.join("s3", token, host(1), newKey())) // the controller's own host

	for _, guests := range [][]invite.Guest{{{Name: "a", Host: "127.0.0.2"}}, {{Name: "a", Host: "x.example"}, {Name: "b", Host: "X.example"}}} {
		if _, err := s.Invite(guests, s.listen, time.Now().Add(time.Hour)); !errors.As(err, new(*enrol.Refusal)) {
			t.Errorf("%v: %v", guests, err)
		}
	}
	if named := must(s.join("s4", s.invite(invite.Guest{Name: "s4", Host: "s4.example"}), host(2), newKey())); named.Address != "s4.example:7400" {
		t.Errorf("%+v", named)
	}
}

func TestJoiningAgainRevokesTheEarlierKey(t *testing.T) {
	s := newSite(t)
	first := must(s.join("s1", s.invite(invite.Guest{Name: "s1"}), host(2), newKey()))
	second := must(s.join("s1", s.invite(invite.Guest{Name: "s1"}), host(2), newKey()))
	if len(second.Revoked) != 1 || second.Revoked[0].Key != must(mtls.Parse([]byte(first.Certificate))).KeyID() || must(s.authority.Find(agent("s1"))).IsRevoked() {
		t.Errorf("%+v", second.Revoked)
	}
}

func TestThePortIsOpenOnlyWhileAnInvitationIs(t *testing.T) {
	s := newSite(t)
	if !s.Served() || (invite.Book{Dir: t.TempDir()}).Served() {
		t.Error("only a folder with a door counts as served")
	}
	must(s.Withdraw("never comes"))
	testenv.Eventually(t, func() error {
		if s.Knock(t.Context(), s.listen) == nil {
			return errors.New("it still listens")
		}
		return nil
	})
}
