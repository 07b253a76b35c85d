package join_test

import (
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/spf13/cobra"

	"mvdp/agent/internal/join"
	"mvdp/agent/internal/settings"
)

func TestJoinChoosesOnlyWhatTheOperatorHasNot(t *testing.T) {
	t.Setenv("ONVM_HOME", "")
	tree := filepath.Join(t.TempDir(), "openNetVM")
	if err := os.MkdirAll(filepath.Join(tree, "onvm", "onvm_mgr"), 0o755); err != nil {
		t.Fatal(err)
	}
	type changes = map[string]any
	const own = "192.0.2.11:7400"
	for name, c := range map[string]struct {
		file, flags     string
		hasTree, hasRun bool
		want            changes
	}{
		"a bare server":         {want: changes{"listen": own}},
		"OpenNetVM":             {hasTree: true, want: changes{"listen": own, "platform": "onvm", "onvm.home": tree}},
		"a chosen platform":     {file: "platform: embedded", hasTree: true, want: changes{"listen": own}},
		"a server that has run": {hasTree: true, hasRun: true, want: changes{"listen": own}},
		"a chosen tree":         {file: "platform: onvm\nonvm: {home: /elsewhere}", hasTree: true, want: changes{"listen": own}},
		"a port on loopback":    {file: "listen: 127.0.0.1:7500", want: changes{"listen": "192.0.2.11:7500"}},
		"a chosen address":      {file: "listen: 192.0.2.99", want: changes{}},
		"every address":         {file: "listen: ':7400'", want: changes{"embedded.data_address": "192.0.2.11:4790"}},
		"flags": {flags: "--platform onvm --set onvm.ports=[0000:04:00.0,0000:04:00.1] --hang-after 20s", hasTree: true, hasRun: true,
			want: changes{"listen": own, "platform": "onvm", "onvm.home": tree, "onvm.ports": []any{"0000:04:00.0", "0000:04:00.1"}, "hang_after": "20s"}},
	} {
		path, command := filepath.Join(t.TempDir(), "agent.yaml"), &cobra.Command{}
		settings.AddDraftFlags(command)
		if err := os.WriteFile(path, []byte(c.file+"\nstate: state\n"), 0o600); err != nil {
			t.Fatal(err)
		}
		if err := command.ParseFlags(append(strings.Fields(c.flags), "--config", path)); err != nil {
			t.Fatal(err)
		}
		draft, err := settings.LoadDraft(command, join.TLSFolder)
		if err != nil {
			t.Fatalf("%s: %v", name, err)
		}
		listen, err := join.WishedListen(draft)
		if err != nil {
			t.Fatalf("%s: %v", name, err)
		}
		places := []string{"", t.TempDir()}
		if c.hasTree {
			places = append(places, tree)
		}
		join.ChoosePlatform(&draft, places, c.hasRun)
		join.ChooseAddresses(t.Context(), draft, join.Record{Address: own, Local: netip.MustParseAddr("192.0.2.11")}, listen)
		for _, key := range []string{"ca", "cert", "key"} {
			c.want["tls."+key] = filepath.Join(filepath.Dir(path), "state", "tls", key+".pem")
		}
		if diff := cmp.Diff(c.want, draft.Changes); diff != "" {
			t.Errorf("%s: %s", name, diff)
		}
	}
}
