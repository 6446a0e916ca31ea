package model

import (
	"math"

	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/model/internal/gaussian"
	"github.com/losscast/losscast/model/internal/search"
)

// fromDepth predicts from polled depth alone: Gaussian traffic with the V(t)
// that the depths imply.
func (ev *evaluation) fromDepth() (predictor, *report.Note) {
	reason := ev.checkDepth()
	if reason != nil && reason.Code == report.Overloaded && ev.mean > ev.link.rate {
		// The depths say nothing of bursts, but the counters alone prove this much loss.
		return predictor{terms: []term{ev.overload}, describe: func(p *report.Prediction) {
			loss := maybe.Of(ev.overload(ev.link, 1))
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

	source := depthSource{traffic, ev.mean / ev.options.Growth}
	spread := ev.spreadFromDrops(source)
	loss := func(l link, growth float64) float64 { return source.loss(l, growth*ev.options.Growth, spread) }
	delay := func(l link) report.Distribution { return ev.gaussianDelay(traffic, l) }
	p := predictor{terms: []term{ev.overload, loss}, delay: delay}
	p.describe = func(prediction *report.Prediction) {
		predicted := p.loss(ev.link)
		scale := traffic.DominantScale(ev.link.rate/ev.options.Growth, ev.link.buffer/ev.options.Growth)
		prediction.Loss, prediction.Basis, prediction.CriticalScale = maybe.Of(predicted), "depth", maybe.Positive(scale)

		low, high := ev.inverted.Interval(scale)
		at := func(variance float64) float64 {
			return max(source.loss(ev.link, ev.options.Growth, spread*math.Sqrt(variance/ev.inverted.Variance(scale))), ev.overload(ev.link, 1))
		}
		prediction.LossLow, prediction.LossHigh = maybe.Of(min(at(low), predicted)), maybe.Of(max(at(high), predicted))
		describeDelay(prediction, delay(ev.link))
	}
	return p, nil
}

// A depthSource is the traffic that the polled depths imply.
type depthSource struct {
	traffic gaussian.Traffic
	mean    float64
}

// loss is that of growth times the traffic, straying spread times as far from
// its mean. To the queue, either is the same as having less room.
func (s depthSource) loss(l link, growth, spread float64) float64 {
	return s.traffic.Loss(s.mean+(l.rate/growth-s.mean)/spread, l.buffer/growth/spread)
}

// mostSpread bounds how much burstier than its depth a queue's drops can make it.
const mostSpread = 1000

// spreadFromDrops returns how much burstier the traffic must be to lose what the
// queue's own counters say that it did. Short bursts slip between polls; drops do not.
func (ev *evaluation) spreadFromDrops(source depthSource) float64 {
	measured := link{ev.snapshot.Link.Rate.NaN(), ev.snapshot.Link.Buffer.NaN()}
	observed := ev.snapshot.Polls.Loss.NaN()
	if !(measured.buffer > 0 && observed > source.loss(measured, 1, 1)) {
		return 1
	}
	ev.note(report.Assumed, "the queue dropped more than its polled depth explains, so the prediction is raised to agree with its counters")
	spread, _ := search.Least(func(spread float64) float64 { return min(observed/source.loss(measured, 1, spread), 1e9) }, 1, 1, 1, mostSpread)
	return spread
}

// gaussianDelay returns the delay of the traffic's packets on l.
func (ev *evaluation) gaussianDelay(traffic gaussian.Traffic, l link) report.Distribution {
	growth := ev.options.Growth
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
