package bundle_test

import (
	"slices"
	"strings"
	"testing"

	"mvdp/internal/bundle"
)

func TestAReferenceBecomesAPathOnTheServer(t *testing.T) {
	files := bundle.Bundle{"keys/$1 é.pem": []byte("secret")}
	digest := bundle.Digest(files)
	pinned := bundle.Pin([]string{"-v", "--key={file:keys/$1 é.pem}"}, files)
	located, err := bundle.Locate(pinned, "/state/files")
	if want := []string{"-v", "--key=/state/files/" + digest + "/keys/$1 é.pem"}; err != nil || !slices.Equal(located, want) {
		t.Errorf("got %q, %v; want %q", located, err, want)
	}
	if got := bundle.Digests(pinned); !slices.Equal(got, []string{digest}) {
		t.Errorf("the digests are %q", got)
	}
}

func TestArgumentsOfAFunctionWithoutFilesAreText(t *testing.T) {
	args := []string{"{file:rules.json}"}
	if located, err := bundle.Locate(bundle.Pin(args, nil), "/state/files"); err != nil || !slices.Equal(located, args) {
		t.Errorf("got %q, %v", located, err)
	}
}

func TestEveryByteAndNameChangesTheDigest(t *testing.T) {
	seen := map[string]bool{}
	for _, files := range []bundle.Bundle{{"a": []byte("bc")}, {"ab": []byte("c")}, {"a": []byte("bd")}, {"a": []byte("b"), "c": nil}} {
		seen[bundle.Digest(files)] = true
	}
	if len(seen) != 4 {
		t.Errorf("four bundles have %d digests", len(seen))
	}
}

func TestNoNameEscapesItsFolder(t *testing.T) {
	for _, name := range []string{"../x", "a/../../x", "/etc/passwd", "", ".", "a//b", "a/", "a\x00", "a\nb", "\xff"} {
		if bundle.Check(bundle.Bundle{name: nil}) == nil {
			t.Errorf("%q was accepted", name)
		}
	}
	if _, err := bundle.Locate([]string{"{file:" + strings.Repeat("0", 64) + "/../../key.pem}"}, "/state/files"); err == nil {
		t.Error("a reference out of the folder was located")
	}
	if bundle.Check(bundle.Bundle{"a": nil, "a/b/c": nil}) == nil {
		t.Error("a name was accepted as a file and as a folder")
	}
}
