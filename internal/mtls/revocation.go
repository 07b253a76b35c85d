package mtls

import (
	"cmp"
	"crypto/sha256"
	"crypto/x509"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"
)

// RevocationsFile is the name of a list of revocations, in an authority's folder or a state folder.
const RevocationsFile = "revoked.json"

// Revocation is the CA's signed statement that a key is no longer to be trusted.
//
// It is not an X.509 CRL, for two reasons. A CRL names serial numbers, while each renewal
// leaves another valid certificate for the same key. And the first release's CAs may not sign CRLs.
type Revocation struct {
	Identity
	// Key is the KeyID of every certificate that it ends.
	Key string `json:"key"`
	// CA is the KeyID of the signer, which tells another CA's entry from one that is damaged.
	CA        string    `json:"ca"`
	Time      time.Time `json:"time"`
	Signature []byte    `json:"signature"`
}

// statement is what is signed. It cannot be read as DER, so its signature fits no certificate.
func (r Revocation) statement() []byte {
	return fmt.Appendf(nil, "mvdp revocation 1\n%x\n%x\n%x\n%d", r.Role, r.Name, r.Key, r.Time.Unix())
}

func (r Revocation) signedBy(authorities []*x509.Certificate) bool {
	return slices.ContainsFunc(authorities, func(authority *x509.Certificate) bool {
		return authority.CheckSignature(x509.ECDSAWithSHA256, r.statement(), r.Signature) == nil
	})
}

func (r Revocation) isFromAnother(authorities []*x509.Certificate) bool {
	id, err := hex.DecodeString(r.CA)
	return err == nil && len(id) == sha256.Size && !slices.ContainsFunc(authorities, func(authority *x509.Certificate) bool {
		return strings.EqualFold(r.CA, KeyID(authority.RawSubjectPublicKeyInfo))
	})
}

// KeyID is the SHA-256 of a public key in DER, as hexadecimal.
func KeyID(subjectPublicKeyInfo []byte) string {
	sum := sha256.Sum256(subjectPublicKeyInfo)
	return hex.EncodeToString(sum[:])
}

// ErrNotSigned refuses a revocation that the holder's CA did not make.
var ErrNotSigned = errors.New("it is not signed by this CA")

// Revocations is a holder's list of revoked keys. It only grows, and takes only what the
// CA has signed, so lists can be merged in any order and from any source. A nil one is empty.
// It is safe for concurrent use, and follows what other processes add to its files.
type Revocations struct {
	caFile string
	paths  []string

	mutex sync.Mutex
	read  map[string]fs.FileInfo
	byKey map[string]Revocation
	// unsaved means that byKey has revocations that could not be written.
	unsaved bool
}

// OpenRevocations reads the lists in some folders, which need not have any. Add writes to the first.
func OpenRevocations(caFile string, folders ...string) (*Revocations, error) {
	l := &Revocations{caFile: caFile, read: map[string]fs.FileInfo{}, byKey: map[string]Revocation{}}
	for _, folder := range folders {
		l.paths = append(l.paths, filepath.Join(folder, RevocationsFile))
	}
	if err := l.refresh(); err != nil {
		return nil, err
	}
	return l, nil
}

// refresh merges the files that have changed. The caller holds the mutex.
func (l *Revocations) refresh() (err error) {
	for _, path := range l.paths {
		info, statErr := os.Stat(path)
		switch last := l.read[path]; {
		case errors.Is(statErr, fs.ErrNotExist) || errors.Is(statErr, fs.ErrPermission): // a folder that cannot be entered is another user's
		case statErr != nil:
			err = errors.Join(err, statErr)
		case last == nil || !os.SameFile(last, info) || last.Size() != info.Size() || !last.ModTime().Equal(info.ModTime()):
			if readErr := l.mergeFile(path); readErr != nil {
				err = errors.Join(err, readErr)
			} else {
				l.read[path] = info
			}
		}
	}
	return err
}

// mergeFile passes over what another CA has signed, as a server holds after it has joined another controller.
func (l *Revocations) mergeFile(path string) error {
	text, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	authorities, err := readCertificates(l.caFile)
	if err != nil {
		return err
	}
	var listed []Revocation
	if err = json.Unmarshal(text, &listed); err == nil {
		_, err = l.merge(slices.DeleteFunc(listed, func(r Revocation) bool { return r.isFromAnother(authorities) && !r.signedBy(authorities) }))
	}
	if err != nil {
		return fmt.Errorf("the list of revoked certificates in %s is damaged (%w): copy %s over it from a backup, another controller or an agent", path, err, RevocationsFile)
	}
	return nil
}

// merge takes those that are signed, even if others are not.
func (l *Revocations) merge(offered []Revocation) (grown bool, err error) {
	authorities := sync.OnceValues(func() ([]*x509.Certificate, error) { return readCertificates(l.caFile) })
	for _, revocation := range offered {
		if _, known := l.byKey[revocation.Key]; known {
			continue
		}
		signers, unreadable := authorities()
		if unreadable != nil {
			return grown, unreadable
		}
		if revocation.signedBy(signers) {
			l.byKey[revocation.Key], grown = revocation, true
		} else {
			err = fmt.Errorf("the revocation of %s: %w", revocation.Identity, ErrNotSigned)
		}
	}
	return grown, err
}

// Add puts revocations into force, and stores them. If they cannot be stored they are in force all the same.
// Only if nothing else has failed is the error ErrNotSigned.
func (l *Revocations) Add(offered ...Revocation) error {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	grown, refused := l.merge(offered)
	if l.unsaved = l.unsaved || grown; !l.unsaved {
		return refused
	}
	path := l.paths[0]
	unlock, err := lock(filepath.Join(filepath.Dir(path), ".revoked.lock"))
	if err != nil {
		return err
	}
	defer unlock()
	_ = l.refresh() // a damaged file is replaced by all that is known
	text, err := json.MarshalIndent(l.sorted(), "", " ")
	if err == nil {
		err = ReplaceFile(path, append(text, '\n'))
	}
	l.unsaved = err != nil
	return cmp.Or(err, refused)
}

func (l *Revocations) sorted() []Revocation {
	return slices.SortedFunc(maps.Values(l.byKey), func(a, b Revocation) int { return strings.Compare(a.Key, b.Key) })
}

// All returns the list.
func (l *Revocations) All() []Revocation {
	if l == nil {
		return nil
	}
	l.mutex.Lock()
	defer l.mutex.Unlock()
	_ = l.refresh() // what was read before stays in force
	return l.sorted()
}

// Find returns the revocation of a key, if there is one.
func (l *Revocations) Find(keyID string) (revocation Revocation, found bool) {
	if l == nil {
		return Revocation{}, false
	}
	l.mutex.Lock()
	defer l.mutex.Unlock()
	_ = l.refresh() // what was read before stays in force
	revocation, found = l.byKey[keyID]
	return revocation, found
}

// Check refuses a certificate whose key is revoked.
func (l *Revocations) Check(certificate *x509.Certificate) error {
	revocation, found := l.Find(KeyID(certificate.RawSubjectPublicKeyInfo))
	if !found {
		return nil
	}
	holder := identityOf(certificate)
	return fmt.Errorf("the certificate of %s was revoked on %s: %s", holder, revocation.Time.Format(time.DateOnly), holder.replacement())
}
