package join

import (
	"context"
	"crypto"
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"errors"
	"fmt"
	"io/fs"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"time"

	"mvdp/internal/enrol"
	"mvdp/internal/mtls"
)

const (
	// TLSFolder is where the credentials go within the state folder, which unlike /etc the agent's unit can write to.
	TLSFolder = "tls"
	// draftFolder becomes TLSFolder once it is whole.
	draftFolder = "tls.new"
	recordFile  = "join.json"
)

// Record lies beside the key, and says how far its join has come. It is why a join can be run again:
// the controller answers a used token for the same key, and a finished join needs no controller.
type Record struct {
	// Token is the hash of the token for which the key was made.
	Token string `json:"token"`
	Name  string `json:"name,omitempty"`
	// Address is where the controller calls the agent, and Local this host's address towards the controller.
	// They are set once the certificate is stored.
	Address string     `json:"address,omitempty"`
	Local   netip.Addr `json:"local,omitzero"`
}

// readRecord returns the zero value unless the folder is that of the token.
func readRecord(folder, token string) (r Record) {
	if text, err := os.ReadFile(filepath.Join(folder, recordFile)); err != nil || json.Unmarshal(text, &r) != nil || r.Token != token {
		return Record{}
	}
	return r
}

func (r Record) hasPort(port uint16) bool {
	return strings.HasSuffix(r.Address, fmt.Sprintf(":%d", port))
}

func (r Record) write(folder string) error {
	text, err := json.Marshal(r)
	if err != nil {
		return err
	}
	return mtls.ReplaceFile(filepath.Join(folder, recordFile), text)
}

// Invitation is what 'controller invite' printed.
type Invitation struct {
	Name  string
	Token enrol.Token
	// Controllers are HOST:PORT addresses of one controller, of which this host need reach only one.
	Controllers []string
}

// Enrol leaves the invitation's credentials in a state folder. It connects from the address of listen, if that has one.
func (i Invitation) Enrol(ctx context.Context, state string, listen netip.AddrPort) (Record, error) {
	token, final, draft := enrol.Hash(i.Token.Text()), filepath.Join(state, TLSFolder), filepath.Join(state, draftFolder)
	if done := readRecord(final, token); done.Address != "" {
		return i.confirm(ctx, done, state, listen)
	}
	record := readRecord(draft, token)
	if record.Token == "" {
		if err := startDraft(draft, token); err != nil {
			return Record{}, err
		}
	}
	if !record.hasPort(listen.Port()) || record.Name != i.Name {
		var err error
		if record, err = i.fetch(ctx, state, draft, listen); err != nil {
			return Record{}, err
		}
	}
	if err := os.Rename(final, final+".until-"+time.Now().UTC().Format("20060102T150405.000")); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return Record{}, err
	}
	return record, os.Rename(draft, final)
}

// confirm holds a finished join to what is asked now. The controller is needed only to hear of another port.
func (i Invitation) confirm(ctx context.Context, done Record, state string, listen netip.AddrPort) (Record, error) {
	called, _ := netip.ParseAddrPort(done.Address) // a host name may stand for any address
	switch wished := listen.Addr(); {
	case done.Name != i.Name:
		return Record{}, fmt.Errorf("this host has joined with that token as %q, not as %q", done.Name, i.Name)
	case called.Addr() == done.Local && wished.IsValid() && !wished.IsUnspecified() && wished != done.Local:
		return Record{}, fmt.Errorf("this server has joined at %s, so the controller would not find it at %s: invite it again to move it", done.Local, wished)
	case !done.hasPort(listen.Port()):
		return i.fetch(ctx, state, filepath.Join(state, TLSFolder), listen)
	}
	return done, nil
}

// startDraft stores the key before it is shown to the controller.
func startDraft(draft, token string) error {
	_, key, err := mtls.NewKey()
	if err != nil {
		return err
	}
	if err := errors.Join(os.RemoveAll(draft), os.Mkdir(draft, 0o700)); err != nil {
		return err
	}
	if err := mtls.ReplaceFile(mtls.FilesIn(draft).Key, key); err != nil {
		return err
	}
	return Record{Token: token}.write(draft)
}

func readKey(path string) (crypto.Signer, error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	if block, _ := pem.Decode(text); block != nil {
		key, _ := x509.ParsePKCS8PrivateKey(block.Bytes)
		if signer, is := key.(crypto.Signer); is {
			return signer, nil
		}
	}
	return nil, fmt.Errorf("%s is damaged: delete its folder, and run this again", path)
}

// fetch presents the key in a folder, and stores there what the controller gives.
func (i Invitation) fetch(ctx context.Context, state, folder string, listen netip.AddrPort) (Record, error) {
	files := mtls.FilesIn(folder)
	key, err := readKey(files.Key)
	if err != nil {
		return Record{}, err
	}
	conn, err := i.dial(ctx, listen.Addr())
	if err != nil {
		return Record{}, err
	}
	defer conn.Close()
	answer, err := conn.Join(ctx, i.Name, i.Token.Secret, key, listen.Port())
	if errors.As(err, new(*enrol.Refusal)) {
		return Record{}, fmt.Errorf("the controller refused: %w", err)
	} else if err != nil {
		return Record{}, err
	}
	authority := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: conn.Authority().Raw})
	if err := errors.Join(mtls.ReplaceFile(files.CA, authority), mtls.ReplaceFile(files.Cert, []byte(answer.Certificate))); err != nil {
		return Record{}, err
	}
	if _, err := mtls.ServerConfig(files); err != nil {
		return Record{}, fmt.Errorf("the controller's answer cannot be used: %w", err)
	}
	revoked, err := mtls.OpenRevocations(files.CA, state)
	if err == nil {
		err = revoked.Add(answer.Revoked...)
	}
	if err != nil {
		return Record{}, err
	}
	record := Record{Token: enrol.Hash(i.Token.Text()), Name: i.Name, Address: answer.Address, Local: conn.Local()}
	return record, record.write(folder)
}

func (i Invitation) dial(ctx context.Context, from netip.Addr) (enrol.Conn, error) {
	var failures strings.Builder
	advice := fmt.Sprintf("\nThe controller takes joins only while an invitation is open, and 'controller invite' or 'serve' runs. "+
		"If the token has been used or has expired, invite %q again. Otherwise check that TCP reaches that port", i.Name)
	for _, address := range i.Controllers {
		conn, err := enrol.Dial(ctx, from, address, i.Token.Fingerprint)
		if err == nil {
			return conn, nil
		}
		if errors.Is(err, enrol.ErrFingerprint) && len(i.Controllers) == 1 {
			advice = ""
		}
		fmt.Fprintf(&failures, "\n  %s: %v", address, err)
	}
	return enrol.Conn{}, fmt.Errorf("the controller was not found:%s%s", &failures, advice)
}
