package discipline

import (
	"math"

	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/model/internal/methods/gaussian"
	"github.com/losscast/losscast/model/internal/methods/inversion"
	"github.com/losscast/losscast/model/internal/traffic"
)

// Overloaded is the response of a queue whose counters alone prove some loss,
// and whose depth, being full, says nothing of bursts.
func Overloaded(t *traffic.Traffic) Response {
	return Response{Terms: []Term{overload(t)}, Predict: func(l Link, _ Outlook) report.Prediction {
		loss := maybe.Of(overload(t)(l, 1))
		return report.Prediction{Loss: loss, LossLow: loss, Basis: "depth"}
	}}
}

// FromDepth is a FIFO's response to the Gaussian source that its polled depths
// imply, once that strays spread times as far from its mean.
func FromDepth(t *traffic.Traffic, inverted *inversion.Estimate, source gaussian.Traffic, spread float64) Response {
	// To the queue, more traffic or a wider spread is the same as having less room.
	lossAt := func(l Link, growth, spread float64) float64 {
		mean, factor := t.Mean()/t.Growth, growth*t.Growth
		return source.Loss(mean+(l.Rate/factor-mean)/spread, l.Buffer/factor/spread)
	}
	r := Response{
		Terms: []Term{overload(t), func(l Link, growth float64) float64 { return lossAt(l, growth, spread) }},
		Delay: func(l Link) report.Distribution { return gaussianDelay(t, source, l) },
	}
	r.Predict = func(l Link, _ Outlook) report.Prediction {
		loss, scale := r.Loss(l, 1), source.DominantScale(l.Rate/t.Growth, l.Buffer/t.Growth)
		at := func(variance float64) float64 {
			return max(lossAt(l, 1, spread*math.Sqrt(variance/inverted.Variance(scale))), overload(t)(l, 1))
		}
		low, high := inverted.Interval(scale)
		return report.Prediction{
			Loss: maybe.Of(loss), LossLow: maybe.Of(min(at(low), loss)), LossHigh: maybe.Of(max(at(high), loss)),
			Basis: "depth", CriticalScale: maybe.Positive(scale),
		}
	}
	return r
}

// gaussianDelay returns the delay of the source's packets on l.
func gaussianDelay(t *traffic.Traffic, source gaussian.Traffic, l Link) report.Distribution {
	// Each level is crossed upward as often as downward, and a busy queue drains
	// at the full rate. So arrivals find it above a level more often than a clock
	// does, by the rate over the mean.
	bias := max(l.Rate/t.Mean(), 1)
	beyond := source.Tail(l.Rate/t.Growth, l.Buffer/t.Growth)
	above := func(level float64) float64 {
		if beyond >= 1 {
			return 1
		}
		return min(max(bias*(source.Tail(l.Rate/t.Growth, level/t.Growth)-beyond)/(1-beyond), 0), 1)
	}

	// The grid ends where hardly a packet in a million waits longer.
	top := l.Buffer
	for top > t.Packet && above(top/2) < 1e-6 {
		top /= 2
	}
	shares, step, last := make([]float64, delayBins), top/(delayBins-1), 1.0
	for i := range delayBins - 1 {
		next := min(above((float64(i)+0.5)*step), last)
		shares[i], last = last-next, next
	}
	shares[delayBins-1] = last
	return fifoDelay(shares, step, l, t.Packet)
}
