package settings

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"

	"github.com/google/renameio/v2"
	"github.com/pelletier/go-toml/v2"
	"go.yaml.in/yaml/v4"

	"mvdp/internal/document"
)

// Edit gives some dotted keys new values in a settings file, which it makes if need be. Every other setting
// stays, and in YAML so do the comments. It returns the path of a copy of the old file, or "" if none was replaced.
func Edit(path string, changes map[string]any) (backup string, err error) {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	old, err := os.ReadFile(path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return "", err
	}
	text, err := edited(path, old, changes)
	if err != nil || bytes.Equal(text, old) {
		return "", err
	}
	if len(old) > 0 {
		if backup, err = keepCopy(path, old); err != nil {
			return "", err
		}
	}
	return backup, renameio.WriteFile(path, text, 0o644, renameio.WithTempDir(filepath.Dir(path)))
}

// keepCopy never replaces an earlier copy.
func keepCopy(path string, content []byte) (string, error) {
	backup := path + ".before-join"
	for number := 2; ; number++ {
		if _, err := os.Lstat(backup); err != nil {
			return backup, os.WriteFile(backup, content, 0o600)
		}
		backup = fmt.Sprintf("%s.before-join-%d", path, number)
	}
}

// edited reads its own result, and returns it only if that has exactly the old settings with the changes.
func edited(path string, old []byte, changes map[string]any) ([]byte, error) {
	before, err := treeOf(path, old)
	if err != nil {
		return nil, err
	}
	want, _ := treeOf(path, old)
	for key, value := range changes {
		setIn(want, strings.Split(key, "."), value)
	}
	if reflect.DeepEqual(before, want) {
		return old, nil
	}
	text, err := document.UTF8(path, old)
	if err != nil {
		return nil, err
	}
	switch document.FormatOf(path, text) {
	case "json":
		text, err = json.MarshalIndent(want, "", "  ")
		text = append(text, '\n')
	case "toml":
		text, err = toml.Marshal(want)
	default:
		text, err = editYAML(text, changes)
	}
	if got, unreadable := treeOf(path, text); cmp.Or(err, unreadable) == nil && reflect.DeepEqual(got, want) {
		return text, nil
	}
	var lines strings.Builder
	for _, key := range slices.Sorted(maps.Keys(changes)) {
		fmt.Fprintf(&lines, "\n  %s: %v", key, changes[key])
	}
	return nil, fmt.Errorf("%s was left as it is, since editing it would change other settings too. Set these in it, and run this again:%s", path, &lines)
}

func treeOf(path string, text []byte) (map[string]any, error) {
	tree := map[string]any{}
	if len(text) == 0 {
		return tree, nil
	}
	root, err := document.Decode(path, text)
	if plain, is := root.Plain().(map[string]any); is {
		tree = plain
	}
	return tree, err
}

func setIn(tree map[string]any, path []string, value any) {
	if len(path) > 1 {
		section, is := tree[path[0]].(map[string]any)
		if !is {
			section = map[string]any{}
		}
		setIn(section, path[1:], value)
		value = section
	}
	tree[path[0]] = value
}

func editYAML(text []byte, changes map[string]any) ([]byte, error) {
	var file yaml.Node
	if err := yaml.Unmarshal(text, &file); err != nil {
		return nil, err
	}
	var comments []byte
	if len(file.Content) == 0 || file.Content[0].Kind != yaml.MappingNode {
		// A file of comments alone has no node for the parser to hang them on.
		file = yaml.Node{Kind: yaml.DocumentNode, Content: []*yaml.Node{{Kind: yaml.MappingNode}}}
		if trimmed := bytes.TrimSpace(text); len(trimmed) > 0 {
			comments = fmt.Appendf(nil, "%s\n\n", trimmed)
		}
	}
	for _, key := range slices.Sorted(maps.Keys(changes)) {
		node := file.Content[0]
		for part := range strings.SplitSeq(key, ".") {
			node = entryOf(node, part)
		}
		var value yaml.Node
		if err := value.Encode(changes[key]); err != nil {
			return nil, err
		}
		value.HeadComment, value.LineComment, value.FootComment = node.HeadComment, node.LineComment, node.FootComment
		*node = value
	}
	body, err := yaml.Dump(&file, yaml.WithIndent(2), yaml.WithLineWidth(-1))
	return append(comments, body...), err
}

// entryOf returns the value under a key, which it adds if need be.
func entryOf(section *yaml.Node, key string) *yaml.Node {
	if section.Kind != yaml.MappingNode {
		*section = yaml.Node{Kind: yaml.MappingNode}
	}
	for i := 0; i < len(section.Content); i += 2 {
		if document.Fold(section.Content[i].Value) == key {
			return section.Content[i+1]
		}
	}
	value := &yaml.Node{}
	section.Content = append(section.Content, &yaml.Node{Kind: yaml.ScalarNode, Value: key}, value)
	return value
}
