package document

import (
	"bytes"
	"io"
	"regexp"
)

// yamlPieceBytes is about how much YAML the library holds as a tree at one time.
const yamlPieceBytes = 1 << 20

// yamlPieces presents a long file to the YAML library as several short documents.
//
// The library builds a whole document before it returns any of it, at some fifty
// times the size of the text, so no limit could be checked before the memory was
// gone. A long list under a top-level key is therefore cut between two items, by
// inserting "---" and the key again, and the library is told to keep its
// anchors. A cut inside a quoted or bracketed value is a syntax error, never a misreading.
type yamlPieces struct {
	text []byte
	cuts []yamlCut
}

type yamlCut struct {
	offset, line int
	keyLine      []byte
}

const linesPerCut = 2

var sectionLine = regexp.MustCompile(`^["']?[\w-]+["']?:\s*(\s#.*\n)?$`)

func cutYAML(text []byte, every int) *yamlPieces {
	pieces := &yamlPieces{text: text}
	var keyLine []byte
	offset, number, lastCut, itemIndent := 0, 0, 0, -1
	for line := range bytes.Lines(text) {
		number++
		body := bytes.TrimLeft(line, " ")
		indent := len(line) - len(body)
		isItem := len(body) > 1 && body[0] == '-' && body[1] <= ' '
		switch {
		case len(bytes.TrimSpace(body)) == 0 || body[0] == '#':
		case indent == 0 && sectionLine.Match(line):
			keyLine, itemIndent = line, -1
		case keyLine == nil:
		case !isItem && (itemIndent < 0 || indent <= itemIndent):
			keyLine = nil
		case itemIndent < 0:
			itemIndent = indent
		case isItem && indent == itemIndent && offset-lastCut >= every:
			pieces.cuts, lastCut = append(pieces.cuts, yamlCut{offset, number, keyLine}), offset
		}
		offset += len(line)
	}
	return pieces
}

// each calls visit with every piece's text, and the cut before it.
func (p *yamlPieces) each(visit func(cut yamlCut, text []byte)) {
	previous := yamlCut{line: 1}
	for _, cut := range p.cuts {
		visit(previous, p.text[previous.offset:cut.offset])
		previous = cut
	}
	visit(previous, p.text[previous.offset:])
}

// check refuses a piece that could not be cut and may hold too many values.
func (p *yamlPieces) check() (err error) {
	p.each(func(cut yamlCut, text []byte) {
		values := 0
		for _, mark := range []string{",", ": ", ": ", "- ", "? ", "[", "{", ":\n", ":\r", "-\n", "-\r"} {
			values += bytes.Count(text, []byte(mark)) // ": " stands for a key and its value
		}
		if values <= maxAtOnce || err != nil {
			return
		}
		if at := bytes.Index(text, bytes.Repeat([]byte("["), MaxDepth+1)); at >= 0 {
			err = tooDeep(PlaceOf(p.text, cut.offset+at))
		} else {
			err = overLimit(Place{Line: cut.line}, "it is past the limit of 2,500,000 values in one piece of YAML; "+
				"start each entry of a long top-level list on a line of its own with \"- \", or write the file as JSON")
		}
	})
	return err
}

func (p *yamlPieces) reader() io.Reader {
	var parts []io.Reader
	p.each(func(cut yamlCut, text []byte) {
		if cut.keyLine != nil {
			parts = append(parts, bytes.NewReader([]byte("---\n")), bytes.NewReader(cut.keyLine))
		}
		parts = append(parts, bytes.NewReader(text))
	})
	return io.MultiReader(parts...)
}

// locate returns, for a line as the library counts it, how many lines were
// inserted up to the piece that holds it, and whether it is an inserted "---".
func (p *yamlPieces) locate(line int) (shift int, isCut bool) {
	for _, cut := range p.cuts {
		if line < cut.line+shift {
			break
		}
		isCut = line == cut.line+shift
		shift += linesPerCut
	}
	return shift, isCut
}
