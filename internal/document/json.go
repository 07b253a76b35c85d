package document

import (
	"bytes"
	"encoding/json/jsontext"
	"errors"
	"io"
)

type jsonParser struct {
	*tree
	source  []byte
	decoder *jsontext.Decoder
	locator *locator
}

func parseJSON(text []byte) (*tree, error) {
	// A Checker reports repeated keys, together with every other fault.
	decoder := jsontext.NewDecoder(bytes.NewBuffer(text), jsontext.AllowDuplicateNames(true))
	p := jsonParser{tree: newTree(), source: text, decoder: decoder, locator: newLocator(text)}
	if len(bytes.TrimSpace(text)) == 0 {
		return p.tree, nil
	}
	p.text.Grow(len(text))
	if err := p.value(slot{place: p.nextPlace()}); err != nil {
		return p.tree, p.explain(err)
	}
	if rest := bytes.TrimSpace(text[decoder.InputOffset():]); len(rest) > 0 {
		return p.tree, faultf(p.nextPlace(), "text follows the end of the JSON value")
	}
	return p.tree, nil
}

// nextPlace returns the place of the token that will be read next.
func (p *jsonParser) nextPlace() Place {
	at := int(p.decoder.InputOffset())
	for at < len(p.source) && (p.source[at] <= ' ' || p.source[at] == ',') {
		at++
	}
	return p.locator.place(at)
}

func (p *jsonParser) value(to slot) error {
	token, err := p.decoder.ReadToken()
	if err != nil {
		return err
	}
	switch token.Kind() {
	case '{':
		return p.container(to, Map, '}')
	case '[':
		return p.container(to, List, ']')
	case 'n':
		_, err = p.add(to, cell{kind: Absent}, size{values: 1})
	default:
		_, err = p.addScalar(to, token.String())
	}
	return err
}

func (p *jsonParser) container(to slot, kind Kind, closing jsontext.Kind) error {
	parent, err := p.addContainer(to, kind)
	if err != nil {
		return err
	}
	for count := 0; p.decoder.PeekKind() != closing; count++ {
		if count > maxAtOnce {
			return overLimit(to.place, "this list is past the limit of 2,500,000 entries")
		}
		entry := slot{parent: parent, place: p.nextPlace(), depth: to.depth + 1}
		if kind == Map {
			key, err := p.decoder.ReadToken()
			if err != nil {
				return err
			}
			entry.key = key.String()
		}
		if err := p.value(entry); err != nil {
			return err
		}
	}
	_, err = p.decoder.ReadToken()
	return err
}

func (p *jsonParser) explain(err error) error {
	var syntax *jsontext.SyntacticError
	switch {
	case errors.Is(err, io.ErrUnexpectedEOF):
		return faultf(PlaceOf(p.source, len(p.source)), "the JSON ends early: a bracket or a quote is not closed")
	case !errors.As(err, &syntax):
		return err
	}
	at := PlaceOf(p.source, int(syntax.ByteOffset))
	rest := p.source[min(int(syntax.ByteOffset), len(p.source)):]
	after := bytes.TrimSpace(bytes.TrimPrefix(rest, []byte(",")))
	switch {
	case bytes.HasPrefix(rest, []byte("/")), bytes.HasPrefix(rest, []byte("#")):
		return faultf(at, "JSON has no comments; remove this one, or write the file as YAML")
	case bytes.HasPrefix(rest, []byte(",")) && bytes.IndexAny(after, "]}") == 0:
		return faultf(at, "JSON allows no comma after the last entry")
	}
	return faultf(at, "this is not valid JSON: %v", syntax.Err)
}
