package lab

import (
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
