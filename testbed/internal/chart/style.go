package chart

import (
	"image/color"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

const (
	// mostMarkers is how many markers a long series gets.
	mostMarkers = 10
	// keyWidth is the length of a line in the legend.
	keyWidth vg.Length = 30
)

var (
	paper = color.White
	ink   = color.Black
	faint = color.Gray{Y: 228}
)

type style struct {
	colour color.RGBA
	marker draw.GlyphDrawer
	dashes []vg.Length
}

// The colours stay apart for colour-blind readers, and none is too light to show in grey.
var styles = []style{
	{color.RGBA{A: 255}, draw.CircleGlyph{}, nil},
	{color.RGBA{G: 114, B: 178, A: 255}, draw.SquareGlyph{}, []vg.Length{6, 3}},
	{color.RGBA{R: 213, G: 94, A: 255}, draw.TriangleGlyph{}, []vg.Length{2, 2}},
	{color.RGBA{G: 114, B: 178, A: 255}, draw.BoxGlyph{}, nil},
	{color.RGBA{R: 213, G: 94, A: 255}, draw.PyramidGlyph{}, nil},
	{color.RGBA{G: 140, B: 100, A: 255}, draw.CrossGlyph{}, []vg.Length{8, 2, 2, 2}},
	{color.RGBA{R: 170, G: 70, B: 140, A: 255}, draw.PlusGlyph{}, []vg.Length{4, 2}},
	{color.RGBA{R: 70, G: 70, B: 70, A: 255}, draw.RingGlyph{}, []vg.Length{1, 2}},
	{color.RGBA{R: 140, G: 110, A: 255}, draw.RingGlyph{}, []vg.Length{10, 3}},
	{color.RGBA{R: 170, G: 70, B: 140, A: 255}, draw.SquareGlyph{}, []vg.Length{10, 3}},
}

func styleOf(series Series) style {
	s := styles[max(0, series.Style)%len(styles)]
	if series.Muted {
		paler := func(part uint8) uint8 { return part + (255-part)/3 }
		s.colour, s.dashes = color.RGBA{paler(s.colour.R), paler(s.colour.G), paler(s.colour.B), 255}, []vg.Length{1, 3}
	}
	return s
}

func (s style) line() draw.LineStyle {
	return draw.LineStyle{Color: s.colour, Width: 1.2, Dashes: s.dashes}
}

func (s style) glyph() draw.GlyphStyle {
	return draw.GlyphStyle{Color: s.colour, Radius: 3.2, Shape: s.marker}
}

// plotters returns a series' line, and markers with error bars on some of its points.
func (s style) plotters(points []Point, logY bool) ([]plot.Plotter, error) {
	var joined plotter.XYs
	var marked struct {
		plotter.XYs
		plotter.YErrors
	}
	stride := (len(points) + mostMarkers - 1) / mostMarkers
	for i, point := range points {
		at := plotter.XY{X: point.X, Y: point.Y}
		if !point.Apart {
			joined = append(joined, at)
		}
		if point.Apart || (len(points)-1-i)%stride == 0 {
			below := point.Error
			if logY {
				below = min(below, 0.9*point.Y)
			}
			marked.XYs = append(marked.XYs, at)
			marked.YErrors = append(marked.YErrors, struct{ Low, High float64 }{below, point.Error})
		}
	}
	line, err := plotter.NewLine(joined)
	if err != nil {
		return nil, err
	}
	line.LineStyle = s.line()
	parts := []plot.Plotter{line, &plotter.Scatter{XYs: marked.XYs, GlyphStyle: s.glyph()}}
	for _, bar := range marked.YErrors {
		if bar.High > 0 {
			bars, err := plotter.NewYErrorBars(marked)
			if err != nil {
				return nil, err
			}
			bars.LineStyle, bars.CapWidth = draw.LineStyle{Color: s.colour, Width: 0.6}, 4
			return append(parts, bars), nil
		}
	}
	return parts, nil
}

func legendWidth(series Series) vg.Length {
	const widerFont = 1.17 // a viewer that has none of the fonts which the SVG names
	return keyWidth + widerFont*lettering(9).Width(series.Name) + 2*margin
}

// layOutLegend puts one series of each name in rows of at most a given width.
func layOutLegend(panels []Panel, width vg.Length) [][]Series {
	var rows [][]Series
	listed, used := map[string]bool{"": true}, width
	for _, panel := range panels {
		for _, series := range panel.Series {
			if listed[series.Name] {
				continue
			}
			if used += legendWidth(series); used > width {
				rows, used = append(rows, nil), legendWidth(series)
			}
			listed[series.Name], rows[len(rows)-1] = true, append(rows[len(rows)-1], series)
		}
	}
	return rows
}

func drawLegendRow(page draw.Canvas, row []Series, y vg.Length) {
	x := margin
	for _, series := range row {
		s := styleOf(series)
		page.StrokeLine2(s.line(), x, y, x+keyWidth, y)
		page.DrawGlyph(s.glyph(), vg.Point{X: x + keyWidth/2, Y: y})
		page.FillText(lettering(9), vg.Point{X: x + keyWidth + margin/2, Y: y}, series.Name)
		x += legendWidth(series)
	}
}
