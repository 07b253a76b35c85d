package mtls_test

import (
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"testing"
	"time"

	"mvdp/internal/mtls"
)

func fetch(client *http.Client, url string) string {
	response, err := mtls.Do(client, must(http.NewRequest(http.MethodGet, url, nil)))
	if err != nil {
		return err.Error()
	}
	defer response.Body.Close()
	body, _ := io.ReadAll(response.Body)
	return string(body)
}

func TestClientLeavesARevokedServer(t *testing.T) {
	for _, http2 := range []bool{false, true} {
		dir := t.TempDir()
		authority := must(mtls.Create(dir))
		agent := must(authority.Issue(request(mtls.Agent, "s1")))
		files := mtls.ControllerFiles(dir)
		url, config := serve(t, agent.Files()), must(mtls.ClientConfig(files, mtls.Agent))
		// This list learns of the revocation from the file, as another process would.
		must(mtls.OpenRevocations(files.CA, dir)).Enforce(config)
		client := &http.Client{Transport: &http.Transport{TLSClientConfig: config, ForceAttemptHTTP2: http2}}
		expect(t, "before", fetch(client, url), "welcome")
		must(authority.Revoke(agent.Identity))
		expect(t, "on the open connection", fetch(client, url), `agent "s1" was revoked`)
		expect(t, "on a new one", fetch(client, url), `agent "s1" was revoked`)
	}
}

func TestServerTurnsARevokedClientAwayAndEndsItsRequests(t *testing.T) {
	dir := t.TempDir()
	authority := must(mtls.Create(dir))
	operator := must(authority.Issue(request(mtls.Operator, "o")))
	client := &http.Client{Transport: &http.Transport{TLSClientConfig: must(mtls.ClientConfig(operator.Files(), mtls.Controller)), ForceAttemptHTTP2: true}}
	defer client.CloseIdleConnections()
	streaming := make(chan struct{})
	server := httptest.NewUnstartedServer(authority.Revocations().Guard(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/stream" {
			close(streaming)
			<-r.Context().Done()
			fmt.Fprint(w, context.Cause(r.Context()))
			return
		}
		fmt.Fprint(w, "welcome")
	}), func(w http.ResponseWriter, _ *http.Request, err error) { fmt.Fprint(w, "refused: ", err) }))
	server.Listener = tls.NewListener(server.Listener, must(mtls.ServerConfig(mtls.ControllerFiles(dir))))
	server.Start()
	defer server.Close()
	url := "https://" + server.Listener.Addr().String()

	expect(t, "before", fetch(client, url), "welcome")
	ended := make(chan string)
	go func() { ended <- fetch(client, url+"/stream") }()
	<-streaming
	must(authority.Revoke(operator.Identity))
	expect(t, "on the open connection", fetch(client, url), `refused: the certificate of operator "o" was revoked`)
	expect(t, "the request under way", <-ended, "was revoked")
}

func TestARevocationEndsTheKeyAndFreesTheName(t *testing.T) {
	authority := must(mtls.Create(t.TempDir()))
	first := must(authority.Issue(request(mtls.Operator, "o")))
	beforeRenewal := must(tls.LoadX509KeyPair(first.Files().Cert, first.Files().Key)).Leaf
	must(authority.Renew(mtls.Request{Identity: first.Identity}))
	must(authority.Revoke(first.Identity))

	expect(t, "an earlier certificate", fmt.Sprint(authority.Revocations().Check(beforeRenewal)), "was revoked")
	_, err := authority.Renew(mtls.Request{Identity: first.Identity})
	expect(t, "renewing", fmt.Sprint(err), "was revoked")
	if second := must(authority.Issue(request(mtls.Operator, "o"))); second.IsRevoked() || second.KeyID() == first.KeyID() {
		t.Errorf("issued again: %+v", second)
	}
}

