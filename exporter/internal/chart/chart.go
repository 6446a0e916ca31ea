// Package chart lays out charts for SVG. Labels are placed by percentages and
// paths in a square that is stretched to fit, so one drawing suits any width
// and its text keeps its size on a phone.
//
// It stands in for gonum/plot, which draws at a fixed size and whose fonts and
// back ends add 7.7 MB to a stripped amd64 binary.
package chart

import (
	"fmt"
	"math"
	"slices"
	"strings"
)

// Point is a place on a chart. A NaN breaks the line.
type Point struct{ X, Y float64 }

// Shape is how a series is drawn. It is also its CSS class.
type Shape string

// The first three shapes hold data, and the others mark places in it.
const (
	Line Shape = "line"
	Area Shape = "area" // filled down to the axis
	Band Shape = "band" // a closed outline
	Dot  Shape = "dot"
	Rule Shape = "rule" // right across, at the one coordinate of its point that is not NaN
)

// Series is one entry of a chart's legend.
type Series struct {
	Name   string
	Ink    string // a CSS class
	Shape  Shape
	Points []Point
}

// Chart is a set of series on two axes.
type Chart struct {
	X, Y   Axis
	Series []Series
}

// Drawing is a chart, laid out.
type Drawing struct {
	XTitle, YTitle string
	XTicks, YTicks []Tick
	Paths          []Path
}

// Path is a series as SVG path data, in a square of side 1000.
type Path struct {
	Series
	Data string
}

const side = 1000

// Draw lays the chart out, leaving out each series that has nothing to show.
// It returns nil if no data remains.
func (c Chart) Draw() *Drawing {
	series := slices.DeleteFunc(slices.Clone(c.Series), func(s Series) bool { return len(c.runs(s)) == 0 })
	if !slices.ContainsFunc(series, func(s Series) bool { return s.Shape != Dot && s.Shape != Rule }) {
		return nil
	}
	var xs, ys []float64
	for _, s := range series {
		for _, p := range slices.Concat(c.runs(s)...) {
			xs, ys = append(xs, p.X), append(ys, p.Y)
		}
	}
	f := frame{x: c.X.fit(xs), y: c.Y.fit(ys).rounded()}
	drawing := &Drawing{
		XTitle: c.X.Title,
		YTitle: c.Y.Title,
		XTicks: thinned(f.x.ticks(func(position float64) float64 { return 100 * position })),
		YTicks: f.y.ticks(func(position float64) float64 { return 100 * (1 - position) }),
	}
	for _, s := range series {
		var data strings.Builder
		for _, run := range c.runs(s) {
			f.trace(&data, s.Shape, run)
		}
		drawing.Paths = append(drawing.Paths, Path{Series: s, Data: data.String()})
	}
	return drawing
}

// runs splits a series at the points that the axes cannot show.
func (c Chart) runs(s Series) (runs [][]Point) {
	var run []Point
	for _, p := range s.Points {
		x, y := c.X.shows(p.X), c.Y.shows(p.Y)
		if x && y || s.Shape == Rule && (x || y) {
			run = append(run, p)
		} else if run != nil {
			runs, run = append(runs, run), nil
		}
	}
	if run != nil {
		runs = append(runs, run)
	}
	return runs
}

type frame struct{ x, y scale }

// place returns where p lies in the square, whose origin is at the top left.
func (f frame) place(p Point) (x, y float64) {
	return math.Round(10*side*f.x.position(p.X)) / 10, math.Round(side * (1 - f.y.position(p.Y)))
}

// trace writes the path of one unbroken run.
func (f frame) trace(data *strings.Builder, shape Shape, run []Point) {
	x, y := f.place(run[0])
	switch {
	case shape == Rule && math.IsNaN(run[0].X):
		fmt.Fprintf(data, "M0 %gH%d", y, side)
		return
	case shape == Rule:
		fmt.Fprintf(data, "M%g 0V%d", x, side)
		return
	case shape == Area:
		fmt.Fprintf(data, "M%g %dV%g", x, side, y)
	default:
		// The stroke of no length makes a lone point a dot.
		fmt.Fprintf(data, "M%g %gh0", x, y)
	}
	for _, p := range run[1:] {
		x, y = f.place(p)
		fmt.Fprintf(data, "L%g %g", x, y)
	}
	if shape == Area {
		fmt.Fprintf(data, "V%d", side)
	}
}
