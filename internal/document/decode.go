package document

import (
	"bytes"
	"errors"
	"path/filepath"
	"regexp"
	"strings"
)

// Decode parses a document. Its format comes from the name's extension, or else
// from its first line. Its error is a *Faults.
//
// With ErrOverLimit it also returns what it had read, so that the caller can
// name a limit of its own that was passed on the way.
func Decode(name string, data []byte) (Node, error) {
	text, err := UTF8(name, data)
	if err != nil {
		return Node{}, err
	}
	var parsed *tree
	switch FormatOf(name, text) {
	case "toml":
		parsed, err = parseTOML(text)
	case "json":
		parsed, err = parseJSON(text)
	default:
		parsed, err = parseYAMLOrJSON(text)
	}
	if err = inFile(name, explainPasting(text, err)); err != nil && !errors.Is(err, ErrOverLimit) {
		return Node{}, err
	}
	return parsed.root(), err
}

var tomlStart = regexp.MustCompile(`^(\s|#.*\n)*(\[\[?\s*[\w"'.$-]+\s*\]\]?\s*(#|\n|$)|[\w"'.$-]+\s*=)`)

// FormatOf returns "yaml", "json" or "toml".
func FormatOf(name string, text []byte) string {
	switch extension := strings.ToLower(strings.TrimPrefix(filepath.Ext(name), ".")); extension {
	case "json", "toml", "yaml":
		return extension
	case "yml":
		return "yaml"
	}
	if tomlStart.Match(text[:min(len(text), 1<<16)]) {
		return "toml"
	}
	return "yaml"
}

var jsonStart = regexp.MustCompile(`^\s*\{\s*"`)

// parseYAMLOrJSON gives YAML that is also JSON to the JSON parser, which is much faster and smaller.
func parseYAMLOrJSON(text []byte) (*tree, error) {
	if !jsonStart.Match(bytes.TrimSpace(text[:min(len(text), 1<<16)])) {
		return parseYAML(text)
	}
	asJSON, jsonErr := parseJSON(text)
	var fault Fault
	if jsonErr == nil || errors.As(jsonErr, &fault) && fault.overLimit {
		return asJSON, jsonErr
	}
	if asYAML, err := parseYAML(text); err == nil {
		return asYAML, nil
	}
	return asJSON, jsonErr
}
