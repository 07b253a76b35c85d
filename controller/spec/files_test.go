package spec

import (
	"bytes"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"syscall"
	"testing"
)

func loadWithFiles(t *testing.T, function string) (*Deployment, error) {
	t.Helper()
	outer := t.TempDir()
	folder := filepath.Join(outer, "site")
	for name, content := range map[string]string{
		"outside": "secret", "site/rules.json": "\x00\xff{}", "site/keys/empty": "", "site/huge": strings.Repeat("x", 1<<20+1),
		"site/d.yaml": "servers: [{name: s1, capacity: {cores: 1}}]\nfunctions: [{name: fw, " + function + "}]\n",
	} {
		path := filepath.Join(outer, name)
		if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil || os.WriteFile(path, []byte(content), 0o600) != nil {
			t.Fatal("cannot write", path)
		}
	}
	if os.Symlink("../outside", filepath.Join(folder, "link")) != nil || syscall.Mkfifo(filepath.Join(folder, "pipe"), 0o600) != nil {
		t.Fatal("cannot make the link and the pipe")
	}
	return Load(filepath.Join(folder, "d.yaml"), nil)
}

func TestFilesAreReadAndSurviveWriting(t *testing.T) {
	d, err := loadWithFiles(t, `files: [./rules.json, keys/empty], args: ["{file:rules.json}"]`)
	if err != nil {
		t.Fatal(err)
	}
	want := map[string][]byte{"rules.json": []byte("\x00\xff{}"), "keys/empty": {}}
	var text bytes.Buffer
	if err := Write(&text, d); err != nil {
		t.Fatal(err)
	}
	again, err := Parse("request.yaml", text.Bytes())
	if err != nil || !reflect.DeepEqual(d.Functions[0].Files, want) || !reflect.DeepEqual(again.Functions[0].Files, want) {
		t.Errorf("read %q, and wrote:\n%s%v", d.Functions[0].Files, &text, err)
	}
}

// A controller parses requests, and must not ship its own host's files to whoever asks.
func TestParseReadsNoFile(t *testing.T) {
	_, err := Parse("files_test.go.yaml", []byte(`{servers: [{name: s}], functions: [{name: f, files: [files_test.go], args: ["{file:files_test.go}"]}]}`))
	if err == nil || !strings.Contains(err.Error(), "no folder to read it from") {
		t.Errorf("got %v", err)
	}
}

func TestFaultsOfFilesAreNamed(t *testing.T) {
	for function, want := range map[string]string{
		`files: [../outside], args: ["{file:../outside}"]`:             "inside the deployment file's folder",
		`files: [/etc/hostname], args: ["{file:/etc/hostname}"]`:       "inside the deployment file's folder",
		`files: [link], args: ["{file:link}"]`:                         "escapes",
		`files: [pipe], args: ["{file:pipe}"]`:                         "not a regular file",
		`files: [keys], args: ["{file:keys}"]`:                         "not a regular file",
		`files: [gone], args: ["{file:gone}"]`:                         "no such file",
		`files: [huge], args: ["{file:huge}"]`:                         "larger than 1 MiB",
		`files: [rules.json, rules.json], args: ["{file:rules.json}"]`: "listed twice",
		`files: [rules.json]`:                                          `add one such as "{file:rules.json}"`,
		`files: [rules.json], args: ["{file:rule.json}"]`:              `"rule.json" is none of its files`,
		`files: [{name: a, base64: "secret!"}], args: ["{file:a}"]`:    "illegal base64",
	} {
		_, err := loadWithFiles(t, function)
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "secret") || strings.Contains(err.Error(), "\n") {
			t.Errorf("%s: got %v, want only %q", function, err, want)
		}
	}
}
