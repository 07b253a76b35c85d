package spec

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path/filepath"

	"mvdp/internal/document"
)

// Source is all that a deployment was read from, so that it can be read again elsewhere or later.
type Source struct {
	// Name gives the format, and is used in messages.
	Name string
	Text []byte
	// Files holds the contents of the functions' files that Text gives only by name.
	Files map[string][]byte
}

// LoadSource is Load, and also returns what it has read.
func LoadSource(path string, stdin io.Reader) (*Deployment, *Source, error) {
	name, text, err := document.ReadFile(path, stdin)
	if err != nil {
		return nil, nil, err
	}
	source, folder := &Source{Name: name, Text: text, Files: map[string][]byte{}}, filepath.Dir(path)
	deployment, err := parse(name, text, func(name string) ([]byte, error) {
		if content, read := source.Files[name]; read {
			return content, nil
		}
		content, err := readBeside(folder, name)
		if pathError, is := errors.AsType[*fs.PathError](err); is {
			return nil, fmt.Errorf("it cannot be read from %s: %w", folder, pathError.Err)
		} else if err == nil {
			source.Files[name] = content
		}
		return content, err
	})
	if err != nil {
		return nil, nil, err
	}
	return deployment, source, nil
}

// Parse validates the source. It reads no file from disk.
func (s *Source) Parse() (*Deployment, error) {
	if len(s.Files) == 0 {
		return Parse(s.Name, s.Text)
	}
	return parse(s.Name, s.Text, func(name string) ([]byte, error) {
		content, given := s.Files[name]
		if !given {
			return nil, errors.New("it is not among the files that came with the deployment")
		}
		return content, nil
	})
}
