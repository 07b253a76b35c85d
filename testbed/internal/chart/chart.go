// Package chart draws line charts as SVG that can be read in grey: each series
// has its own marker and dashes as well as its own colour.
package chart

import (
	"bytes"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgsvg"
)

const (
	panelWidth, panelHeight vg.Length = 310, 235
	margin                  vg.Length = 8
	lineHeight              vg.Length = 15
)

// Figure is panels, up to three in a row, under one title and above one legend.
type Figure struct {
	Title  string
	Panels []Panel
	// Notes are lines of small print. They are not wrapped.
	Notes []string
}

// Panel is one pair of axes.
type Panel struct {
	Title  string
	X, Y   Axis
	Series []Series
}

// Axis is a scale, whose label should carry its unit.
type Axis struct {
	Label string
	// Log makes the scale logarithmic. Points that are not above zero are then left out.
	Log bool
	// Zero makes a linear scale include zero.
	Zero bool
	// Ticks, if not nil, are the values that are marked.
	Ticks []float64
	// Categories, if not nil, name the values 0, 1, 2 and so on, and make up the whole axis.
	Categories []string
}

// Series is a line. Those with the same name share an entry in the legend.
type Series struct {
	Name string
	// Style, counted from 0, selects the colour, marker and dashes.
	Style int
	// Muted draws it paler and dotted, to set it beside a series of the same style.
	Muted  bool
	Points []Point
}

// Point is a value with an error bar of Error above and below it.
type Point struct {
	X, Y, Error float64
	// Apart keeps the line from passing through the point.
	Apart bool
}

// SVG draws the figure. It leaves out points that are not finite.
func (f Figure) SVG() ([]byte, error) {
	columns := min(3, max(1, len(f.Panels)))
	if len(f.Panels) == 4 {
		columns = 2
	}
	rows := (len(f.Panels) + columns - 1) / columns
	width := max(vg.Length(columns)*panelWidth, 1.5*panelWidth) + 2*margin
	legend := layOutLegend(f.Panels, width-2*margin)
	footer := vg.Length(len(legend)+len(f.Notes))*lineHeight + 2*margin
	header := 2 * lineHeight
	canvas := vgsvg.New(width, header+vg.Length(rows)*panelHeight+footer)
	page := draw.New(canvas)
	page.SetColor(paper)
	page.Fill(page.Path())
	page.FillText(lettering(12), vg.Point{X: margin, Y: page.Max.Y - lineHeight}, f.Title)

	body := draw.Crop(page, margin, -margin, footer, -header)
	tiles := draw.Tiles{Rows: rows, Cols: columns, PadX: 2 * margin, PadY: 2 * margin}
	for i, panel := range f.Panels {
		p, err := panel.plot()
		if err != nil {
			return nil, fmt.Errorf("drawing %q: %w", f.Title, err)
		}
		p.Draw(tiles.At(body, i%columns, i/columns))
	}
	y := footer - margin - lineHeight/2
	for _, row := range legend {
		drawLegendRow(page, row, y)
		y -= lineHeight
	}
	for _, note := range f.Notes {
		page.FillText(lettering(8), vg.Point{X: margin, Y: y}, note)
		y -= lineHeight
	}
	var svg bytes.Buffer
	_, err := canvas.WriteTo(&svg)
	// The layout is for Liberation Sans. Where a viewer lacks it, these have the same widths, and its default may not.
	const family = `style="font-family:Liberation Sans`
	return bytes.ReplaceAll(svg.Bytes(), []byte(family), []byte(family+",Arial,Helvetica,sans-serif")), err
}

func lettering(size vg.Length) text.Style {
	face := font.Font{Typeface: "Liberation", Variant: "Sans", Size: size}
	return text.Style{Color: ink, Font: face, YAlign: text.YCenter, Handler: plot.DefaultTextHandler}
}

func (panel Panel) plot() (*plot.Plot, error) {
	p := plot.New()
	p.Title.Text, p.Title.TextStyle.Font, p.Title.Padding = panel.Title, lettering(10).Font, margin/2
	grid := plotter.NewGrid()
	grid.Vertical.Color, grid.Horizontal.Color = faint, faint
	p.Add(grid)
	for _, series := range panel.Series {
		points := slices.DeleteFunc(slices.Clone(series.Points), func(point Point) bool {
			return !panel.X.shows(point.X) || !panel.Y.shows(point.Y)
		})
		if len(points) == 0 {
			continue
		}
		parts, err := styleOf(series).plotters(points, panel.Y.Log)
		if err != nil {
			return nil, err
		}
		p.Add(parts...)
	}
	panel.X.apply(&p.X)
	panel.Y.apply(&p.Y)
	return p, nil
}

func (a Axis) shows(value float64) bool {
	return !math.IsNaN(value) && !math.IsInf(value, 0) && (value > 0 || !a.Log)
}
