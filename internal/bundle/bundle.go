// Package bundle is the files of one function, such as a firewall's rules, as the controller ships them to agents.
//
// A bundle is known by the digest of its names and contents. In a VNF's arguments the controller writes
// {file:DIGEST/NAME}, which the agent replaces with a path. So a changed file is a changed argument,
// and its VNFs are replaced like any others.
package bundle

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"path"
	"regexp"
	"slices"
	"strings"
	"unicode"
)

// The limits. The controller's state holds every file, and a request holds a whole deployment.
const (
	MaxFileBytes       = 1 << 20
	MaxDeploymentBytes = 4 << 20
	MaxFiles           = 64

	longestName = 200
)

// Bundle maps names, with slashes between folders, to contents.
type Bundle = map[string][]byte

var (
	typedReference   = regexp.MustCompile(`\{file:([^{}]*)\}`)
	shippedReference = regexp.MustCompile(`\{file:([0-9a-f]{64})/([^{}]+)\}`)
)

// CheckName refuses a name that would lie outside the bundle's folder, or that no argument could refer to.
func CheckName(name string) error {
	switch {
	case !fs.ValidPath(name) || name == ".":
		return errors.New(`its name must be a path inside the deployment file's folder, with no "/" in front and no "." or ".." in it`)
	case len(name) > longestName:
		return fmt.Errorf("its name is longer than %d bytes", longestName)
	case strings.ContainsAny(name, "{}") || strings.ContainsFunc(name, unicode.IsControl):
		return errors.New("its name cannot hold braces or control characters")
	}
	return nil
}

// Check refuses a bundle that could not be written to a folder of its own, or that is too large.
func Check(files Bundle) error {
	if len(files) > MaxFiles {
		return fmt.Errorf("%d files are more than the %d that a function may have", len(files), MaxFiles)
	}
	for _, name := range slices.Sorted(maps.Keys(files)) {
		err := CheckName(name)
		if err == nil && len(files[name]) > MaxFileBytes {
			err = fmt.Errorf("it is larger than %d MiB", MaxFileBytes>>20)
		}
		for folder := path.Dir(name); err == nil && folder != "."; folder = path.Dir(folder) {
			if _, isFile := files[folder]; isFile {
				err = fmt.Errorf("%q is a file too", folder)
			}
		}
		if err != nil {
			return fmt.Errorf("file %.200q: %w", name, err)
		}
	}
	return nil
}

// Digest returns a bundle's SHA-256, in hexadecimal.
func Digest(files Bundle) string {
	sum := sha256.New()
	for _, name := range slices.Sorted(maps.Keys(files)) {
		fmt.Fprintf(sum, "%d %d %s%s", len(name), len(files[name]), name, files[name])
	}
	return fmt.Sprintf("%x", sum.Sum(nil))
}

// Names returns the files that a deployment file's arguments refer to, as {file:NAME}.
func Names(args []string) []string { return captured(typedReference, args) }

// Digests returns the bundles that a VNF's arguments refer to.
func Digests(args []string) []string { return captured(shippedReference, args) }

func captured(reference *regexp.Regexp, args []string) (found []string) {
	for _, arg := range args {
		for _, match := range reference.FindAllStringSubmatch(arg, -1) {
			found = append(found, match[1])
		}
	}
	return found
}

// Pin turns a function's arguments into a VNF's. Those of a function without files are only text.
func Pin(args []string, files Bundle) []string {
	if len(files) == 0 {
		return args
	}
	pinned, reference := slices.Clone(args), "{file:"+Digest(files)+"/${1}}"
	for i, arg := range args {
		pinned[i] = typedReference.ReplaceAllString(arg, reference)
	}
	return pinned
}

// Locate turns a VNF's arguments into its program's, given the folder that holds each bundle under its digest.
func Locate(args []string, folder string) (located []string, err error) {
	for _, arg := range args {
		located = append(located, shippedReference.ReplaceAllStringFunc(arg, func(reference string) string {
			match := shippedReference.FindStringSubmatch(reference)
			if fault := CheckName(match[2]); fault != nil {
				err = fmt.Errorf("file %.200q: %w", match[2], fault)
			}
			return path.Join(folder, match[1], match[2])
		}))
	}
	return located, err
}
