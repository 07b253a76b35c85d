// Package conventions_test holds the project's structure to what docs/architecture.md says.
package conventions_test

import (
	"go/parser"
	"go/token"
	"io/fs"
	"path"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
)

const top = "../.."

// mayImport lists what each folder can use of the project, besides itself. The first entry that holds a file applies.
var mayImport = []struct {
	folder string
	uses   []string
}{
	{"controller/placement", nil},
	{"controller", []string{"agent/api", "nfvm/steering", "configs", "internal"}},
	{"agent/api", []string{"nfvm/steering", "internal"}},
	{"agent", []string{"nfvm", "configs", "internal"}},
	{"nfvm", []string{"internal"}},
	{"testbed", []string{"controller", "agent", "nfvm", "configs", "scripts", "internal"}},
	{"internal", nil},
	{"configs", nil},
	{"scripts", nil},
}

func within(name, folder string) bool { return name == folder || strings.HasPrefix(name, folder+"/") }

func allowed(file, imported string) bool {
	for _, rule := range mayImport {
		if within(file, rule.folder) {
			return within(imported, rule.folder) || slices.ContainsFunc(rule.uses, func(use string) bool { return within(imported, use) })
		}
	}
	return false
}

func TestImportsRunOneWay(t *testing.T) {
	var commands []string
	err := filepath.WalkDir(top, func(name string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Name() == "testdata" {
			return filepath.SkipDir
		}
		if err != nil || path.Ext(name) != ".go" || strings.HasSuffix(name, "_test.go") {
			return err
		}
		parsed, err := parser.ParseFile(token.NewFileSet(), name, nil, parser.ImportsOnly)
		if err != nil {
			return err
		}
		file := strings.TrimPrefix(name, top+"/")
		if parsed.Name.Name == "main" {
			commands = append(commands, path.Dir(file))
		}
		for _, spec := range parsed.Imports {
			full, _ := strconv.Unquote(spec.Path.Value)
			if imported, ours := strings.CutPrefix(full, "mvdp/"); ours && !allowed(file, imported) {
				t.Errorf("%s imports %s", file, full)
			}
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	if got := slices.Compact(commands); !slices.Equal(got, []string{"agent", "controller", "testbed"}) {
		t.Errorf("go install ./... would install %v", got)
	}
}
