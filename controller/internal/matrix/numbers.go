package matrix

import (
	"bytes"
	"unicode"

	"mvdp/internal/document"
	"mvdp/internal/quantity"
)

// maxFaults bounds the messages about a file that is wrong throughout.
const maxFaults = 50

// numbers is a file as a row of words between white space. A # starts a comment.
type numbers struct {
	file   string
	text   []byte
	faults document.Faults
}

// cursor is a position among the words. Words are found again rather than
// kept, so that a file is measured before any memory is spent on it.
type cursor struct {
	*numbers
	// index counts the words before offset.
	offset, index int
}

func (n *numbers) start() *cursor { return &cursor{numbers: n} }

// withPlainSpaces replaces the spaces outside ASCII, which pasted text brings along.
func withPlainSpaces(text []byte) []byte {
	for _, b := range text {
		if b > unicode.MaxASCII {
			return bytes.Map(func(r rune) rune {
				if r > unicode.MaxASCII && unicode.IsSpace(r) {
					return ' '
				}
				return r
			}, text)
		}
	}
	return text
}

// word returns the next word, which is empty at the end of the file.
func (c *cursor) word() []byte {
	text, at := c.text, c.offset
	for at < len(text) && (text[at] <= ' ' || text[at] == '#') {
		if text[at] != '#' {
			at++
		} else if end := bytes.IndexByte(text[at:], '\n'); end >= 0 {
			at += end
		} else {
			at = len(text)
		}
	}
	start := at
	for at < len(text) && text[at] > ' ' && text[at] != '#' {
		at++
	}
	if at > start {
		c.offset = at
		c.index++
	}
	return text[start:at]
}

// skipTo passes words until index of them are behind, and reports whether there were that many.
func (c *cursor) skipTo(index int) bool {
	for c.index < index {
		if len(c.word()) == 0 {
			return false
		}
	}
	return true
}

// value returns the next number, and records a fault if it is none.
func (c *cursor) value() float64 {
	word := c.word()
	if whole, plain := plainWhole(word); plain {
		return float64(whole)
	}
	value, err := quantity.ParseNumber(string(word))
	switch {
	case err == nil:
	case len(c.faults.List) == maxFaults:
		c.faults.More = true
	default:
		c.faults.List = append(c.faults.List, document.Fault{Place: c.placeOf(word), Message: err.Error()})
	}
	return value
}

// placeOf returns the place of the word that was read last.
func (c *cursor) placeOf(word []byte) document.Place {
	return document.PlaceOf(c.text, c.offset-len(word))
}

func plainWhole(word []byte) (whole int, plain bool) {
	for _, b := range word {
		if b < '0' || b > '9' {
			return 0, false
		}
		whole = whole*10 + int(b-'0')
	}
	return whole, len(word) > 0 && len(word) <= 15
}

func (n *numbers) err() error {
	if len(n.faults.List) == 0 {
		return nil
	}
	n.faults.File = n.file
	return &n.faults
}
