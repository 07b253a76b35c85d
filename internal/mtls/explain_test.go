package mtls_test

import (
	"crypto/tls"
	"fmt"
	"net/http"
	"net/http/httptest"
	"regexp"
	"strings"
	"testing"

	"mvdp/internal/mtls"
)

func TestEachFailureToConnectSaysWhatMendsIt(t *testing.T) {
	dir := t.TempDir()
	ours, theirs := must(mtls.Create(dir)), must(mtls.Create(t.TempDir()))
	agent := func(authority *mtls.Authority, r mtls.Request) string {
		return serve(t, must(authority.Issue(r)).Files())
	}
	config := func() *tls.Config { return must(mtls.ClientConfig(mtls.ControllerFiles(dir), mtls.Agent)) }
	good := agent(ours, request(mtls.Agent, "good"))
	plain := httptest.NewServer(http.NotFoundHandler())
	defer plain.Close()

	for name, c := range map[string]struct {
		url    string
		config *tls.Config
		want   string
	}{
		"another host": {agent(ours, request(mtls.Agent, "it's", "s1.example")), config(),
			`is for s1.example, not for 127.0.0.1: use that address, or if this one is its own too, run: controller pki renew agent 'it'\''s' --host 127.0.0.1 --host s1.example`},
		"expired":      {agent(ours, expired(request(mtls.Agent, "old"))), config(), "'controller pki renew agent old'"},
		"another CA":   {agent(theirs, request(mtls.Agent, "s1")), config(), "'controller invite s1'"},
		"another role": {serve(t, mtls.ControllerFiles(dir)), config(), "7400 for an agent"},
		"no TLS there": {strings.Replace(plain.URL, "http", "https", 1), config(), "'controller invite NAME'"},
		"no TLS here":  {strings.Replace(good, "https", "http", 1), nil, "--pki"},
	} {
		client := &http.Client{Transport: &http.Transport{TLSClientConfig: c.config, DisableKeepAlives: true}}
		response, err := mtls.Do(client, must(http.NewRequest(http.MethodGet, c.url, nil)))
		if err == nil {
			response.Body.Close()
		}
		expect(t, name, fmt.Sprint(err), c.want)
		if !mtls.IsRefusal(err) || regexp.MustCompile(`x509|tls:|http:`).MatchString(err.Error()) {
			t.Errorf("%s: %v is no refusal, or has the library's words", name, err)
		}
	}
}
