package document

import (
	"bytes"
	"errors"
	"io"
	"strings"

	"go.yaml.in/yaml/v4"
	"go.yaml.in/yaml/v4/plugin/aliasdata"
)

type yamlParser struct {
	*tree
	pieces *yamlPieces
	// shift is how many lines were inserted before the piece being read.
	shift   int
	anchors map[*yaml.Node]anchor
	// deepest is the greatest depth reached within the value being read.
	deepest int
}

// anchor is a value that has been read whole, with what each alias of it costs.
type anchor struct {
	at     index
	cost   size
	height int
}

func parseYAML(text []byte) (*tree, error) {
	p := yamlParser{tree: newTree(), pieces: cutYAML(text, yamlPieceBytes), anchors: map[*yaml.Node]anchor{}}
	return p.tree, p.parse()
}

func (p *yamlParser) parse() error {
	if err := p.pieces.check(); err != nil {
		return err
	}
	lastingAnchors, err := aliasdata.New(aliasdata.WithStream(true))
	if err != nil {
		return err
	}
	loader, err := yaml.NewLoader(p.pieces.reader(), yaml.WithPlugin(lastingAnchors))
	if err != nil {
		return err
	}
	for {
		var piece yaml.Node
		if err := loader.Load(&piece); errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return p.explain(err)
		}
		if err := p.piece(piece.Line, piece.Content[0]); err != nil {
			return err
		}
	}
}

func (p *yamlParser) piece(line int, top *yaml.Node) error {
	var continues bool
	p.shift, continues = p.pieces.locate(line)
	switch {
	case top.Kind == yaml.ScalarNode && top.Value == "":
		return nil
	case p.cells == 1:
		_, err := p.value(slot{place: p.place(top)}, top)
		return err
	case !continues:
		return faultf(p.place(top), "a second YAML document starts here; put everything in one")
	}
	root := p.root().at
	if err := p.items(slot{parent: p.cell(root).last, depth: 2}, top.Content[1].Content); err != nil {
		return err
	}
	return p.entries(slot{parent: root, depth: 1}, top.Content[2:])
}

func (p *yamlParser) place(node *yaml.Node) Place { return Place{node.Line - p.shift, node.Column} }

func (p *yamlParser) value(to slot, node *yaml.Node) (index, error) {
	if node.Kind == yaml.AliasNode {
		return p.alias(to, node)
	}
	if node.Style&yaml.TaggedStyle != 0 && (!strings.HasPrefix(node.Tag, "!!") || node.Tag == "!!binary") {
		return none, faultf(p.place(node), "the tag %q means nothing here; if it is part of the text, put the text in quotes", node.Tag)
	}
	before, outer := p.spent, p.deepest
	p.deepest = to.depth
	at, err := p.content(to, node)
	if node.Anchor != "" {
		cost := size{p.spent.values - before.values, p.spent.bytes - before.bytes}
		p.anchors[node] = anchor{at: at, cost: cost, height: p.deepest - to.depth}
	}
	p.deepest = max(p.deepest, outer)
	return at, err
}

func (p *yamlParser) content(to slot, node *yaml.Node) (index, error) {
	if node.Kind == yaml.ScalarNode {
		return p.addScalar(to, node.Value)
	}
	kind, fill := List, p.items
	if node.Kind == yaml.MappingNode {
		kind, fill = Map, p.entries
	}
	at, err := p.addContainer(to, kind)
	if err != nil {
		return none, err
	}
	p.deepest = to.depth + 1
	return at, fill(slot{parent: at, depth: to.depth + 1}, node.Content)
}

func (p *yamlParser) alias(to slot, node *yaml.Node) (index, error) {
	target, whole := p.anchors[node.Alias]
	switch {
	case !whole && node.Alias.Kind == yaml.ScalarNode: // the anchor is on a key
		return p.addScalar(to, node.Alias.Value)
	case !whole:
		return none, faultf(p.place(node), "the alias *%s is inside its own anchor, so it expands for ever", node.Value)
	case to.depth+target.height > MaxDepth:
		return none, tooDeep(p.place(node))
	}
	p.deepest = max(p.deepest, to.depth+target.height)
	return p.add(to, *p.cell(target.at), target.cost)
}

