// Package document reads YAML, JSON and TOML into one tree that keeps each
// value's place and its text as typed, and checks that tree while gathering
// every fault. Deployment files, settings and API requests all pass through it,
// so they take the same spellings and give the same messages.
package document

import (
	"fmt"
	"iter"
	"maps"
	"slices"
)

// Kind is the shape of a value. What a scalar means is left to its reader,
// so that a name such as 007 or no stays as typed.
type Kind uint8

// The kinds.
const (
	// Absent is the zero Node, and JSON's null.
	Absent Kind = iota
	Scalar
	List
	Map
)

// Node is a value in a document. The zero Node is Absent and has no place.
type Node struct {
	tree *tree
	at   index
}

// Place is a position in a document, counted from 1. An entry of a map is at its key.
type Place struct {
	Line, Column int
}

func (n Node) cell() *cell {
	if n.tree == nil {
		return &cell{}
	}
	return n.tree.cell(n.at)
}

// Kind returns the node's shape.
func (n Node) Kind() Kind { return n.cell().kind }

// Given reports whether the node has a value.
func (n Node) Given() bool { return n.Kind() != Absent }

// Place returns where the node stands.
func (n Node) Place() Place {
	c := n.cell()
	return Place{Line: int(c.line), Column: int(c.column)}
}

// Key returns, as typed, the key under which the node stands in a map.
func (n Node) Key() string {
	if n.tree == nil {
		return ""
	}
	return n.tree.keys[n.cell().key]
}

// Text returns a scalar as typed, without its quotes.
func (n Node) Text() string {
	c := n.cell()
	if c.kind != Scalar {
		return ""
	}
	return n.tree.text.String()[c.first:c.last]
}

// Items yields the entries of a list or a map, in order.
func (n Node) Items() iter.Seq[Node] {
	return func(yield func(Node) bool) {
		c := n.cell()
		if c.kind != List && c.kind != Map {
			return
		}
		for at := c.first; at != none; at = n.tree.cell(at).next {
			if !yield(Node{n.tree, at}) {
				return
			}
		}
	}
}

// next returns the entry after n in its list or map.
func (n Node) next() Node {
	if n.tree == nil || n.cell().next == none {
		return Node{}
	}
	return Node{n.tree, n.cell().next}
}

// previous returns the entry before n, if that is a scalar. Such an entry has the cell before n's.
func (n Node) previous() Node {
	if before := (Node{n.tree, n.at - 1}); n.at > none+1 && before.next() == n {
		return before
	}
	return Node{}
}

// Len counts the entries of a list or a map.
func (n Node) Len() int {
	count := 0
	for range n.Items() {
		count++
	}
	return count
}

// Get returns a map's entry for a key given in lower case, whatever case it was typed in.
func (n Node) Get(key string) Node {
	for item := range n.Items() {
		if n.tree.folded[item.cell().key] == key {
			return item
		}
	}
	return Node{}
}

// FoldedKey returns the node's key as Fold gives it.
func (n Node) FoldedKey() string {
	if n.tree == nil {
		return ""
	}
	return n.tree.folded[n.cell().key]
}

// Plain returns the value as maps with lower-case keys, lists and strings, which is what viper layers.
func (n Node) Plain() any {
	switch n.Kind() {
	case Scalar:
		return n.Text()
	case List:
		list := []any{}
		for item := range n.Items() {
			list = append(list, item.Plain())
		}
		return list
	case Map:
		entries := map[string]any{}
		for item := range n.Items() {
			if item.Given() {
				entries[item.FoldedKey()] = item.Plain()
			}
		}
		return entries
	default:
		return nil
	}
}

// FromPlain is the inverse of Plain, for a value under a key. Its nodes have no place.
func FromPlain(key string, value any) Node {
	t := newTree()
	t.addPlain(slot{key: key}, value)
	return t.root()
}

// addPlain ignores the limits of a document, which a value from a document or a command line is within.
func (t *tree) addPlain(to slot, value any) {
	switch value := value.(type) {
	case nil:
		_, _ = t.add(to, cell{kind: Absent}, size{})
	case []any:
		parent, _ := t.addContainer(to, List)
		for _, item := range value {
			t.addPlain(slot{parent: parent}, item)
		}
	case map[string]any:
		parent, _ := t.addContainer(to, Map)
		for _, key := range slices.Sorted(maps.Keys(value)) {
			t.addPlain(slot{parent: parent, key: key}, value[key])
		}
	default:
		_, _ = t.addScalar(to, fmt.Sprint(value))
	}
}

// asList returns a list's items, or else the node alone.
func (n Node) asList() []Node {
	if n.Kind() == List {
		return slices.Collect(n.Items())
	}
	return []Node{n}
}
