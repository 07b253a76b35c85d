// Package invite is the controller's side of joining: the invitations, who is admitted, and the port on which servers ask.
package invite

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/gofrs/flock"

	"mvdp/internal/enrol"
	"mvdp/internal/mtls"
)

// keepExpired is how long an invitation is remembered, so that its token is refused for the right reason.
const keepExpired = 24 * time.Hour

// Guest is a server to invite.
type Guest struct {
	Name string `json:"name"`
	// Host is what its certificate is to name. If empty, that is the address from which it joins.
	Host string `json:"host,omitempty"`
}

func (g Guest) identity() mtls.Identity { return mtls.Identity{Role: mtls.Agent, Name: g.Name} }

// Invitation is a guest's, as it is stored. A name has one at a time.
type Invitation struct {
	Guest
	SecretHash string    `json:"secret_sha256"`
	Expires    time.Time `json:"expires"`
	// Listen is the address on which joins are taken until it expires.
	Listen string `json:"listen"`
	// Key is the ID of the one key for which the token has been used, and Address where that agent listens.
	Key     string `json:"key,omitempty"`
	Address string `json:"address,omitempty"`
}

// Open reports whether the token can still be presented.
func (i Invitation) Open(now time.Time) bool { return now.Before(i.Expires) }

// Book is the invitations of the CA in a folder. They are files there, so that
// 'controller invite' and 'serve' share them whichever holds the state.
type Book struct{ Dir string }

func (b Book) folder() string { return filepath.Join(b.Dir, "invitations") }

func (b Book) path(name string) string {
	return filepath.Join(b.folder(), filepath.Base(mtls.Folder(b.Dir, Guest{Name: name}.identity()))+".json")
}

// lock makes reading an invitation and writing it one step, among all processes.
func (b Book) lock() (unlock func(), err error) {
	held := flock.New(filepath.Join(b.folder(), ".lock"))
	if err = os.MkdirAll(b.folder(), 0o700); err == nil {
		err = held.Lock()
	}
	return func() { _ = held.Close() }, err
}

// Find returns a name's invitation. If there is none, the error is fs.ErrNotExist.
func (b Book) Find(name string) (Invitation, error) { return read(b.path(name)) }

func read(path string) (invitation Invitation, err error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return Invitation{}, err
	}
	if err := json.Unmarshal(text, &invitation); err != nil {
		return Invitation{}, fmt.Errorf("the invitation in %s is damaged (%w): delete it, and invite that server again", path, err)
	}
	return invitation, nil
}

func (b Book) write(invitation Invitation) error {
	text, err := json.MarshalIndent(invitation, "", " ")
	if err != nil {
		return err
	}
	return mtls.ReplaceFile(b.path(invitation.Name), append(text, '\n'))
}

// All returns the invitations by name.
func (b Book) All() (all []Invitation, err error) {
	entries, err := os.ReadDir(b.folder())
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	for _, entry := range entries {
		if name := entry.Name(); name[0] == '.' || !strings.HasSuffix(name, ".json") {
			continue
		}
		if invitation, err := read(filepath.Join(b.folder(), entry.Name())); err == nil {
			all = append(all, invitation)
		} else if !errors.Is(err, fs.ErrNotExist) {
			return nil, err
		}
	}
	return all, nil
}

// Fingerprint returns that of the controller in the CA's folder.
func (b Book) Fingerprint() (enrol.Fingerprint, error) {
	_, fingerprint, err := b.credentials()
	return fingerprint, err
}

// Invite stores an invitation for each guest, in place of any earlier one, and returns their tokens.
// If a guest's host is another server's, it invites nobody, and the error is an *enrol.Refusal.
func (b Book) Invite(guests []Guest, listen string, expires time.Time) ([]enrol.Token, error) {
	fingerprint, err := b.Fingerprint()
	if err != nil {
		return nil, err
	}
	unlock, err := b.lock()
	if err != nil {
		return nil, err
	}
	defer unlock()
	_, known, err := b.survey()
	if err != nil {
		return nil, err
	}
	tokens, invitations := make([]enrol.Token, len(guests)), make([]Invitation, len(guests))
	for i, guest := range guests {
		if address := net.ParseIP(guest.Host); address != nil {
			guest.Host = address.String()
		}
		tokens[i] = enrol.NewToken(fingerprint)
		invitations[i] = Invitation{Guest: guest, SecretHash: enrol.Hash(tokens[i].Secret), Expires: expires.UTC(), Listen: listen}
		known.invitations[guest.Name] = invitations[i]
	}
	for _, invitation := range invitations {
		if err := known.checkHost(invitation.Name, invitation.Host, true); err != nil {
			return nil, err
		}
	}
	for _, invitation := range invitations {
		if err := b.write(invitation); err != nil {
			return nil, err
		}
	}
	return tokens, nil
}

// Withdraw deletes a name's invitation, and reports whether there was one.
func (b Book) Withdraw(name string) (bool, error) {
	return b.withdrawIf(name, func(Invitation) bool { return true })
}

func (b Book) withdrawIf(name string, holds func(Invitation) bool) (bool, error) {
	unlock, err := b.lock()
	if err != nil {
		return false, err
	}
	defer unlock()
	if invitation, err := b.Find(name); errors.Is(err, fs.ErrNotExist) || !holds(invitation) {
		return false, nil
	}
	return true, os.Remove(b.path(name))
}
