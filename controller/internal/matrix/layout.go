package matrix

import (
	"fmt"
	"math"

	"mvdp/controller/spec"
	"mvdp/internal/document"
	"mvdp/internal/quantity"
)

// maxNumbers keeps the tables, at eight bytes a number, within 512 MiB.
const maxNumbers = 1 << 26

// shape is the size of one instance, and first the index of its first cost among the file's words.
type shape struct {
	servers, vnfs, resources int
	first                    int
}

func (s shape) end() int { return s.first + s.servers*(s.vnfs*(1+s.resources)+s.resources) }

func (s shape) String() string {
	if s.resources == 1 {
		return fmt.Sprintf("%d servers and %d VNFs", s.servers, s.vnfs)
	}
	return fmt.Sprintf("%d servers, %d VNFs and %d resources", s.servers, s.vnfs, s.resources)
}

// form is one way in which a file can begin. Its value is how many numbers such a file's first line usually has.
type form int

const (
	several       form = 1
	oneResource   form = 2
	manyResources form = 3
)

// layout finds the instances of a file. Only a form that accounts for every
// number is accepted. The first line merely breaks a tie, and picks the message where none does.
func layout(input *numbers) ([]shape, error) {
	all := input.start()
	all.skipTo(math.MaxInt)
	switch {
	case all.index == 0:
		return nil, document.Faultf(input.file, document.Place{}, "it is empty; a matrix starts with its numbers of servers and VNFs")
	case all.index > maxNumbers:
		return nil, document.Faultf(input.file, document.Place{}, "it is past the limit of 67,108,864 numbers in a matrix")
	}
	likely := likelyForm(input)
	shapes, likelyErr := likely.shapes(input.start(), all)
	if likelyErr == nil {
		return shapes, nil
	}
	for _, other := range []form{oneResource, manyResources, several} {
		shapes, err := other.shapes(input.start(), all)
		// A file that starts "m n 1" and lacks its last number also counts up as "m n" with a first cost of 1.
		if err == nil && (likely != manyResources || other != oneResource || thirdWord(input) != "1") {
			return shapes, nil
		}
	}
	// A word that is no number, such as a title, is the likelier cause of a wrong count.
	for from := input.start(); from.index < all.index; {
		from.value()
	}
	if err := input.err(); err != nil {
		return nil, err
	}
	return nil, likelyErr
}

func likelyForm(input *numbers) form {
	from := input.start()
	firstLine := from.placeOf(from.word()).Line
	for _, f := range []form{several, oneResource, manyResources} {
		if word := from.word(); len(word) == 0 || from.placeOf(word).Line > firstLine {
			return f
		}
	}
	return oneResource
}

func thirdWord(input *numbers) string {
	from := input.start()
	from.skipTo(2)
	return string(from.word())
}

// shapes reads the file as this form. The cursor all stands after its last word.
func (f form) shapes(from, all *cursor) ([]shape, error) {
	count := 1
	if f == several {
		var err error
		if count, err = size(from, "instances", 100_000); err != nil {
			return nil, err
		}
	}
	var shapes []shape
	for len(shapes) < count {
		s, err := header(from, f == manyResources)
		if err != nil {
			return nil, err
		}
		shapes = append(shapes, s)
		of := s.String()
		if count > 1 {
			of = fmt.Sprintf("instance %d of %d, with %s", len(shapes), count, s)
		}
		if s.end() > all.index {
			return nil, document.Faultf(from.file, all.placeOf(nil), "the matrix ends early: for %s, %d numbers are missing, from the %s on",
				of, s.end()-all.index, s.part(all.index))
		}
		if len(shapes) < count || s.end() < all.index {
			from.skipTo(s.end())
		}
		if len(shapes) == count && s.end() < all.index {
			return nil, document.Faultf(from.file, from.placeOf(from.word()), "for %s, the matrix should end before here, but %d more numbers follow", of, all.index-s.end())
		}
	}
	return shapes, nil
}

// part names the table that holds a word.
func (s shape) part(index int) string {
	switch table := (index - s.first) / (s.servers * s.vnfs); {
	case table == 0:
		return "costs"
	case table <= s.resources:
		return "demands"
	}
	return "capacities"
}

func header(from *cursor, withResources bool) (s shape, err error) {
	s.resources = 1
	if s.servers, err = size(from, "servers", spec.MaxServers); err != nil {
		return s, err
	}
	if s.vnfs, err = size(from, "VNFs", spec.MaxVNFs); err != nil {
		return s, err
	}
	if withResources {
		s.resources, err = size(from, "resources", spec.MaxResources)
	}
	s.first = from.index
	return s, err
}

func size(from *cursor, of string, limit int) (int, error) {
	word := from.word()
	value, err := quantity.ParseNumber(string(word))
	switch {
	case len(word) == 0:
		return 0, document.Faultf(from.file, from.placeOf(nil), "the matrix ends early, before its number of %s", of)
	case err != nil || value < 1 || value != math.Trunc(value):
		return 0, document.Faultf(from.file, from.placeOf(word), "the number of %s must be whole and at least 1, not %.20q", of, word)
	case value > float64(limit):
		return 0, document.Faultf(from.file, from.placeOf(word), "%s is past the limit of %s %s", word, grouped(limit), of)
	}
	return int(value), nil
}

// grouped writes a limit as the manual does: 2,000,000.
func grouped(n int) string {
	if n < 1000 {
		return fmt.Sprint(n)
	}
	return fmt.Sprintf("%s,%03d", grouped(n/1000), n%1000)
}
