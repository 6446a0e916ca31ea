package detail

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/units"
	"github.com/losscast/losscast/internal/window"
	"github.com/losscast/losscast/model/internal/fifo"
	"github.com/losscast/losscast/model/internal/methods/bounds"
	"github.com/losscast/losscast/model/internal/replay"
	"github.com/losscast/losscast/model/internal/scales"
	"github.com/losscast/losscast/model/internal/size"
	"github.com/losscast/losscast/model/internal/traffic"
)

// These are as many as a table or a chart can show.
const (
	burstCount    = 5
	mostPeriods   = 24
	bufferPoints  = 25
	contourPoints = 32
	// depthSamples is how often the replayed queue is sampled for its distribution.
	depthSamples = 50_000
)

// Bursts returns the queue's worst busy periods, and the slot at which the worst
// of all begins. Without any, that is the window's end.
func Bursts(q size.Queue) (bursts []report.Burst, worst int) {
	t := q.Traffic
	bursts, worst = []report.Burst{}, len(t.Bytes)
	for i, burst := range replay.Bursts(t.Bytes, q.Actual(t).Effective(t), burstCount) {
		if i == 0 {
			worst = burst.First
		}
		offset := t.Offset(burst.First)
		bursts = append(bursts, report.Burst{
			At: t.Time(offset), Offset: offset, Duration: float64(burst.Slots) * t.Slot,
			PeakRate: burst.Largest / t.Slot, PeakQueue: min(burst.Peak+q.Actual(t).Margin(t), q.Buffer), Lost: burst.Lost,
		})
	}
	return bursts, worst
}

// Timeline takes the window as stationary piece by piece, and bounds each
// piece's loss at the critical scale.
func Timeline(q size.Queue, scale scales.Scale) (periods []report.Period) {
	t := q.Traffic
	count := min(mostPeriods, max(len(scale.Bytes)/scales.MinSamples, 1), max(int(t.Seen()/traffic.LeastSeconds), 1))
	length := len(scale.Bytes) / count
	width := length * scale.Slots
	replay.Parts(t.Bytes[:width*count], q.Actual(t).Effective(t), count, func(part []float32, outcome replay.Outcome) {
		offered, seconds := window.Total(part), float64(width)*t.Slot
		periods = append(periods, report.Period{
			Offset: t.Offset(len(periods) * width), Duration: seconds,
			MeanRate: offered / seconds, ReplayLoss: maybe.Of(outcome.Lost / offered),
		})
	})
	// Without bounds the replay still stands, and theirs stay unknown.
	bounded, _ := bounds.Timeline(slices.Collect(slices.Chunk(scale.Bytes[:length*count], length)), q.Rate*t.Seconds(scale), q.Buffer)
	for i, stretch := range bounded {
		periods[i].LowerLoss, periods[i].UpperLoss = maybe.Unless(stretch.Loss.Lower, stretch.Err), maybe.Unless(stretch.Loss.Upper, stretch.Err)
	}
	return periods
}

// OtherBuffers returns the loss with buffers from a sixteenth of the queue's to
// sixteen times it, and for every other one the rate that just meets the target.
func OtherBuffers(q size.Queue, required maybe.Float) (losses []report.BufferLoss, frontier []report.Pair) {
	smallest, largest := max(q.Buffer/16, q.Traffic.LeastBuffer()), max(q.Buffer*16, required.Or(0)*2)
	for i, buffer := range floats.LogSpan(make([]float64, bufferPoints), smallest, largest) {
		losses = append(losses, report.BufferLoss{Buffer: buffer, Loss: q.Loss(q.With(q.Rate, buffer), 1)})
		if i%2 != 0 {
			continue
		}
		if rate, ok := q.RequiredRate(units.Buffer{Bytes: buffer}).Get(); ok {
			frontier = append(frontier, report.Pair{Rate: rate, Buffer: buffer})
		}
	}
	return losses, frontier
}

// Depths returns the distribution of the replayed queue's depth, and the leaky-bucket
// contour: at each rate, the deepest that an endless queue gets.
func Depths(q size.Queue) (depths report.Distribution, contour []report.Pair) {
	t := q.Traffic
	for _, rate := range floats.LogSpan(make([]float64, contourPoints), t.Mean(), max(t.Summary.PeakRate.Or(0), t.Mean())) {
		if peak := replay.Run(t.Bytes, fifo.Endless(rate*t.Slot), 0).Peak; peak >= t.LeastBuffer() {
			contour = append(contour, report.Pair{Rate: rate, Buffer: peak + q.With(rate, peak).Margin(t)})
		}
	}
	return distributionOf(replay.Samples(t.Bytes, q.Actual(t).PerSlot(t), depthSamples)), contour
}
