package spec

import (
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"slices"
	"strings"
	"syscall"

	"mvdp/internal/bundle"
	"mvdp/internal/document"
	"mvdp/internal/suggest"
)

// inlineFileKeys are those of a file that is given with its contents. No message may quote the contents.
var inlineFileKeys = []string{"name", "base64"}

// files reads a function's files: each a name beside the deployment file, or a name with its contents.
func (r *reader) files(list document.Node) (files map[string][]byte) {
	for item := range r.Values(list) {
		name, content, err := r.oneFile(item)
		if _, listed := files[name]; listed {
			err = errors.New("it is listed twice")
		}
		if r.fileBytes += len(content); err != nil {
			r.Errorf(item, "file %.200q: %v", name, err)
		} else if r.fileBytes > bundle.MaxDeploymentBytes {
			r.Errorf(item, "%v", errTooManyFileBytes)
			return files
		}
		if files == nil {
			files = map[string][]byte{}
		}
		files[name] = content
	}
	return files
}

var errTooManyFileBytes = fmt.Errorf("the functions' files add up to more than %d MiB", bundle.MaxDeploymentBytes>>20)

func (r *reader) oneFile(item document.Node) (name string, content []byte, err error) {
	if item.Kind() == document.Map {
		r.Keys(item, "a file", inlineFileKeys...)
		if name = item.Get("name").Text(); item.Get("base64").Kind() != document.Scalar {
			return name, nil, errors.New("give its contents as base64, or its name alone")
		}
		content, err = base64.StdEncoding.DecodeString(strings.Join(strings.Fields(item.Get("base64").Text()), ""))
		return name, content, errors.Join(bundle.CheckName(name), err)
	}
	name = strings.TrimPrefix(item.Text(), "./")
	if err := bundle.CheckName(name); err != nil {
		return name, nil, err
	}
	if r.beside == nil {
		return name, nil, errors.New("there is no folder to read it from; give it as {name: NAME, base64: CONTENTS}")
	}
	content, err = r.beside(name)
	return name, content, err
}

// readBeside follows no link that leads out of the folder. It reads one byte more than a file may have, for the rules to refuse.
func readBeside(folder, name string) ([]byte, error) {
	root, err := os.OpenRoot(folder)
	if err != nil {
		return nil, err
	}
	defer root.Close()
	file, err := root.OpenFile(name, os.O_RDONLY|syscall.O_NONBLOCK, 0) // a named pipe must not keep the open waiting
	if err != nil {
		return nil, err
	}
	defer file.Close()
	if info, err := file.Stat(); err != nil || !info.Mode().IsRegular() {
		return nil, errors.Join(errors.New("it is not a regular file"), err)
	}
	return io.ReadAll(io.LimitReader(file, bundle.MaxFileBytes+1))
}

// files checks a function's files against its arguments, and returns their size.
func (r *rules) files(about subject, function *Function, at document.Node) (bytes int) {
	if len(function.Files) == 0 {
		return 0
	}
	names, referred := slices.Sorted(maps.Keys(function.Files)), bundle.Names(function.Args)
	if slices.ContainsFunc(names, func(name string) bool { return bundle.CheckName(name) != nil }) && r.Err() != nil {
		return 0 // the reader has said so
	}
	if err := bundle.Check(function.Files); err != nil {
		r.Errorf(field(at, "files"), "%s: %v", about, err)
	}
	if len(referred) == 0 {
		r.Errorf(field(at, "files"), "%s has files, but no argument tells its program where they are; add one such as \"{file:%s}\"", about, names[0])
	}
	for _, name := range referred {
		if _, listed := function.Files[name]; !listed {
			r.Errorf(field(at, "args"), "%s: %.200q is none of its files%s", about, name, suggest.Hint(name, names))
		}
	}
	for _, content := range function.Files {
		bytes += len(content)
	}
	return bytes
}

func filesList(files map[string][]byte, contents bool) string {
	return list(slices.Sorted(maps.Keys(files)), func(name string) string {
		if !contents {
			return scalar(name)
		}
		return entry{}.with("name", scalar(name)).with("base64", `"`+base64.StdEncoding.EncodeToString(files[name])+`"`).inline()
	})
}
