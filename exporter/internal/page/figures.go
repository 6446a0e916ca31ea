package page

import (
	"fmt"
	"math"
	"slices"

	"github.com/losscast/losscast/exporter/internal/chart"
	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/units"
)

// A figure is a chart with its words.
type figure struct {
	ID, Title string
	Caption   string
	Needs     string         // what it takes to draw it
	Drawing   *chart.Drawing // nil when its data is unknown
}

// The inks of style.css.
const (
	inkMain   = "main"
	inkSecond = "second"
	inkThird  = "third"
	inkLimit  = "limit"
	inkNow    = "now"
)

const (
	needsPackets    = "It needs captured packets."
	needsPrediction = "It needs a prediction."
)

// Figures returns a report's charts, by their IDs.
func (v *View) Figures() map[string]figure { //nolint:revive // only templates use the result
	if v.figures != nil {
		return v.figures
	}
	d := v.Detail
	if d == nil {
		d = &report.Detail{}
	}
	v.figures = map[string]figure{}
	for _, describe := range []func(*View, *report.Detail) figure{
		coarseTraffic, fineTraffic, arrivals, varianceCurve, autocorrelation,
		queueDepth, delay, lossByBuffer, frontier, timeline,
	} {
		f := describe(v, d)
		v.figures[f.ID] = f
	}
	return v.figures
}

func coarseTraffic(v *View, d *report.Detail) figure {
	return figure{
		ID: "coarse", Title: "The whole window", Needs: "It needs captured packets or a counter of bytes.",
		Caption: fmt.Sprintf("The mean of each %s. Averages hide the bursts that fill a queue.", units.Seconds(d.Coarse.Step)),
		Drawing: traffic(v, d.Coarse, d.Coarse.Offset, "Time into the window"),
	}
}

func fineTraffic(v *View, d *report.Detail) figure {
	return figure{
		ID: "fine", Title: "Around the worst burst", Needs: needsPackets,
		Caption: fmt.Sprintf("Each %s. Whatever rises above the link rate has to wait.", units.Seconds(d.Fine.Step)),
		Drawing: traffic(v, d.Fine, 0, "Time from "+offset(d.Fine.Offset)+" into the window"),
	}
}

func traffic(v *View, s report.Series, start float64, timeTitle string) *chart.Drawing {
	var points []chart.Point
	for i, rate := range s.Rates {
		points = append(points, step(start+float64(i)*s.Step, s.Step, rate.NaN())...)
	}
	return draw(timeAxis(timeTitle, start+float64(len(s.Rates))*s.Step), rateAxis("Rate"),
		series("offered", inkMain, chart.Area, points),
		level("link rate", v.Link.Rate))
}

func arrivals(v *View, d *report.Detail) figure {
	var points []chart.Point
	for i, share := range d.Arrivals.Shares {
		middle := d.Arrivals.Start + float64(i)*d.Arrivals.Step
		left := max(middle-d.Arrivals.Step/2, 0)
		points = append(points, step(left, middle+d.Arrivals.Step/2-left, share)...)
	}
	return figure{
		ID: "arrivals", Title: "Arrival histogram", Needs: needsPackets,
		Caption: fmt.Sprintf("How often each rate was offered, over %s at a time.", d.ArrivalScale.Format(units.Seconds)),
		Drawing: draw(rateAxis("Offered rate"), chart.Axis{Title: "Share of the time", Format: share, Log: true},
			series("offered", inkMain, chart.Area, points),
			upright("link rate", v.Link.Rate)),
	}
}

