package app

import (
	"path/filepath"
	"testing"
	"time"

	"mvdp/agent/internal/settings"
	"mvdp/internal/mtls"
	"mvdp/nfvm"
	"mvdp/nfvm/embedded"
)

func TestACertificateIsJudgedByTheClock(t *testing.T) {
	const day = 24 * time.Hour
	ca, err := mtls.Create(filepath.Join(t.TempDir(), "pki"))
	if err != nil {
		t.Fatal(err)
	}
	issued, err := ca.Issue(mtls.Request{Identity: mtls.Identity{Role: mtls.Agent, Name: "s1"}, Hosts: []string{"127.0.0.1"}, Lifetime: 365 * day})
	if err != nil {
		t.Fatal(err)
	}
	for age, want := range map[time.Duration]string{
		-30 * day: "certificate-early", 300 * day: "", 350 * day: "certificate-expiring", 366 * day: "certificate-expired",
	} {
		got := ""
		if problem := certificateProblem(settings.Settings{TLS: issued.Files()}, time.Now().Add(age)); problem != nil {
			got = problem.Code
		}
		if got != want {
			t.Errorf("after %v: got %q, want %q", age, got, want)
		}
	}
}

func TestADataAddressOnLoopbackIsAProblemOnlyForARemoteAgent(t *testing.T) {
	platform, err := embedded.New(nfvm.Host{Dir: t.TempDir(), Reserved: []int{0}}, embedded.Settings{})
	if err != nil {
		t.Fatal(err)
	}
	for listen, want := range map[string]bool{"127.0.0.1:7400": false, "0.0.0.0:7400": true} {
		if problem := (&components{settings: settings.Settings{Listen: listen}, platform: platform}).reachProblem(); (problem != nil) != want {
			t.Errorf("%s: %+v", listen, problem)
		}
	}
}
