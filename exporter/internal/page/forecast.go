package page

import (
	"io"
	"math"
	"slices"
	"time"

	"github.com/losscast/losscast/exporter/internal/chart"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/units"
)

// Forecast is a forecast as a saved page. A queue's page shows the same with the template "outlook".
type Forecast struct{ *report.Forecast }

func (f Forecast) Write(w io.Writer) error { return templates().ExecuteTemplate(w, "forecast.html", f) }

// dayAxis returns an axis that counts calendar days from the midnight at or
// before origin and names them, and the place of a time on it.
func dayAxis(origin time.Time, layout string) (chart.Axis, func(time.Time) float64) {
	wall := func(t time.Time) float64 {
		_, offset := t.Zone()
		return float64(t.Unix()+int64(offset)) / 86400
	}
	first := math.Floor(wall(origin))
	axis := chart.Axis{Format: func(days float64) string {
		if days != math.Round(days) {
			return ""
		}
		return time.Unix(int64(first+days)*86400, 0).UTC().Format(layout)
	}}
	return axis, func(t time.Time) float64 { return wall(t) - first }
}

func loadAxis(title string) chart.Axis {
	return chart.Axis{Title: title, Format: units.Rate, Unit: 1.0 / 8}
}

// capacityRule returns the capacity as a line, unless it lies so far above the load that it would flatten the chart.
func (f Forecast) capacityRule(top float64) (rule chart.Series, remark string) {
	const farAbove = 8
	rule = chart.Series{Name: "Capacity", Ink: inkLimit, Shape: chart.Rule}
	if f.Capacity.Load.Above(farAbove * top) {
		return rule, " The capacity, " + f.Capacity.Load.Format(units.Rate) + ", lies far above."
	}
	rule.Points = []chart.Point{{X: math.NaN(), Y: f.Capacity.Load.NaN()}}
	return rule, ""
}

// Weeks is the chart of the past week running into the coming one.
func (f Forecast) Weeks() figure { //nolint:revive // only templates use the result
	fig := figure{
		ID: "weeks", Title: "The past week and the coming one", Needs: "It needs an hour of history, and a day for a forecast.",
		Caption: "The mean load of each hour.",
	}
	if len(f.Past) == 0 {
		return fig
	}
	axis, place := dayAxis(f.Past[0].At, "Mon 2 Jan")
	axis.Title = "Day, in " + f.At.Format("MST")
	var past, coming, upper, lower []chart.Point
	var top float64
	for i, h := range f.Past {
		if i > 0 && h.At.Sub(f.Past[i-1].At) > time.Hour {
			past = append(past, chart.Point{X: math.NaN(), Y: math.NaN()})
		}
		past, top = append(past, chart.Point{X: place(h.At), Y: h.Load}), max(top, h.Load)
	}
	for _, h := range f.Hours {
		x := place(h.At)
		coming, top = append(coming, chart.Point{X: x, Y: h.Load}), max(top, h.High)
		upper, lower = append(upper, chart.Point{X: x, Y: h.High}), append(lower, chart.Point{X: x, Y: h.Low})
	}
	slices.Reverse(lower)
	capacity, remark := f.capacityRule(top)
	fig.Caption += remark
	fig.Drawing = chart.Chart{X: axis, Y: loadAxis("Load"), Series: []chart.Series{
		{Name: "Measured", Ink: inkMain, Shape: chart.Line, Points: past},
		{Name: "90% interval", Ink: inkThird, Shape: chart.Band, Points: slices.Concat(upper, lower)},
		{Name: "Forecast", Ink: inkThird, Shape: chart.Line, Points: coming},
		capacity,
	}}.Draw()
	return fig
}

// Peaks is the chart of the weekly peak and its course.
func (f Forecast) Peaks() figure { //nolint:revive // only templates use the result
	fig := figure{ID: "peaks", Title: "The weekly peak", Needs: "It needs four weeks of history, not counting the hours when the link was saturated.", Caption: "The busiest hour of each week."}
	if len(f.Trend.Course) == 0 {
		return fig
	}
	axis, place := dayAxis(f.Trend.Past[0].At, "2 Jan 2006")
	axis.Title = "Date"
	var past, course, upper, lower []chart.Point
	var top float64
	for _, w := range f.Trend.Past {
		past, top = append(past, chart.Point{X: place(w.At), Y: w.Load}), max(top, w.Load)
	}
	for _, w := range f.Trend.Course {
		course, top = append(course, chart.Point{X: place(w.At), Y: w.Load}), max(top, w.Load)
	}
	for _, w := range f.Trend.Course {
		// A far edge of the range would flatten all else.
		upper, lower = append(upper, chart.Point{X: place(w.At), Y: min(w.High, 2*top)}), append(lower, chart.Point{X: place(w.At), Y: w.Low})
	}
	slices.Reverse(lower)
	capacity, remark := f.capacityRule(top)
	fig.Caption += remark
	fig.Drawing = chart.Chart{X: axis, Y: loadAxis("Load"), Series: []chart.Series{
		{Name: "Measured", Ink: inkMain, Shape: chart.Line, Points: past},
		{Name: "Range", Ink: inkThird, Shape: chart.Band, Points: slices.Concat(upper, lower)},
		{Name: "Trend", Ink: inkThird, Shape: chart.Line, Points: course},
		capacity,
	}}.Draw()
	return fig
}
