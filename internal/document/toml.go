package document

import (
	"bytes"
	"errors"
	"strings"

	"github.com/pelletier/go-toml/v2/unstable"
)

// tomlParser builds the tree from go-toml's expressions, since its decoder keeps neither places nor text.
type tomlParser struct {
	*tree
	parser  unstable.Parser
	locator *locator
	// open holds the tables and arrays of tables that a later header or dotted key can still add to.
	open map[index]map[string]*tomlTable
}

type tomlTable struct {
	at index
	// headed means that a [header] has defined it.
	headed bool
}

func parseTOML(text []byte) (*tree, error) {
	p := tomlParser{tree: newTree(), locator: newLocator(text), open: map[index]map[string]*tomlTable{}}
	if err := checkTOMLPieces(text); err != nil {
		return p.tree, err
	}
	p.parser.Reset(text)
	root, err := p.addContainer(slot{place: Place{1, 1}}, Map)
	top := slot{parent: root, depth: 1}
	for current := top; err == nil && p.parser.NextExpression(); {
		if expression := p.parser.Expression(); expression.Kind == unstable.KeyValue {
			err = p.keyValue(current, expression)
		} else {
			current, err = p.header(top, expression)
		}
	}
	if syntax, ok := errors.AsType[*unstable.ParserError](p.parser.Error()); ok {
		at := Place{}
		if syntax.Highlight != nil {
			at = PlaceOf(text, cap(text)-cap(syntax.Highlight))
		}
		if strings.Contains(syntax.Message, "nested more than") {
			return p.tree, tooDeep(at)
		}
		return p.tree, faultf(at, "this is not valid TOML: %s", syntax.Message)
	}
	return p.tree, errors.Join(err, p.parser.Error())
}

// checkTOMLPieces refuses a stretch without a [[header]] that could be one enormous array.
func checkTOMLPieces(text []byte) error {
	offset := 0
	for piece := range bytes.SplitSeq(text, []byte("]]\n")) {
		if bytes.Count(piece, []byte(",")) > 2*maxAtOnce {
			return overLimit(PlaceOf(text, offset), "an inline array is past the limit of 5,000,000 values; write it as [[tables]], or the file as JSON")
		}
		offset += len(piece) + len("]]\n")
	}
	return nil
}

// follow walks a dotted key from a table, making the tables on its way, and returns the slot of its last part.
func (p *tomlParser) follow(from slot, key unstable.Iterator) (slot, error) {
	for key.Next() {
		from.key, from.place = string(key.Node().Data), p.locator.place(int(key.Node().Raw.Offset))
		if key.IsLast() {
			break
		}
		table, err := p.table(from, Map)
		if err != nil {
			return slot{}, err
		}
		from = p.inside(table.at, from.depth)
	}
	return from, nil
}

// inside returns the slot for entries of a table, or of the newest table of an array.
func (p *tomlParser) inside(at index, depth int) slot {
	if c := p.cell(at); c.kind == List {
		return slot{parent: c.last, depth: depth + 2}
	}
	return slot{parent: at, depth: depth + 1}
}

func (p *tomlParser) table(to slot, kind Kind) (*tomlTable, error) {
	if table := p.open[to.parent][to.key]; table != nil {
		return table, nil
	}
	at, err := p.addContainer(to, kind)
	if p.open[to.parent] == nil {
		p.open[to.parent] = map[string]*tomlTable{}
	}
	p.open[to.parent][to.key] = &tomlTable{at: at}
	return p.open[to.parent][to.key], err
}

func (p *tomlParser) header(top slot, expression *unstable.Node) (slot, error) {
	to, err := p.follow(top, expression.Key())
	if err != nil {
		return slot{}, err
	}
	kind := Map
	if expression.Kind == unstable.ArrayTable {
		kind = List
	}
	table, err := p.table(to, kind)
	if err != nil {
		return slot{}, err
	}
	if p.cell(table.at).kind != kind || kind == Map && table.headed {
		return slot{}, faultf(to.place, "table %q is repeated; it is first defined on line %d", to.key, p.cell(table.at).line)
	}
	table.headed = true
	if kind == List {
		p.close(p.cell(table.at).last)
		_, err = p.addContainer(slot{parent: table.at, place: to.place, depth: to.depth + 1}, Map)
	}
	return p.inside(table.at, to.depth), err
}

// close forgets a table that nothing can add to any more.
func (p *tomlParser) close(at index) {
	for _, table := range p.open[at] {
		p.close(p.inside(table.at, 0).parent)
	}
	delete(p.open, at)
}

func (p *tomlParser) keyValue(in slot, expression *unstable.Node) error {
	to, err := p.follow(in, expression.Key())
	if err != nil {
		return err
	}
	return p.value(to, expression.Value())
}

func (p *tomlParser) value(to slot, value *unstable.Node) error {
	if value.Kind != unstable.Array && value.Kind != unstable.InlineTable {
		_, err := p.addScalar(to, string(value.Data))
		return err
	}
	kind := List
	if value.Kind == unstable.InlineTable {
		kind = Map
	}
	parent, err := p.addContainer(to, kind)
	entry := slot{parent: parent, depth: to.depth + 1}
	for children := value.Children(); err == nil && children.Next(); {
		if child := children.Node(); kind == Map {
			err = p.keyValue(entry, child)
		} else {
			entry.place = p.locator.place(int(child.Raw.Offset))
			err = p.value(entry, child)
		}
	}
	p.close(parent)
	return err
}
