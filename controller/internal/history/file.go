package history

import (
	"bytes"
	"compress/gzip"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"

	"mvdp/controller/internal/service"
	"mvdp/controller/internal/state"
	"mvdp/controller/spec"
)

// Blob refers to some stored contents.
type Blob struct {
	// Digest is the SHA-256 of the contents, and Size their length once compressed.
	Digest string
	Size   int
}

// File is a revision with its contents.
type File struct {
	Revision
	// Packed holds the revision's blobs, compressed, by their digests.
	Packed map[string][]byte
}

// Pack makes a deployment ready for the history. Without a source it writes the deployment as a file.
func Pack(d *spec.Deployment, source *spec.Source) *File {
	f := &File{Packed: map[string][]byte{}}
	if f.Rewritten = source == nil; f.Rewritten {
		var text bytes.Buffer
		_ = spec.Write(&text, d) // a buffer takes every write
		source = &spec.Source{Text: text.Bytes()}
	}
	f.Name, f.Text = source.Name, f.pack(source.Text)
	if len(source.Files) > 0 {
		files, _ := json.Marshal(source.Files) // names and bytes always encode
		f.Files = f.pack(files)
	}
	return f
}

// Inherited returns, as revision 1, what a controller without a history has deployed from a file. It is nil if nothing is deployed.
func Inherited(s *state.State) *File {
	d := s.Deployment(slices.DeleteFunc(s.Chains(), func(c *state.Chain) bool { return c.Online }))
	if len(d.Servers) == 0 {
		return nil
	}
	f := Pack(d, nil)
	f.Number, f.Outcome = 1, service.Applied
	return f
}

func digestOf(content []byte) string { return fmt.Sprintf("%x", sha256.Sum256(content)) }

func (f *File) pack(content []byte) Blob {
	var packed bytes.Buffer
	packer := gzip.NewWriter(&packed)
	_, _ = packer.Write(content) // a buffer takes every write
	_ = packer.Close()
	blob := Blob{Digest: digestOf(content), Size: packed.Len()}
	f.Packed[blob.Digest] = packed.Bytes()
	return blob
}

func (f *File) unpack(blob Blob) ([]byte, error) {
	unpacker, err := gzip.NewReader(bytes.NewReader(f.Packed[blob.Digest]))
	if err != nil {
		return nil, err
	}
	content, err := io.ReadAll(unpacker)
	if err == nil && digestOf(content) != blob.Digest {
		err = errors.New("it fails its checksum")
	}
	return content, err
}

// Source returns what was packed.
func (f *File) Source() (*spec.Source, error) {
	text, err := f.unpack(f.Text)
	source := &spec.Source{Name: f.Name, Text: text}
	if err == nil && f.Files.Digest != "" {
		var files []byte
		if files, err = f.unpack(f.Files); err == nil {
			err = json.Unmarshal(files, &source.Files)
		}
	}
	if err != nil {
		return nil, fmt.Errorf("the stored file of revision %d is damaged: %w", f.Number, err)
	}
	return source, nil
}

// Again returns the file as a rollback to its revision applies it.
func (f *File) Again() *File {
	again := &File{Packed: f.Packed}
	again.Name, again.Rewritten, again.Text, again.Files, again.Restores = f.Name, f.Rewritten, f.Text, f.Files, f.Number
	return again
}
