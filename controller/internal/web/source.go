package web

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"maps"
	"mime"
	"mime/multipart"
	"net/http"
	"net/textproto"
	"slices"

	"mvdp/controller/spec"
)

// A deployment file travels as the user wrote it. It is the whole body, or else, where functions'
// files lie beside it, one part of a form in which each of those is another part.
const (
	formMedia                = "multipart/form-data"
	deploymentPart, filePart = "deployment", "file"
	// rewrittenHeader marks a body that the client has written from a deployment's values.
	rewrittenHeader = "Mvdp-Rewritten"
	longestFileName = 4096
)

// payload is a request's body, with the headers that describe it.
type payload struct {
	header http.Header
	data   []byte
}

// boundary is empty unless the payload is a form.
func (p payload) boundary() string {
	if media, parameters, _ := mime.ParseMediaType(p.header.Get("Content-Type")); media == formMedia {
		return parameters["boundary"]
	}
	return ""
}

// content leaves out a form's boundary, which a client may draw anew when it repeats a request.
func (p payload) content() []byte {
	if boundary := p.boundary(); boundary != "" {
		return bytes.ReplaceAll(p.data, []byte(boundary), nil)
	}
	return p.data
}

func disposition(part, name string) string {
	return mime.FormatMediaType("form-data", map[string]string{"name": part, "filename": name})
}

// fileName keeps a name's folders, which multipart.Part.FileName drops.
func fileName(disposition string) string {
	_, parameters, _ := mime.ParseMediaType(disposition)
	return parameters["filename"]
}

func encodeSource(source *spec.Source) payload {
	if len(source.Files) == 0 {
		return payload{http.Header{"Content-Disposition": {disposition(deploymentPart, source.Name)}}, source.Text}
	}
	var body bytes.Buffer
	form := multipart.NewWriter(&body)
	add := func(part, name string, content []byte) { // a buffer takes every write
		writer, _ := form.CreatePart(textproto.MIMEHeader{"Content-Disposition": {disposition(part, name)}})
		_, _ = writer.Write(content)
	}
	add(deploymentPart, source.Name, source.Text)
	for _, name := range slices.Sorted(maps.Keys(source.Files)) {
		add(filePart, name, source.Files[name])
	}
	_ = form.Close()
	return payload{http.Header{"Content-Type": {form.FormDataContentType()}}, body.Bytes()}
}

// decodeDeployment refuses a file that no function names, which the history would otherwise keep for nothing.
func decodeDeployment(body payload) (*spec.Deployment, *spec.Source, error) {
	source := &spec.Source{Name: fileName(body.header.Get("Content-Disposition")), Text: body.data}
	if boundary := body.boundary(); boundary != "" {
		var err error
		if source, err = decodeForm(multipart.NewReader(bytes.NewReader(body.data), boundary)); err != nil {
			return nil, nil, fmt.Errorf("reading the form: %w", err)
		}
	}
	if source.Name = cmp.Or(source.Name, bodyName); len(source.Name) > longestFileName {
		return nil, nil, fmt.Errorf("the file's name is longer than %d bytes", longestFileName)
	}
	deployment, err := source.Parse()
	if err != nil {
		return nil, nil, err
	}
	unused := maps.Clone(source.Files)
	for _, function := range deployment.Functions {
		for name := range function.Files {
			delete(unused, name)
		}
	}
	if len(unused) > 0 {
		return nil, nil, fmt.Errorf("the form has the file %.200q, which no function lists", slices.Min(slices.Collect(maps.Keys(unused))))
	}
	return deployment, source, nil
}

func decodeForm(form *multipart.Reader) (*spec.Source, error) {
	source := &spec.Source{Files: map[string][]byte{}}
	for {
		part, err := form.NextPart()
		if err == io.EOF { //nolint:errorlint // a form that is cut short wraps io.EOF
			break
		} else if err != nil {
			return nil, err
		}
		content, err := io.ReadAll(part)
		name := fileName(part.Header.Get("Content-Disposition"))
		switch {
		case err != nil:
			return nil, err
		case part.FormName() == deploymentPart && source.Text == nil:
			source.Name, source.Text = name, content
		case part.FormName() == filePart && source.Files[name] == nil:
			source.Files[name] = content
		default:
			return nil, fmt.Errorf("its part %.60q is unknown or repeated: give one %q, and a %q for each of the functions' files", part.FormName(), deploymentPart, filePart)
		}
	}
	if source.Text == nil {
		return nil, errors.New(`it has no part named "` + deploymentPart + `"`)
	}
	return source, nil
}
