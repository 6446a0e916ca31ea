package model

import (
	"math"

	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/model/internal/gaussian"
)

// fromDepth predicts from polled depth alone: Gaussian traffic with the V(t)
// that the depths imply.
func (ev *evaluation) fromDepth() (predictor, *report.Note) {
	reason := ev.checkDepth()
	if reason != nil && reason.Code == report.Overloaded && ev.mean > ev.link.rate {
		// The depths say nothing of bursts, but the counters alone prove this much loss.
		return predictor{terms: []func(link) float64{ev.overload}, describe: func(p *report.Prediction) {
			loss := maybe.Of(ev.overload(ev.link))
			p.Loss, p.LossLow, p.Basis = loss, loss, "depth"
		}}, nil
	}
	if reason != nil {
		return predictor{}, reason
	}
	traffic, err := ev.inverted.Traffic()
	if err != nil {
		return predictor{}, because(report.NeverBusy, "%v", err)
	}
	if ev.arrivals.Slot == 0 {
		ev.note(report.Assumed, "from depth alone the traffic is taken to be Gaussian, which a few busy hosts are not: a capture predicts more closely")
	}

	// The estimate is of the traffic as measured; growing it is shrinking the link.
	growth := ev.options.Growth
	loss := func(l link) float64 { return traffic.Loss(l.rate/growth, l.buffer/growth) }
	delay := func(l link) report.Distribution { return ev.gaussianDelay(traffic, growth, l) }
	p := predictor{terms: []func(link) float64{ev.overload, loss}, delay: delay}
	p.describe = func(prediction *report.Prediction) {
		scale := traffic.DominantScale(ev.link.rate/growth, ev.link.buffer/growth)
		prediction.Loss, prediction.Basis = maybe.Of(p.loss(ev.link)), "depth"
		prediction.CriticalScale = maybe.Positive(scale)
		// More variance is, to the queue, less room for the same variance.
		withVariance := func(v float64) float64 {
			spread := math.Sqrt(v / ev.inverted.Variance(scale))
			return p.loss(link{rate: ev.mean + (ev.link.rate-ev.mean)/spread, buffer: ev.link.buffer / spread})
		}
		low, high := ev.inverted.Interval(scale)
		prediction.LossLow = maybe.Of(min(withVariance(low), withVariance(high), p.loss(ev.link)))
		prediction.LossHigh = maybe.Of(max(withVariance(low), withVariance(high), p.loss(ev.link)))
		describeDelay(prediction, delay(ev.link))
	}
	return p, nil
}

// gaussianDelay returns the delay of packets that meet growth times the traffic.
func (ev *evaluation) gaussianDelay(traffic gaussian.Traffic, growth float64, l link) report.Distribution {
	// Each level is crossed upward as often as downward, and a busy queue drains
	// at the full rate. So arrivals find it above a level more often than a clock
	// does, by the rate over the mean.
	bias := max(l.rate/ev.mean, 1)
	beyond := traffic.Tail(l.rate/growth, l.buffer/growth)
	above := func(level float64) float64 {
		if beyond >= 1 {
			return 1
		}
		return min(max(bias*(traffic.Tail(l.rate/growth, level/growth)-beyond)/(1-beyond), 0), 1)
	}

	// The grid ends where hardly a packet in a million waits longer.
	top := l.buffer
	for top > ev.packet && above(top/2) < 1e-6 {
		top /= 2
	}
	shares, step, last := make([]float64, delayBins), top/(delayBins-1), 1.0
	for i := range delayBins - 1 {
		next := min(above((float64(i)+0.5)*step), last)
		shares[i], last = last-next, next
	}
	shares[delayBins-1] = last
	return ev.delayFromSeen(shares, step, l)
}
