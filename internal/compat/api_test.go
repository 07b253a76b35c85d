// Package compat_test compares what programs can rely on with the release: the
// exported API, the commands' flags and the OpenAPI description.
package compat_test

import (
	"fmt"
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"testing"

	"mvdp/internal/testenv"
)

const top = "../.."

var behindAlias = regexp.MustCompile(`mvdp/controller/placement/internal/\w+\.`)

func run(t *testing.T, folder, program string, args ...string) string {
	t.Helper()
	var complaints strings.Builder
	command := exec.CommandContext(t.Context(), program, args...)
	command.Dir, command.Stderr = folder, &complaints
	out, err := command.Output()
	if err != nil {
		t.Fatalf("%s %s: %v\n%s%s", program, strings.Join(args, " "), err, out, &complaints)
	}
	return string(out)
}

// released returns the release. It also lists the checkout's folders: go test repeats a cached
// result until something that the test itself opened has changed, and here other programs do the reading.
func released(t *testing.T) testenv.Released {
	t.Helper()
	err := filepath.WalkDir(top, func(_ string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Name() == ".git" && entry.IsDir() {
			return filepath.SkipDir
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	return testenv.Release(t)
}

func goTool(t *testing.T, name, module string) string {
	t.Helper()
	path, err := exec.LookPath(name)
	if err != nil {
		testenv.Missing(t, "needs %s, from go install %s", name, module)
	}
	return path
}

func TestAPIDiffFindsNoIncompatibleChange(t *testing.T) {
	apidiff := goTool(t, "apidiff", "golang.org/x/exp/cmd/apidiff")
	before := filepath.Join(t.TempDir(), "released")
	run(t, released(t).Source, apidiff, "-m", "-w", before, "mvdp")
	for change := range strings.Lines(run(t, top, apidiff, "-m", "-incompatible", before, "mvdp")) {
		// No other module could name the steering types while they were internal, so their move breaks nothing.
		// Nor does that of placement's types, which stay behind as aliases. The next test compares what they all hold.
		_, both, _ := strings.Cut(strings.TrimSpace(change), ": changed from ")
		if old, now, found := strings.Cut(both, " to "); !found || strings.ReplaceAll(old, "mvdp/internal/steering.", "mvdp/nfvm/steering.") != behindAlias.ReplaceAllString(now, "") {
			t.Errorf("programs written against the release would break: %s", change)
		}
	}
}

// apidiff does not look inside a type that is an alias for an internal one, and it ignores JSON tags.
func TestEveryReachableFieldAndMethodRemains(t *testing.T) {
	before, now := publicPackages(t, released(t).Source), publicPackages(t, top)
	c := comparison{T: t, seen: map[[2]types.Type]bool{}}
	for path, old := range before {
		for _, name := range old.Scope().Names() {
			if !token.IsExported(name) {
				continue
			}
			if now[path] == nil || now[path].Scope().Lookup(name) == nil {
				t.Errorf("%s.%s is gone", path, name)
				continue
			}
			c.compare(path+"."+name, old.Scope().Lookup(name).Type(), now[path].Scope().Lookup(name).Type())
		}
	}
	if len(c.seen) == 0 {
		t.Error("the release seems to export nothing")
	}
}

func publicPackages(t *testing.T, module string) map[string]*types.Package {
	t.Helper()
	exportFiles := map[string]string{}
	for line := range strings.Lines(run(t, module, "go", "list", "-export", "-f", `{{if ne .Name "main"}}{{.ImportPath}} {{.Export}}{{end}}`, "./...")) {
		if path, file, _ := strings.Cut(strings.TrimSpace(line), " "); file != "" && !strings.Contains(path, "/internal/") {
			exportFiles[path] = file
		}
	}
	reader := importer.ForCompiler(token.NewFileSet(), "gc", func(path string) (io.ReadCloser, error) { return os.Open(exportFiles[path]) })
	packages := map[string]*types.Package{}
	for path := range exportFiles {
		var err error
		if packages[path], err = reader.Import(path); err != nil {
			t.Fatal(err)
		}
	}
	return packages
}

// comparison walks a type of the release and today's side by side.
type comparison struct {
	*testing.T
	seen map[[2]types.Type]bool
}

func (c comparison) compare(where string, old, now types.Type) {
	old, now = types.Unalias(old), types.Unalias(now)
	if c.seen[[2]types.Type{old, now}] {
		return
	}
	c.seen[[2]types.Type{old, now}] = true
	if named, is := old.(*types.Named); is {
		if from := named.Obj().Pkg(); from == nil || !strings.HasPrefix(from.Path(), "mvdp/") {
			c.same(where, old.String(), now.String())
			return
		}
		for method := range named.Methods() {
			c.compareMember(where, method, now)
		}
	}
	if !c.same(where, fmt.Sprintf("%T", old.Underlying()), fmt.Sprintf("%T", now.Underlying())) {
		return
	}
	switch shape := old.Underlying().(type) {
	case *types.Basic:
		c.same(where, shape.Name(), now.Underlying().(*types.Basic).Name())
	case *types.Struct:
		c.compareFields(where, shape, now)
	case *types.Interface:
		for method := range shape.Methods() {
			c.compareMember(where, method, now)
		}
	case *types.Signature:
		c.compareTuples(where+" parameter", shape.Params(), now.Underlying().(*types.Signature).Params())
		c.compareTuples(where+" result", shape.Results(), now.Underlying().(*types.Signature).Results())
	case interface{ Elem() types.Type }:
		c.compare(where, shape.Elem(), now.Underlying().(interface{ Elem() types.Type }).Elem())
	}
}

func (c comparison) compareFields(where string, old *types.Struct, now types.Type) {
	tags := map[string]string{}
	for i, fields := 0, now.Underlying().(*types.Struct); i < fields.NumFields(); i++ {
		tags[fields.Field(i).Name()] = fields.Tag(i)
	}
	for i := range old.NumFields() {
		field := old.Field(i)
		c.compareMember(where, field, now)
		if name := jsonName(old.Tag(i)); name != "" {
			c.same("the JSON name of "+where+"."+field.Name(), name, jsonName(tags[field.Name()]))
		}
	}
}

func jsonName(tag string) string {
	name, _, _ := strings.Cut(reflect.StructTag(tag).Get("json"), ",")
	return name
}

func (c comparison) compareMember(where string, member types.Object, now types.Type) {
	if !member.Exported() {
		return
	}
	where += "." + member.Name()
	if found, _, _ := types.LookupFieldOrMethod(now, true, nil, member.Name()); found == nil {
		c.Errorf("%s is gone", where)
	} else {
		c.compare(where, member.Type(), found.Type())
	}
}

func (c comparison) compareTuples(where string, old, now *types.Tuple) {
	if c.same(where+" count", fmt.Sprint(old.Len()), fmt.Sprint(now.Len())) {
		for i := range old.Len() {
			c.compare(fmt.Sprint(where, " ", i+1), old.At(i).Type(), now.At(i).Type())
		}
	}
}

func (c comparison) same(what, old, now string) bool {
	if old != now {
		c.Errorf("%s was %q, and is %q", what, old, now)
	}
	return old == now
}
