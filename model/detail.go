package model

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/model/internal/bounds"
	"github.com/losscast/losscast/model/internal/hurst"
	"github.com/losscast/losscast/model/internal/replay"
	"github.com/losscast/losscast/model/internal/scales"
)

const (
	burstCount    = 5
	seriesPoints  = 400
	histogramBins = 48
	mostPeriods   = 24
	// depthSamples is how often the replayed queue is sampled for its distribution.
	depthSamples = 50_000
)

func (ev *evaluation) detail() *report.Detail {
	if ev.report.Detail == nil {
		ev.report.Detail = &report.Detail{}
	}
	return ev.report.Detail
}

// addDetail describes the traffic itself, as far as the options ask.
func (ev *evaluation) addDetail() {
	var bursts []replay.Burst
	if ev.report.Valid() && ev.hasPackets() {
		if ev.options.Bursts {
			bursts = replay.Bursts(ev.arrivals.Bytes, ev.lossy(ev.link), burstCount)
			ev.detail().Bursts = ev.describeBursts(bursts)
		}
		if ev.options.Timeline {
			ev.detail().Timeline = ev.timeline()
		}
	}
	if !ev.options.Curves {
		return
	}
	d := ev.detail()
	d.Polled = distributionOf(ev.snapshot.Polls.Depths)
	if len(ev.scales) == 0 {
		d.Coarse = ev.counterSeries()
		return
	}
	d.Coarse, d.Fine = ev.series(0, len(ev.arrivals.Bytes)), ev.fineSeries(bursts)

	scale := ev.scaleNear(ev.report.Prediction.CriticalScale.Or(gaussianScale))
	seconds := ev.seconds(scale)
	rates := make([]float64, len(scale.Bytes))
	for i, bytes := range scale.Bytes {
		rates[i] = float64(bytes) / seconds
	}
	d.Arrivals, d.ArrivalScale = distributionOf(rates), maybe.Of(seconds)
	ev.describeMemory(d)
}

func (ev *evaluation) describeBursts(bursts []replay.Burst) []report.Burst {
	a := &ev.arrivals
	described := make([]report.Burst, len(bursts))
	for i, burst := range bursts {
		offset := a.Offset(burst.First)
		described[i] = report.Burst{
			At: a.Time(offset), Offset: offset, Duration: float64(burst.Slots) * a.Slot,
			PeakRate: burst.Largest / a.Slot, PeakQueue: min(burst.Peak+ev.margin(ev.link.rate), ev.link.buffer), Lost: burst.Lost,
		}
	}
	return described
}

// fineSeries shows the worst burst with some quiet before it, or else the latest slots.
func (ev *evaluation) fineSeries(bursts []replay.Burst) report.Series {
	n := len(ev.arrivals.Bytes)
	if len(bursts) == 0 {
		return ev.series(max(n-seriesPoints, 0), n)
	}
	from := max(min(bursts[0].First-seriesPoints/4, n-seriesPoints), 0)
	return ev.series(from, min(from+seriesPoints, n))
}

// series returns the rate over the slots [from, to), in at most seriesPoints steps.
func (ev *evaluation) series(from, to int) report.Series {
	a := &ev.arrivals
	start := a.Offset(from)
	position := func(i int) float64 { return math.Round((a.Offset(i) - start) / a.Slot) }
	width := math.Ceil((position(to-1) + 1) / seriesPoints)
	points := int(position(to-1)/width) + 1
	bytes, slots := make([]float64, points), make([]float64, points)
	for i := from; i < to; i++ {
		point := min(int(position(i)/width), points-1)
		bytes[point] += float64(a.Bytes[i])
		slots[point]++
	}
	series := report.Series{Offset: start, Step: width * a.Slot, Rates: make([]maybe.Float, points)}
	for i := range bytes {
		series.Rates[i] = maybe.Of(bytes[i] / (slots[i] * a.Slot))
	}
	return series
}

