package upkeep

import (
	"context"
	"encoding/json"
	"errors"
	"strings"

	"mvdp/controller/internal/store/etcd"
	"mvdp/internal/mtls"
)

// The names on etcd's board. Each ends with a key's ID.
const (
	revokedPrefix     = "revoked/"
	certificatePrefix = "certificate/"
)

// Exchange brings this controller and the board in etcd up to date with each other:
// the revocations, and the controllers' certificates. It reports whether this one's was renewed.
func (c Courier) Exchange(ctx context.Context, client *etcd.Client) (renewed bool, err error) {
	board, err := client.Board(ctx)
	if err != nil {
		return false, err
	}
	var posted []mtls.Revocation
	for name, value := range board {
		var revocation mtls.Revocation
		if strings.HasPrefix(name, revokedPrefix) && json.Unmarshal(value, &revocation) == nil {
			posted = append(posted, revocation)
		}
	}
	// The board may hold what an earlier CA signed.
	if err = c.Revoked.Add(posted...); errors.Is(err, mtls.ErrNotSigned) {
		err = nil
	}
	post := func(name string, value []byte) {
		if string(board[name]) != string(value) {
			err = errors.Join(err, client.Post(ctx, name, value))
		}
	}
	for _, revocation := range c.Revoked.All() {
		text, _ := json.Marshal(revocation) // it was read from JSON, or written to it
		post(revokedPrefix+revocation.Key, text)
	}
	own, unreadable := c.Files.Describe()
	if unreadable != nil {
		return false, errors.Join(err, unreadable)
	}
	for _, issued := range c.Issued {
		if issued.Role == mtls.Controller && !issued.IsRevoked() {
			post(certificatePrefix+issued.KeyID(), issued.PEM())
		}
	}
	if text := board[certificatePrefix+own.KeyID()]; text != nil && len(c.Issued) == 0 {
		var refused error
		if renewed, refused = c.Files.Install(text); !errors.Is(refused, mtls.ErrNotARenewal) {
			err = errors.Join(err, refused)
		}
	}
	return renewed, err
}
