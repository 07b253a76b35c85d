package spec

import (
	"errors"
	"io"

	"mvdp/internal/document"
)

// Load reads and validates a deployment file in YAML, JSON or TOML. The path "-"
// is stdin. An error lists every fault of the file, each with its place.
func Load(path string, stdin io.Reader) (*Deployment, error) {
	deployment, _, err := LoadSource(path, stdin)
	return deployment, err
}

// Parse is Load for a file that has been read already. Its name gives the format, and is used in messages.
// It reads nothing else, so a function's files must come with their contents.
func Parse(name string, data []byte) (*Deployment, error) { return parse(name, data, nil) }

func parse(name string, data []byte, beside func(name string) ([]byte, error)) (*Deployment, error) {
	root, err := document.Decode(name, data)
	if err != nil && !errors.Is(err, document.ErrOverLimit) {
		return nil, err
	}
	// A file that was too large to read whole is still checked, since a limit of ours says more.
	r := newReader(name)
	r.beside = beside
	if r.limits(root); r.Err() != nil {
		return nil, r.Err()
	}
	if err != nil {
		return nil, err
	}
	if !root.Given() {
		return nil, document.Faultf(name, document.Place{}, "it is empty; a deployment has servers, functions and flows")
	}
	deployment := r.deployment(root)
	newRules(deployment, r.Checker, r.places).deployment()
	if err := r.Err(); err != nil {
		return nil, err
	}
	return deployment, nil
}

// ParseFlow reads one flow, written as an entry of a file's flows, and checks it
// against the model's servers and functions. It does not look at the other flows.
func (m *Model) ParseFlow(name string, data []byte) (Flow, error) {
	root, err := document.Decode(name, data)
	if err != nil {
		return Flow{}, err
	}
	r := newReader(name)
	r.chainLimit(root)
	flow := r.flow(root)
	if m.rules == nil {
		m.rules = newRules(m.d, nil, places{})
	}
	m.rules.Checker = r.Checker
	m.rules.flow(&flow, root)
	return flow, r.Err()
}

// Validate checks a Deployment that did not come from Parse, by the same rules.
func (d *Deployment) Validate() error {
	checker := document.NewChecker("the deployment")
	rules := newRules(d, checker, places{})
	if rules.sizes(); checker.Err() == nil {
		rules.deployment()
	}
	return checker.Err()
}
