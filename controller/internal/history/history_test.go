package history

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"mvdp/controller/internal/service"
	"mvdp/controller/internal/state"
	"mvdp/controller/spec"
)

// shelf is a log with its stored blobs.
type shelf struct {
	Log
	blobs map[string][]byte
}

func (s *shelf) store(u *Update) {
	if u == nil {
		return
	}
	s.Log = u.Log
	maps.Copy(s.blobs, u.Blobs)
	maps.DeleteFunc(s.blobs, func(_ string, packed []byte) bool { return packed == nil })
}

func named(name string) *File { return Pack(nil, &spec.Source{Name: name, Text: []byte(name)}) }

// play takes steps such as "a" to apply a file, "<" to roll back, "<2" to roll back to revision 2, and "destroy".
// After one, "!" has it taken back, "!!" in its second wave, and "?" leaves it unfinished.
func play(steps string) *shelf {
	s, deployed := &shelf{blobs: map[string][]byte{}}, state.New()
	deployed.Servers["s1"] = &state.Server{}
	for step := range strings.FieldsSeq(steps) {
		name := strings.TrimRight(step, "!?")
		file := named(name)
		if name == "destroy" {
			s.store(s.Destroy(deployed, service.Revision{}))
			continue
		} else if name[0] == '<' {
			target := s.RollbackTarget()
			if len(name) > 1 {
				target = s.Find(uint64(name[1] - '0'))
			}
			file = (&File{Revision: target}).Again()
		}
		s.store(s.End(&state.Progress{}, false)) // as the reconciler first finishes what was interrupted
		u, _ := s.Apply(state.New(), file, false)
		if s.store(u); !strings.HasSuffix(step, "?") {
			s.store(s.End(&state.Progress{Wave: strings.Count(step, "!") / 2}, strings.HasSuffix(step, "!")))
		}
	}
	return s
}

func TestWhatIsDeployedAndWhereARollbackGoes(t *testing.T) {
	for _, c := range []struct {
		steps, deployed, target string
		revisions               int
	}{
		{"", "", "", 0},
		{"a", "a", "", 1},
		{"a!", "", "", 1},
		{"a b b b", "b", "a", 2},
		{"a b a", "a", "b", 3},
		{"a b c <", "b", "a", 4},
		{"a b c < <", "a", "", 5},
		{"a b c <2 <2", "b", "a", 4},
		{"a b c <1", "a", "c", 4},
		{"a b c < d <", "b", "a", 6},
		{"a b c!", "b", "b", 3},
		{"a b c!! <", "b", "a", 4},
		{"a b c! b", "b", "a", 4},
		{"a b c?", "c", "b", 3},
		{"a b c? c", "c", "b", 3},
		{"a b c? <", "b", "a", 4},
		{"a b c <?", "b", "b", 4},
		{"a b c <? <", "b", "a", 4},
		{"a b c <! <", "b", "a", 5},
		{"a b destroy", "", "b", 3},
		{"a b? destroy", "", "a", 3},
		{"a b destroy <", "b", "a", 4},
		{"a destroy b!", "", "a", 3},
	} {
		s := play(c.steps)
		if s.Deployed().Name != c.deployed || s.RollbackTarget().Name != c.target || len(s.Log) != c.revisions {
			t.Errorf("after %q, %q is deployed and a rollback goes to %q, in %d revisions; want %+v", c.steps, s.Deployed().Name, s.RollbackTarget().Name, len(s.Log), c)
		}
	}
}

func TestFailuresDoNotPushOutTheFilesThatWorked(t *testing.T) {
	steps := "a b c"
	for i := range 2 * KeptRevisions {
		steps += fmt.Sprintf(" bad%d!", i)
	}
	s := play(steps + " < <")
	if s.Deployed().Name != "b" || len(s.Log) != KeptRevisions || s.Latest().Number != 2*KeptRevisions+5 {
		t.Errorf("%q is deployed, and %d revisions are kept, up to %d", s.Deployed().Name, len(s.Log), s.Latest().Number)
	}
	if got, want := slices.Sorted(maps.Keys(s.blobs)), slices.Sorted(maps.Keys(s.sizes())); !slices.Equal(got, want) {
		t.Errorf("%d blobs are stored, and %d are needed", len(got), len(want))
	}
}

func TestLargeFilesAreBoundedButCanBeUndone(t *testing.T) {
	for size, kept := range map[int]int{KeptBytes / 5: 5, 2 * KeptBytes: 2} {
		s := play("")
		for i := range 9 {
			file := named(fmt.Sprint(i))
			file.Text.Size = size
			u, _ := s.Apply(state.New(), file, true)
			s.store(u)
		}
		if len(s.Log) != kept || len(s.blobs) != kept || s.RollbackTarget().Name != "7" {
			t.Errorf("of files of %d bytes, %d are listed and %d stored, and a rollback goes to %q", size, len(s.Log), len(s.blobs), s.RollbackTarget().Name)
		}
	}
}

func TestUnchangedFilesOfFunctionsAreStoredOnce(t *testing.T) {
	rules, s := make([]byte, 1<<16), play("")
	_, _ = rand.NewChaCha8([32]byte{}).Read(rules)
	for i, written := range []int{2, 1, 1} {
		u, _ := s.Apply(state.New(), Pack(nil, &spec.Source{Text: fmt.Append(nil, i), Files: map[string][]byte{"rules": rules}}), true)
		if s.store(u); len(u.Blobs) != written {
			t.Errorf("apply %d writes %d blobs", i, len(u.Blobs))
		}
	}
	file := &File{Revision: s.Find(2), Packed: s.blobs}
	if source, err := file.Source(); err != nil || string(source.Text) != "1" || !slices.Equal(source.Files["rules"], rules) {
		t.Errorf("revision 2 does not come back: %v", err)
	}
	s.blobs[file.Text.Digest] = s.blobs[s.Find(1).Text.Digest]
	if _, err := file.Source(); err == nil || !strings.Contains(err.Error(), "revision 2 is damaged") {
		t.Errorf("another file in its place gives %v", err)
	}
}

func TestOnlyATrustedCallerSeesContentsThatTheTextHolds(t *testing.T) {
	const secret = "c2VjcmV0"
	for _, files := range []string{
		`[{name: key, base64: ` + secret + `}]`,
		`[{name: key, "base\x364": ` + secret + `}]`,
		`[key] # was {name: key, base64: ` + secret + `}`,
	} {
		text := "servers: [{name: s1, capacity: {cores: 1}}]\nfunctions:\n- name: f\n  args: ['{file:key}']\n  files: " + files + "\nflows: []\n"
		file := Pack(nil, &spec.Source{Name: "d.yaml", Text: []byte(text), Files: map[string][]byte{"key": []byte("other")}})
		for _, trusted := range []bool{false, true} {
			shown, err := Log{}.Show(file, &spec.Deployment{}, trusted)
			if err != nil {
				t.Fatal(err)
			}
			if (shown.Text == text) != trusted || strings.Contains(fmt.Sprint(shown), secret) != trusted || !strings.Contains(shown.Text, "key") {
				t.Errorf("trusted: %v, and shown\n%s", trusted, shown.Text)
			}
		}
	}
}