func varianceCurve(v *View, _ *report.Detail) figure {
	var direct, inverted, low, high []chart.Point
	for _, p := range v.Variance {
		direct = append(direct, chart.Point{X: p.Scale, Y: p.Direct.NaN()})
		inverted = append(inverted, chart.Point{X: p.Scale, Y: p.Inverted.NaN()})
		if p.InvertedLow.Or(0) > 0 && p.InvertedHigh.Or(0) > 0 {
			low = append(low, chart.Point{X: p.Scale, Y: p.InvertedLow.NaN()})
			high = append(high, chart.Point{X: p.Scale, Y: p.InvertedHigh.NaN()})
		}
	}
	slices.Reverse(high)
	return figure{
		ID: "variance", Title: "Burstiness at each time scale", Needs: "It needs captured packets, or samples of a queue that was sometimes busy.",
		Caption: "V(t) is the variance of the bytes offered in a time t. The steeper it rises, the longer bursts last.",
		Drawing: draw(chart.Axis{Title: "Time scale t", Format: units.Seconds, Log: true}, chart.Axis{Title: "V(t)", Format: func(y float64) string { return power(y) + " B²" }, Log: true},
			series("from the traffic", inkMain, chart.Line, direct),
			series("from the queue's depth", inkSecond, chart.Line, inverted),
			series("its interval", inkSecond, chart.Band, slices.Concat(low, high)),
			series("the most harmful bursts", inkNow, chart.Rule, at(v.Trusted.CriticalScale, maybe.Float{}))),
	}
}

func autocorrelation(_ *View, d *report.Detail) figure {
	points := plot(d.Autocorrelation, func(c report.Correlation) (x, y float64) { return c.Lag, c.Value })
	return figure{
		ID: "autocorrelation", Title: "Autocorrelation", Needs: needsPackets,
		Caption: "How alike the traffic is to itself a lag later. The slower it falls, the longer bursts last, and the less a buffer helps.",
		Drawing: draw(chart.Axis{Title: "Lag", Format: units.Seconds, Log: true}, chart.Axis{Title: "Correlation", Format: units.Number},
			series("offered bytes", inkMain, chart.Line, points)),
	}
}

func queueDepth(v *View, d *report.Detail) figure {
	return figure{
		ID: "depth", Title: "How full the queue gets", Needs: "It needs a prediction from packets, or samples of the queue's depth.",
		Caption: "How often the queue holds at least this much.",
		Drawing: draw(chart.Axis{Title: "Depth", Format: units.Size}, chart.Axis{Title: "Share of the time", Format: share, Log: true, Floor: report.Rarest},
			series("predicted", inkMain, chart.Line, tail(d.Queue)),
			series("polled", inkSecond, chart.Line, tail(d.Polled)),
			upright("buffer", v.Link.Buffer)),
	}
}

func delay(v *View, _ *report.Detail) figure {
	return figure{
		ID: "delay", Title: "How long packets wait", Needs: "It needs a prediction of delay.",
		Caption: "How many of the packets that get through take at least this long.",
		Drawing: draw(chart.Axis{Title: "Queueing plus transmission delay", Format: units.Seconds}, chart.Axis{Title: "Share of packets", Format: share, Log: true, Floor: report.Rarest},
			series("predicted", inkMain, chart.Line, tail(v.Trusted.DelayDistribution)),
			upright("target", v.Target.Delay),
			series("99th percentile", inkNow, chart.Dot, at(v.Trusted.Delay.P99, maybe.Of(0.01)))),
	}
}

func lossByBuffer(v *View, d *report.Detail) figure {
	points := plot(d.LossByBuffer, func(p report.BufferLoss) (x, y float64) { return p.Buffer, p.Loss })
	return figure{
		ID: "loss", Title: "Loss against buffer", Needs: needsPrediction,
		Caption: "What another buffer would lose at this rate.",
		Drawing: draw(chart.Axis{Title: "Buffer", Format: units.Size, Log: true}, lossAxis(v),
			series("predicted", inkMain, chart.Line, points),
			level("target", maybe.Positive(v.Target.Loss)),
			series("this queue", inkNow, chart.Dot, at(v.Link.Buffer, v.Trusted.Loss))),
	}
}

