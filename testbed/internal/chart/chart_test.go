package chart

import (
	"bytes"
	"encoding/xml"
	"errors"
	"io"
	"math"
	"slices"
	"testing"
)

// textsOf returns the text in an SVG, which must be well-formed.
func textsOf(t *testing.T, figure Figure) []string {
	t.Helper()
	svg, err := figure.SVG()
	if err != nil {
		t.Fatal(err)
	}
	var texts []string
	for decoder := xml.NewDecoder(bytes.NewReader(svg)); ; {
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			return texts
		} else if err != nil {
			t.Fatal(err)
		}
		if data, ok := token.(xml.CharData); ok {
			texts = append(texts, string(data))
		}
	}
}

func TestNamesStayText(t *testing.T) {
	const name = `</text><script>"a" & $b$`
	series := []Series{{Name: name, Points: []Point{{X: 1, Y: 2, Error: 0.5}, {X: 2, Y: 3}}}}
	texts := textsOf(t, Figure{Panels: []Panel{{Series: series}, {Series: series}}})
	if count := len(slices.DeleteFunc(texts, func(text string) bool { return text != name })); count != 1 {
		t.Errorf("the legend names the series %d times", count)
	}
}

func TestAwkwardDataIsDrawn(t *testing.T) {
	for _, points := range [][]Point{
		nil, {{}}, {{X: 5, Y: 5, Error: 9}}, {{X: 1, Y: math.NaN()}, {X: 2, Y: math.Inf(1)}}, {{X: 1, Y: -1}, {X: 2, Y: 1e12}}, {{X: 1, Y: 1, Apart: true}},
	} {
		for _, axis := range []Axis{{Label: "cost"}, {Label: "cost", Log: true}, {Label: "cost", Zero: true}} {
			figure := Figure{Panels: []Panel{{X: axis, Y: axis, Series: []Series{{Points: points}}}}}
			if !slices.Contains(textsOf(t, figure), "cost") {
				t.Errorf("%v on %+v has no label", points, axis)
			}
		}
	}
}

func TestTicksAreRound(t *testing.T) {
	var labels []string
	for _, tick := range linearTicks(0.12, 0.58) {
		labels = append(labels, tickLabel(tick))
	}
	if want := []string{"0.1", "0.2", "0.3", "0.4", "0.5", "0.6"}; !slices.Equal(labels, want) {
		t.Errorf("got %v, want %v", labels, want)
	}
}
