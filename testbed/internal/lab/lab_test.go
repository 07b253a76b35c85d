package lab

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestVersion1RecordIsRead(t *testing.T) {
	l, err := Open("testdata/v1")
	if err != nil {
		t.Fatal(err)
	}
	if l.Network.ServerNamespace(1) != l.Servers[1].Namespace || l.agent(1).dir() != filepath.Join(l.Dir, "servers", "2") {
		t.Errorf("read %+v", l)
	}
	command := strings.Join(l.agent(0).arguments(), " ")
	for _, want := range []string{"--listen 198.19.7.1:7400", "--emulate-cpus 16", "default_exit=192.0.2.254:4790", "--set hang_after=1m"} {
		if !strings.Contains(command, want) {
			t.Errorf("no %q in %s", want, command)
		}
	}
}

func TestADamagedRecordIsRefusedAndKept(t *testing.T) {
	sound, err := os.ReadFile("testdata/v1/lab.json")
	if err != nil {
		t.Fatal(err)
	}
	for name, text := range map[string]string{
		"cut short":        string(sound[:100]),
		"a later format":   strings.Replace(string(sound), `"format": 1`, `"format": 2`, 1),
		"not a lab's name": strings.Replace(string(sound), `"id": "mvdp-00beef"`, `"id": "mvdp-00beef/other"`, 1),
	} {
		l := &Lab{Dir: t.TempDir()}
		if err := os.WriteFile(l.recordFile(), []byte(text), 0o644); err != nil {
			t.Fatal(err)
		}
		_, err := Down(t.Context(), l.Dir)
		if kept, _ := os.ReadFile(l.recordFile()); err == nil || !strings.Contains(err.Error(), "lab.json") || string(kept) != text {
			t.Errorf("%s: %v", name, err)
		}
	}
}

// Whoever stops a lab finds its agents by their locks, so one that has not yet taken its own would be left running.
func TestAnInterruptedStartWaitsUntilItsAgentCanBeFound(t *testing.T) {
	l := &Lab{Dir: t.TempDir(), Servers: []Server{{Name: "s1", Agent: "127.0.0.1:0"}}}
	done := filepath.Join(l.Dir, "done")
	script := "#!/bin/sh\nsleep 0.2\n: > \"${0%/bin/*}/done\"\n"
	if err := errors.Join(os.Mkdir(filepath.Dir(l.program()), 0o700), os.WriteFile(l.program(), []byte(script), 0o700)); err != nil {
		t.Fatal(err)
	}
	interrupted, cancel := context.WithCancel(t.Context())
	cancel()
	_, _, err := l.agent(0).ensure(interrupted, nil, false)
	if _, unfinished := os.Stat(done); err == nil || unfinished != nil {
		t.Errorf("it returned %v beside an agent that had neither taken its lock nor ended", err)
	}
}