func frontier(v *View, d *report.Detail) figure {
	// The rates that tiny buffers need would flatten the part that matters.
	highest := 3 * max(v.Link.Rate.Or(math.Inf(1)), v.Trusted.RequiredRate.Or(0))
	points := func(pairs []report.Pair) []chart.Point {
		pairs = slices.DeleteFunc(slices.Clone(pairs), func(p report.Pair) bool { return p.Rate > highest })
		return plot(pairs, func(p report.Pair) (x, y float64) { return p.Buffer, p.Rate })
	}
	return figure{
		ID: "frontier", Title: "Rates and buffers that meet the target", Needs: needsPrediction,
		Caption: fmt.Sprintf("Any pair above the target's line loses less than %s.", units.Percent(v.Target.Loss)),
		Drawing: draw(chart.Axis{Title: "Buffer", Format: units.Size, Log: true}, rateAxis("Rate"),
			series("lost nothing in the window", inkThird, chart.Line, points(d.Contour)),
			series("just meets the target", inkMain, chart.Line, points(d.Frontier)),
			series("this queue", inkNow, chart.Dot, at(v.Link.Buffer, v.Link.Rate))),
	}
}

func timeline(v *View, d *report.Detail) figure {
	var points []chart.Point
	var end float64
	for _, p := range d.Timeline {
		points = append(points, step(p.Offset, p.Duration, p.ReplayLoss.NaN())...)
		end = p.Offset + p.Duration
	}
	return figure{
		ID: "timeline", Title: "Loss period by period", Needs: needsPackets,
		Caption: "Each period, replayed through the queue.",
		Drawing: draw(timeAxis("Time into the window", end), lossAxis(v),
			series("replayed", inkMain, chart.Area, points),
			level("target", maybe.Positive(v.Target.Loss))),
	}
}

func plot[T any](items []T, place func(T) (x, y float64)) []chart.Point {
	points := make([]chart.Point, len(items))
	for i, item := range items {
		points[i].X, points[i].Y = place(item)
	}
	return points
}

func draw(x, y chart.Axis, all ...chart.Series) *chart.Drawing {
	return chart.Chart{X: x, Y: y, Series: all}.Draw()
}

func series(name, ink string, shape chart.Shape, points []chart.Point) chart.Series {
	return chart.Series{Name: name, Ink: ink, Shape: shape, Points: points}
}

func rateAxis(title string) chart.Axis {
	return chart.Axis{Title: title, Format: units.Rate, Unit: 1.0 / 8}
}

// timeAxis puts the ticks on round numbers of the unit that they are written in.
func timeAxis(title string, end float64) chart.Axis {
	const hour, day = 3600, 86400
	axis := chart.Axis{Title: title, Format: units.Seconds}
	switch {
	case end >= 2*day:
		axis.Unit = day
	case end >= hour:
		axis.Unit = hour
	}
	return axis
}

// lossAxis reaches two decades below the target, past which loss decides nothing.
func lossAxis(v *View) chart.Axis {
	floor := math.Pow(10, math.Floor(math.Log10(v.Target.Loss)+1e-9)-2)
	return chart.Axis{Title: "Loss", Format: share, Log: true, Floor: floor}
}

// tail returns the chance of each value of a distribution or a higher one.
func tail(d report.Distribution) (points []chart.Point) {
	var sum float64
	for i, share := range slices.Backward(d.Shares) {
		x := d.Start + float64(i)*d.Step
		if sum == 0 && share > 0.01 {
			// A queue that is often full ends in a cliff, and the 99th percentile lies on it.
			points = append(points, chart.Point{X: x, Y: 0.01})
		}
		sum += share
		if sum > 0 {
			points = append(points, chart.Point{X: x, Y: min(sum, 1)})
		}
	}
	return points
}

// step returns the two ends of a stretch at one height.
func step(left, width, y float64) []chart.Point {
	return []chart.Point{{X: left, Y: y}, {X: left + width, Y: y}}
}

func at(x, y maybe.Float) []chart.Point { return []chart.Point{{X: x.NaN(), Y: y.NaN()}} }

func level(name string, y maybe.Float) chart.Series {
	return chart.Series{Name: name, Ink: inkLimit, Shape: chart.Rule, Points: at(maybe.Float{}, y)}
}

func upright(name string, x maybe.Float) chart.Series {
	return chart.Series{Name: name, Ink: inkLimit, Shape: chart.Rule, Points: at(x, maybe.Float{})}
}
