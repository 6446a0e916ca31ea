// Package detail works out what is too costly for every interval: the curves
// behind the charts.
package detail

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/window"
	"github.com/losscast/losscast/model/internal/methods/hurst"
	"github.com/losscast/losscast/model/internal/traffic"
)

// These are as many as a chart can show.
const (
	seriesPoints  = 400
	histogramBins = 48
)

// Traffic describes the traffic itself, which needs no prediction. The fine
// series shows the slots around focus, and the histogram is for the given scale.
func Traffic(t *traffic.Traffic, polls window.Polls, focus int, scale maybe.Float) report.Detail {
	d := report.Detail{Polled: distributionOf(polls.Depths)}
	if len(t.Scales) == 0 {
		for _, interval := range polls.Intervals {
			d.Coarse.Step += interval.Seconds / float64(len(polls.Intervals))
			d.Coarse.Rates = append(d.Coarse.Rates, maybe.Of(interval.Bytes*t.Growth/interval.Seconds))
		}
		return d
	}
	// Some quiet before a burst shows where it begins.
	from := max(min(focus-seriesPoints/4, len(t.Bytes)-seriesPoints), 0)
	d.Coarse, d.Fine = series(t, 0, len(t.Bytes)), series(t, from, min(from+seriesPoints, len(t.Bytes)))

	shown := t.ScaleNear(scale.Or(traffic.GaussianScale))
	rates := make([]float64, len(shown.Bytes))
	for i, bytes := range shown.Bytes {
		rates[i] = float64(bytes) / t.Seconds(shown)
	}
	d.Arrivals, d.ArrivalScale = distributionOf(rates), maybe.Of(t.Seconds(shown))
	d.Hurst = report.Hurst{
		VarianceTime:  t.Summary.Hurst,
		RescaledRange: maybe.Unless(hurst.RescaledRange(t.Bytes)),
		Periodogram:   maybe.Unless(hurst.Periodogram(t.Bytes)),
	}
	d.Autocorrelation = autocorrelation(t)
	return d
}

// series returns the rate over the slots [from, to), in at most seriesPoints steps.
func series(t *traffic.Traffic, from, to int) report.Series {
	start := t.Offset(from)
	position := func(i int) float64 { return math.Round((t.Offset(i) - start) / t.Slot) }
	width := math.Ceil((position(to-1) + 1) / seriesPoints)
	points := int(position(to-1)/width) + 1
	bytes, slots := make([]float64, points), make([]float64, points)
	for i := from; i < to; i++ {
		point := min(int(position(i)/width), points-1)
		bytes[point] += float64(t.Bytes[i])
		slots[point]++
	}
	s := report.Series{Offset: start, Step: width * t.Slot, Rates: make([]maybe.Float, points)}
	for i := range bytes {
		s.Rates[i] = maybe.Of(bytes[i] / (slots[i] * t.Slot))
	}
	return s
}

// distributionOf returns the histogram of samples that are not negative.
func distributionOf(samples []float64) report.Distribution {
	if len(samples) == 0 {
		return report.Distribution{}
	}
	d := report.Distribution{Step: max(floats.Max(samples), 1) / (histogramBins - 1), Shares: make([]float64, histogramBins)}
	for _, v := range samples {
		d.Shares[int(v/d.Step+0.5)] += 1 / float64(len(samples))
	}
	return d
}

func autocorrelation(t *traffic.Traffic) (points []report.Correlation) {
	lags := make([]int, len(t.Scales))
	for i, scale := range t.Scales {
		lags[i] = scale.Slots
	}
	// Traffic that does not vary has no autocorrelation, and then there are no values.
	values, _ := hurst.Autocorrelation(t.Bytes, lags)
	for i, value := range values {
		points = append(points, report.Correlation{Lag: t.Seconds(t.Scales[i]), Value: value})
	}
	return points
}

// Busiest returns the slot at which the fullest stretch begins, for a queue whose own worst burst is not known.
func Busiest(t *traffic.Traffic) int {
	if len(t.Scales) == 0 {
		return 0
	}
	scale := t.ScaleNear(traffic.GaussianScale)
	return slices.Index(scale.Bytes, slices.Max(scale.Bytes)) * scale.Slots
}
