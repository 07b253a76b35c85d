package document

import (
	"strings"

	"golang.org/x/text/unicode/norm"
)

// The limits of any document.
const (
	// MaxBytes bounds a file, and also its text once aliases are expanded.
	MaxBytes = 256 << 20
	// MaxDepth bounds the nesting of lists and maps.
	MaxDepth = 32
	// MaxValues bounds the values, with aliases expanded. It leaves ten for each flow of the largest deployment.
	MaxValues = 20_000_000
	// maxKeys bounds the distinct keys, each of which costs far more memory than a value.
	maxKeys = 100_000
	// maxAtOnce bounds one list, and the values handed to a parser that builds a tree of its own, at some 200 bytes a value.
	maxAtOnce = 2_500_000
)

// index names a cell. Cell 0 is never used, so that it can end a list.
type index = uint32

const none index = 0

// cell is a value. It holds no pointer, so the collector never scans a tree.
type cell struct {
	kind         Kind
	key          uint32
	line, column uint32
	next         index
	// first and last are the ends of a scalar's text, or of a container's chain of entries.
	// An alias is a copy of its target's cell, and so shares them.
	first, last uint32
}

// Cells come in blocks, so that growing never copies them or doubles their memory. A block is small, since most requests need only one.
const blockCells = 1 << 6

type tree struct {
	blocks []*[blockCells]cell
	cells  index
	text   strings.Builder
	// keys holds each distinct key as typed, and folded the same in the form that is compared.
	keys, folded []string
	keyIndex     map[string]uint32
	// spent counts values and text as if aliases were written out.
	spent size
}

type size struct{ values, bytes int }

func newTree() *tree {
	return &tree{cells: 1, keys: []string{""}, folded: []string{""}, keyIndex: map[string]uint32{"": 0}}
}

// Fold returns the form in which keys are compared: lower case, with accents composed.
func Fold(key string) string { return norm.NFC.String(strings.ToLower(key)) }

func (t *tree) cell(at index) *cell { return &t.blocks[at/blockCells][at%blockCells] }

func (t *tree) root() Node {
	if t.cells == 1 {
		return Node{}
	}
	return Node{t, 1}
}

// slot says where a new value goes.
type slot struct {
	parent index
	key    string
	place  Place
	// depth counts the containers around it.
	depth int
}

func (t *tree) addScalar(to slot, text string) (index, error) {
	start := t.text.Len()
	t.text.WriteString(text)
	return t.add(to, cell{kind: Scalar, first: uint32(start), last: uint32(t.text.Len())}, size{1, len(text)})
}

func (t *tree) addContainer(to slot, kind Kind) (index, error) {
	if to.depth >= MaxDepth {
		return none, tooDeep(to.place)
	}
	return t.add(to, cell{kind: kind}, size{values: 1})
}

func (t *tree) add(to slot, value cell, cost size) (index, error) {
	t.spent.values += cost.values
	t.spent.bytes += cost.bytes
	switch {
	case t.spent.values > MaxValues:
		return none, overLimit(to.place, "it holds more than the limit of 20,000,000 values, counting what its aliases expand to")
	case t.spent.bytes > MaxBytes:
		return none, overLimit(to.place, "its aliases expand to more than the limit of 256 MiB for a file")
	case len(t.keys) > maxKeys:
		return none, overLimit(to.place, "it holds more than the limit of 100,000 different keys")
	}
	value.key, value.next = t.intern(to.key), none
	value.line, value.column = uint32(to.place.Line), uint32(to.place.Column)

	at := t.cells
	if int(at/blockCells) == len(t.blocks) {
		t.blocks = append(t.blocks, new([blockCells]cell))
	}
	t.cells++
	*t.cell(at) = value
	if to.parent != none {
		parent := t.cell(to.parent)
		if parent.first == none {
			parent.first = at
		} else {
			t.cell(parent.last).next = at
		}
		parent.last = at
	}
	return at, nil
}

func (t *tree) intern(key string) uint32 {
	if key == "" {
		return 0
	}
	id, known := t.keyIndex[key]
	if !known {
		id = uint32(len(t.keys))
		t.keyIndex[key] = id
		t.keys, t.folded = append(t.keys, key), append(t.folded, Fold(key))
	}
	return id
}
