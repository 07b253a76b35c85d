package mtls

import (
	"crypto"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"
)

// retiredFolder keeps the folders of revoked holders whose names were used again.
const retiredFolder = "retired"

// Revocations returns the authority's own list.
func (a *Authority) Revocations() *Revocations { return a.revoked }

// Revoke ends every certificate that was issued for a holder's key. Doing so twice changes nothing.
func (a *Authority) Revoke(identity Identity) (Issued, error) {
	return a.change(func() (Issued, error) { return a.revoke(identity) })
}

func (a *Authority) revoke(identity Identity) (Issued, error) {
	issued, err := a.Find(identity)
	if err != nil || issued.IsRevoked() {
		return issued, err
	}
	if err := a.CheckKey(); err != nil {
		return Issued{}, err
	}
	revocation := Revocation{Identity: identity, Key: issued.KeyID(), CA: KeyID(a.certificate.RawSubjectPublicKeyInfo), Time: time.Now().UTC().Truncate(time.Second)}
	if revocation.Signature, err = crypto.SignMessage(a.key, rand.Reader, revocation.statement(), crypto.SHA256); err == nil {
		err = a.revoked.Add(revocation)
	}
	if err != nil {
		return Issued{}, fmt.Errorf("revoking the certificate of %s: %w", identity, err)
	}
	return a.Find(identity)
}

// retireIfRevoked frees a revoked holder's name.
func (a *Authority) retireIfRevoked(identity Identity) error {
	old, err := a.Find(identity)
	if errors.Is(err, fs.ErrNotExist) || err == nil && !old.IsRevoked() {
		return nil
	}
	retired := filepath.Join(a.dir, retiredFolder)
	if err == nil {
		err = os.MkdirAll(retired, 0o700)
	}
	if err != nil {
		return err
	}
	return os.Rename(old.Dir, filepath.Join(retired, old.KeyID()))
}