// counterSeries returns the rate between the readings of a counter.
func (ev *evaluation) counterSeries() report.Series {
	var series report.Series
	intervals := ev.snapshot.Polls.Intervals
	for _, interval := range intervals {
		series.Step += interval.Seconds / float64(len(intervals))
		series.Rates = append(series.Rates, maybe.Of(interval.Bytes*ev.options.Growth/interval.Seconds))
	}
	return series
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

// describeMemory measures how long the traffic remembers.
func (ev *evaluation) describeMemory(d *report.Detail) {
	slots := ev.arrivals.Bytes
	d.Hurst = report.Hurst{
		VarianceTime:  ev.report.Traffic.Hurst,
		RescaledRange: known(hurst.RescaledRange(slots)),
		Periodogram:   known(hurst.Periodogram(slots)),
	}
	lags := make([]int, len(ev.scales))
	for i, scale := range ev.scales {
		lags[i] = scale.Slots
	}
	// Traffic that does not vary has no autocorrelation, and then there are no values.
	values, _ := hurst.Autocorrelation(slots, lags)
	for i, value := range values {
		d.Autocorrelation = append(d.Autocorrelation, report.Correlation{Lag: float64(lags[i]) * ev.arrivals.Slot, Value: value})
	}
}

// timeline takes the window as stationary piece by piece, and bounds each
// piece's loss at the critical scale.
func (ev *evaluation) timeline() []report.Period {
	a := &ev.arrivals
	scale := ev.criticalScale()
	count := min(mostPeriods, max(len(scale.Bytes)/scales.MinSamples, 1), max(int(a.Seen()/leastSeconds), 1))
	length := len(scale.Bytes) / count
	stretches := slices.Collect(slices.Chunk(scale.Bytes[:length*count], length))

	var periods []report.Period
	width := length * scale.Slots
	replay.Parts(a.Bytes[:width*count], ev.lossy(ev.link), count, func(part []float32, outcome replay.Outcome) {
		offered, seconds := scales.Total(part), float64(width)*a.Slot
		periods = append(periods, report.Period{
			Offset: a.Offset(len(periods) * width), Duration: seconds,
			MeanRate: offered / seconds, ReplayLoss: maybe.Of(outcome.Lost / offered),
		})
	})
	// Without bounds the replay still stands, and theirs stay unknown.
	bounded, _ := bounds.Timeline(stretches, ev.link.rate*ev.seconds(scale), ev.link.buffer)
	for i, stretch := range bounded {
		periods[i].LowerLoss, periods[i].UpperLoss = known(stretch.Loss.Lower, stretch.Err), known(stretch.Loss.Upper, stretch.Err)
	}
	return periods
}

// addCurves shows what other rates and buffers would do.
func (ev *evaluation) addCurves(p predictor) {
	if !ev.options.Curves || p.delay == nil {
		return
	}
	d := ev.detail()
	if ev.hasPackets() {
		d.Queue = distributionOf(replay.Samples(ev.arrivals.Bytes, ev.perSlot(ev.link), depthSamples))
	}

	smallest := max(ev.link.buffer/16, ev.leastBuffer())
	largest := max(ev.link.buffer*16, ev.report.Prediction.RequiredBuffer.Or(0)*2)
	for i, buffer := range floats.LogSpan(make([]float64, 25), smallest, largest) {
		d.LossByBuffer = append(d.LossByBuffer, report.BufferLoss{Buffer: buffer, Loss: p.loss(link{ev.link.rate, buffer})})
		if i%2 != 0 {
			continue
		}
		if rate, ok := ev.requiredRate(p, func(float64) float64 { return buffer }).Get(); ok {
			d.Frontier = append(d.Frontier, report.Pair{Rate: rate, Buffer: buffer})
		}
	}
	if !ev.hasPackets() {
		return
	}
	// The leaky-bucket contour: at each rate, the deepest that an endless queue gets.
	for _, rate := range floats.LogSpan(make([]float64, 32), ev.mean, max(ev.report.Traffic.PeakRate.NaN(), ev.mean)) {
		if peak := replay.Run(ev.arrivals.Bytes, replay.Unbounded(ev.perSlot(link{rate: rate})), 0).Peak; peak >= ev.leastBuffer() {
			d.Contour = append(d.Contour, report.Pair{Rate: rate, Buffer: peak + ev.margin(rate)})
		}
	}
}
