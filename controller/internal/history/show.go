package history

import (
	"bytes"
	"fmt"
	"maps"
	"slices"
	"strings"

	"mvdp/controller/internal/service"
	"mvdp/controller/internal/state"
	"mvdp/controller/spec"
	"mvdp/internal/document"
)

// Describe returns the log as a request for the history is answered.
func (l Log) Describe() *service.History {
	described := &service.History{Revisions: []service.Revision{}, Deployed: l.Deployed().Number, RollsBackTo: l.RollbackTarget().Number}
	for _, revision := range l {
		described.Revisions = append(described.Revisions, revision.Revision)
	}
	return described
}

// Show returns one of the log's files, and for the deployed one how the live deployment differs from it.
// The contents of functions' files are shown only to a trusted caller, and only where the user wrote them into the text.
func (l Log) Show(f *File, live *spec.Deployment, trusted bool) (*service.Shown, error) {
	source, err := f.Source()
	if err != nil {
		return nil, err
	}
	d, err := source.Parse()
	if err != nil {
		return nil, fmt.Errorf("reading revision %d: %w", f.Number, err)
	}
	text, err := document.UTF8(source.Name, source.Text)
	if err != nil {
		return nil, err
	}
	shown := &service.Shown{Revision: &f.Revision.Revision, Text: string(text), Files: fileNames(d)}
	switch {
	case f.Rewritten:
		shown.Text = rewritten(d)
		shown.Notes = []string{"the file's own text was not stored, so this one is written from its values, without its comments"}
	case !trusted && holdsContents(text, d, source.Files):
		shown.Text = rewritten(d)
		shown.Notes = []string{"the file's own text may hold the contents of functions' files, which a viewer may not see, so this one is written from its values"}
	}
	if deployed := l.Deployed(); deployed.Number == f.Number {
		shown.Drift = drift(d, live)
		if deployed.Outcome == service.Unfinished {
			shown.Notes = append(shown.Notes, "this file is still being applied, or its apply was interrupted: see `controller status`")
		}
		if partial := l.last(func(r Revision) bool { return r.Outcome == service.PartlyApplied }); partial.Number > f.Number {
			shown.Notes = append(shown.Notes, fmt.Sprintf("revision %d was partly applied after this file, and some of its changes stand", partial.Number))
		}
	}
	return shown, nil
}

// ShowLive returns what is deployed, as a file.
func ShowLive(live *spec.Deployment) *service.Shown {
	return &service.Shown{Text: rewritten(live), Files: fileNames(live)}
}

func rewritten(d *spec.Deployment) string {
	var text strings.Builder
	_ = spec.WriteWithoutFiles(&text, d) // a builder takes every write
	return text.String()
}

func fileNames(d *spec.Deployment) (names []string) {
	for _, function := range d.Functions {
		names = slices.AppendSeq(names, maps.Keys(function.Files))
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// holdsContents reports whether a text gives a function's file with its contents, or has such an entry in a comment.
func holdsContents(text []byte, d *spec.Deployment, beside map[string][]byte) bool {
	for _, function := range d.Functions {
		for name, content := range function.Files {
			if !bytes.Equal(content, beside[name]) {
				return true
			}
		}
	}
	return bytes.Contains(bytes.ToLower(text), []byte("base64"))
}

func drift(file, live *spec.Deployment) *service.Drift {
	found, unmatched := &service.Drift{}, map[string]*spec.Flow{}
	for i := range file.Flows {
		unmatched[file.Flows[i].Name] = &file.Flows[i]
	}
	for i := range live.Flows {
		flow := &live.Flows[i]
		if written := unmatched[flow.Name]; written == nil {
			found.Added = append(found.Added, flow.Name)
		} else if !state.Alike(flow.Declared(), *written) {
			found.Changed = append(found.Changed, flow.Name)
		}
		delete(unmatched, flow.Name)
	}
	found.Removed = slices.Sorted(maps.Keys(unmatched))
	return found
}