func TestAListTakesOnlyWhatItsCASigned(t *testing.T) {
	ours, theirs := must(mtls.Create(t.TempDir())), must(mtls.Create(t.TempDir()))
	victim := must(ours.Find(mtls.FirstController))
	must(ours.Revoke(must(ours.Issue(request(mtls.Viewer, "v"))).Identity))
	must(theirs.Revoke(mtls.FirstController))
	genuine := ours.Revocations().All()[0]
	altered := genuine
	altered.Key = victim.KeyID()

	state := t.TempDir()
	list := must(mtls.OpenRevocations(victim.Files().CA, state))
	for _, forged := range []mtls.Revocation{altered, theirs.Revocations().All()[0], {Key: victim.KeyID()}} {
		if err := list.Add(forged, genuine); !errors.Is(err, mtls.ErrNotSigned) {
			t.Errorf("%+v: %v", forged, err)
		}
	}
	if kept := must(mtls.OpenRevocations(victim.Files().CA, state)).All(); len(kept) != 1 || kept[0].Key != genuine.Key {
		t.Errorf("after a restart: %+v", kept)
	}

	// Another CA's list is passed over, but an entry that has been edited is never dropped in silence.
	if foreign := must(mtls.OpenRevocations(victim.Files().CA, theirs.Dir())).All(); len(foreign) > 0 {
		t.Errorf("from another CA: %+v", foreign)
	}
	edited := t.TempDir()
	if err := os.WriteFile(filepath.Join(edited, mtls.RevocationsFile), must(json.Marshal([]mtls.Revocation{altered})), 0o600); err != nil {
		t.Fatal(err)
	}
	_, refused := mtls.OpenRevocations(victim.Files().CA, edited)
	expect(t, "a start on an edited file", fmt.Sprint(refused), "is damaged")

	if err := os.Truncate(filepath.Join(state, mtls.RevocationsFile), 20); err != nil {
		t.Fatal(err)
	}
	if _, found := list.Find(genuine.Key); !found {
		t.Error("damage to the file undid a revocation")
	}
	_, err := mtls.OpenRevocations(victim.Files().CA, state)
	expect(t, "a start on the damaged file", fmt.Sprint(err), "is damaged")
}

func TestAnAuthorityWithoutItsKeyCanOnlyBeRead(t *testing.T) {
	dir := t.TempDir()
	must(mtls.Create(dir))
	if err := os.Remove(filepath.Join(dir, "ca-key.pem")); err != nil {
		t.Fatal(err)
	}
	authority := must(mtls.Open(dir))
	_, issuing := authority.Issue(request(mtls.Viewer, "v"))
	_, renewing := authority.Renew(mtls.Request{Identity: mtls.FirstController})
	_, revoking := authority.Revoke(mtls.FirstController)
	for _, err := range []error{issuing, renewing, revoking} {
		expect(t, "signing", fmt.Sprint(err), "put it back as")
	}
	if all := must(authority.List()); len(all) != 1 || all[0].IsRevoked() {
		t.Errorf("%+v", all)
	}
}

func TestAHolderInstallsOnlyARenewalOfItsOwn(t *testing.T) {
	ours, theirs := must(mtls.Create(t.TempDir())), must(mtls.Create(t.TempDir()))
	old := must(ours.Issue(expired(request(mtls.Agent, "s1"))))
	copied := filepath.Join(t.TempDir(), "tls")
	if err := os.CopyFS(copied, os.DirFS(old.Dir)); err != nil {
		t.Fatal(err)
	}
	files, renewed := mtls.FilesIn(copied), must(ours.Renew(mtls.Request{Identity: old.Identity}))
	if !ours.IsDue(old, time.Now()) || ours.IsDue(renewed, time.Now().AddDate(0, 7, 0)) || !ours.IsDue(renewed, time.Now().AddDate(0, 9, 0)) {
		t.Error("a certificate is due in the last third of its life")
	}
	if !must(files.Install(renewed.PEM())) || must(files.Install(renewed.PEM())) {
		t.Error("a renewal is installed once")
	}
	for name, text := range map[string][]byte{
		"the earlier one": old.PEM(), "no certificate": []byte("text"),
		"another server's": must(ours.Issue(request(mtls.Agent, "s2"))).PEM(),
		"another CA's":     must(theirs.Issue(request(mtls.Agent, "s1"))).PEM(),
	} {
		if _, err := files.Install(text); !errors.Is(err, mtls.ErrNotARenewal) || !must(files.Describe()).Expires.Equal(renewed.Expires) {
			t.Errorf("%s: %v", name, err)
		}
	}
}