func (p *yamlParser) items(to slot, nodes []*yaml.Node) error {
	for _, node := range nodes {
		to.place = p.place(node)
		if _, err := p.value(to, node); err != nil {
			return err
		}
	}
	return nil
}

func (p *yamlParser) entries(in slot, pairs []*yaml.Node) error {
	var merged []Node
	for ; len(pairs) > 0; pairs = pairs[2:] {
		key, to := pairs[0], in
		to.place = p.place(key)
		if key.Kind == yaml.AliasNode {
			key = key.Alias
		}
		if key.Kind != yaml.ScalarNode {
			return faultf(to.place, "a key must be a word, not a list or a map")
		}
		to.key = key.Value
		if key.Tag == "!!merge" {
			if merged != nil {
				return faultf(to.place, "the key \"<<\" is repeated; merge several maps with <<: [*a, *b]")
			}
			to.parent, to.depth = none, in.depth-1
		}
		at, err := p.value(to, pairs[1])
		if err != nil {
			return err
		}
		if to.parent == none {
			merged = Node{p.tree, at}.asList()
		}
	}
	return p.merge(in.parent, merged)
}

// merge adds to a map the entries of others that it lacks, the earlier ones winning.
func (p *yamlParser) merge(into index, sources []Node) error {
	if len(sources) == 0 {
		return nil
	}
	owner := map[string]index{}
	for entry := range (Node{p.tree, into}).Items() {
		owner[entry.FoldedKey()] = into
	}
	for _, source := range sources {
		if source.Kind() != Map {
			return faultf(source.Place(), "\"<<\" can merge only maps")
		}
		for entry := range source.Items() {
			// A key repeated within one source is passed on, for a Checker to report.
			if first, taken := owner[entry.FoldedKey()]; taken && first != source.at {
				continue
			}
			owner[entry.FoldedKey()] = source.at
			to := slot{parent: into, key: entry.Key(), place: entry.Place()}
			if _, err := p.add(to, *entry.cell(), size{}); err != nil {
				return err
			}
		}
	}
	return nil
}

func (p *yamlParser) explain(err error) error {
	var syntax *yaml.LoadError
	if !errors.As(err, &syntax) {
		return err
	}
	place := func(mark yaml.Mark) Place {
		shift, _ := p.pieces.locate(mark.Line)
		return Place{mark.Line - shift, mark.Column}
	}
	at, from := place(syntax.Mark), place(syntax.ContextMark)
	switch {
	case strings.Contains(syntax.Message, "exceeded max depth"):
		return tooDeep(at)
	case bytes.HasPrefix(bytes.TrimLeft(lineOf(p.pieces.text, at.Line), " "), []byte("\t")):
		return faultf(at, "YAML is indented with spaces, and this line has a tab")
	case from.Line > 0 && from.Line != at.Line:
		return faultf(at, "this is not valid YAML: %s, %s that starts on line %d%s", syntax.Message, syntax.ContextMsg, from.Line, adviceOn(syntax.Message))
	}
	return faultf(at, "this is not valid YAML: %s%s", syntax.Message, adviceOn(syntax.Message))
}

// adviceOn gives the usual cause of those errors whose wording is that of YAML's grammar.
func adviceOn(message string) string {
	switch {
	case strings.Contains(message, "could not find expected ':'"):
		return "; a key needs a colon, and a space after it"
	case strings.Contains(message, "mapping values are not allowed"):
		return `; look for a key that is indented too far, a line above without ": ", or a value that holds ": " outside quotes`
	case strings.Contains(message, "did not find expected '-' indicator"), strings.Contains(message, "did not find expected key"):
		return "; look for a line that is not indented like its neighbours, or a stray bracket or quote"
	}
	return ""
}
